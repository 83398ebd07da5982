"""The calibrated engine against ngspice, on the default wave across 16×16 cells; and its step
against the ideal engine's, on the spiral.
"""

from collections.abc import Iterator
from functools import partial

import netgen
from benchmarks.ratio import Ratio, seconds
from benchmarks.wave import in_ngspice
from netgen.circuits import registry
from netgen.circuits.reaction_diffusion import presets
from netgen.engines import ideal
from netgen.engines.calibrated.chip import Chip
from netgen.model.evaluation import simulate
from netgen.model.simulation import Run
from netgen.spice.lab import Lab


def cell_steps() -> Ratio:
    """Each engine as a run uses it, with its default tolerance: the best of five, in turn."""
    spec = netgen.ArraySpec(**presets.ARRAY["spiral"].values).replace(n="32x32")
    lab = Lab.of(spec)
    dynamics = registry.find("array").dynamics(spec, lab)
    chip, times = Chip.of(dynamics, lab), ([], [])
    for _ in range(5):
        lattices = chip.lattice(fast=True), ideal.lattice(dynamics)
        for lattice, found in zip(lattices, times, strict=True):
            taken = seconds(partial(lattice.advance, dynamics.duration))
            found.append(taken / lattice.steps / dynamics.grid.cells)
    ours, theirs = map(min, times)
    detail = f"{ours * 1e9:.1f} ns against {theirs * 1e9:.1f} ns, on the 32×32 spiral"
    return Ratio("a calibrated cell-step against an ideal one", ours / theirs, detail, at_most=6)


def measure() -> Iterator[Ratio]:
    yield cell_steps()
    array, spec, done = registry.find("array"), netgen.ArraySpec(n="16x16"), {}

    def timed(engine: str, repeat: int = 1, **options: object) -> float:
        def work() -> None:
            done[engine] = simulate(array, spec, Lab.of(spec, **options), engine)

        return seconds(work, repeat)

    timed("calibrated")  # compiles
    cold, warm = timed("calibrated", use_cache=False), timed("calibrated", 7)
    spice, theirs = in_ngspice(16)
    ours, both = done["calibrated"], [done["calibrated"], theirs]
    run = Run(spec, Lab.of(spec), "calibrated", ours.traces, "spice", theirs.traces, both)
    errors = {metric.name: metric.value_text for metric in array.judge(run, theirs.traces)}
    detail = (
        f"{warm * 1e3:.1f} ms against {spice:.0f} s; "
        f"delay off by {errors['delay_error']}, NRMSE {errors['nrmse']}"
    )
    yield Ratio("calibrated against ngspice, tables cached", spice / warm, detail, at_least=1000)
    yield Ratio("the same, measuring the tables first", spice / cold, f"{cold:.1f} s")
