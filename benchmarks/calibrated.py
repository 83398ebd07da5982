"""The calibrated engine against ngspice, on the default wave across 16×16 cells."""

from collections.abc import Iterator

import netgen
from benchmarks.ratio import Ratio, seconds
from benchmarks.wave import in_ngspice
from netgen.circuits import registry
from netgen.model.evaluation import simulate
from netgen.model.simulation import Run
from netgen.spice.lab import Lab


def measure() -> Iterator[Ratio]:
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
