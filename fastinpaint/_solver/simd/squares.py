"""A square of 8×8 numbers as one 64-lane value in compiled code, for codecs. LLVM splits it to suit the CPU.

Lane 8y + x holds the number in row y and column x. The operators + - * >> and & work lane by lane, on two
squares of one dtype or on a square and then a number. Integers wrap around. Arrays are contiguous, and are
indexed as if they were flat. Loads and stores honour NUMBA_BOUNDSCHECK.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .lanes import I32, Value, primitive, shuffle
from .words import I64, as_words, pointer_to

Square: TypeAlias = Any  # exists only in compiled code

SIDE = 8
LANES = SIDE * SIDE


class SquareType(types.Type):
    def __init__(self, scalar: types.Number) -> None:
        self.scalar = scalar
        super().__init__(f"Square({scalar})")


@register_model(SquareType)
class _SquareModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: SquareType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.scalar).get_value_type(), LANES))


def _is_float(square: Value) -> bool:
    return not isinstance(square.type.element, ir.IntType)


def _squares(context: Any, builder: ir.IRBuilder, signature: Any, values: Sequence[Value]) -> list[Value]:
    """Return every argument as a square of the type of the first. A number goes into every lane."""
    kind, squares = signature.args[0], []
    for value, given in zip(values, signature.args, strict=True):
        if given != kind:
            empty = ir.Constant(context.get_value_type(kind), None)
            first = builder.insert_element(empty, context.cast(builder, value, given, kind.scalar), I32(0))
            value = shuffle(builder, first, first, [0] * LANES)
        squares.append(value)
    return squares


def _add(builder: ir.IRBuilder, a: Value, b: Value) -> Value:
    return builder.fadd(a, b, flags=("contract",)) if _is_float(a) else builder.add(a, b)


def _multiply(builder: ir.IRBuilder, a: Value, b: Value) -> Value:
    return builder.fmul(a, b, flags=("contract",)) if _is_float(a) else builder.mul(a, b)


def _is_less(builder: ir.IRBuilder, a: Value, b: Value) -> Value:
    return builder.fcmp_ordered("<", a, b) if _is_float(a) else builder.icmp_signed("<", a, b)


def _define_operator(function: Callable[..., Any], combine: Callable[..., Value]) -> None:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Sequence[Value]) -> Value:
        return combine(builder, *_squares(context, builder, signature, values))

    type_callable(function)(lambda _: lambda a, b: a if isinstance(a, SquareType) else None)
    for second in (SquareType, types.Number):
        lower_builtin(function, SquareType, second)(emit)


_define_operator(operator.add, _add)
_define_operator(operator.mul, _multiply)
_define_operator(operator.sub, ir.IRBuilder.sub)  # This one and those below are for integers alone.
_define_operator(operator.rshift, ir.IRBuilder.ashr)
_define_operator(operator.and_, ir.IRBuilder.and_)


@primitive(lambda a, b, chosen, other: a)
def where_less(context: Any, builder: ir.IRBuilder, signature: Any, *values: Value) -> Value:
    """where_less(a, b, chosen, other): `chosen` in the lanes where a < b, and `other` in the rest."""
    a, b, chosen, other = _squares(context, builder, signature, values)
    return builder.select(_is_less(builder, a, b), chosen, other)


@primitive(lambda square, low, high: square)
def clipped(context: Any, builder: ir.IRBuilder, signature: Any, *values: Value) -> Value:
    """clipped(square, low, high): each lane held between two bounds."""
    square, low, high = _squares(context, builder, signature, values)
    square = builder.select(_is_less(builder, square, low), low, square)
    return builder.select(_is_less(builder, high, square), high, square)


@primitive(lambda a, b: a)
def matrix_product(context: Any, builder: ir.IRBuilder, signature: Any, a: Value, b: Value) -> Value:
    """matrix_product(a, b): a @ b."""
    total = None
    for k in range(SIDE):
        column = shuffle(builder, a, a, [lane // SIDE * SIDE + k for lane in range(LANES)])
        row = shuffle(builder, b, b, [k * SIDE + lane % SIDE for lane in range(LANES)])
        term = _multiply(builder, column, row)
        total = term if total is None else _add(builder, total, term)
    return total


@primitive(lambda square: types.int64)
def lane_sum(context: Any, builder: ir.IRBuilder, signature: Any, square: Value) -> Value:
    """lane_sum(square): the sum of its integers, which must fit their dtype."""
    for half in (32, 16, 8, 4, 2, 1):
        low, high = (shuffle(builder, square, square, range(start, start + half)) for start in (0, half))
        square = builder.add(low, high)
    return builder.sext(builder.extract_element(square, I32(0)), I64)


@primitive(lambda square: types.int64)
def nonzero_lanes(context: Any, builder: ir.IRBuilder, signature: Any, square: Value) -> Value:
    """nonzero_lanes(square): a word whose bit k is set if the integer in lane k is not zero."""
    return builder.bitcast(builder.icmp_signed("!=", square, square.type(None)), I64)


def rearrangement(sources: Sequence[int]) -> Any:
    """Make a primitive f(a, b) whose lane k is lane sources[k], counting a's 64 lanes and then b's."""
    return primitive(lambda a, b: a)(lambda _, builder, __, a, b: shuffle(builder, a, b, sources))


def _converted(context: Any, builder: ir.IRBuilder, square: Value, old: Any, new: Any) -> Value:
    """Convert between the dtypes `old` and `new`. Floats are rounded, and integers keep their low bits."""
    target = context.get_value_type(SquareType(new))
    if square.type == target:
        return square
    if isinstance(old, types.Float):
        signature = ir.FunctionType(square.type, [square.type])
        rint = cgutils.get_or_insert_function(builder.module, signature, f"llvm.rint.v{LANES}f32")
        return builder.fptosi(builder.call(rint, [square]), target)
    if isinstance(new, types.Float):
        return builder.sitofp(square, target) if old.signed else builder.uitofp(square, target)
    if new.bitwidth < old.bitwidth:
        return builder.trunc(square, target)
    return builder.sext(square, target) if old.signed else builder.zext(square, target)


def _conversion(scalar: Any) -> Any:
    """Make a primitive f(square) that converts it to this dtype."""

    @primitive(lambda square: SquareType(scalar))
    def convert(context: Any, builder: ir.IRBuilder, signature: Any, square: Value) -> Value:
        return _converted(context, builder, square, signature.args[0].scalar, scalar)

    return convert


as_int16, as_int32 = _conversion(types.int16), _conversion(types.int32)


def _vector_at(
    context: Any, builder: ir.IRBuilder, kind: Any, array: Value, start: Value, count: int
) -> Value:
    """Return a pointer to `count` items of an array, as one vector."""
    address = pointer_to(context, builder, kind, array, start, I64(count))
    return builder.bitcast(address, ir.VectorType(context.get_value_type(kind.dtype), count).as_pointer())


def _joined(builder: ir.IRBuilder, vectors: list[Value]) -> Value:
    """Join vectors of one length, whose number is a power of two, end to end."""
    while len(vectors) > 1:
        both = range(2 * vectors[0].type.count)
        vectors = [shuffle(builder, a, b, both) for a, b in zip(vectors[::2], vectors[1::2], strict=True)]
    return vectors[0]


@primitive(lambda array, start: SquareType(array.dtype))
def load_square(context: Any, builder: ir.IRBuilder, signature: Any, array: Value, start: Value) -> Value:
    """load_square(array, start): 64 items in a row, in the array's dtype."""
    (start,) = as_words(context, builder, [start], signature.args[1:])
    return builder.load(_vector_at(context, builder, signature.args[0], array, start, LANES), align=1)


@primitive(lambda array, start, square: types.none)
def store_square(context: Any, builder: ir.IRBuilder, signature: Any, *values: Value) -> Value:
    """store_square(array, start, square): the reverse of `load_square`, from any dtype."""
    array_kind, start_kind, square_kind = signature.args
    (start,) = as_words(context, builder, [values[1]], [start_kind])
    square = _converted(context, builder, values[2], square_kind.scalar, array_kind.dtype)
    builder.store(square, _vector_at(context, builder, array_kind, values[0], start, LANES), align=1)
    return context.get_dummy_value()


@primitive(lambda array, start, pitch: SquareType(array.dtype))
def load_rows(context: Any, builder: ir.IRBuilder, signature: Any, array: Value, *numbers: Value) -> Value:
    """load_rows(array, start, pitch): eight rows of eight items. Each starts `pitch` after the last."""
    start, pitch = as_words(context, builder, numbers, signature.args[1:])
    rows = []
    for _ in range(SIDE):
        rows.append(
            builder.load(_vector_at(context, builder, signature.args[0], array, start, SIDE), align=1)
        )
        start = builder.add(start, pitch)
    return _joined(builder, rows)


@primitive(lambda array, start, pitch: types.UniTuple(SquareType(array.dtype), 3))
def load_rgb_rows(
    context: Any, builder: ir.IRBuilder, signature: Any, array: Value, *numbers: Value
) -> Value:
    """load_rgb_rows(array, start, pitch): the three channels of eight rows of eight interleaved pixels."""
    start, pitch = as_words(context, builder, numbers, signature.args[1:])
    rows = []
    for _ in range(SIDE):
        rows.append(
            builder.load(_vector_at(context, builder, signature.args[0], array, start, 3 * SIDE), align=1)
        )
        start = builder.add(start, pitch)
    pixels = _joined(builder, rows)
    channels = [shuffle(builder, pixels, pixels, range(channel, 3 * LANES, 3)) for channel in range(3)]
    return context.make_tuple(builder, signature.return_type, channels)


@primitive(lambda array, start, pitch, channels: types.none)
def store_rows(context: Any, builder: ir.IRBuilder, signature: Any, *values: Value) -> Value:
    """store_rows(array, start, pitch, channels): the reverse of `load_rows`, for a tuple of 1 to 4 squares.

    They are interleaved, as the channels of pixels are.
    """
    array_kind, channels_kind = signature.args[0], signature.args[3]
    start, pitch = as_words(context, builder, values[1:3], signature.args[1:3])
    channels = [
        _converted(context, builder, square, channels_kind.dtype.scalar, array_kind.dtype)
        for square in cgutils.unpack_tuple(builder, values[3])
    ]
    planes = _joined(builder, (channels * 4)[:4])
    for y in range(SIDE):
        lanes = [channel * LANES + y * SIDE + x for x in range(SIDE) for channel in range(len(channels))]
        address = _vector_at(context, builder, array_kind, values[0], start, len(lanes))
        builder.store(shuffle(builder, planes, planes, lanes), address, align=1)
        start = builder.add(start, pitch)
    return context.get_dummy_value()
