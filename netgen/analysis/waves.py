"""Features of a run of cells: a front from the kicked ones, a pulse, or an oscillation."""

import math
from dataclasses import dataclass

import numpy as np

from netgen.core import units
from netgen.core.traces import Array
from netgen.metrics import features
from netgen.metrics.metric import Metric
from netgen.model.dynamics import Dynamics
from netgen.model.simulation import ArraySimulation

_SETTLED = 0.02  # of its scale: how far the first state may move in the last tenth of a run
_KICKED = 0.05  # of a state's scale: this far from the most common initial state


@dataclass(frozen=True)
class Front:
    """`delay` is from the kicked cells' firing to the farthest ones'; `arrival` is from time 0."""

    arrival: float
    delay: float
    speed: float
    in_order: bool


def _neighbours(values: Array, periodic: bool, outside: float) -> Array:
    rim = np.full(np.add(values.shape, 2), outside)
    rim[1:-1, 1:-1] = values
    if periodic:
        rim[[0, -1], 1:-1], rim[1:-1, [0, -1]] = values[[-1, 0]], values[:, [-1, 0]]
    return np.array([rim[:-2, 1:-1], rim[2:, 1:-1], rim[1:-1, :-2], rim[1:-1, 2:]])


def _distances(dynamics: Dynamics) -> Array | None:
    """Each cell's steps from the nearest kicked cell; None if there is nowhere to spread."""
    kicked, start = dynamics.threshold.kicked, dynamics.start
    if kicked is None:
        usual = np.quantile(start, 0.5, axis=(1, 2), method="lower", keepdims=True)
        scales = np.reshape([state.scale for state in dynamics.states], (-1, 1, 1))
        kicked = np.any(np.abs(start - usual) >= _KICKED * scales, axis=0)
    if kicked.all() or not kicked.any():
        return None
    distance = np.where(kicked, 0, kicked.size)
    for _ in range(4):  # from each side in turn
        rows = np.tile(distance, 2) if dynamics.periodic else distance
        along = np.arange(rows.shape[1])
        reached = np.minimum.accumulate(rows - along, axis=1) + along
        distance = reached[:, -distance.shape[1] :].T[::-1]
    return distance


def front(run: ArraySimulation) -> Front | None:
    """In order means that every cell fired, each after a neighbour that is nearer the kick."""
    distance, arrival, periodic = (
        _distances(run.dynamics),
        run.firings.arrival,
        run.dynamics.periodic,
    )
    if distance is None:
        return None
    nearer = _neighbours(distance, periodic, -2) == distance - 1
    earlier = _neighbours(arrival, periodic, math.nan) < arrival
    followed = (nearer & earlier).any(axis=0) | (distance == 0)
    in_order = bool(followed.all() and np.isfinite(arrival).all())
    rings = np.bincount(distance.ravel(), arrival.ravel()) / np.bincount(distance.ravel())
    return Front(float(rings[-1]), float(rings[-1] - rings[0]), features.speed(rings), in_order)


def _width(run: ArraySimulation) -> float:
    """How long a cell stays fired, the first time: the median, if most cells came back."""
    arrival = run.firings.arrival
    widths = (run.firings.ended - arrival)[np.isfinite(arrival)]
    whole = widths[np.isfinite(widths)]
    return float(np.median(whole)) if 2 * len(whole) > len(widths) else math.nan


def last_motion(run: ArraySimulation) -> Array:
    """How far each cell's first state moves in the last tenth of the run."""
    tail = run.states[0, np.searchsorted(run.time, 0.9 * run.time[-1], "right") - 1 :]
    return np.asarray(np.ptp(tail, axis=0))


def cells_fired(run: ArraySimulation) -> Metric:
    return Metric(
        "cells_fired", int(np.count_nonzero(run.firings.pulses)), note=f"of {run.highest.size}"
    )


def no_period(run: ArraySimulation) -> str:
    """Why the last cell has no period, and what to do if it should have one."""
    count = int(run.firings.count[-1, -1])
    if last_motion(run)[-1, -1] <= _SETTLED * run.dynamics.states[0].scale and count < 2:
        return "it fired once at the most, and is still at the end; if it is slow, lengthen the run"
    if count < 4:
        return f"a period takes three whole cycles, and it fired {count} times; lengthen the run"
    return "its cycles are irregular, or die away; lengthen the run, to let them settle"


def describe(run: ArraySimulation) -> str:
    """What the cells did, in a clause."""
    fired, cells = int(np.count_nonzero(run.firings.pulses)), run.highest.size
    if math.isfinite(period := features.period(*run.last_cell)):
        return f"it oscillates with a period of {units.show(period, 's')}"
    if not fired:
        return "no cell fired" if cells > 1 else "the cell did not fire"
    if cells == 1:
        return "the cell fired, and " + ("came back" if _width(run) > 0 else "did not come back")
    if (wave := front(run)) and math.isfinite(wave.delay):
        return f"a front crossed the array in {units.show(wave.delay, 's')}"
    return f"{fired} of {cells} cells fired" + (", and no front crossed the array" if wave else "")


def measure(run: ArraySimulation) -> list[Metric]:
    first, found = run.dynamics.states[0], []
    if wave := front(run):
        found += [
            Metric("delay", wave.delay, "s", note="from the kicked cells to the farthest"),
            Metric("arrival", wave.arrival, "s", note="at the farthest cells, from time 0"),
            Metric("speed", wave.speed, "cells/s"),
        ]
    period = features.period(*run.last_cell)
    if math.isfinite(period) or not wave:
        found.append(
            Metric("period", period, "s", note=no_period(run) if math.isnan(period) else "")
        )
    settled = last_motion(run).max() <= _SETTLED * first.scale and not math.isfinite(period)
    ends = zip(run.dynamics.states, run.states[:, -1, -1, -1].tolist(), strict=True)
    about = "of the last cell at the end, if all have settled"
    return [
        *found,
        *([cells_fired(run)] if run.highest.size > 1 else []),
        Metric(
            "peak",
            float(run.highest[-1, -1]),
            first.unit,
            note=f"highest {first.name} of the last cell",
        ),
        Metric("width", _width(run), "s", note="of a pulse, at the firing level"),
        *(
            Metric(f"rest_{s.name}", x if settled else math.nan, s.unit, note=about)
            for s, x in ends
        ),
    ]
