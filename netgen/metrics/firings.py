"""When each cell of an array fires: gathered in blocks, so a large run need not be kept whole."""

import numpy as np

from netgen.core.traces import Array


class Firings:
    """A cell fires when its state passes `level`. Every array here is rows × columns.

    `first`, `last` and `count` are of a cell's firings, `ended` is when it first came back, and
    `late_first` and `late_count` are of the run's second half. A time that never came is NaN.
    A cell that starts beyond the level is `lit`, and has not fired by that.
    """

    def __init__(
        self, start: Array, duration: float, level: float = 0, rising: bool = True
    ) -> None:
        self.level, self.rising, self._half_time = level, rising, duration / 2
        self.lit = self.excited(start)
        self.first, self.last, self.ended, self.late_first = np.full((4, *start.shape), np.nan)
        self.count, self.late_count = np.zeros((2, *start.shape), dtype=int)
        self._latest = (0.0, start.copy(), self.lit)

    @classmethod
    def of(cls, times: Array, values: Array, level: float = 0, rising: bool = True) -> "Firings":
        """From a whole run, as samples × rows × columns."""
        firings = cls(values[0], times[-1], level, rising)
        firings.add(times, values)
        return firings

    def excited(self, x: Array) -> Array:
        return x > self.level if self.rising else x < self.level

    @property
    def arrival(self) -> Array:
        """As `first`, but a lit cell counts from time 0."""
        return np.where(self.lit, 0.0, self.first)

    @property
    def pulses(self) -> Array:
        """As `count`, with the one that a lit cell starts in."""
        return np.asarray(self.count + self.lit)

    @property
    def late_periods(self) -> Array:
        """The mean time between firings in the second half; NaN for fewer than two."""
        turns = np.where(self.late_count > 1, self.late_count - 1, np.nan)
        return np.asarray((self.last - self.late_first) / turns)

    def add(self, times: Array, x: Array) -> None:
        """The next samples, as samples × rows × columns."""
        excited, (t_before, x_before, was) = self.excited(x), self._latest
        self._latest = (times[-1], x[-1].copy(), excited[-1])
        changed = excited != np.concatenate([was[np.newaxis], excited[:-1]])
        if not changed.any():
            return
        sample, cell = np.divmod(np.flatnonzero(changed), was.size)
        row, column = np.divmod(cell, was.shape[1])
        t0 = np.where(sample > 0, times[sample - 1], t_before)
        x0 = np.where(sample > 0, x[sample - 1, row, column], x_before[row, column])
        when = t0 + (times[sample] - t0) * (self.level - x0) / (x[sample, row, column] - x0)
        fired = excited[sample, row, column]
        late = fired & (when >= self._half_time)
        np.fmin.at(self.first.ravel(), cell[fired], when[fired])
        np.fmax.at(self.last.ravel(), cell[fired], when[fired])
        np.fmin.at(self.ended.ravel(), cell[~fired], when[~fired])
        np.fmin.at(self.late_first.ravel(), cell[late], when[late])
        np.add.at(self.count.ravel(), cell[fired], 1)
        np.add.at(self.late_count.ravel(), cell[late], 1)


def singularities(phase: Array) -> int:
    """The squares of four cells round which a phase makes a whole turn: the tips of spirals."""
    corners = [phase[:-1, :-1], phase[:-1, 1:], phase[1:, 1:], phase[1:, :-1]]
    turn = sum((corners[k] - corners[k - 1] + np.pi) % (2 * np.pi) - np.pi for k in range(4))
    return int(np.count_nonzero(np.abs(turn) > np.pi))
