"""When the solver samples a run, and how much of it is kept."""

import math
from collections.abc import Iterable

import numpy as np

from netgen.circuits.reaction_diffusion import survey
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.ground import units
from netgen.ground.errors import InputError
from netgen.ground.traces import Array, Traces, block

KEPT_VALUES, LEAST_FRAMES, MOST_FRAMES = 2_000_000, 20, 20_000
MAX_TIME_CONSTANTS = 2e6


def _frames(spec: Medium) -> int:
    return min(max(KEPT_VALUES // (2 * spec.shape.cells), LEAST_FRAMES), MOST_FRAMES)


def tolerance(spec: Medium, default: float) -> float:
    """The spec's, or else the engine's; less in proportion below 100 cells, where that is cheap."""
    return spec.tolerance or default * min(spec.shape.cells / 100, 1)


def times(spec: Medium, alpha: float) -> Array:
    """Eight samples a time constant; two, if there are too many to keep them all."""
    slope = max(spec.m0, abs(spec.m10 - spec.m0), abs(spec.m20 - spec.m0))
    turning = math.sqrt(spec.i_g * spec.i_e / (spec.c_u * spec.c_v))
    pace = max(spec.i_s / spec.c_u, spec.i_gamma / spec.c_v, turning)
    links = 4 * sum(side > 1 for side in spec.shape)
    of_u = (slope * spec.i_s + links * spec.i_du) / spec.c_u
    fastest = alpha * max(pace, of_u, links * spec.i_dv / spec.c_v)
    if fastest * spec.duration > MAX_TIME_CONSTANTS:
        raise InputError(
            f"t_stop = {units.show(spec.duration, 's')} is {fastest * spec.duration:.2g} times the "
            f"shortest time constant, {units.show(1 / fastest, 's')}; the limit is "
            f"{MAX_TIME_CONSTANTS:,.0f}. Shorten it, or lower the currents"
        )
    spans = alpha * pace * spec.duration
    kept = min(max(math.ceil(8 * spans), 500), _frames(spec))
    return np.linspace(0, spec.duration, kept * math.ceil(2 * spans / kept) + 1)


class Recorder:
    """Makes traces of the samples at the `times` above.

    A large run keeps evenly spaced frames, but its features come from every sample.
    """

    def __init__(self, spec: Medium, at: Array) -> None:
        self._spec, self._seen, self._done = spec, survey.Survey(spec), 0
        self._stride = math.ceil((len(at) - 1) / _frames(spec))
        self._values = np.empty((len(at[:: self._stride]), 1 + 2 * spec.shape.cells))
        self._values[:, 0] = at[:: self._stride]

    def add(self, when: Array, states: Array) -> None:
        """The next samples, as samples × (u, v) × rows × columns."""
        self._seen.add(when, states[:, 0], states[:, 1])
        kept = states[-self._done % self._stride :: self._stride]
        row = math.ceil(self._done / self._stride)
        self._values[row : row + len(kept), 1:] = kept.reshape(len(kept), states[0].size)
        self._done += len(when)

    def traces(self) -> Traces:
        traces = block(["time", *self._spec.columns("u"), *self._spec.columns("v")], self._values)
        survey.attach(traces, self._seen)
        return traces


def record(spec: Medium, at: Array, blocks: Iterable[tuple[Array, Array]]) -> Traces:
    recorder = Recorder(spec, at)
    for when, states in blocks:
        recorder.add(when, states)
    return recorder.traces()
