"""The retina's calibrated engine against ngspice, on a wave across 4×4 cells."""

from collections.abc import Iterator
from itertools import count

import netgen
from benchmarks.ratio import Ratio, seconds
from netgen.circuits import registry
from netgen.circuits.retina.cores import CORES
from netgen.model.evaluation import simulate
from netgen.model.simulation import Run
from netgen.spice.lab import Lab


def _core(core: str) -> Iterator[Ratio]:
    cnn, done, seeds = registry.find("cnn"), {}, count(1)
    spec = netgen.CnnSpec(n="4x4", core=core, expect="travelling-wave")

    def run(engine: str, **options: object) -> None:
        done[engine] = simulate(cnn, spec, Lab.of(spec, **options), engine)

    def new_chip() -> None:
        chip = spec.replace(mismatch=True, seed=next(seeds))
        simulate(cnn, chip, Lab.of(chip), "calibrated")

    new_chip()  # compiles, and measures the effects of mismatch
    cold = seconds(lambda: run("calibrated", use_cache=False))
    warm, spice = seconds(lambda: run("calibrated"), 7), seconds(lambda: run("spice"))
    mismatched = seconds(new_chip, 7)
    ours, theirs = both = done["calibrated"], done["spice"]
    compared = Run(spec, Lab.of(spec), "calibrated", ours.traces, "spice", theirs.traces, both)
    errors = {metric.name: metric.value_text for metric in cnn.judge(compared, theirs.traces)}
    detail = (
        f"{warm * 1e3:.1f} ms against {spice:.1f} s; speed off by {errors['speed_error']}, "
        f"pulse width by {errors['pulse_width_error']}"
    )
    what = f"{core} core: calibrated against ngspice, model cached"
    yield Ratio(what, spice / warm, detail, at_least=300)
    what = "the same, for a new mismatched chip"
    yield Ratio(what, spice / mismatched, f"{mismatched * 1e3:.1f} ms", at_least=300)
    yield Ratio("the same, measuring the matched model first", spice / cold, f"{cold:.1f} s")


def measure() -> Iterator[Ratio]:
    for core in CORES:
        yield from _core(core)
