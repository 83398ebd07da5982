"""What every cell did, gathered block by block, so that a large run need not be kept whole."""

import weakref

import numpy as np

from netgen.circuits.reaction_diffusion import start
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.ground.traces import Array, Traces, axis

_surveys: dict[int, "Survey"] = {}


class Survey:
    """A cell *fires* when u passes half way between the breakpoints, away from rest.

    `arrival` is when each first fired, `firings` how often, and `release` when it first came back.
    `late_first`, `late_last` and `late_firings` are of the run's second half. `highest` and
    `lowest` are of u. All are rows × columns, with NaN for a time that never came.
    """

    def __init__(self, spec: Medium) -> None:
        self.level = (spec.u1 + spec.u2) / 2
        self.rising = start.rest(spec)[0] <= self.level
        grid = (spec.shape.rows, spec.shape.columns)
        self.arrival, self.release, self.late_first, self.late_last = np.full((4, *grid), np.nan)
        self.firings, self.late_firings = np.zeros((2, *grid), dtype=int)
        self.highest, self.lowest = np.full(grid, -np.inf), np.full(grid, np.inf)
        self.lowest_v = np.inf
        self._half_time = spec.duration / 2
        self._latest: tuple[float, Array, Array] | None = None
        self._probe: list[tuple[Array, Array]] = []

    def excited(self, u: Array) -> Array:
        return u >= self.level if self.rising else u <= self.level

    def add(self, times: Array, u: Array, v: Array) -> None:
        """The next samples, as samples × rows × columns."""
        np.maximum(self.highest, u.max(axis=0), out=self.highest)
        np.minimum(self.lowest, u.min(axis=0), out=self.lowest)
        self.lowest_v = min(self.lowest_v, float(v.min()))
        self._probe.append((times, u[:, -1, -1].copy()))
        excited = self.excited(u)
        if self._latest is None:
            self.arrival[excited[0]], self.firings[excited[0]] = times[0], 1
            self._latest = (times[0], u[0], excited[0])
        t_before, u_before, was = self._latest
        self._latest = (times[-1], u[-1].copy(), excited[-1])
        changed = excited != np.concatenate([was[np.newaxis], excited[:-1]])
        sample, cell = np.divmod(np.flatnonzero(changed), was.size)
        row, column = np.divmod(cell, was.shape[1])
        t0 = np.where(sample > 0, times[sample - 1], t_before)
        u0 = np.where(sample > 0, u[sample - 1, row, column], u_before[row, column])
        when = t0 + (times[sample] - t0) * (self.level - u0) / (u[sample, row, column] - u0)
        fired = excited[sample, row, column]
        late = fired & (when >= self._half_time)
        np.fmin.at(self.arrival.ravel(), cell[fired], when[fired])
        np.fmin.at(self.release.ravel(), cell[~fired], when[~fired])
        np.fmin.at(self.late_first.ravel(), cell[late], when[late])
        np.fmax.at(self.late_last.ravel(), cell[late], when[late])
        np.add.at(self.firings.ravel(), cell[fired], 1)
        np.add.at(self.late_firings.ravel(), cell[late], 1)

    @property
    def last_cell(self) -> tuple[Array, Array]:
        """Every sample's time, and the last cell's u."""
        times, values = zip(*self._probe, strict=True)
        return np.concatenate(times), np.concatenate(values)


def states(spec: Medium, traces: Traces, name: str) -> Array:
    """u or v, as samples × rows × columns. Every engine gives time, each u, then each v."""
    shape = spec.shape
    first = 1 + "uv".index(name) * shape.cells
    return traces.to_numpy()[:, first : first + shape.cells].reshape(-1, shape.rows, shape.columns)


def attach(traces: Traces, survey: Survey) -> None:
    """Keeps a survey for as long as these very traces live. `attrs` would pass it to copies."""
    _surveys[id(traces)] = survey
    weakref.finalize(traces, _surveys.pop, id(traces), None)


def of(spec: Medium, traces: Traces) -> Survey:
    """The survey that the solver made, or else one of the samples in `traces`."""
    if id(traces) not in _surveys:
        survey = Survey(spec)
        survey.add(axis(traces), states(spec, traces, "u"), states(spec, traces, "v"))
        attach(traces, survey)
    return _surveys[id(traces)]
