"""Features of one trace. A feature that is absent is NaN, which fails any limit."""

import math

import numpy as np
from numpy.typing import ArrayLike

from netgen.core.traces import Array


def crossings(time: ArrayLike, y: ArrayLike, level: float, rising: bool = True) -> Array:
    """The times at which `y` crosses `level`, between samples."""
    t = np.asarray(time, dtype=float)
    excess = (np.asarray(y, dtype=float) - level) * (1 if rising else -1)
    at = np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))
    return t[at] + (t[at + 1] - t[at]) * excess[at] / (excess[at] - excess[at + 1])


def in_order(arrival_times: ArrayLike) -> bool:
    """Whether every cell fired, each later than the one before it along the last axis."""
    times = np.asarray(arrival_times, dtype=float)
    return bool(np.isfinite(times).all() and (np.diff(times) > 0).all())


def speed(arrival_times: ArrayLike) -> float:
    """Cells per second along a chain: the least-squares slope of its arrival times."""
    times = np.asarray(arrival_times, dtype=float)
    if len(times) < 2 or not np.isfinite(times).all() or np.ptp(times) == 0:
        return math.nan
    places = np.arange(len(times)) - (len(times) - 1) / 2
    slope = float(places @ (times - times[0]) / (places @ places))
    return 1 / slope if slope else math.nan


def width(time: ArrayLike, y: ArrayLike, level: float) -> float:
    """How long the first whole pulse stays above `level`."""
    ups, downs = crossings(time, y, level), crossings(time, y, level, rising=False)
    ends = downs[downs > ups[0]] if len(ups) else ups
    return float(ends[0] - ups[0]) if len(ends) else math.nan


def period(time: ArrayLike, y: ArrayLike) -> float:
    """The period of a lasting oscillation, from the mid-level crossings after the first one.

    NaN for a trace that rings down, stops, is irregular, or holds fewer than three crossings.
    """
    t, values = np.asarray(time, dtype=float), np.asarray(y, dtype=float)
    late = values[t >= (t[0] + t[-1]) / 2]
    if not np.ptp(late) > max(0.1 * np.ptp(values), 1e-3 * np.abs(values).max()):
        return math.nan
    ups = crossings(t, values, (late.min() + late.max()) / 2)
    if len(ups) < 3:
        return math.nan
    cycles = np.diff(ups[1:])
    mean = float(cycles.mean())
    swing, last_swing = (np.ptp(values[(t >= ups[i - 1]) & (t <= ups[i])]) for i in (-2, -1))
    lasting = last_swing > 0.9 * swing and t[-1] - ups[-1] < 1.5 * mean
    return mean if lasting and np.ptp(cycles) < 0.2 * mean else math.nan


def mean(time: ArrayLike, y: ArrayLike, start: float, stop: float) -> float:
    """The time-weighted mean between two times."""
    t = np.asarray(time, dtype=float)
    grid = np.concatenate([[start], t[(t > start) & (t < stop)], [stop]])
    return float(np.trapezoid(np.interp(grid, t, np.asarray(y)), grid) / (stop - start))
