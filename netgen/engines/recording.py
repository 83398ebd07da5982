"""When a run of cells is sampled, and how much of it is kept."""

import math
from collections.abc import Iterable

import numpy as np

from netgen.core import units
from netgen.core.errors import InputError
from netgen.core.traces import Array, block
from netgen.metrics.firings import Firings
from netgen.model.dynamics import Dynamics
from netgen.model.simulation import ArraySimulation

KEPT_VALUES, LEAST_FRAMES, MOST_FRAMES = 2_000_000, 20, 20_000
MAX_TIME_CONSTANTS = 2e6
_LOOSE = 4e-5  # from this tolerance up, single precision may do


def tolerance(dynamics: Dynamics, default: float) -> float:
    """The declared one, or else the engine's, tightened below 100 cells, where that is cheap."""
    return dynamics.tolerance or default * min(dynamics.grid.cells / 100, 1)


def single_will_do(dynamics: Dynamics, tolerance: float) -> bool:
    """Rounding must stay below the tolerance, and must not swallow the slowest state's steps."""
    return tolerance >= _LOOSE and dynamics.pace.fastest < 1000 * dynamics.pace.states.min()


def _times(dynamics: Dynamics, frames: int) -> Array:
    """Eight samples a time constant; two, if there are too many to keep them all."""
    duration, fastest = dynamics.duration, max(dynamics.pace.fastest, 1 / dynamics.tau)
    if fastest * duration > MAX_TIME_CONSTANTS:
        raise InputError(
            f"a run of {units.show(duration, 's')} is {fastest * duration:.2g} times the shortest "
            f"time constant, {units.show(1 / fastest, 's')}; the limit is "
            f"{MAX_TIME_CONSTANTS:,.0f}. Shorten t_stop, or slow the circuit"
        )
    spans = duration / dynamics.tau
    kept = min(max(math.ceil(8 * spans), 500), frames)
    return np.linspace(0, duration, kept * math.ceil(2 * spans / kept) + 1)


class Recorder:
    """Makes a simulation of the samples at `times`.

    By default it chooses those. A large run then keeps evenly spaced frames in its traces, but its
    features come from every sample.
    """

    def __init__(self, dynamics: Dynamics, times: Array | None = None) -> None:
        start = dynamics.start
        frames = min(max(KEPT_VALUES // start.size, LEAST_FRAMES), MOST_FRAMES)
        self.times = _times(dynamics, frames) if times is None else times
        self._stride = math.ceil((len(self.times) - 1) / frames) if times is None else 1
        self._values = np.empty((len(self.times[:: self._stride]), 1 + start.size))
        self._values[:, 0] = self.times[:: self._stride]
        self._last_cell = np.empty(len(self.times))
        self._highest, self._lowest = (
            np.full(start.shape[1:], -np.inf),
            np.full(start.shape, np.inf),
        )
        self._dynamics, self._done = dynamics, 0

    def add(self, when: Array, states: Array) -> None:
        """The next samples, as samples × states × rows × columns."""
        first, threshold = states[:, 0], self._dynamics.threshold
        if not self._done:
            self._firings = Firings(first[0], self.times[-1], threshold.level, threshold.rising)
        highest, lowest = first.max(axis=0), states.min(axis=0)
        np.maximum(self._highest, highest, out=self._highest)
        np.minimum(self._lowest, lowest, out=self._lowest)
        if (self._firings.excited(highest) == self._firings.excited(lowest[0])).all():
            self._firings.add(when[[0, -1]], first[[0, -1]])  # nothing happens between those
        else:
            self._firings.add(when, first)
        self._last_cell[self._done :][: len(when)] = first[:, -1, -1]
        kept = states[-self._done % self._stride :: self._stride]
        row = math.ceil(self._done / self._stride)
        self._values[row : row + len(kept), 1:] = kept.reshape(len(kept), states[0].size)
        self._done += len(when)

    def simulation(self, blocks: Iterable[tuple[Array, Array]] = ()) -> ArraySimulation:
        """After adding `blocks`, which must end the run."""
        for when, states in blocks:
            self.add(when, states)
        return ArraySimulation(
            block(["time", *self._dynamics.columns()], self._values),
            firings=self._firings,
            dynamics=self._dynamics,
            highest=self._highest,
            lowest=self._lowest,
            last_cell=(self.times, self._last_cell),
        )
