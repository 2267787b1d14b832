"""Spans: a pointer and a length, indexed in compiled code. A field is a span of tiles.

An array costs compiled code seven words or more, and a span two, so kernels compile sooner and spill less.
Indexing honours NUMBA_BOUNDSCHECK.
"""

import math
import operator
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import signature as typed
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model
from numpy.typing import DTypeLike, NDArray

from ..._base.jit_cache import checks_bounds
from .lanes import LANES, TILE, WIDE_TILE, Value, primitive

Span: TypeAlias = Any  # exists only in compiled code
Field: TypeAlias = Any  # a span of tiles

CACHE_LINE = 64


class SpanType(types.Type):
    def __init__(self, item: types.Type) -> None:
        self.item = item
        super().__init__(f"Span({item})")


@register_model(SpanType)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, kind: SpanType) -> None:
        super().__init__(manager, kind, [("data", types.CPointer(kind.item)), ("length", types.intp)])


def aligned_tiles(*shape: int, dtype: DTypeLike = np.float32, zeroed: bool = True) -> NDArray[Any]:
    """An array of tiles, each on its own cache line."""
    size = math.prod(shape) * LANES * np.dtype(dtype).itemsize
    raw = (np.zeros if zeroed else np.empty)(size + CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(*shape, LANES)


def _make(context: Any, builder: ir.IRBuilder, kind: SpanType, data: Value, length: Value) -> Value:
    made = cgutils.create_struct_proxy(kind)(context, builder)
    made.data, made.length = builder.bitcast(data, made.data.type), length
    return made._getvalue()


def _view(context: Any, builder: ir.IRBuilder, signature: Any, array: Value) -> Value:
    array = context.make_array(signature.args[0])(context, builder, array)
    size = context.get_abi_sizeof(context.get_value_type(signature.return_type.item))
    length = builder.udiv(builder.mul(array.nitems, array.itemsize), array.nitems.type(size))
    return _make(context, builder, signature.return_type, array.data, length)


def _span_of(item: Any) -> Any:
    return primitive(lambda array: SpanType(item(array.dtype)) if array.layout == "C" else None)(_view)


span = _span_of(lambda dtype: dtype)  # span(array): the numbers of a contiguous array, flattened
field = _span_of({types.float32: TILE, types.float64: WIDE_TILE}.get)  # field(array): the same, 16 at a time
narrow_field = _span_of(lambda dtype: TILE)  # narrow_field(array): its memory, as float32 tiles
table = _span_of(lambda dtype: types.UniTuple(dtype, 9))  # table(array): its rows of nine


def _check(context: Any, builder: ir.IRBuilder, index: Value, length: Value) -> None:
    if checks_bounds():
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, length)):
            context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds for a span",))


@primitive(lambda whole, number, length: whole)
def layer(context: Any, builder: ir.IRBuilder, signature: Any, whole: Value, *counts: Value) -> Value:
    """layer(whole, number, length): one of the consecutive parts of that length."""
    pairs = zip(counts, signature.args[1:], strict=True)
    number, length = (context.cast(builder, count, kind, types.intp) for count, kind in pairs)
    start = builder.mul(number, length)
    _check(
        context,
        builder,
        builder.add(start, length),
        builder.add(builder.extract_value(whole, 1), start.type(1)),
    )
    return _make(
        context, builder, signature.return_type, builder.gep(builder.extract_value(whole, 0), [start]), length
    )


@primitive(lambda whole: types.intp)
def length(context: Any, builder: ir.IRBuilder, signature: Any, whole: Value) -> Value:
    """length(span): how many items it has."""
    return builder.extract_value(whole, 1)


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, args: Sequence[Any], kws: Any) -> Any:
        return typed(args[0].item, args[0], types.intp) if isinstance(args[0], SpanType) else None


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, args: Sequence[Any], kws: Any) -> Any:
        return typed(types.none, args[0], types.intp, args[0].item) if isinstance(args[0], SpanType) else None


def address_of(context: Any, builder: ir.IRBuilder, whole: Value, index: Value) -> Value:
    _check(context, builder, index, builder.extract_value(whole, 1))
    return builder.gep(builder.extract_value(whole, 0), [index], inbounds=True)


@lower_builtin(operator.getitem, SpanType, types.Integer)
def _load(context: Any, builder: ir.IRBuilder, signature: Any, values: Sequence[Value]) -> Value:
    return builder.load(address_of(context, builder, *values), align=1)


@lower_builtin(operator.setitem, SpanType, types.Integer, types.Any)
def _store(context: Any, builder: ir.IRBuilder, signature: Any, values: Sequence[Value]) -> Value:
    builder.store(values[2], address_of(context, builder, *values[:2]), align=1)
    return context.get_dummy_value()
