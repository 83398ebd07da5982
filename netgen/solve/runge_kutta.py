"""Kutta's 3/8 rule on a lattice, with its step size under error control.

It is of fourth order, like the classical Runge-Kutta method. But it samples the equations at four
different times rather than three, which halves its error where they have breakpoints.

A step's error is estimated as its difference from the trapezoidal rule. That needs no further
evaluation and, unlike the usual embedded estimate, it detects a breakpoint in the equations.

Where stability rather than accuracy limits the step, as with strong diffusion, the same four stages
take other weights: second order, and stable for steps four times as long.

There are five copies of the state, each layers × (rows + 2) × (columns + 2): the rim holds the
neighbours of the edge cells. A stage goes over some rows at a time, which stay in the cache
between the equations and the update.
"""

from collections.abc import Callable, Sequence

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from netgen.core.traces import Array
from netgen.solve.barrier import wait
from netgen.solve.lanes import LANES, load, store
from netgen.solve.plan import ALIGNMENT, OPTIONS, OUTSIDE, REFRESH, RUNNING, STAGES, STALLED

# Numba's cache sees only this file. Its imports: b5b3e64b

# For Kutta's rule and the stiff method: the weight of each stage's own rates, and how much of the
# trapezoidal rule's error counts as the step's own.
_REACH = np.array([[1 / 3, 1, 1, 1 / 8], [0.04865, 0.1624, 0.5, 1]])
_SHARE = np.array([0.05, 4])
_PATIENCE, _CALM = 24, 4  # steps between trials of the stiff method, and just before one
_STEADY = 6  # steps of one length that suggest the edge of stability
_FIRST_CAUTION = 100  # how much smaller the first step's error must be
_THIRD = 4  # copies 0 and 1 take turns as the state, and 2 and 3 as its rates


def signature(dtype: np.dtype) -> Signature:
    """The C signature of the equations, for states of one precision."""
    return types.void(*[types.CPointer(numba.from_dtype(dtype))] * 3, *[types.intp] * 4)


@intrinsic
def _pointer(
    _: Context, like: types.Type, address: types.Type
) -> tuple[Signature, Callable[..., ir.Value]]:
    kind = types.CPointer(like.dtype)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.inttoptr(given[1], context.get_value_type(kind))

    return kind(like, address), generate


@intrinsic
def _call(
    _: Context, address: types.Type, arguments: types.Type
) -> tuple[Signature, Callable[..., ir.Value]]:
    """Calls compiled equations by address: no dispatch, and one cached solver serves them all."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Sequence[ir.Value]
    ) -> ir.Value:
        values = [builder.extract_value(given[1], index) for index in range(len(arguments))]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)
        return context.get_dummy_value()

    return types.void(address, arguments), generate


@numba.njit(nogil=True, **OPTIONS)
def stage(
    number: int,
    part: int,
    first: int,
    last: int,
    plans: Array,
    work: Array,
    bounds: Array,
    held: Array,
) -> None:
    """One stage of a step, for the rows from `first` up to `last`. Others may run beside it.

    `part` counts the equations' passes; the last one ends the stage. Stage 0 needs no equations.
    `bounds` has a row a layer: tolerance, least and greatest value. After those it has a row
    for each row of cells, where the last stage leaves Σe², Σ|e| and how far the state is out.
    """
    plan = plans[0]
    (_, layers, size), height, width = work.shape, plan.height, plan.width
    corner, h = -width % ALIGNMENT, min(plan.step, plan.stop - plan.time)
    real = work.dtype.type  # every constant takes the state's precision, or the loops would not
    half, reach = real(h / 2), real(h * _REACH[plan.stiff, number % 4])
    base, stride = np.intp(work.ctypes.data), work.strides[0]
    y, new = (
        _pointer(work, base + plan.current * stride),
        _pointer(work, base + (1 - plan.current) * stride),
    )
    k1, k = (
        _pointer(work, base + (2 + plan.current) * stride),
        _pointer(work, base + (3 - plan.current) * stride),
    )
    third = _pointer(work, base + _THIRD * stride)
    source, target = (third, new) if number % 2 else (new, third)
    source = y if number == REFRESH else source
    left, right = (width - 2, 1) if plan.periodic else (1, width - 2)
    above, below = (height - 2, 1) if plan.periodic else (1, height - 2)
    for top in range(first + 1, last + 1, plan.chunk):
        bottom = min(top + plan.chunk, last + 1)
        begin, end = corner + top * width, corner + bottom * width
        rates = k1 if number <= 0 else k
        if 0 < number < 4:  # rates that are used at once can all go to one place in the cache
            rates = _pointer(
                work, base + (3 - plan.current) * stride - work.itemsize * (top - first - 1) * width
            )
        if number != 0:
            p = _pointer(work, plan.parameters)
            _call(plan.rates[part], (source, p, rates, begin, end, width, size))
            if part < plan.passes - 1:
                continue
            for entry in range(len(held)):
                if begin <= np.intp(held[entry, 0]) % size < end:
                    rates[np.intp(held[entry, 0])] = held[entry, 1]
        squares = sizes = outside = real(0)
        for layer in range(layers):
            at = layer * size
            if number != 0:
                for row in range(at + begin, at + end, width):
                    rates[row], rates[row + width - 1] = rates[row + left], rates[row + right]
            # Kutta's earlier rates are not kept, since the states that they led to imply them.
            if number == 0 or (plan.stiff and 0 < number < 4):
                for i in range(at + begin, at + end):
                    target[i] = y[i] + reach * rates[i]
            elif number == 1:
                for i in range(at + begin, at + end):
                    new[i] = y[i] + (y[i] - third[i]) + reach * rates[i]
            elif number == 2:
                for i in range(at + begin, at + end):
                    third[i] += third[i] - new[i] + reach * rates[i]
            elif number == 3:
                for i in range(at + begin, at + end):
                    earlier = real(6 / 8) * (new[i] - y[i]) + real(3 / 8) * (third[i] - y[i])
                    new[i] = y[i] + (earlier + reach * rates[i])
            elif number == 4:
                weight = real(_SHARE[plan.stiff] / bounds[layer, 0])
                low, high = real(bounds[layer, 1]), real(bounds[layer, 2])
                for i in range(at + begin, at + end):
                    error = weight * abs(new[i] - y[i] - half * (k1[i] + k[i]))
                    squares += error * error
                    sizes += error
                    outside += abs(new[i] - min(max(new[i], low), high))
            if 0 <= number < 4:
                for rim, row in ((0, above), (height - 1, below)):
                    if top <= row < bottom:
                        for i in range(at + corner, at + corner + width):
                            target[rim * width + i] = target[row * width + i]
        at = layers + top - 1
        bounds[at, 0], bounds[at, 1], bounds[at, 2] = squares, sizes, outside


@numba.njit(inline="always", **OPTIONS)
def _choose(plans: Array) -> None:
    """Tries the stiff method now and then, and keeps it for as long as its steps are longer.

    A trial comes early when the step settles at a length where none has just failed. At its edge
    of stability Kutta's rule rings; a few short steps first calm that.
    """
    plan = plans[0]
    plan.waited += 1
    if plan.stiff:
        if plan.step < 1.2 * plan.usual_step:
            plan.patience = (
                0 if plan.waited > _CALM else min(2 * plan.patience + _PATIENCE, 8 * _PATIENCE)
            )
            plan.stiff, plan.waited, plan.step = 0, 0, plan.usual_step
            plan.failed_step, plan.steady = plan.step, 0
        return
    calm = plan.waited - _PATIENCE - plan.patience
    if calm <= 0:
        plan.steady = plan.steady + 1 if abs(plan.step / plan.usual_step - 1) < 0.03 else 0
        if plan.steady >= _STEADY and abs(plan.failed_step / plan.step - 1) > 0.2:
            plan.waited = _PATIENCE + plan.patience
        plan.usual_step = plan.step
    elif calm <= _CALM:
        plan.step = min(plan.step, 0.55 * plan.usual_step)
    else:
        plan.stiff, plan.waited, plan.step = 1, 0, 1.6 * plan.usual_step


@numba.njit(nogil=True, **OPTIONS)
def conclude(plans: Array, layers: int, bounds: Array) -> None:
    """Accepts or rejects the step, and sizes the next.

    The step's error is Σe²/Σ|e|: the mean over the cells that err, however many are at rest.
    """
    plan = plans[0]
    squares = sizes = outside = 0.0
    for row in range(layers, len(bounds), plan.chunk):
        squares += bounds[row, 0]
        sizes += bounds[row, 1]
        outside += bounds[row, 2]
    error = squares / sizes if sizes != 0 else 0.0
    if plan.steps == 0:  # shortening a step until its estimate passes can find a blind spot
        error *= _FIRST_CAUTION
    closing = plan.step >= plan.stop - plan.time
    h = plan.stop - plan.time if closing else plan.step
    if not error <= 1:
        plan.rejected += 1
        plan.step = h * (max(0.2, 0.8 * error ** (-1 / 3)) if error < 1e6 else 0.1)
        plan.status = STALLED if plan.time + plan.step == plan.time else RUNNING
        _choose(plans)
        return
    # Gustafsson's proportional-integral control keeps the step steady at the edge of stability.
    error = max(error, 1e-6)
    proposed = h * min(4.0, 0.85 * error**-0.2 * plan.last_error**0.08)
    plan.step = max(plan.step, proposed) if closing else proposed
    plan.before, plan.time = plan.time, plan.stop if closing else plan.time + h
    plan.current, plan.last_error = 1 - plan.current, max(error, 1e-2)
    plan.steps += 1
    _choose(plans)
    plan.status = OUTSIDE if outside > 0 else RUNNING


@numba.njit(nogil=True, **OPTIONS)
def interpolate(plans: Array, work: Array, times: Array, out: Array) -> None:
    """Fills the rows of `out` whose times the latest step has passed, by Hermite's cubic.

    It may write up to ALIGNMENT values past the end of `out`.
    """
    plan = plans[0]
    (_, layers, size), height, width = work.shape, plan.height, plan.width
    base, stride, h = np.intp(work.ctypes.data), work.strides[0], plan.time - plan.before
    y0, y1 = (
        _pointer(work, base + (1 - plan.current) * stride),
        _pointer(work, base + plan.current * stride),
    )
    k0 = _pointer(work, base + (3 - plan.current) * stride)
    k1 = _pointer(work, base + (2 + plan.current) * stride)
    while plan.sample < len(times) and times[plan.sample] <= plan.time:
        s = (plan.time - times[plan.sample]) / h if h > 0 else 0.0
        a, b, c = s * s * (3 - 2 * s), h * s * s * (1 - s), -h * s * (1 - s) ** 2
        sample, filled = _pointer(out, np.intp(out.ctypes.data) + plan.sample * out.strides[0]), 0
        for layer in range(layers):
            corner = layer * size + -width % ALIGNMENT
            row = corner + 1
            for _ in range(height - 2):
                row += width
                for column in range(0, width - 2, LANES):
                    i = row + column
                    bend = b * load(k0, i) + c * load(k1, i)
                    value = load(y1, i) + (a * (load(y0, i) - load(y1, i)) + bend)
                    store(sample, filled + column, value)
                filled += width - 2
        plan.sample += 1


@numba.njit(nogil=True, **OPTIONS)
def march(
    attempts: int,
    first: int,
    last: int,
    barrier: Array,
    plans: Array,
    work: Array,
    bounds: Array,
    held: Array,
    times: Array,
    out: Array,
) -> None:
    """Steps until the last of `times` is sampled, or `attempts` are used up.

    Each thread at the `barrier` takes the rows from `first` up to `last`. The one with row 0 leads.
    """
    plan, layers = plans[0], work.shape[1]
    for attempt in range(attempts + 1):
        if first == 0:
            interpolate(plans, work, times, out)
        wait(barrier)
        if attempt == attempts or plan.sample == len(times) or plan.status != RUNNING:
            return
        for number in range(STAGES):
            for part in range(plan.passes if number else 1):
                stage(number, part, first, last, plans, work, bounds, held)
                wait(barrier)
        if first == 0:
            conclude(plans, layers, bounds)
