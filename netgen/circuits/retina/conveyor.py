"""The current conveyor, and the OTA inside it that calibrates its own offset away."""

from collections.abc import Mapping

import numpy as np

from netgen.circuits.base import Circuit
from netgen.circuits.retina import bias, clocks
from netgen.circuits.retina.cores import PRECISE, Core
from netgen.core import fields
from netgen.core.figures import Axis, Figure
from netgen.core.geometry import Size
from netgen.core.spec import Spec
from netgen.core.traces import Array, Columns, Traces, frame
from netgen.metrics.distance import worst_error
from netgen.metrics.metric import FRACTION, Metric
from netgen.model.bench import Bench, Trial
from netgen.model.design import DesignStep
from netgen.model.overlays import overlay
from netgen.model.simulation import Finding, Run
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist, Tran

READY = PRECISE.phases.keep + 5e-6  # when the loop has closed and settled
INPUT_LIMIT, CURRENT_LIMIT, OFFSET_CUT = 2e-3, 0.01, 10
_SAMPLES = 201

Sources = dict[str, float | clocks.Points]


def replicas(lab: Lab, core: Core = PRECISE) -> dict[str, bias.Replica]:
    """The biases of the OTA's two cascodes."""
    bias.require_supply(lab)
    n, p, current = core.ota["n_cascode"], core.ota["p_cascode"], core.ota_output_current
    assert isinstance(n, Size) and isinstance(p, Size)
    return {
        "ota_n": bias.Replica("n", n, "2/16").holding(lab, 0.5, current),
        "ota_p": bias.Replica("p", p, "2/10").holding(lab, 0.7, current),
    }


design: DesignStep[Spec, None, dict[str, bias.Replica]] = DesignStep(
    lambda spec, lab: None, lambda spec, silicon, lab: replicas(lab)
)


def sources(lab: Lab, core: Core = PRECISE) -> Sources:
    """The reference and clocks that all of a deck's conveyors share."""
    at = core.phases
    return {
        "ref": core.weight_zero(lab),
        "keep": clocks.rise(at.keep, lab.vdd, at.edge),
        "sense": clocks.rise(at.sense, lab.vdd, at.edge),
        "sense_b": clocks.fall(at.sense, lab.vdd, at.edge),
    }


def values(
    lines: Sources, cascodes: Mapping[str, bias.Replica], core: Core = PRECISE
) -> dict[str, object]:
    """Template values for a deck with conveyors, these voltage sources and these cascode lines."""
    blocks = {"ota": core.ota, "conveyor": core.conveyor, "replicas": cascodes}
    return {**blocks, "sources": lines, **bias.UNITS}


class ConveyorSpec(Spec):
    """The current conveyor, driven by one period of a triangular current."""

    i_in: float = fields.quantity("10 uA", "A", "Peak of the input current", ge=1e-8, le=20e-6)
    offset: float = fields.quantity("5 mV", "V", "Input offset given to the OTA", ge=-0.1, le=0.1)
    calibrate: bool = fields.parameter(True, "Let the OTA store its offset before the run")
    t_stop: float = fields.quantity("200 us", "s", "Period of the input", ge=1e-7, le=1)


def _triangle(spec: ConveyorSpec) -> tuple[Array, Array]:
    return spec.t_stop * np.array([0, 0.25, 0.75, 1]), spec.i_in * np.array([0, 1, -1, 0])


class Conveyor(Circuit[ConveyorSpec]):
    """`v_error` is the input node less its reference; `i_out` is the output less its bias."""

    design = design
    name = "conveyor"
    summary = "Current conveyor with an offset-calibrated OTA"
    spec = ConveyorSpec
    formulas = (
        "v_error = v_in - v_ref = 0",
        "i_out = i_in",
    )

    def netlist(self, spec: ConveyorSpec, lab: Lab) -> Netlist:
        times, currents = _triangle(spec)
        # The offset comes after the operating point, which would store it in no time.
        arrives = clocks.LEAD if spec.calibrate else PRECISE.phases.sense
        stimuli = {
            "offset": clocks.step(arrives, 0, spec.offset),
            "current": [(0, 0), *zip(times + READY, currents, strict=True)],
        }
        return Netlist(
            "retina/conveyor_bench.j2",
            values(sources(lab) | {"out": bias.V_OUT}, design(spec, lab).settings) | stimuli,
            Tran(READY + spec.t_stop, (READY + spec.t_stop) / 200),
            {"v_in": "v(in)", "i_out": "i(vout)"},
            bias.OPTIONS,
        )

    def read(self, spec: ConveyorSpec, lab: Lab, columns: Columns) -> Traces:
        time, (v_in, i_out) = clocks.after(READY, columns, ("v_in", "i_out"))
        error = v_in - PRECISE.weight_zero(lab)
        return frame({"time": time, "v_error": error, "i_out": i_out - i_out[0]})

    def ideal(self, spec: ConveyorSpec, lab: Lab) -> Traces:
        time = np.linspace(0, spec.t_stop, _SAMPLES)
        current = np.interp(time, *_triangle(spec))
        return frame({"time": time, "v_error": np.zeros(_SAMPLES), "i_out": current})

    def measure(self, run: Run[ConveyorSpec]) -> list[Metric]:
        error = np.asarray(run.traces["v_error"])
        swing = float(np.ptp(np.asarray(run.traces["i_out"])))
        metrics = [
            Metric("input_offset", error[0], "V", INPUT_LIMIT, note="with no input current"),
            Metric("input_swing", np.ptp(error), "V", 2 * INPUT_LIMIT),
            Metric.error("gain_error", swing, 2 * run.spec.i_in, CURRENT_LIMIT),
        ]
        # The ideal conveyor is these limits' definition, and cannot miss them.
        return [metric.unjudged() for metric in metrics] if run.engine == "ideal" else metrics

    def judge(self, run: Run[ConveyorSpec], reference: Traces) -> list[Metric]:
        def worst(name: str, scale: float) -> float:
            ours = run.traces
            return worst_error(ours["time"], ours[name], reference["time"], reference[name], scale)

        return [
            Metric("input_error", worst("v_error", 1), "V", INPUT_LIMIT),
            Metric("current_error", worst("i_out", run.spec.i_in), FRACTION, CURRENT_LIMIT),
        ]

    def figures(self, run: Run[ConveyorSpec]) -> list[Figure]:
        return [
            overlay(run, "Input node less its reference", ["v_error"], Axis("v_error", "V")),
            overlay(run, "Output current less its bias", ["i_out"], Axis("i_out", "A")),
        ]

    def benches(self) -> list[Bench]:
        description = "The input stays within 2 mV, and a ±5 mV OTA offset is cut tenfold"
        return [Bench("input-node", description, _input_node, excluded=bias.EXCLUDED)]


def _input_node(trial: Trial) -> Finding:
    raw = trial.compare(trial.spec(offset=5e-3, calibrate=False))["input_error"]
    found = [trial.compare(trial.spec(offset=offset)) for offset in (5e-3, -5e-3)]
    error, current = (max(f[name] for f in found) for name in ("input_error", "current_error"))
    metrics = [
        Metric("input_error", error, "V", INPUT_LIMIT),
        Metric("uncalibrated_error", raw, "V"),
        Metric("offset_cut", min(raw, 5e-3) / error, "", OFFSET_CUT, "min"),
        Metric("current_error", current, FRACTION, CURRENT_LIMIT),
    ]
    return Finding(metrics, found[0].figures)
