"""The transistors against the equations."""

from functools import partial

from netgen.circuits.base import Finding
from netgen.circuits.bench import Bench, Trial
from netgen.comparator.metrics import Metric

_PLANE_LIMIT = 0.05
_PLANE_RUN = "0.5 ms"  # the front has crossed six columns by then


def _nullclines(preset: str, trial: Trial) -> Finding:
    return trial.circuit.nullclines(trial.spec(preset), trial.lab)


def _compare(preset: str, trial: Trial) -> Finding:
    return trial.compare(trial.spec(preset))


def _plane_wave(trial: Trial) -> Finding:
    chain, plane = (
        trial.run(trial.spec("travelling-wave", n=n, t_stop=_PLANE_RUN, expect="none"))
        for n in ("1x6", "4x6")
    )
    metrics = [
        Metric.error("delay_error", plane["delay"], chain["delay"], _PLANE_LIMIT),
        Metric("cells_fired", plane["cells_fired"], limit=24, bound="min"),
        Metric("delay", plane["delay"], "s"),
        Metric("chain_delay", chain["delay"], "s"),
    ]
    return Finding(metrics, plane.figures)


def cell_benches() -> list[Bench]:
    nullclines = [
        Bench(
            f"nullclines-{preset}",
            f"Nullclines and equilibria of the {preset} cell",
            partial(_nullclines, preset),
        )
        for preset in ("excitable", "bistable", "oscillatory")
    ]
    about = "The oscillatory cell's period"
    return [*nullclines, Bench("oscillation", about, partial(_compare, "oscillatory"))]


def array_benches() -> list[Bench]:
    waves = [
        Bench(preset, f"A {preset.replace('-', ' ')} across ten cells", partial(_compare, preset))
        for preset in ("travelling-wave", "trigger-wave")
    ]
    about = "A plane wave in 4×6 against a chain of 6: the links' offsets must not add up"
    return [*waves, Bench("plane-wave", about, _plane_wave)]
