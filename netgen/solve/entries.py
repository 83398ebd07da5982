"""The lattice's kernels as C functions, which take each array as its address and its sizes."""

import numba
import numpy as np
from numba import carray, types
from numba.core.ccallback import CFunc

from netgen.solve import runge_kutta
from netgen.solve.plan import OPTIONS, PLAN, REFRESH


def compile_step(dtype: np.dtype, cached: bool) -> CFunc:
    """With no `attempts`, it refreshes the rates. Otherwise it is `runge_kutta.march`."""
    kinds = (np.dtype(np.int64), PLAN, dtype, *[np.dtype(float)] * 4)
    pointers = [types.CPointer(numba.from_dtype(kind)) for kind in kinds]
    signature = types.void(*pointers, *[types.intp] * 9)
    return numba.cfunc(signature, **OPTIONS | {"cache": cached})(_step)


def _step(
    barrier: int,
    plans: int,
    work: int,
    bounds: int,
    held: int,
    times: int,
    out: int,
    layers: int,
    size: int,
    rows: int,
    columns: int,
    holds: int,
    samples: int,
    attempts: int,
    first: int,
    last: int,
) -> None:
    plan, copies = carray(plans, 1), carray(work, (5, layers, size))
    limits, cells = carray(bounds, (layers + rows, 3)), carray(held, (holds, 2))
    if attempts:
        at, states = carray(times, samples), carray(out, (samples, layers, rows, columns))
        threads = carray(barrier, 3)
        runge_kutta.march(attempts, first, last, threads, plan, copies, limits, cells, at, states)
    else:
        for part in range(plan[0].passes):
            runge_kutta.stage(np.intp(REFRESH), part, first, last, plan, copies, limits, cells)
