"""Reading and writing tiles of an image. The dtype is chosen at run time, so one compilation serves all."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numpy.typing import NDArray

from .._jit import routine
from .lanes import I32, LANES, SIDE, WIDE_TILE, Value, call_llvm, primitive
from .spans import Field

DTYPES = tuple(map(np.dtype, (np.uint8, np.uint16, np.int16, np.float32, np.float64)))


class Raster(NamedTuple):
    """Where an image's samples lie in memory. Whoever makes one keeps the array alive."""

    address: int
    kind: int  # an index into DTYPES
    height: int
    width: int
    channels: int
    row_stride: int
    column_stride: int
    channel_stride: int


def raster_of(image: NDArray[Any]) -> Raster:
    """Describe a (height, width, channels) array of one of DTYPES, with any strides."""
    return Raster(image.ctypes.data, DTYPES.index(image.dtype), *image.shape, *image.strides)


def _for_each_kind(context: Any, builder: ir.IRBuilder, kind: Value) -> Iterator[tuple[np.dtype[Any], Any]]:
    """Emit the body of the caller's loop once for each dtype, as the cases of a switch."""
    end = builder.append_basic_block()
    switch = builder.switch(kind, end)
    for number, dtype in enumerate(DTYPES):
        case = builder.append_basic_block()
        switch.add_case(kind.type(number), case)
        builder.position_at_end(case)
        yield dtype, context.get_value_type(from_dtype(dtype))
        builder.branch(end)
    builder.position_at_end(end)


def _pointers(builder: ir.IRBuilder, base: Value, rows: Value, columns: Value) -> Sequence[Value]:
    base = builder.inttoptr(base, cgutils.voidptr_t)
    starts = [builder.gep(base, [row]) for row in cgutils.unpack_tuple(builder, rows)]
    return [
        builder.gep(start, [column]) for start in starts for column in cgutils.unpack_tuple(builder, columns)
    ]


@primitive(lambda kind, base, rows, columns: WIDE_TILE)
def _load(context: Any, builder: ir.IRBuilder, signature: Any, kind: Value, *place: Value) -> Value:
    wide = context.get_value_type(WIDE_TILE)
    result = cgutils.alloca_once_value(builder, ir.Constant(wide, None))
    for dtype, scalar in _for_each_kind(context, builder, kind):
        tile = ir.Constant(ir.VectorType(scalar, LANES), None)
        for lane, pointer in enumerate(_pointers(builder, *place)):
            sample = builder.load(builder.bitcast(pointer, scalar.as_pointer()), align=1)
            tile = builder.insert_element(tile, sample, I32(lane))
        convert = {"u": builder.uitofp, "i": builder.sitofp, "f": builder.fpext}[dtype.kind]
        builder.store(convert(tile, wide), result)
    return builder.load(result)


def _quantise(builder: ir.IRBuilder, tile: Value, dtype: np.dtype[Any], scalar: Any) -> Value:
    """Round to the nearest value of the dtype, saturating at its ends."""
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
    for dtype, scalar in _for_each_kind(context, builder, kind):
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
def read_tile(raster: Raster, y: int, x: int, step: int, samples: Field) -> None:
    """Set samples[c] to channel c of the 4×4 pixels `step` apart from (y, x). The image's edge repeats."""
    rows = _offsets(y, step, raster.height, raster.row_stride)
    columns = _offsets(x, step, raster.width, raster.column_stride)
    for c in range(raster.channels):
        samples[c] = _load(raster.kind, raster.address + c * raster.channel_stride, rows, columns)


@routine
def write_tile(raster: Raster, y: int, x: int, step: int, samples: Field, bits: int) -> None:
    """The reverse of `read_tile`, for the lanes in `bits` alone."""
    rows = _offsets(y, step, raster.height, raster.row_stride)
    columns = _offsets(x, step, raster.width, raster.column_stride)
    for c in range(raster.channels):
        _store(raster.kind, samples[c], bits, raster.address + c * raster.channel_stride, rows, columns)
