"""Whether a run shows its preset's behaviour, and whether two runs agree in every cell."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netgen.circuits.retina.spec import CnnSpec
from netgen.core.traces import Array, Traces, axis, layer
from netgen.metrics import features
from netgen.metrics.distance import worst_nrmse
from netgen.metrics.firings import Firings, singularities
from netgen.metrics.metric import FRACTION, Metric
from netgen.metrics.transient import transient_metric
from netgen.metrics.verdict import verdict

MATCH = 0.9
SETTLED = 0.9
GREY = 0.8  # hole filling takes an input for black above 0.75, and for white below −0.75
TIMING_LIMIT = 0.15
SLOW_LIMIT = 0.15
MODEL_LIMIT = 0.05  # takes the place of both, between two engines that stand for the transistors
# A wave that is a little early differs by the whole range, so waves are judged by their timing.
TIMINGS = {
    "travelling-wave": ("speed", "pulse_width"),
    "spiral": ("period",),
    "erasure": ("erased_by",),
}
# A reference must move this far, in the states' units and as a share of its layer's range. Then a
# chip that stayed at its initial state would miss the limits.
MIN_TRAVEL, MIN_TRAVEL_SHARE = 0.1, 0.25
# A state may overshoot to beyond this, but for no longer than this share of tau2.
MAX_STATE, MAX_OVERSHOOT_TIME = 1.3, 0.25
_STILL, _FULL_RANGE = 1e-6, 2.0


@dataclass(frozen=True)
class Activity:
    """A run's two layers, as samples × rows × columns."""

    spec: CnnSpec
    traces: Traces
    recorded: Firings | None = None

    @cached_property
    def slow(self) -> Array:
        return layer(self.traces, "x1", self.spec.n)

    @cached_property
    def fast(self) -> Array:
        return layer(self.traces, "x2", self.spec.n)

    @cached_property
    def firing(self) -> Firings:
        """Of the fast layer."""
        return self.recorded or Firings.of(axis(self.traces), self.fast)

    @property
    def dark_at_end(self) -> Metric:
        return Metric.holds("dark_at_end", (self.fast[-1] < 0).all(), "no fast cell stays lit")


def _median(values: Array) -> float:
    """NaN if there are no values, or if one is missing."""
    return float(np.median(values)) if values.size else math.nan


def travelling_wave(run: Activity) -> list[Metric]:
    """One pulse runs along every row, from left to right, and leaves it dark."""
    firing = run.firing
    ahead = ~firing.lit
    rows = [first[unlit] for first, unlit in zip(firing.first, ahead, strict=True)]
    ordered = all(len(row) > 1 and features.in_order(row) for row in rows)
    return [
        Metric.holds("fires_in_order", ordered, "every cell that starts dark, from left to right"),
        Metric.holds("fires_once", ahead.any() and (firing.count[ahead] == 1).all()),
        run.dark_at_end,
        Metric("speed", _median(np.array([features.speed(row) for row in rows])), "cells/s"),
        Metric("pulse_width", _median((firing.ended - firing.first)[ahead]), "s"),
    ]


def _tips(slow: Array, fast: Array) -> int:
    """How many squares of four cells the phase winds round: the tips of spirals."""
    return singularities(np.arctan2(slow - (slow.min() + slow.max()) / 2, fast))


def spiral(run: Activity) -> list[Metric]:
    """Waves come back again and again, and they turn round a tip."""
    firing, end = run.firing, axis(run.traces)[-1]
    again = firing.count >= 3
    period = _median((firing.last - firing.first)[again] / (firing.count[again] - 1))
    lasting = again & (firing.last > end - 1.5 * period)
    late = np.linspace(0.75, 1, 9) * (len(run.fast) - 1)
    tips = np.median([_tips(run.slow[k], run.fast[k]) for k in late.astype(int)])
    note = "cells that fire three times or more, and still do at the end"
    return [
        Metric("refiring", lasting.mean(), FRACTION, MATCH, "min", note),
        Metric("tips", tips, "", 1, "min", "phase singularities in the last quarter"),
        Metric("period", period, "s"),
    ]


def erasure(run: Activity) -> list[Metric]:
    """Activity spreads over the whole field; then the slow layer rises and keeps it dark."""
    firing = run.firing
    ahead = ~firing.lit
    spread = ahead.any() and firing.lit.any() and (firing.count[ahead] == 1).all()
    return [
        Metric.holds("spreads", spread, "every cell that starts dark fires once"),
        run.dark_at_end,
        Metric.holds("inhibited_at_end", (run.slow[-1] > 0).all(), "the slow layer stays high"),
        Metric("erased_by", np.max(firing.ended), "s"),
    ]


def edges(run: Activity) -> list[Metric]:
    """The fast layer shows the input's figure, then its outline alone, then nothing."""
    from scipy import ndimage

    figure = run.spec.layers()[1].u > 0
    inside = ndimage.binary_erosion(figure, np.ones((3, 3)), border_value=1)
    outline, lit = figure & ~inside, run.fast > 0

    def overlap(wanted: Array) -> Array:
        return (lit & wanted).sum((1, 2)) / np.maximum((lit | wanted).sum((1, 2)), 1)

    whole = overlap(figure)
    # In a thin figure the outline is most of it: the inside must have gone dark as well.
    hollow = 1 - (lit & inside).sum((1, 2)) / max(inside.sum(), 1)
    later = np.minimum(overlap(outline), hollow)[whole.argmax() :]
    note = "best overlap of the lit cells with it"
    thin = "the figure in input2 is all outline; draw one at least three cells thick"
    return [
        Metric.applies("has_inside", inside.any(), thin),
        Metric("figure_match", whole.max(), FRACTION, MATCH, "min", note),
        Metric("outline_match", later.max(), FRACTION, MATCH, "min", note),
        run.dark_at_end,
        Metric("faded_by", np.max(run.firing.ended[figure]) if figure.any() else math.nan, "s"),
    ]


def hole_filling(run: Activity) -> list[Metric]:
    """Each layer ends as its input with the closed holes filled.

    The template may take a grey pixel for either colour, so pixels that depend on one are left out.
    """
    from scipy import ndimage

    black, not_white = (
        np.array([ndimage.binary_fill_holes(k.u > level) for k in run.spec.layers()])
        for level in (GREY, -GREY)
    )
    decided = black == not_white
    wanted = np.where(black, 1, -1)
    start = (np.array([k.start for k in run.spec.layers()]) * wanted)[decided]
    margin = (np.array([run.slow[-1], run.fast[-1]]) * wanted)[decided]
    note = "in both layers, against scipy.ndimage.binary_fill_holes"
    idle = "every pixel starts as it should end; give an input with white that reaches the edge"
    return [
        Metric.applies("has_work", (start <= 0).any(), idle),
        Metric("wrong_pixels", (margin <= 0).sum(), "", 0, note=note),
        Metric.holds("settled", (np.abs(margin) > SETTLED).all(), "every state is at a limit"),
        Metric("judged_pixels", decided.mean(), FRACTION, 0.6, "min", "those that no grey decides"),
    ]


def lit_shares(run: Activity) -> list[Metric]:
    return [
        Metric("lit_1", (run.slow[-1] > 0).mean(), FRACTION, note="of layer 1, at the end"),
        Metric("lit_2", (run.fast[-1] > 0).mean(), FRACTION, note="of layer 2, at the end"),
    ]


def overload(run: Activity) -> list[Metric]:
    """A failure if a limiter gives way. That it holds is no behaviour, so that adds nothing."""
    states = np.abs(np.hstack([run.slow, run.fast]))
    beyond = np.tensordot(np.diff(axis(run.traces)), states[1:] > MAX_STATE, 1)
    if beyond.max() <= MAX_OVERSHOOT_TIME * run.spec.tau2:
        return []
    note = "a limiter gives way; raise the supply, or lower the weights that press on it"
    return [Metric("largest_state", states.max(), "", MAX_STATE, note=note)]


CHECKS: dict[str, Callable[[Activity], list[Metric]]] = {
    "travelling-wave": travelling_wave,
    "spiral": spiral,
    "erasure": erasure,
    "edges": edges,
    "hole-filling": hole_filling,
    "none": lit_shares,
}


def _range(states: Array) -> float:
    span = float(np.ptp(states))
    return span if span > _STILL else _FULL_RANGE


def _travel(states: Array) -> float:
    """The farthest that any cell gets from its initial state."""
    return float(max((states.max(0) - states[0]).max(), (states[0] - states.min(0)).max()))


def _moves(states: Array) -> bool:
    return _travel(states) >= max(MIN_TRAVEL, MIN_TRAVEL_SHARE * _range(states))


def what_happened(run: Activity) -> str:
    fired = np.count_nonzero(run.firing.count)
    return (
        f"the slow states moved by up to {_travel(run.slow):.2f} and the fast ones by up to "
        f"{_travel(run.fast):.2f}, and {fired} of {run.spec.n.cells} fast cells fired"
    )


def _worst_time(name: str, ours: Array, theirs: Array, note: str, limit: float) -> Metric:
    """NaN if a cell has such a time on one side only, or if no cell has one."""
    timed = np.isfinite(ours) | np.isfinite(theirs)
    error = np.abs(ours - theirs)[timed].max() / theirs[timed].max() if timed.any() else np.nan
    note = (
        f"worst cell's {note}, over the latest one"
        if np.isfinite(error)
        else (
            f"a cell's {note} is missing from one run or both; raise t_stop, or look at the frames"
        )
    )
    return Metric(name, float(error), FRACTION, limit, note=note)


def _wave(ours: Activity, theirs: Activity, timing: float, slow: float) -> list[Metric]:
    """The behaviour's timings are medians of the fast layer, so each cell is checked as well."""
    expect = ours.spec.expect
    found, expected = ({m.name: m for m in CHECKS[expect](run)} for run in (ours, theirs))
    a, b = ours.firing, theirs.firing
    # A spiral's tip may come to rest one cell away, so its slow layer is taken as a whole.
    over = None if expect == "spiral" else 0
    swing = max(np.abs(f(ours.slow, over) - f(theirs.slow, over)).max() for f in (np.min, np.max))
    metrics = [
        Metric.error(f"{name}_error", found[name].value, expected[name].value, timing)
        for name in TIMINGS[expect]
    ]
    metrics += [
        Metric.holds("same_behaviour", verdict(expected.values()), "the reference shows it too"),
        Metric("slow_swing_error", swing / _range(theirs.slow), FRACTION, slow),
    ]
    if expect == "spiral":
        return metrics
    end = float(np.abs(ours.slow[-1] - theirs.slow[-1]).max()) / _range(theirs.slow)
    return [
        *metrics,
        Metric("slow_final_error", end, FRACTION, slow),
        _worst_time("arrival_error", a.first, b.first, "rise", timing),
        _worst_time("ending_error", a.ended, b.ended, "fall", timing),
    ]


def _fronts(ours: Activity, theirs: Activity, timing: float) -> list[Metric]:
    """Hole filling's white creeps in from the edge, so it too is judged by its timing."""
    a, b = (
        Firings.of(axis(run.traces), np.hstack([run.slow, run.fast])).ended
        for run in (ours, theirs)
    )
    if np.isnan(a).all() and np.isnan(b).all():
        return []
    return [_worst_time("ending_error", a, b, "fall", timing)]


def _columns(run: Activity, name: str) -> list[str]:
    return [f"{name}_{label}" for label in run.spec.n.labels()]


def drift(ours: Activity, nominal: Traces) -> list[Metric]:
    note = "worst cell's RMS distance from the nominal chip, over the full range"
    return [
        Metric(
            f"drift_{name}",
            worst_nrmse(ours.traces, nominal, _columns(ours, name), _FULL_RANGE),
            FRACTION,
            note=note,
        )
        for name in ("x1", "x2")
    ]


def judge(
    ours: Activity, theirs: Activity, nrmse_limit: float, modelled: bool = False
) -> list[Metric]:
    """A wave by its timing and its slow layer; anything else by its traces.

    If `modelled`, one side is a model of the other's transistors, and must follow them closely.
    """
    timing, slow = (MODEL_LIMIT, MODEL_LIMIT) if modelled else (TIMING_LIMIT, SLOW_LIMIT)
    is_wave = ours.spec.expect in TIMINGS
    metrics, limit = (_wave(ours, theirs, timing, slow), None) if is_wave else ([], nrmse_limit)
    is_filling = ours.spec.expect == "hole-filling"
    if is_filling or (modelled and ours.spec.expect == "edges"):
        metrics += _fronts(ours, theirs, timing)
    moves = _moves(theirs.slow) or _moves(theirs.fast)
    still = (
        "no state moves far enough in the reference to tell a working chip from a dead one; "
        "change the initial states or the inputs, or raise t_stop"
    )
    metrics.append(Metric.applies("moves", moves, still))
    for name, states in (("x1", theirs.slow), ("x2", theirs.fast)):
        columns, scale = _columns(ours, name), _range(states) if moves else _FULL_RANGE
        error = worst_nrmse(ours.traces, theirs.traces, columns, scale)
        note = "worst cell, over the " + ("layer's range" if moves else "full range")
        metrics.append(Metric(f"nrmse_{name}", error, FRACTION, limit, note=note))
        if not is_wave and not is_filling:
            transient = transient_metric(ours.traces, theirs.traces, limit, columns, scale)
            metrics.append(replace(transient, name=f"{transient.name}_{name}"))
    return metrics
