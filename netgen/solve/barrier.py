"""A barrier for threads that run compiled code.

They spin rather than sleep: waking a thread can take longer than a stage of a step.
"""

from collections.abc import Callable, Sequence

import numba
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from netgen.core.traces import Array
from netgen.solve import notice  # noqa: F401
from netgen.solve.threads import ARRIVED, CANCELLED, SIZE

# Numba's cache sees only this file. Its imports: 2122b3c7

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
    if barrier[SIZE] > 1:
        everyone = (_add(barrier, ARRIVED, 1) // barrier[SIZE] + 1) * barrier[SIZE]
        while _add(barrier, ARRIVED, 0) < everyone and not _add(barrier, CANCELLED, 0):
            _sched_yield()
