"""Words of 64 bits in compiled code, for codecs: their loads and stores, and the counting of their bits.

A word is an int64, since Numba makes a float of a sum of signed and unsigned integers. Arrays are flat and
contiguous. Loads and stores honour NUMBA_BOUNDSCHECK.
"""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..._base.jit import inline
from ..._base.jit_cache import checks_bounds
from .lanes import I32, Value, primitive

I64 = ir.IntType(64)
_FALSE = ir.IntType(1)(0)


def as_words(context: Any, builder: ir.IRBuilder, values: Any, kinds: Any) -> list[Value]:
    """Cast integers of these Numba types to 64 bits."""
    return [
        context.cast(builder, value, kind, types.int64) for value, kind in zip(values, kinds, strict=True)
    ]


def pointer_to(
    context: Any, builder: ir.IRBuilder, kind: Any, array: Value, start: Value, count: Value
) -> Value:
    """Return the address of array[start], where `count` items are to be read or written."""
    fields = context.make_array(kind)(context, builder, array)
    if checks_bounds():
        is_before = builder.icmp_signed("<", start, I64(0))
        is_after = builder.icmp_signed(">", builder.add(start, count), fields.nitems)
        with cgutils.if_unlikely(builder, builder.or_(is_before, is_after)):
            context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds for a vector",))
    return builder.gep(fields.data, [start], inbounds=True)


def _to_big_endian(builder: ir.IRBuilder, value: Value) -> Value:
    return builder.bswap(value) if sys.byteorder == "little" else value


@primitive(lambda data, start: types.int64)
def load_word(context: Any, builder: ir.IRBuilder, signature: Any, data: Value, start: Value) -> Value:
    """load_word(data, start): eight bytes as one word, with the first in its highest bits."""
    (start,) = as_words(context, builder, [start], signature.args[1:])
    address = pointer_to(context, builder, signature.args[0], data, start, I64(8))
    return _to_big_endian(builder, builder.load(builder.bitcast(address, I64.as_pointer()), align=1))


@primitive(lambda data, start, word: types.none)
def store_word(context: Any, builder: ir.IRBuilder, signature: Any, data: Value, *numbers: Value) -> Value:
    """store_word(data, start, word): the reverse of `load_word`."""
    start, word = as_words(context, builder, numbers, signature.args[1:])
    address = pointer_to(context, builder, signature.args[0], data, start, I64(8))
    builder.store(_to_big_endian(builder, word), builder.bitcast(address, I64.as_pointer()), align=1)
    return context.get_dummy_value()


@primitive(lambda target, source, target_start, source_start, count: types.none)
def copy_bytes(context: Any, builder: ir.IRBuilder, signature: Any, *values: Value) -> Value:
    """copy_bytes(target, source, target_start, source_start, count): the two stretches may overlap."""
    target_start, source_start, count = as_words(context, builder, values[2:], signature.args[2:])
    target = pointer_to(context, builder, signature.args[0], values[0], target_start, count)
    source = pointer_to(context, builder, signature.args[1], values[1], source_start, count)
    cgutils.raw_memmove(builder, target, source, count, 1)
    return context.get_dummy_value()


@primitive(lambda array, index: types.none)
def prefetch(context: Any, builder: ir.IRBuilder, signature: Any, array: Value, index: Value) -> Value:
    """prefetch(array, index): have the CPU begin to fetch an item. One outside the array does no harm."""
    (index,) = as_words(context, builder, [index], signature.args[1:])
    data = context.make_array(signature.args[0])(context, builder, array).data
    address = builder.bitcast(builder.gep(data, [index]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, I32, I32, I32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, I32(0), I32(3), I32(1)])  # for reading, into every cache, as data
    return context.get_dummy_value()


@primitive(lambda word, count: types.int64)
def shift_down(context: Any, builder: ir.IRBuilder, signature: Any, *values: Value) -> Value:
    """shift_down(word, count): as `>>`, but zeros come in at the top. `count` is below 64."""
    return builder.lshr(*as_words(context, builder, values, signature.args))


@primitive(lambda a, b: types.int64)
def minus(context: Any, builder: ir.IRBuilder, signature: Any, *values: Value) -> Value:
    """minus(a, b): a - b, which wraps around. Numba lets LLVM assume that its own `-` never does."""
    return builder.sub(*as_words(context, builder, values, signature.args))


@primitive(lambda word: types.int64)
def count_ones(context: Any, builder: ir.IRBuilder, signature: Any, word: Value) -> Value:
    """count_ones(word): how many of its bits are set."""
    return builder.ctpop(*as_words(context, builder, [word], signature.args))


@primitive(lambda word: types.int64)
def lowest_one(context: Any, builder: ir.IRBuilder, signature: Any, word: Value) -> Value:
    """lowest_one(word): the number of its lowest set bit, or 64 if there is none."""
    return builder.cttz(*as_words(context, builder, [word], signature.args), _FALSE)


@primitive(lambda word: types.int64)
def bit_length(context: Any, builder: ir.IRBuilder, signature: Any, word: Value) -> Value:
    """bit_length(word): the number of its highest set bit plus one, or 0 if there is none."""
    return builder.sub(I64(64), builder.ctlz(*as_words(context, builder, [word], signature.args), _FALSE))


@inline
def without_lowest(word: int) -> int:
    """Return the word with its lowest set bit cleared."""
    return word & minus(word, 1)


@inline
def below_lowest(word: int) -> int:
    """Return a word with all the bits set that are below the lowest set bit of this one."""
    return ~word & minus(word, 1)


@inline
def has_full_byte(word: int) -> bool:
    """Whether any of its bytes is 255. Only such a byte has its top bit set, and loses it on adding one."""
    ones = 0x0101010101010101
    return (minus(~word, ones) & word & (ones << 7)) != 0
