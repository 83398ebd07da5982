"""The embedded Runge-Kutta pair of orders 5 and 4 (Dormand and Prince, 1980)."""

from typing import Any

import numba
import numpy as np
from numba import types

from netgen.ground.traces import Array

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
_SIGNATURE = types.int64(
    types.FunctionType(EQUATIONS),
    *[_VECTOR] * 4,
    types.float64,
    _VECTOR,
    types.int64,
    types.float64[:, ::1],
)


@numba.njit(_SIGNATURE, cache=True, error_model="numpy")
def solve(
    equations: Any,
    y: Array,
    p: Array,
    times: Array,
    drive: Array,
    rtol: float,
    atol: Array,
    max_steps: int,
    out: Array,
) -> int:
    """Fills `out` and returns the number of samples reached."""
    k, trial = np.empty((7, len(y))), np.empty(len(y))
    for i in range(len(y)):
        out[0, i] = y[i]
    step, steps = times[-1] - times[0], 0
    for sample in range(1, len(times)):
        # Time counts from the interval's start, so a short pulse late in a run keeps its digits.
        origin, span, elapsed = times[sample - 1], times[sample] - times[sample - 1], 0.0
        if len(drive):
            p[0] = drive[sample - 1]
        equations(origin, y, p, k[0])
        while elapsed < span:
            last = step >= span - elapsed
            h = span - elapsed if last else step
            steps += 1
            if steps > max_steps or step < 1e-13 * span:
                return sample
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
            if error <= 1:
                elapsed = span if last else elapsed + h
                for i in range(len(y)):
                    y[i], k[0, i] = trial[i], k[6, i]
            step = max(step, proposed) if last and error <= 1 else proposed
        for i in range(len(y)):
            out[sample, i] = y[i]
    return len(times)
