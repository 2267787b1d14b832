"""Vector primitives on features, which are four bytes for each pixel. LLVM splits them to suit the CPU.

Each is written as a function that emits LLVM's instructions, and its docstring shows how compiled code calls
it. A tile is given as (features, pixel, width): a canvas's features, the index of the tile's first pixel, and
the canvas's width in pixels. It may start at any pixel.

The *target* is the patch for which a source is sought, unpacked so that it is quick to compare. It holds its
3×3 tiles in turn, and for each row of a tile 16 features and then their 16 weights, as 16-bit numbers.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..simd.lanes import I32, LANES, SIDE, TILE, Value, primitive, shuffle
from ..simd.spans import address_of

FEATURES = 4
FULL_WEIGHT = 64  # With no more, a weight times a difference fits 16 bits, and the sum over a patch 32.
TARGET_SIZE = 9 * 2 * LANES * FEATURES  # The 16-bit numbers in a target.

_BYTES = ir.VectorType(ir.IntType(8), LANES)  # one row of a tile, feature by feature
_ROW = ir.VectorType(I32, SIDE)  # the same, pixel by pixel
_SHORTS = ir.VectorType(ir.IntType(16), LANES)
_WORDS = ir.VectorType(I32, LANES)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


def _pointer(context: Any, builder: ir.IRBuilder, whole: Value, index: Value, kind: Any, items: int) -> Value:
    """Emit a pointer to a vector of this kind, which covers that many items from whole[index]."""
    address_of(context, builder, whole, builder.add(index, index.type(items - 1)))  # for the bounds check
    return builder.bitcast(address_of(context, builder, whole, index), kind.as_pointer())


def _rows(
    context: Any, builder: ir.IRBuilder, place: Sequence[Value], kind: Any, across: int = 0
) -> list[Value]:
    """Emit pointers to the rows of the tile at (features, pixel, width), or of one that many tiles across."""
    features, pixel, width = place
    pixel = builder.add(pixel, pixel.type(across * SIDE))
    starts = (builder.add(pixel, builder.mul(width, width.type(row))) for row in range(SIDE))
    return [_pointer(context, builder, features, start, kind, SIDE) for start in starts]


def _in_target(context: Any, builder: ir.IRBuilder, target: Value, tile: Value, row: int) -> list[Value]:
    """Emit pointers to the features and the weights of one row of one of the target's tiles."""
    first = builder.mul(tile, tile.type(2 * LANES * FEATURES))
    starts = (builder.add(first, first.type((2 * row + k) * LANES)) for k in range(2))
    return [_pointer(context, builder, target, start, _SHORTS, LANES) for start in starts]


@primitive(lambda features, pixel, width: types.UniTuple(TILE, FEATURES))
def load_features(context: Any, builder: ir.IRBuilder, signature: Any, *place: Value) -> Value:
    """load_features(features, pixel, width): four tiles of floats, one for each feature."""
    a, b, c, d = (builder.load(row, align=1) for row in _rows(context, builder, place, _ROW))
    upper, lower = shuffle(builder, a, b, range(8)), shuffle(builder, c, d, range(8))
    words = shuffle(builder, upper, lower, range(LANES))
    parts = (builder.lshr(words, _WORDS([8 * k] * LANES)) for k in range(FEATURES))
    tiles = [builder.sitofp(builder.and_(part, _WORDS([255] * LANES)), _FLOATS) for part in parts]
    return context.make_tuple(builder, signature.return_type, tiles)


@primitive(lambda features, pixel, width, tiles: types.none)
def store_features(context: Any, builder: ir.IRBuilder, _: Any, *arguments: Value) -> Value:
    """store_features(features, pixel, width, tiles): round four tiles of 0 to 255, and store them."""
    parts = []
    for k, tile in enumerate(cgutils.unpack_tuple(builder, arguments[3])):
        rounded = builder.fptosi(builder.fadd(tile, _FLOATS([0.5] * LANES)), _WORDS)
        parts.append(builder.shl(rounded, _WORDS([8 * k] * LANES)))
    words = reduce(builder.or_, parts)
    for y, row in enumerate(_rows(context, builder, arguments[:3], _ROW)):
        builder.store(shuffle(builder, words, words, range(y * SIDE, (y + 1) * SIDE)), row, align=1)
    return context.get_dummy_value()


@primitive(lambda features, pixel, width, bits: types.none)
def set_bits(context: Any, builder: ir.IRBuilder, _: Any, *arguments: Value) -> Value:
    """set_bits(features, pixel, width, bits): OR these bits into the features of every pixel of a tile."""
    first = builder.insert_element(_ROW(None), builder.trunc(arguments[3], I32), I32(0))
    bits = shuffle(builder, first, first, [0] * SIDE)
    for row in _rows(context, builder, arguments[:3], _ROW):
        builder.store(builder.or_(builder.load(row, align=1), bits), row, align=1)
    return context.get_dummy_value()


@primitive(lambda target, tile, weights, features, pixel, width: types.none)
def set_target(context: Any, builder: ir.IRBuilder, _: Any, *arguments: Value) -> Value:
    """set_target(target, tile, weights, features, pixel, width): set one of the nine tiles of the target."""
    target, tile, weights, *place = arguments
    weights = builder.trunc(builder.fptosi(weights, _WORDS), _SHORTS)
    for y, row in enumerate(_rows(context, builder, place, _BYTES)):
        values, shares = _in_target(context, builder, target, tile, y)
        builder.store(builder.zext(builder.load(row, align=1), _SHORTS), values, align=1)
        lanes = [y * SIDE + lane // FEATURES for lane in range(LANES)]
        builder.store(shuffle(builder, weights, weights, lanes), shares, align=1)
    return context.get_dummy_value()


@primitive(lambda target, tile, features, pixel, width: types.int64)
def band_distance(context: Any, builder: ir.IRBuilder, _: Any, *arguments: Value) -> Value:
    """band_distance(target, tile, features, pixel, width): the weighted sum of squared differences.

    It is taken between three tiles of the target from `tile` on, and the 4×12 pixels from `pixel` on.
    """
    target, first, *place = arguments
    sums = []
    for across in range(3):
        for y, row in enumerate(_rows(context, builder, place, _BYTES, across)):
            pointers = _in_target(context, builder, target, builder.add(first, first.type(across)), y)
            values, weights = (builder.load(pointer, align=1) for pointer in pointers)
            source = builder.zext(builder.load(row, align=1), _SHORTS)
            difference = builder.sub(source, values)
            weighted = builder.mul(difference, weights)
            # Products of 16-bit numbers, added in pairs: x86 and ARM each have one instruction for it.
            terms = builder.mul(builder.sext(difference, _WORDS), builder.sext(weighted, _WORDS))
            even = shuffle(builder, terms, terms, range(0, LANES, 2))
            odd = shuffle(builder, terms, terms, range(1, LANES, 2))
            sums.append(builder.add(even, odd))
    kind = ir.FunctionType(I32, [sums[0].type])
    add_up = cgutils.get_or_insert_function(builder.module, kind, "llvm.vector.reduce.add.v8i32")
    return builder.zext(builder.call(add_up, [reduce(builder.add, sums)]), ir.IntType(64))


def lookup(*entries: int) -> Any:
    """Make a primitive f(k) that gives one of these entries. Indexing a tuple would compile to branches."""
    kind = ir.ArrayType(I32, len(entries))
    name = "table." + ".".join(map(str, entries))

    @primitive(lambda k: types.int64)
    def entry(context: Any, builder: ir.IRBuilder, _: Any, k: Value) -> Value:
        table = builder.module.globals.get(name) or cgutils.global_constant(builder, name, kind(entries))
        return builder.sext(builder.load(builder.gep(table, [k.type(0), k])), ir.IntType(64))

    return entry


@primitive(lambda bits: types.int64)
def count_bits(context: Any, builder: ir.IRBuilder, signature: Any, bits: Value) -> Value:
    """count_bits(bits): how many are set."""
    return builder.ctpop(context.cast(builder, bits, signature.args[0], types.int64))


@primitive(lambda field, tile: field.item)
def as_wide_as(context: Any, builder: ir.IRBuilder, signature: Any, _: Value, tile: Value) -> Value:
    """as_wide_as(field, tile): a float32 tile, in the precision of the field's tiles."""
    return builder.fpext(tile, context.get_value_type(signature.return_type))


@primitive(lambda tile: types.int64)
def positive_bits(context: Any, builder: ir.IRBuilder, _: Any, tile: Value) -> Value:
    """positive_bits(tile): a bit for each lane that is above zero."""
    positive = builder.fcmp_ordered(">", tile, ir.Constant(tile.type, None))
    return builder.zext(builder.bitcast(positive, ir.IntType(LANES)), ir.IntType(64))


@primitive(lambda tile: types.int64)
def finite_bits(context: Any, builder: ir.IRBuilder, _: Any, tile: Value) -> Value:
    """finite_bits(tile): a bit for each lane that is neither NaN nor infinite."""
    finite = builder.fcmp_ordered("==", builder.fsub(tile, tile), ir.Constant(tile.type, None))
    return builder.zext(builder.bitcast(finite, ir.IntType(LANES)), ir.IntType(64))
