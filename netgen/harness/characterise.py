"""Characterises a process: what a designer wants to know before sizing in weak inversion."""

from pathlib import Path

import numpy as np

from netgen.circuits.base import Circuit
from netgen.core import fields
from netgen.core.figures import Axis, Curves, Line
from netgen.core.geometry import Size
from netgen.core.spec import Spec
from netgen.core.traces import Columns, frame
from netgen.harness import execute
from netgen.harness.job import Job
from netgen.harness.result import Result
from netgen.metrics.metric import Metric
from netgen.model.simulation import Finding
from netgen.spice import device
from netgen.spice.lab import Lab
from netgen.spice.process.description import KINDS


class _TransistorSpec(Spec):
    size: Size = fields.size("5/5", "The NMOS and the PMOS")


class _Transistors(Circuit[_TransistorSpec]):
    name = "process"
    spec = _TransistorSpec


def _finding(lab: Lab, size: Size) -> Finding:
    metrics, transfer, efficiency = [], [], []
    columns: Columns = {}
    raised = min(1.0, round(lab.vdd / 3, 1))
    for group, kind in enumerate(KINDS):
        curve, lifted = (device.curve(lab, kind, size, vsb) for vsb in (0, raised))
        low, high = curve.weak_inversion
        band = f"gm/Id within {device.WEAK_INVERSION_BAND:.0%} of its peak"
        measured = [
            Metric("kappa", curve.kappa, note=f"{size} µm, source on the bulk"),
            Metric("kappa_raised", lifted.kappa, note=f"source {raised:g} V from the bulk"),
            Metric("specific_current", curve.specific_current, "A", note="gm/Id at 62% of peak"),
            Metric("weak_inversion_from", low, "A", note=band),
            Metric("weak_inversion_to", high, "A", note=band),
            Metric("leakage", curve.leakage, "A", note="at Vgs = 0 and Vds = 0.5 V"),
        ]
        metrics += [metric.prefixed(f"{kind}mos") for metric in measured]
        if np.log10(high / low) < 2:
            lab.warn(f"the {kind.upper()}MOS is exponential over fewer than two decades")
        columns |= {"v_gs": curve.vgs, f"i_{kind}mos": curve.current}
        label = f"{kind.upper()}MOS"
        transfer.append(Line(curve.vgs, curve.current, label, group=group))
        efficiency.append(Line(*curve.gm_over_id, label, group=group))
        efficiency.append(Line(*lifted.gm_over_id, f"{label}, Vsb {raised:g} V", "dashed", group))
    current = Axis("drain current", "A", log=True)
    figures = [
        Curves(f"gm/Id at {size} µm", current, Axis("gm/Id", "1/V"), efficiency),
        Curves(f"Transfer curves at {size} µm", Axis("|Vgs|", "V"), current, transfer),
    ]
    return Finding(metrics, figures, frame(columns))


def characterise(
    conditions: Spec,
    size: Size,
    timeout: float | None,
    cache: bool,
    output: Path | None,
    report: bool = True,
) -> Result:
    """κ, specific current, weak-inversion range and leakage of the NMOS and PMOS."""
    job = Job(_Transistors(), _TransistorSpec(**dict(conditions), size=size), report=report)
    lab, action = job.lab(timeout, cache), f"{Path(job.spec.process).name} at {size} µm"
    return execute.carry_out(job, lab, output, lambda lab: _finding(lab, size), action)
