"""When each cell of a layer fires, that is, rises through zero."""

import numpy as np

from netgen.ground.traces import Array


class Firing:
    """Gathered one sample at a time, so that a large run need not keep every sample.

    `first` and `last` are the times of a cell's rises, NaN if it has none; `ended` is when it
    first fell back. A cell that starts `lit` has not fired by that.
    """

    def __init__(self, time: float, x: Array) -> None:
        self.lit = x > 0
        self.count = np.zeros(x.shape, dtype=int)
        self.first, self.last, self.ended = (np.full(x.shape, np.nan) for _ in range(3))
        self._time, self._x = time, x.copy()

    def add(self, time: float, x: Array) -> None:
        cells = np.nonzero((x > 0) != (self._x > 0))
        before, after = self._x[cells], x[cells]
        at = self._time + (time - self._time) * before / (before - after)
        rose = after > 0
        rises, falls = np.where(rose, at, np.nan), np.where(rose, np.nan, at)
        self.count[cells] += rose
        self.first[cells] = np.fmin(self.first[cells], rises)
        self.last[cells] = np.fmax(self.last[cells], rises)
        self.ended[cells] = np.fmin(self.ended[cells], falls)
        self._time, self._x = time, x.copy()

    def __deepcopy__(self, memo: object) -> "Firing":
        """pandas copies a table's attrs at every selection; nothing changes a finished record."""
        return self

    @classmethod
    def of(cls, times: Array, values: Array) -> "Firing":
        """From samples × rows × columns."""
        firing = cls(times[0], values[0])
        for time, x in zip(times[1:], values[1:], strict=True):
            firing.add(time, x)
        return firing
