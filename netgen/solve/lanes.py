"""Vectors of eight numbers for compiled equations, so that eight cells share each instruction.

Numba makes vector code only of simple loops, and never of a table look-up. These vectors are
explicit, and LLVM maps them to whatever the processor has. They take + − * / with each other and
with plain numbers, which are first rounded to the vector's precision.
"""

import operator
from collections.abc import Callable, Sequence

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from netgen.core.traces import Array

LANES = 8
PATCH = 4 * LANES
_INDEX = ir.IntType(32)
_FLAGS = ("contract",)

Definition = tuple[Signature, Callable[..., ir.Value]]
Values = Sequence[ir.Value]


class Lanes(types.Type):  # type: ignore[misc]
    """Numba's type for a vector."""

    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: DataModelManager, kind: Lanes) -> None:
        number = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, LANES))


def _shuffle(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, picks: Sequence[int]) -> ir.Value:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, len(picks)), list(picks)))


def _repeated(builder: ir.IRBuilder, number: ir.Value, count: int = LANES) -> ir.Value:
    empty = ir.Constant(ir.VectorType(number.type, count), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, number, _INDEX(0)), empty, [0] * count)


def _vectors(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Values
) -> Values:
    """The arguments, with each plain number in all the lanes."""
    dtype = signature.return_type.dtype
    return [
        x if isinstance(kind, Lanes) else _repeated(builder, context.cast(builder, x, kind, dtype))
        for x, kind in zip(given, signature.args, strict=True)
    ]


def _address(
    builder: ir.IRBuilder, pointer: ir.Value, at: ir.Value, count: int = LANES
) -> ir.Value:
    vector = ir.VectorType(pointer.type.pointee, count)
    return builder.bitcast(builder.gep(pointer, [at]), vector.as_pointer())


def _call(builder: ir.IRBuilder, name: str, x: ir.Value) -> ir.Value:
    name = f"llvm.{name}.v{LANES}{x.type.element.intrinsic_name}"
    kind = ir.FunctionType(x.type, [x.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [x])


def _arithmetic(symbol: Callable[..., object], instruction: str) -> None:
    def result(a: types.Type, b: types.Type) -> Lanes | None:
        return next((kind for kind in (a, b) if isinstance(kind, Lanes)), None)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Values
    ) -> ir.Value:
        operands = _vectors(context, builder, signature, given)
        return getattr(builder, instruction)(*operands, flags=_FLAGS)

    type_callable(symbol)(lambda _: result)
    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(symbol, *kinds)(generate)


for _symbol in (operator.add, operator.iadd):
    _arithmetic(_symbol, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
_arithmetic(operator.truediv, "fdiv")


@intrinsic
def load(_: Context, values: types.CPointer, at: types.Type) -> Definition:
    """values[at : at + LANES]."""

    def generate(_: BaseContext, builder: ir.IRBuilder, __: Signature, given: Values) -> ir.Value:
        return builder.load(_address(builder, *given), align=4)

    return Lanes(values.dtype)(values, types.intp), generate


@intrinsic
def store(_: Context, values: types.CPointer, at: types.Type, x: Lanes) -> Definition:
    """Sets values[at : at + LANES], which may be of a higher precision."""

    def generate(_: BaseContext, builder: ir.IRBuilder, __: Signature, given: Values) -> None:
        address = _address(builder, *given[:2])
        builder.store(builder.fpext(given[2], address.type.pointee), address, align=4)

    return types.void(values, types.intp, x), generate


@intrinsic
def if_above(
    _: Context, x: Lanes, level: types.Type, then: types.Type, otherwise: types.Type
) -> Definition:
    """`then if x > level else otherwise`, in each lane."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Values
    ) -> ir.Value:
        x, level, then, otherwise = _vectors(context, builder, signature, given)
        return builder.select(builder.fcmp_ordered(">", x, level), then, otherwise)

    return x(x, level, then, otherwise), generate


@intrinsic
def sqrt(_: Context, x: Lanes) -> Definition:
    return x(x), lambda _, builder, __, given: _call(builder, "sqrt", given[0])


@intrinsic
def whole(_: Context, x: Lanes) -> Definition:
    """The whole part, of numbers that 32 bits can hold."""

    def generate(_: BaseContext, builder: ir.IRBuilder, __: Signature, given: Values) -> ir.Value:
        return builder.sitofp(builder.fptosi(given[0], ir.VectorType(_INDEX, LANES)), given[0].type)

    return x(x), generate


def _integers(number: ir.Type) -> ir.IntType:
    return ir.IntType(32 if isinstance(number, ir.FloatType) else 64)


@intrinsic
def as_index(_: Context, x: Lanes) -> Definition:
    """Whole numbers in the form that `bilinear` reads. They may only be stored."""

    def generate(_: BaseContext, builder: ir.IRBuilder, __: Signature, given: Values) -> ir.Value:
        kind = given[0].type
        index = builder.fptosi(given[0], ir.VectorType(_INDEX, LANES))
        return builder.bitcast(
            builder.zext(index, ir.VectorType(_integers(kind.element), LANES)), kind
        )

    return x(x), generate


def _transposed(builder: ir.IRBuilder, rows: Values) -> Values:
    """In three rounds, each of which is one instruction a row with AVX."""
    for near, picks in (
        (1, ([0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15])),
        (2, ([0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15])),
        (4, ([0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15])),
    ):
        rows = [
            _shuffle(builder, rows[k & ~near], rows[k | near], picks[bool(k & near)])
            for k in range(LANES)
        ]
    return [rows[k] for k in (0, 2, 1, 3, 4, 6, 5, 7)]


def patches(table: Array) -> Array:
    """`table[row, column, LANES]` as `bilinear` reads it: PATCH values for each node, flattened.

    They are its values, their rise to the next row, and the rise of both to the next column.
    """
    found = np.zeros((*table.shape[:2], 2, 2, LANES), np.float32)
    along = np.diff(table, axis=1)
    found[:, :, 0, 0], found[:, :-1, 1, 0] = table, along
    found[:-1, :, 0, 1], found[:-1, :-1, 1, 1] = np.diff(table, axis=0), np.diff(along, axis=0)
    return found.ravel()


@intrinsic
def table_at(_: Context, p: types.CPointer, at: types.Type) -> Definition:
    """The patches whose address has been written over p[at] and what follows it."""
    kind = types.CPointer(types.float32)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, given: Values
    ) -> ir.Value:
        place = builder.gep(given[0], [given[1]])
        return builder.load(builder.bitcast(place, context.get_value_type(kind).as_pointer()))

    return kind(p, types.intp), generate


@intrinsic
def bilinear(
    _: Context,
    table: types.CPointer,
    p: types.CPointer,
    index: types.Type,
    down: types.Type,
    along: types.Type,
) -> Definition:
    """Interpolates eight values for each lane, and gives a vector of each.

    Lane k has its patch at table[p[index + k]]. It goes the share p[down + k] of the way to the
    next row, and p[along + k] of the way to the next column.
    """

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Values
    ) -> ir.Value:
        table, p, *places = given
        indices, *shares = (builder.gep(p, [at]) for at in places)
        indices = builder.bitcast(indices, _integers(p.type.pointee).as_pointer())

        def plus(value: ir.Value, rise: ir.Value, share: ir.Value) -> ir.Value:
            return builder.fadd(value, builder.fmul(rise, share, flags=_FLAGS), flags=_FLAGS)

        def look_up(lane: int) -> ir.Value:
            at, *both = (builder.load(builder.gep(x, [_INDEX(lane)])) for x in (indices, *shares))
            a, b = (builder.fptrunc(x, ir.FloatType()) for x in both)
            patch, half = builder.gep(table, [builder.zext(at, ir.IntType(64))]), PATCH // 2
            # Half a patch at a time, since loads are what a look-up waits for.
            left, rise = (
                builder.load(_address(builder, patch, _INDEX(k), half), align=4) for k in (0, half)
            )
            pair = plus(left, rise, _repeated(builder, b, half))
            value, below = (_shuffle(builder, pair, pair, range(k, k + LANES)) for k in (0, LANES))
            return plus(value, below, _repeated(builder, a))

        vectors = _transposed(builder, [look_up(lane) for lane in range(LANES)])
        vectors = [builder.fpext(x, ir.VectorType(p.type.pointee, LANES)) for x in vectors]
        return context.make_tuple(builder, signature.return_type, vectors)

    return types.UniTuple(Lanes(p.dtype), LANES)(table, p, *[types.intp] * 3), generate
