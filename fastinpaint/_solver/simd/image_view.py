"""Reading and writing tiles of an image. The dtype is chosen at run time, so one compilation serves all."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numpy.typing import DTypeLike, NDArray

from ..._base.jit import inline, routine
from .lanes import ALL_LANES, I32, LANES, SIDE, Value, call_llvm, primitive, shuffle
from .spans import Field, address_of

T = TypeVar("T")

DTYPES = tuple(map(np.dtype, (np.uint8, np.uint16, np.int16, np.float32, np.float64)))

KINDS = len(DTYPES)
FLOAT64 = KINDS - 1  # the one kind that float32 tiles cannot hold
# Common layouts, as (dtype, samples from one column to the next), whose rows are loaded whole and shuffled.
_PACKED = [(DTYPES[0], pitch) for pitch in (1, 2, 3, 4, 6)] + [(DTYPES[3], pitch) for pitch in (1, 2)]
_PACKED_KEYS = tuple(pitch * dtype.itemsize * KINDS + DTYPES.index(dtype) for dtype, pitch in _PACKED)
_PACKED_BYTES = 32  # loaded from each row


class ImageView(NamedTuple):
    """Where an image's samples lie in memory. Whoever makes one keeps the array alive."""

    address: int
    kind: int  # an index into DTYPES
    height: int
    width: int
    channels: int
    row_stride: int
    column_stride: int
    channel_stride: int


def view_of(image: NDArray[Any]) -> ImageView:
    """Describe a (height, width, channels) array of one of DTYPES, with any strides."""
    return ImageView(image.ctypes.data, DTYPES.index(image.dtype), *image.shape, *image.strides)


def precision(dtype: DTypeLike) -> np.dtype[Any]:
    """The floats that samples of this dtype are worked in."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def _cases(builder: ir.IRBuilder, key: Value, cases: Iterable[tuple[int, T]]) -> Iterator[T]:
    """Emit the body of the caller's loop once for each case of a switch."""
    end = builder.append_basic_block()
    switch = builder.switch(key, end)
    for number, case in cases:
        block = builder.append_basic_block()
        switch.add_case(key.type(number), block)
        builder.position_at_end(block)
        yield case
        builder.branch(end)
    builder.position_at_end(end)


def _as_floats(builder: ir.IRBuilder, tile: Value, dtype: np.dtype[Any], floats: ir.VectorType) -> Value:
    resize = builder.fpext if floats.element == ir.DoubleType() else builder.fptrunc
    return {"u": builder.uitofp, "i": builder.sitofp, "f": resize}[dtype.kind](tile, floats)


def _pointers(builder: ir.IRBuilder, base: Value, rows: Value, columns: Value) -> Sequence[Value]:
    base = builder.inttoptr(base, cgutils.voidptr_t)
    starts = [builder.gep(base, [row]) for row in cgutils.unpack_tuple(builder, rows)]
    return [
        builder.gep(start, [column]) for start in starts for column in cgutils.unpack_tuple(builder, columns)
    ]


@primitive(lambda samples, kind, base, rows, columns: samples.item)
def _load(context: Any, builder: ir.IRBuilder, signature: Any, _: Value, kind: Value, *place: Value) -> Value:
    floats = context.get_value_type(signature.return_type)
    result = cgutils.alloca_once(builder, floats)
    for dtype in _cases(builder, kind, enumerate(DTYPES)):
        scalar = context.get_value_type(from_dtype(dtype))
        tile = ir.Constant(ir.VectorType(scalar, LANES), None)
        for lane, pointer in enumerate(_pointers(builder, *place)):
            sample = builder.load(builder.bitcast(pointer, scalar.as_pointer()), align=1)
            tile = builder.insert_element(tile, sample, I32(lane))
        builder.store(_as_floats(builder, tile, dtype, floats), result)
    return builder.load(result)


@primitive(lambda samples, key, base, rows: samples.item)
def _load_packed(context: Any, builder: ir.IRBuilder, signature: Any, *arguments: Value) -> Value:
    (_, key, base, rows), floats = arguments, context.get_value_type(signature.return_type)
    result = cgutils.alloca_once(builder, floats)
    for dtype, pitch in _cases(builder, key, zip(_PACKED_KEYS, _PACKED, strict=True)):
        count = min(1 << (3 * pitch).bit_length(), _PACKED_BYTES // dtype.itemsize)
        run = ir.VectorType(context.get_value_type(from_dtype(dtype)), count).as_pointer()
        starts = (builder.add(base, row) for row in cgutils.unpack_tuple(builder, rows))
        a, b, c, d = (builder.load(builder.inttoptr(start, run), align=1) for start in starts)
        lanes = [row * count + column * pitch for row in range(2) for column in range(SIDE)]
        tile = shuffle(builder, shuffle(builder, a, b, lanes), shuffle(builder, c, d, lanes), range(LANES))
        builder.store(_as_floats(builder, tile, dtype, floats), result)
    return builder.load(result)


@primitive(lambda key: types.boolean)
def _is_packed(context: Any, builder: ir.IRBuilder, _: Any, key: Value) -> Value:
    return reduce(builder.or_, (builder.icmp_signed("==", key, key.type(known)) for known in _PACKED_KEYS))


def _emit_prefetch(context: Any, builder: ir.IRBuilder, pointer: Value) -> Value:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, I32, I32, I32])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    read, keep, data = I32(0), I32(3), I32(1)
    builder.call(hint, [builder.bitcast(pointer, cgutils.voidptr_t), read, keep, data])
    return context.get_dummy_value()


@primitive(lambda address: types.none)
def _prefetch(context: Any, builder: ir.IRBuilder, _: Any, address: Value) -> Value:
    return _emit_prefetch(context, builder, builder.inttoptr(address, cgutils.voidptr_t))


@primitive(lambda whole, index: types.none)
def prefetch_item(context: Any, builder: ir.IRBuilder, _: Any, whole: Value, index: Value) -> Value:
    """prefetch_item(span, index): hint that an item will soon be read."""
    return _emit_prefetch(context, builder, address_of(context, builder, whole, index))


def _quantise(builder: ir.IRBuilder, tile: Value, dtype: np.dtype[Any], scalar: Any) -> Value:
    """Round to the nearest value of the dtype, saturating at its ends."""
    if dtype == np.float64:
        tile = builder.fpext(tile, ir.VectorType(scalar, LANES))
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    for comparison, limit in ((">", limits.min), ("<", limits.max)):
        bound = ir.Constant(tile.type, [float(limit)] * LANES)
        tile = builder.select(builder.fcmp_ordered(comparison, tile, bound), tile, bound)
    if dtype.kind == "f":
        return builder.fptrunc(tile, ir.VectorType(scalar, LANES))
    return builder.fptosi(call_llvm(builder, "rint", tile), ir.VectorType(I32, LANES))


@primitive(lambda kind, tile, bits, base, rows, columns: types.none)
def _store(
    context: Any, builder: ir.IRBuilder, _: Any, kind: Value, tile: Value, bits: Value, *place: Value
) -> Value:
    # A lane that is not wanted goes to a dummy: a branch for each lane would be unpredictable.
    dummy = builder.bitcast(cgutils.alloca_once(builder, ir.DoubleType()), cgutils.voidptr_t)
    for dtype in _cases(builder, kind, enumerate(DTYPES)):
        scalar = context.get_value_type(from_dtype(dtype))
        samples = _quantise(builder, tile, dtype, scalar)
        for lane, pointer in enumerate(_pointers(builder, *place)):
            wanted = builder.trunc(builder.lshr(bits, bits.type(lane)), ir.IntType(1))
            sample = builder.extract_element(samples, I32(lane))
            target = builder.bitcast(builder.select(wanted, pointer, dummy), scalar.as_pointer())
            builder.store(sample if dtype.kind == "f" else builder.trunc(sample, scalar), target, align=1)
    return context.get_dummy_value()


@routine
def _offsets(first: int, step: int, count: int, stride: int) -> tuple[int, int, int, int]:
    """The byte offsets of a tile's four rows or columns. Clamping keeps every access inside the image."""
    last = count - 1
    return (
        min(max(first, 0), last) * stride,
        min(max(first + step, 0), last) * stride,
        min(max(first + 2 * step, 0), last) * stride,
        min(max(first + (SIDE - 1) * step, 0), last) * stride,
    )


@routine
def read_tile(view: ImageView, y: int, x: int, step: int, samples: Field) -> None:
    """Set samples[c] to channel c of the 4×4 pixels `step` apart from (y, x). The image's edge repeats."""
    rows = _offsets(y, step, view.height, view.row_stride)
    key, left = step * view.column_stride * KINDS + view.kind, x * view.column_stride
    if _is_packed(key) & (x >= 0) & (left + _PACKED_BYTES <= (view.width - 1) * view.column_stride):
        for c in range(view.channels):
            samples[c] = _load_packed(samples, key, view.address + left + c * view.channel_stride, rows)
    else:
        columns = _offsets(x, step, view.width, view.column_stride)
        for c in range(view.channels):
            samples[c] = _load(samples, view.kind, view.address + c * view.channel_stride, rows, columns)


@inline
def prefetch_tile(view: ImageView, y: int, x: int) -> None:
    """Hint that a tile will soon be read. A hint outside the image does no harm."""
    for row in range(y, y + SIDE):
        _prefetch(view.address + row * view.row_stride + x * view.column_stride)


@routine
def write_tile(view: ImageView, y: int, x: int, step: int, samples: Field, bits: int) -> None:
    """The reverse of `read_tile`, for the lanes in `bits` alone."""
    rows = _offsets(y, step, view.height, view.row_stride)
    columns = _offsets(x, step, view.width, view.column_stride)
    for c in range(view.channels):
        base = view.address + c * view.channel_stride
        if bits == ALL_LANES:  # as a constant, it compiles to plain stores
            _store(view.kind, samples[c], ALL_LANES, base, rows, columns)
        else:
            _store(view.kind, samples[c], bits, base, rows, columns)
