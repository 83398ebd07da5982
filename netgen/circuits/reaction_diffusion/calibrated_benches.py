"""The calibrated engine against the transistors that it stands for."""

from collections.abc import Callable
from typing import Any

import numpy as np

from netgen.circuits.base import Finding
from netgen.circuits.bench import Bench, Trial
from netgen.comparator.metrics import FRACTION, Metric
from netgen.ground.errors import SimulationError
from netgen.ground.figures import Axis, Curves, Line

_PROCESSES = ("generic035", "gf180")
_CHIPS = 20


def _against_spice(preset: str, **values: Any) -> Callable[[Trial], Finding]:
    return lambda trial: trial.compare(trial.spec(preset, **values), "calibrated", "spice")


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


def _bench(name: str, about: str, run: Callable[[Trial], Finding], slow: bool = False) -> Bench:
    return Bench(f"calibrated-{name}", about, run, _PROCESSES, slow=slow)


CELL = [_bench("oscillation", "Tables against spice: oscillation", _against_spice("oscillatory"))]
ARRAY = [
    _bench(
        "travelling", "Tables against spice: travelling wave", _against_spice("travelling-wave")
    ),
    _bench("trigger", "Tables against spice: trigger wave", _against_spice("trigger-wave")),
    _bench(
        "8x8", "Tables against spice: 8×8 wave", _against_spice("travelling-wave", n="8x8"), True
    ),
    _bench("mismatch", f"Tables against spice: {_CHIPS} mismatched chips", _same_chips, True),
    _bench("spiral", "A spiral lasts on 32×32 calibrated cells", _alone("spiral"), True),
    _bench("turing", "A Turing pattern forms on 32×32 calibrated cells", _alone("turing"), True),
    _bench(
        "turing-spice",
        "Tables against spice: a 6×6 Turing pattern",
        _against_spice("turing", n="6x6", t_stop="35 ms"),
        True,
    ),
]
