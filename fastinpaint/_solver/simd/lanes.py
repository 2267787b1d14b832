"""A tile of 4×4 pixels as one 16-lane value in compiled code. LLVM splits it to suit the CPU.

Lane 4y + x holds pixel (y, x). Tiles add, subtract, multiply and divide with each other and with numbers.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

Tile: TypeAlias = Any  # 16 float32 lanes, or 16 float64 lanes after `widen`; exists only in compiled code
Value: TypeAlias = Any  # an LLVM value

int64: Any = types.int64  # the cast in compiled code, where int() keeps a narrower type

SIDE = 4
LANES = SIDE * SIDE
ALL_LANES = (1 << LANES) - 1
LEFT_COLUMN, RIGHT_COLUMN = 0x1111, 0x8888  # their lanes, as bits
LAST_ROW = LANES - SIDE  # its first lane

I32 = ir.IntType(32)
# Fused multiply-add is allowed. Reordering is not: the stencils rely on differences being taken first.
_FLAGS = ("contract", "nsz")


class TileType(types.Type):
    def __init__(self, scalar: types.Float) -> None:
        self.scalar = scalar
        super().__init__(f"Tile({scalar})")


@register_model(TileType)
class _TileModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: TileType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.scalar).get_value_type(), LANES))


TILE, WIDE_TILE = TileType(types.float32), TileType(types.float64)


def primitive(result: Callable[..., Any]) -> Callable[[Callable[..., Value]], Any]:
    """Make a compiled primitive from emit(context, builder, signature, *arguments).

    `result` gives its type from the types of its arguments, by parameters of the same names.
    """

    def define(emit: Callable[..., Value]) -> Any:
        def function(*arguments: Any) -> Any:
            raise TypeError(f"{emit.__name__} exists only in compiled code")

        function.__name__, function.__doc__ = emit.__name__, emit.__doc__
        type_callable(function)(lambda _: result)
        lower_builtin(function, types.VarArg(types.Any))(
            lambda context, builder, signature, arguments: emit(context, builder, signature, *arguments)
        )
        return function

    return define


def shuffle(builder: ir.IRBuilder, first: Value, second: Value, lanes: Sequence[int]) -> Value:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(I32, len(lanes)), list(lanes)))


def _as_tile(context: Any, builder: ir.IRBuilder, value: Value, given: Any, kind: TileType) -> Value:
    if given == kind:
        return value
    empty = ir.Constant(context.get_value_type(kind), None)
    first = builder.insert_element(empty, context.cast(builder, value, given, kind.scalar), I32(0))
    return shuffle(builder, first, first, [0] * LANES)


def _common(a: Any, b: Any) -> TileType | None:
    """The tile type of an operation on two tiles of one width, or on a tile and a number."""
    kinds = {kind for kind in (a, b) if not isinstance(kind, types.Number)}
    return next(iter(kinds)) if kinds in ({TILE}, {WIDE_TILE}) else None


def _operands(context: Any, builder: ir.IRBuilder, signature: Any, values: Sequence[Value]) -> list[Value]:
    """The last len(values) arguments, each as a tile of the result's type."""
    pairs = zip(values, signature.args[-len(values) :], strict=True)
    return [_as_tile(context, builder, value, kind, signature.return_type) for value, kind in pairs]


def _define_operator(instruction: str, *operators: Callable[..., Any]) -> None:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Sequence[Value]) -> Value:
        return getattr(builder, instruction)(*_operands(context, builder, signature, values), flags=_FLAGS)

    for function in operators:
        type_callable(function)(lambda _: _common)
        for kinds in ((TileType, TileType), (TileType, types.Number), (types.Number, TileType)):
            lower_builtin(function, *kinds)(emit)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)


def _larger(builder: ir.IRBuilder, a: Value, b: Value) -> Value:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: ir.IRBuilder, a: Value, b: Value) -> Value:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@primitive(_common)
def larger(context: Any, builder: ir.IRBuilder, signature: Any, *values: Value) -> Value:
    """larger(a, b): the larger in each lane."""
    return _larger(builder, *_operands(context, builder, signature, values))


@primitive(_common)
def smaller(context: Any, builder: ir.IRBuilder, signature: Any, *values: Value) -> Value:
    """smaller(a, b): the smaller in each lane."""
    return _smaller(builder, *_operands(context, builder, signature, values))


@primitive(lambda bits, a, b: _common(a, b) or TILE)
def choose(context: Any, builder: ir.IRBuilder, signature: Any, bits: Value, *values: Value) -> Value:
    """choose(bits, a, b): `a` in the lanes whose bit is set, and `b` in the rest, even where one is NaN."""
    # Testing in lanes as wide as the values spares AVX2, which has no mask registers, many shuffles.
    word = ir.IntType(signature.return_type.scalar.bitwidth)
    words = ir.VectorType(word, LANES)
    first = builder.insert_element(
        words(None), builder.zext(builder.trunc(bits, ir.IntType(LANES)), word), I32(0)
    )
    own = words([1 << lane for lane in range(LANES)])
    flags = builder.icmp_unsigned("==", builder.and_(shuffle(builder, first, first, [0] * LANES), own), own)
    return builder.select(flags, *_operands(context, builder, signature, values))


@primitive(lambda number: TILE)
def splat(context: Any, builder: ir.IRBuilder, signature: Any, number: Value) -> Value:
    """splat(number): the number in every lane."""
    return _operands(context, builder, signature, [number])[0]


@primitive(lambda field, number: field.item)
def splat_like(context: Any, builder: ir.IRBuilder, signature: Any, field: Value, number: Value) -> Value:
    """splat_like(field, number): the same, as wide as the field's tiles."""
    return _operands(context, builder, signature, [number])[0]


@primitive(lambda tile: WIDE_TILE)
def widen(context: Any, builder: ir.IRBuilder, signature: Any, tile: Value) -> Value:
    """widen(tile): the same in float64."""
    return builder.fpext(tile, context.get_value_type(WIDE_TILE))


@primitive(lambda tile: TILE)
def narrow(context: Any, builder: ir.IRBuilder, signature: Any, tile: Value) -> Value:
    """narrow(tile): the same in float32."""
    return builder.fptrunc(tile, context.get_value_type(TILE))


def call_llvm(builder: ir.IRBuilder, name: str, tile: Value) -> Value:
    suffix = "f32" if tile.type.element == ir.FloatType() else "f64"
    kind = ir.FunctionType(tile.type, [tile.type])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v16{suffix}"), [tile]
    )


def _lanewise(name: str) -> Any:
    return primitive(lambda tile: tile)(lambda _, builder, __, tile: call_llvm(builder, name, tile))


sqrt, absolute = _lanewise("sqrt"), _lanewise("fabs")


def _reduction(combine: Callable[[ir.IRBuilder, Value, Value], Value]) -> Any:
    @primitive(lambda tile: types.float64)
    def reduce(context: Any, builder: ir.IRBuilder, signature: Any, tile: Value) -> Value:
        for half in (8, 4, 2, 1):
            parts = (shuffle(builder, tile, tile, range(start, start + half)) for start in (0, half))
            tile = combine(builder, *parts)
        return context.cast(
            builder, builder.extract_element(tile, I32(0)), signature.args[0].scalar, types.float64
        )

    return reduce


total, largest, smallest = _reduction(ir.IRBuilder.fadd), _reduction(_larger), _reduction(_smaller)


def rearrangement(source: Callable[[int, int], int]) -> Any:
    """A primitive f(a, b) whose pixel (y, x) is lane source(y, x), counting a's 16 lanes and then b's."""
    lanes = [source(*divmod(lane, SIDE)) for lane in range(LANES)]
    return primitive(_common)(lambda _, builder, __, a, b: shuffle(builder, a, b, lanes))


def shift(dy: int, dx: int) -> Any:
    """A primitive f(tile, neighbour): each lane takes the pixel (dy, dx) away, from either."""

    def source(y: int, x: int) -> int:
        within = 0 <= y + dy < SIDE and 0 <= x + dx < SIDE
        return (y + dy) % SIDE * SIDE + (x + dx) % SIDE + (0 if within else LANES)

    return rearrangement(source)


west, east, north, south = shift(0, -1), shift(0, 1), shift(-1, 0), shift(1, 0)
west2, east2, north2, south2 = shift(0, -2), shift(0, 2), shift(-2, 0), shift(2, 0)
