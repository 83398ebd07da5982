"""The embedded Runge-Kutta pair of orders 5 and 4 (Dormand and Prince, 1980)."""

from collections.abc import Callable

import numba
import numpy as np
from numba import types

from netgen.core.traces import Array

Equations = Callable[[float, Array, Array, Array], None]
_VECTOR = types.float64[::1]
EQUATIONS = types.void(types.float64, _VECTOR, _VECTOR, _VECTOR)

_C = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_A = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_FUNCTION, _NUMBERS = types.ExternalFunctionPointer(EQUATIONS, None), types.CPointer(types.float64)
ENTRY = types.intp(*[_FUNCTION] * 2, *[_NUMBERS] * 9, *[types.intp] * 7, types.float64)
_EVENT_TIME = 1e-9  # of the interval between two samples: how closely an event is found
_PATIENCE = 2**21  # steps between looks at the pace
_LOOKS = 1999  # the fewest steps in a run that has events


@numba.njit(inline="always")
def _first_crossing(g: Array) -> float:
    """How far from g[0] to g[1] the first condition rises through zero; 2 if none does."""
    share = 2.0
    for i in range(g.shape[1]):
        if g[0, i] <= 0 < g[1, i]:
            share = min(share, g[0, i] / (g[0, i] - g[1, i]))
    return share


@numba.njit(inline="always")
def _solve(
    equations: Equations,
    events: Equations,
    y: Array,
    p: Array,
    times: Array,
    atol: Array,
    drive: Array,
    g: Array,
    out: Array,
    work: Array,
    first: int,
    max_steps: int,
    now: float,
    rtol: float,
) -> tuple[int, float]:
    """Fills `out` from the sample `first` on, starting at the time `now`.

    It returns the first sample that it did not reach. If an event stopped it, it also gives the
    event's time, and leaves the conditions before and after it in the two rows of `g`.
    A condition that is above zero at the start, and was not in `g[0]`, is an event at once.
    """
    k, trial, watching = work[:7], work[7], g.shape[1] > 0
    # A condition is seen only at the ends of steps, so those are short, above all after a reset.
    longest = (times[-1] - times[0]) / (_LOOKS if watching else 1)
    step, steps = longest * (1e-4 if watching else 1), 0
    mark, least = now, (times[-1] - times[0]) / max_steps / 100
    for sample in range(first, len(times)):
        # Time counts from the interval's start, so a short pulse late in a run keeps its digits.
        origin = now if sample == first else times[sample - 1]
        span, elapsed = times[sample] - origin, 0.0
        for i in range(drive.shape[1]):
            p[i] = drive[sample - 1, i]
        if watching:
            events(origin, y, p, g[1])
            if _first_crossing(g) <= 1:
                return sample, origin
            for i in range(g.shape[1]):
                g[0, i] = g[1, i]
        equations(origin, y, p, k[0])
        while elapsed < span:
            step = min(step, longest)
            last = step >= span - elapsed
            h = span - elapsed if last else step
            steps += 1
            # At this pace the run would need a hundred times `max_steps`, as beside a pole.
            crawls = steps % _PATIENCE == 0 and origin + elapsed - mark < _PATIENCE * least
            mark = origin + elapsed if steps % _PATIENCE == 0 else mark
            if crawls or steps > max_steps or step < 1e-13 * span:
                return sample, np.nan
            for stage in range(1, 7):
                for i in range(len(y)):
                    slope = 0.0
                    for j in range(stage):
                        slope += _A[stage, j] * k[j, i]
                    trial[i] = y[i] + h * slope
                equations(origin + elapsed + _C[stage] * h, trial, p, k[stage])
            error = 0.0
            for i in range(len(y)):
                slope = 0.0
                for j in range(7):
                    slope += _ERROR[j] * k[j, i]
                ratio = abs(h * slope) / (atol[i] + rtol * max(abs(y[i]), abs(trial[i])) + 1e-300)
                error = max(error, ratio) if np.isfinite(ratio + trial[i]) else 1e10
            proposed = h * min(5.0, max(0.1, 0.9 * (error + 1e-30) ** -0.2))
            share = 2.0
            if watching and error <= 1:
                events(origin + elapsed + h, trial, p, g[1])
                share = _first_crossing(g)
                if (
                    share <= 1 and h > 2 * _EVENT_TIME * span
                ):  # stop just short of it, and look again
                    step = max(0.99 * share * h, _EVENT_TIME * span)
                    continue
            if error <= 1:
                elapsed = span if last else elapsed + h
                for i in range(len(y)):
                    y[i], k[0, i] = trial[i], k[6, i]
                if share <= 1:
                    return sample, min(origin + elapsed, times[sample])
                for i in range(g.shape[1]):
                    g[0, i] = g[1, i]
            step = max(step, proposed) if last and error <= 1 else proposed
        for i in range(len(y)):
            out[sample, i] = y[i]
    return len(times), np.nan


def entry(
    equations: Equations,
    events: Equations,
    y: int,
    p: int,
    times: int,
    atol: int,
    drive: int,
    g: int,
    out: int,
    work: int,
    now: int,
    states: int,
    parameters: int,
    samples: int,
    inputs: int,
    resets: int,
    first: int,
    max_steps: int,
    rtol: float,
) -> int:
    """`_solve` as a C function, which takes the arrays' addresses and sizes, and updates `now`."""
    clock = numba.carray(now, 1)
    done, clock[0] = _solve(
        equations,
        events,
        numba.carray(y, states),
        numba.carray(p, parameters),
        numba.carray(times, samples),
        numba.carray(atol, states),
        numba.carray(drive, (samples - 1, inputs)),
        numba.carray(g, (2, resets)),
        numba.carray(out, (samples, states)),
        numba.carray(work, (8, states)),
        first,
        max_steps,
        clock[0],
        rtol,
    )
    return done
