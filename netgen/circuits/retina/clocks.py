"""Clock and reference waveforms, as the points of piecewise-linear sources."""

from collections.abc import Iterable

import numpy as np

from netgen.core.traces import Array, Columns

Points = list[tuple[float, float]]

EDGE = 20e-9
LEAD = 1e-6  # from the operating point to a bench's first step


def step(at: float, before: float, after: float, edge: float = EDGE) -> Points:
    """One edge, which ends at time `at`."""
    return [(0, before), (at - edge, before), (at, after)]


def rise(at: float, vdd: float, edge: float = EDGE) -> Points:
    return step(at, 0, vdd, edge)


def fall(at: float, vdd: float, edge: float = EDGE) -> Points:
    return step(at, vdd, 0, edge)


def after(start: float, columns: Columns, names: Iterable[str]) -> tuple[Array, list[Array]]:
    """Times counted from `start`, when the calibration is over, and these columns at them."""
    simulated = columns["time"] - start
    time = np.append(0, simulated[simulated > 1e-9 * start])
    return time, [np.interp(time, simulated, columns[name]) for name in names]
