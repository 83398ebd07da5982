"""A barrier for threads that run compiled code, and a way to start such threads.

They spin rather than sleep: waking a thread can take longer than a stage of a step.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from netgen.core.traces import Array
from netgen.solve import notice  # noqa: F401

_SIZE, _ARRIVED, _CANCELLED = range(3)
_sched_yield = types.ExternalFunction("sched_yield", types.int32())


@intrinsic
def _add(
    _: Context, counters: types.Type, index: types.Type, amount: types.Type
) -> tuple[Signature, Callable[..., ir.Value]]:
    """Adds to a counter atomically, and returns what it held."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Sequence[ir.Value]
    ) -> ir.Value:
        data = context.make_array(signature.args[0])(context, builder, given[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [given[1]]), given[2], "seq_cst")

    return types.int64(counters, types.int64, types.int64), generate


@numba.njit(nogil=True, cache=True)
def wait(barrier: Array) -> None:
    """Returns when all the threads that share `barrier` have called it."""
    if barrier[_SIZE] > 1:
        everyone = (_add(barrier, _ARRIVED, 1) // barrier[_SIZE] + 1) * barrier[_SIZE]
        while _add(barrier, _ARRIVED, 0) < everyone and not _add(barrier, _CANCELLED, 0):
            _sched_yield()


def run(work: Callable[[int, int, Array], None], bands: Sequence[tuple[int, int]]) -> None:
    """Calls `work(first, last, barrier)` for all bands at once, the first in this thread."""
    barrier = np.array([len(bands), 0, 0], dtype=np.int64)
    if len(bands) == 1:
        return work(*bands[0], barrier)
    with ThreadPoolExecutor(len(bands) - 1) as pool:
        try:
            jobs = [pool.submit(work, *band, barrier) for band in bands[1:]]
            work(*bands[0], barrier)
        finally:
            barrier[_CANCELLED] = 1  # after an interrupt, no one is left waiting
    for job in jobs:
        job.result()
