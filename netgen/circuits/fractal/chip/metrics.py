"""Whether the curve at the chip's pin is the code's, and whether its neurons follow eq. 5."""

from dataclasses import replace

import numpy as np

from netgen.circuits.fractal import metrics
from netgen.circuits.fractal.chip.scan import Scan
from netgen.circuits.fractal.chip.spec import FractalChipSpec
from netgen.circuits.fractal.chip.stability import sense_stable
from netgen.circuits.fractal.spec import FractalSpec, code_of
from netgen.core import units
from netgen.core.traces import Traces, axis, frame
from netgen.metrics.metric import FRACTION, Metric
from netgen.model.simulation import Run

EARLY = 0.2  # of a dwell: the output must have arrived by then before its sample
MOST_SUNK = 5e-7  # amperes in the first mirror: a tenth of the largest tail that drives it
HEADROOM = 0.4  # of the supply: above it, the output mirror may leave saturation


def neurons(run: Run[FractalChipSpec]) -> Run[FractalSpec]:
    """The run of the decoder alone, until the scan starts."""
    start = Scan.of(run.spec, run.lab).start

    def inside(traces: Traces) -> Traces:
        time = axis(traces)
        kept = np.append(time[time < start * (1 - 1e-9)], start)
        currents = {name: np.interp(kept, time, traces[name]) for name in traces.columns[1:-1]}
        return frame({"time": kept, **currents})

    reference = None if run.reference is None else inside(run.reference)
    return Run(run.spec, run.lab, run.engine, inside(run.traces), run.against, reference)


def _scan_error(run: Run[FractalChipSpec], traces: Traces) -> float:
    code, scanned = code_of(run.spec), Scan.of(run.spec, run.lab).curve(traces)
    return float(np.abs(scanned - code.fixed_point).max()) / metrics.full_scale(code)


def _switch_shows(spec: FractalChipSpec) -> list[Metric]:
    """A chip that stayed in its first topology must miss the limit, whatever its other errors."""
    if spec.switch_from == "none":
        return []
    code = code_of(spec)
    apart = np.abs(spec._start(code) - code.fixed_point).max() / metrics.full_scale(code)
    why = (
        f"{spec.switch_from} and {code.topology} give nearly the same curve, so a stuck switch "
        "would not show; raise n or the weights, or leave switch_from unset"
    )
    return [Metric.applies("switch_shows", apart > 2 * metrics.LIMIT, why)]


def measure(run: Run[FractalChipSpec]) -> list[Metric]:
    code, scan = code_of(run.spec), Scan.of(run.spec, run.lab)
    if run.spec.sense_ratio * code.fixed_point.max() > MOST_SUNK:
        run.lab.warn("the sense amplifier is overloaded; lower sense_ratio, or the currents")
    if (peak := scan.ohms * code.fixed_point.max()) > HEADROOM * run.lab.vdd:
        run.lab.warn(
            f"the output would reach {units.show(peak, 'V')}, which leaves the sense amplifier "
            "too little room; lower r_load or sense_ratio"
        )
    scanned, scale = scan.curve(run.traces), metrics.full_scale(code)
    creep = float(np.abs(scanned - scan.curve(run.traces, EARLY)).max()) / scale
    hurried = "in the last fifth of a dwell" + "; raise dwell" * (creep > metrics.SETTLED)
    varies = np.ptp(code.fixed_point) > metrics.FLAT * code.fixed_point.max()
    flat = "the curve is flat, so every address reads the same; change the biases"
    error, note = _scan_error(run, run.traces), "worst sample of the pin against I = W·I + B"
    if run.spec.dwell and error > metrics.LIMIT:  # in a very short dwell the pin hardly creeps
        note += "; raise dwell, or leave it unset"
    return [
        Metric("scan_error", error, FRACTION, metrics.LIMIT, note=note),
        Metric("scan_creep", creep, FRACTION, metrics.SETTLED, note=hurried),
        *([sense_stable(run.spec, run.lab)] if run.engine == "spice" else []),
        Metric.applies("curve_varies", varies, flat),
        *_switch_shows(run.spec),
        *metrics.settling(neurons(run)),
        Metric("scan_time", scan.n * scan.dwell, "s"),
        Metric("transresistance", scan.ohms, "ohm", note="as drawn: r_load × sense_ratio²"),
        Metric("spectral_radius", code.spectral_radius),
        *metrics.coding(run.spec, scanned),
    ]


def judge(run: Run[FractalChipSpec], reference: Traces) -> list[Metric]:
    worst = max(_scan_error(run, traces) for traces in (run.traces, reference))
    inside = neurons(replace(run, reference=reference))
    assert inside.reference is not None
    return [
        Metric("worst_sample", worst, FRACTION, metrics.LIMIT, note="of the solution's range"),
        *metrics.transient(inside, inside.reference),
        *([sense_stable(run.spec, run.lab).prefixed("spice")] if run.against == "spice" else []),
    ]
