"""The transistors against the equations, and the fast engines against the transistors."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from netgen.analysis.agreement import TRANSISTORS
from netgen.analysis.conditions import EXTREMES, Case, Condition, over_conditions
from netgen.circuits.reaction_diffusion.spec import ArraySpec
from netgen.core.errors import SimulationError
from netgen.core.figures import Axis, Curves, Line
from netgen.engines.hybrid.selection import select
from netgen.metrics.firings import Firings
from netgen.metrics.metric import FRACTION, Metric
from netgen.model.bench import Bench, Trial
from netgen.model.simulation import ArraySimulation, Finding

_PLANE_LIMIT = 0.05
_PLANE_RUN = "0.5 ms"  # the front has crossed six columns by then
_FAST = ("generic035", "gf180")  # the processes of the fast engines' benches
_CHIPS, _PATCH, _PARTS = 20, "14:17x14:17", 6
WHOLE_SPIRAL, _TURNS = {"n": "16x16", "t_stop": "12 ms"}, 3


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


def _against_spice(preset: str, **values: str | bool) -> Callable[[Trial], Finding]:
    return lambda trial: trial.compare(trial.spec(preset, **values), "calibrated", "spice")


def _large(preset: str, **values: str) -> Callable[[Trial], Finding]:
    """Without long steps, which a bench's user cannot turn off when they decide its verdict."""
    return _against_spice(preset, long_steps=False, **values)


def _alone(preset: str) -> Callable[[Trial], Finding]:
    return lambda trial: trial.run(trial.spec(preset), "calibrated")


def _same_chips(trial: Trial) -> Finding:
    """A chip whose wave dies has no delay, so the engines must also agree on which those are."""

    def delay(seed: int, engine: str) -> float:
        spec = trial.spec(
            "travelling-wave", mismatch=True, seed=seed, t_stop="1.5 ms", expect="none"
        )
        try:
            return trial.run(spec, engine)["delay"]
        except SimulationError:
            if engine == "spice":
                raise
            return np.nan  # it left the tables

    ours, theirs = (np.array([delay(k, e) for k in range(_CHIPS)]) for e in ("calibrated", "spice"))
    both = np.isfinite(ours + theirs)
    usable = both.sum() >= _CHIPS / 2
    correlation = np.corrcoef(ours[both], theirs[both])[0, 1] if usable else np.nan
    worst = np.abs(ours[both] / theirs[both] - 1).max() if usable else np.nan
    alike = np.mean(np.isfinite(ours) == np.isfinite(theirs))
    metrics = [
        Metric("delay_correlation", float(correlation), "", 0.9, "min", f"of {both.sum()} chips"),
        Metric(
            "same_fate", float(alike), FRACTION, 0.9, "min", "the wave crosses on both, or neither"
        ),
        Metric("worst_delay_error", float(worst), FRACTION),
    ]
    lines = [Line(theirs, ours, "chips", "points"), Line(theirs, theirs, "equal", "dotted")]
    axes = Axis("spice", "s"), Axis("calibrated", "s")
    return Finding(metrics, [Curves("Delay of mismatched chips", *axes, lines)])


def _calibrated(
    name: str, about: str, run: Callable[[Trial], Finding], slow: bool = False
) -> Bench:
    return Bench(f"calibrated-{name}", about, run, _FAST, slow=slow)


def _chain(trial: Trial) -> Finding:
    return trial.compare(trial.spec("travelling-wave"), "hybrid", "spice", spice_cells="4,5")


def _in_parts(
    trial: Trial, spec: ArraySpec, run: ArraySimulation
) -> Iterator[tuple[Firings, Firings]]:
    """A run's firings in each of its parts, and those of the tables from that part's start."""
    for first, last in pairwise(np.linspace(0, len(run.time) - 1, _PARTS + 1).astype(int)):
        time, (u, v) = run.time[first : last + 1] - run.time[first], run.states[:, first : last + 1]
        part = spec.replace(u_init=u[0], v_init=v[0], t_stop=float(time[-1]), expect="none")
        theirs = trial.run(part, "calibrated").simulations[0].firings
        assert theirs
        yield Firings.of(time, u, run.firings.level, run.firings.rising), theirs


def _period(seen: Firings) -> float:
    again = seen.count > 1
    periods = (seen.last - seen.first)[again] / (seen.count[again] - 1)
    return float(np.median(periods)) if again.any() else np.nan


def _spiral(trial: Trial) -> Finding:
    """A spiral outlives a dead patch by turning round it, so the patch's firings are counted.

    The tip's path is chaotic: any difference more than doubles in a turn. So the tables also start
    again from the hybrid's state every two turns, which tells a fault from a change of path.
    """
    spec = trial.spec("spiral")
    found = trial.compare(spec, "hybrid", "calibrated", spice_cells=_PATCH)
    cells, (hybrid, free) = select(_PATCH, spec.shape), found.simulations
    assert isinstance(hybrid, ArraySimulation) and isinstance(free, ArraySimulation)
    parts = list(_in_parts(trial, spec, hybrid))
    apart = np.abs(np.sum([ours.count - theirs.count for ours, theirs in parts], axis=0))
    errors = np.array([_period(ours) / _period(theirs) - 1 for ours, theirs in parts])
    worst = float(errors[np.abs(errors).argmax()])
    ours, theirs = hybrid.firings, free.firings
    drifted = int(np.abs(ours.pulses - theirs.pulses)[cells].max())
    shift = float(np.abs(ours.late_periods / theirs.late_periods - 1)[cells].max())
    about, again = "in the patch's worst cell", "with the tables restarted every two turns"
    patch = [
        Metric("patch_firings_apart", drifted, limit=1, note=f"of {theirs.pulses.max()}, {about}"),
        Metric("patch_period_error", shift, FRACTION, note=about),
        Metric("restarted_firings_apart", int(apart[cells].max()), limit=1, note=again),
        Metric("restarted_period_error", worst, FRACTION, TRANSISTORS.timing, note=again),
    ]
    return replace(found, metrics=[*patch, *found.metrics])


def _whole_spiral(trial: Trial, **values: bool) -> Finding:
    spec = trial.spec("spiral", **WHOLE_SPIRAL, long_steps=False, **values)
    found = trial.compare(spec, "calibrated", "spice")
    turns = spec.duration / found["reference_period"]
    enough = Metric("turns", turns, "", _TURNS, "min", "on the transistors")
    return replace(found, metrics=[*found.metrics, enough])


def _named(name: str, run: Callable[[Trial], Finding]) -> Callable[[Trial], Finding]:
    """`run`, with the name that its metrics get among those of other cases."""

    def case(trial: Trial) -> Finding:
        return run(trial)

    case.__name__ = name
    return case


def _short_wave(trial: Trial) -> Finding:
    return trial.compare(trial.spec("travelling-wave", n=3))


def _box(
    few: Sequence[Case], every: Sequence[Case], extremes: Sequence[Condition] = EXTREMES
) -> tuple[Bench, Bench]:
    """The extremes get the cases that are quick, or nearest to a limit."""
    return over_conditions(*few, extremes=extremes)[0], over_conditions(*every)[1]


# The Early effect's gain errors go as the difference between the two kinds' thresholds.
_SKEWED = (("sf", 0.0, 0.95), ("fs", 0.0, 0.95), ("ff", 70.0, 1.05))
_CELLS = ("excitable", "bistable", "oscillatory")
_WAVES = ("travelling-wave", "trigger-wave")
_PLANES = [_named(name, partial(_nullclines, name)) for name in _CELLS]

CELL = [
    *(
        Bench(
            f"nullclines-{name}",
            f"Nullclines and equilibria of the {name} cell",
            partial(_nullclines, name),
        )
        for name in _CELLS
    ),
    Bench("oscillation", "The oscillatory cell's period", partial(_compare, "oscillatory")),
    _calibrated("oscillation", "Tables against spice: oscillation", _against_spice("oscillatory")),
    *_box([_PLANES[0], "excitable"], [*_PLANES, *_CELLS], _SKEWED),
]
ARRAY = [
    *(
        Bench(name, f"A {name.replace('-', ' ')} across ten cells", partial(_compare, name))
        for name in _WAVES
    ),
    Bench(
        "plane-wave", "4×6 against a chain of 6: the links' offsets must not add up", _plane_wave
    ),
    _calibrated(
        "travelling", "Tables against spice: travelling wave", _against_spice("travelling-wave")
    ),
    _calibrated("trigger", "Tables against spice: trigger wave", _against_spice("trigger-wave")),
    _calibrated("8x8", "Tables against spice: 8×8 wave", _large("travelling-wave", n="8x8"), True),
    _calibrated("mismatch", f"Tables against spice: {_CHIPS} mismatched chips", _same_chips, True),
    _calibrated("spiral", "A spiral lasts on 32×32 calibrated cells", _alone("spiral"), True),
    _calibrated(
        "turing", "A Turing pattern forms on 32×32 calibrated cells", _alone("turing"), True
    ),
    _calibrated(
        "turing-spice",
        "Tables against spice: a 6×6 Turing pattern",
        _large("turing", n="6x6", t_stop="35 ms"),
        True,
    ),
    *(
        Bench(
            name,
            f"Tables against spice: a 16×16 spiral on {kind} transistors",
            run,
            ("generic035",),
            on_request=True,
        )
        for name, kind, run in (
            ("whole-spiral", "matched", _whole_spiral),
            ("whole-spiral-mismatch", "mismatched", partial(_whole_spiral, mismatch=True)),
        )
    ),
    Bench("hybrid", "Cells 4 and 5 of 10 in libngspice, against full ngspice", _chain, _FAST),
    Bench("hybrid-spiral", "3×3 transistor cells keep a 32×32 spiral", _spiral, _FAST, slow=True),
    *_box([_short_wave], _WAVES),
]
