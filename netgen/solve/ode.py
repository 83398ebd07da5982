"""Ordinary differential equations of a few states, compiled with Numba and cached on disk."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netgen.ground import units
from netgen.ground.errors import InputError, SimulationError
from netgen.ground.traces import Array

Equations = Callable[[float, Array, Array, Array], None]
MAX_STEPS = 200_000_000


@cache
def _compile(equations: Equations) -> Any:
    import numba

    from netgen.solve.dormand_prince import EQUATIONS

    # Only netgen's own files are cached: a user's may be loaded under another name next time.
    cached = equations.__module__.startswith("netgen.")
    try:
        return numba.cfunc(EQUATIONS, cache=cached, error_model="numpy")(equations)
    except numba.core.errors.NumbaError as error:
        lines = [line.strip() for line in str(error).splitlines() if line.strip()]
        raise InputError(f"Numba cannot compile {equations.__name__}: {lines[:2][-1]}") from None


def integrate(
    equations: Equations,
    start: ArrayLike,
    parameters: ArrayLike,
    times: ArrayLike,
    *,
    drive: ArrayLike | None = None,
    rtol: float = 1e-7,
    atol: ArrayLike = 1e-12,
) -> Array:
    """The state at each of `times`, as a samples × states array.

    `equations(t, y, p, dy)` is a plain function that Numba can compile; it writes dy/dt into
    `dy`. No step crosses a sample time. `drive[k]` is put in `p[0]` from `times[k]` to
    `times[k + 1]`, so a pulse whose edges are among the times cannot be missed, however short.
    Each step's error stays under `atol + rtol·|y|`: scale `atol` to the states' units.
    """
    from netgen.solve.dormand_prince import solve

    y = np.array(start, dtype=float).ravel()
    at = np.ascontiguousarray(times, dtype=float)
    levels = np.empty(0) if drive is None else np.array(drive, dtype=float)
    p = np.array(parameters, dtype=float).ravel()
    if not len(at) or np.any(np.diff(at) < 0):
        raise InputError("sample times must rise")
    if drive is not None and (len(levels) < len(at) - 1 or not len(p)):
        raise InputError("drive needs a value for each interval, and p[0] to go in")
    out = np.empty((len(at), len(y)))
    tolerance = np.broadcast_to(np.asarray(atol, dtype=float), y.shape).copy()
    done = solve(_compile(equations), y, p, at.copy(), levels, rtol, tolerance, MAX_STEPS, out)
    if done < len(at):
        raise SimulationError(
            f"the equations diverge, or are too stiff, after {units.show(at[done - 1], 's')}"
        )
    return out
