"""The array as the paper built it: with DACs, a register of initial states, and a readout."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from netgen.circuits.base import Finding, Run, overlay
from netgen.circuits.bench import Bench, Trial
from netgen.circuits.reaction_diffusion import chip_netlist, presets, sizing
from netgen.circuits.reaction_diffusion.chip_netlist import BITS, READOUT_GAIN, RESISTORS
from netgen.circuits.reaction_diffusion.chip_spec import STEPS, TOP_CODE, ChipSpec
from netgen.circuits.reaction_diffusion.circuits import MediumCircuit
from netgen.comparator.distance import nrmse
from netgen.comparator.metrics import FRACTION, Metric
from netgen.ground.errors import InputError
from netgen.ground.figures import Axis, Curves, Figure, Line
from netgen.ground.traces import Array, Columns, Traces, axis
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist, Tran

_PROCESSES = ("generic035", "gf180")
_PRESETS = ("travelling-wave", "trigger-wave", "oscillatory", "fig20", "fig21", "fig22")
_START_LIMITS = {
    "initial_error": (0.05, "worst state before the release, against its programmed value"),
    "release_error": (0.02, "worst change of a state at the release, beyond its own motion"),
}
_READOUT_LIMIT = 0.05
_LINEARITY_LIMIT = 0.5  # steps
_STAIR = 2e-12  # coulombs: each code lasts until one step of the DAC has carried this


def _expected_drop(spec: ChipSpec, traces: Traces, state: str) -> Array:
    current = traces[f"{state}_{chip_netlist.observed(spec)}"].to_numpy()
    return np.asarray(READOUT_GAIN * RESISTORS[state] * current)


def _staircase(lab: Lab, reference: float, area: float) -> Array:
    """The output of one DAC at each code."""
    stair, codes = _STAIR * STEPS / reference, np.arange(TOP_CODE + 1)
    levels = lab.vdd * np.array([chip_netlist.bits_of(int(code)) for code in codes])
    ends = np.column_stack([codes, codes + 0.99]).ravel() * stair
    bits = {
        bit: list(zip(ends, np.repeat(levels[:, index], 2), strict=True))
        for index, bit in enumerate(BITS)
    }
    values = {"s": sizing.sizes(lab, area), "reference": reference, "bits": bits}
    analysis = Tran(len(codes) * stair, stair / 4)
    found = lab.simulate(
        Netlist("reaction_diffusion/dac_bench.j2", values, analysis, {"i": "i(vout)"})
    )
    return np.interp((codes + 0.98) * stair, found["time"], found["i"])


def _dacs(trial: Trial) -> Finding:
    spec, metrics, lines = trial.spec(), [], []
    codes = np.arange(TOP_CODE + 1)
    for name in ("i_ref_s", "i_ref_f"):
        reference = getattr(spec, name)
        steps = _staircase(trial.lab, reference, spec.area) * STEPS / reference
        worst = float(np.abs(steps - codes).max())
        metrics += [
            Metric.holds(f"{name}_monotonic", (np.diff(steps) > 0).all()),
            Metric(f"{name}_worst_error", worst, "steps", _LINEARITY_LIMIT),
        ]
        lines.append(Line(codes, steps - codes, name))
    return Finding(metrics, [Curves("DAC error", Axis("code"), Axis("error in steps"), lines)])


class Chip(MediumCircuit[ChipSpec]):
    name = "chip"
    summary = "Reaction-diffusion array with its DACs, initial-condition register and readout"
    spec = ChipSpec
    presets = {name: presets.ARRAY[name] for name in _PRESETS}  # noqa: RUF012
    engines: ClassVar[tuple[str, ...]] = ("spice", "ideal")

    def netlist(self, spec: ChipSpec, lab: Lab) -> Netlist:
        return chip_netlist.netlist(spec, lab)

    def read(self, spec: ChipSpec, lab: Lab, columns: Columns) -> Traces:
        return chip_netlist.read(spec, lab, columns)

    def ideal(self, spec: ChipSpec, lab: Lab) -> Traces:
        traces = super().ideal(spec, lab)
        return traces.assign(**{f"v_out_{s}": _expected_drop(spec, traces, s) for s in "uv"})

    def measure(self, run: Run[ChipSpec]) -> list[Metric]:
        spec, traces, metrics = run.spec, run.traces, []
        if run.engine == "spice":
            for name, (limit, about) in _START_LIMITS.items():
                metrics.append(Metric(name, traces.attrs[name], FRACTION, limit, note=about))
            for state in "uv":
                time, wanted = axis(traces), _expected_drop(spec, traces, state)
                error = nrmse(time, traces[f"v_out_{state}"], time, wanted, float(wanted.max()))
                about = (
                    f"RMS, of the drop on R{state} against {READOUT_GAIN} times the cell's {state}"
                )
                metrics.append(
                    Metric(f"readout_error_{state}", error, FRACTION, _READOUT_LIMIT, note=about)
                )
        if spec.expect == "none":
            metrics = [metric.unjudged() for metric in metrics]
        return [*metrics, *super().measure(run)]

    def figures(self, run: Run[ChipSpec]) -> list[Figure]:
        title = f"Readout of cell {chip_netlist.observed(run.spec)}"
        readout = overlay(run, title, ["v_out_u", "v_out_v"], Axis("drop", "V"))
        return [*super().figures(run), readout]

    def nullclines(self, spec: ChipSpec, lab: Lab) -> Finding:
        raise InputError("the chip's nodes have no pins to sweep; try: netgen nullclines cell")

    def benches(self) -> Sequence[Bench]:
        wave = "The chip's own circuitry starts a travelling wave across ten cells"
        return [
            Bench("wave", wave, lambda trial: trial.compare(trial.spec()), _PROCESSES),
            Bench(
                "dac", "Every code of a DAC, on the least and greatest reference", _dacs, _PROCESSES
            ),
        ]
