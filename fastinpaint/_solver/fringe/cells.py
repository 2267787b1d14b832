"""What the tests for fringes and for jumps share: cells of evidence, and reading single samples.

The picture is divided into square *cells*. Each gathers a few sums from the pixels along its holes, and is
then judged by the sums of a square of cells around it.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numpy.typing import NDArray

from ..._base.jit import inline, routine
from ..simd.image_view import DTYPES, ImageView
from ..simd.lanes import Value, primitive
from ..simd.spans import Span, address_of, length, span

CELL = 32  # The side of a cell, in pixels.
WORD = 64  # The pixels of a mask that one word holds, as a bit for each.

# The small square follows damage that changes across the picture. The large one gathers enough from specks.
SMALL_RADIUS = 1
LARGE_RADIUS = 4

INTEGER_KINDS = sum(dtype.kind != "f" for dtype in DTYPES)  # They come first.


def cells_along(pixels: int) -> int:
    """How many cells cover this many pixels."""
    return (pixels + CELL - 1) // CELL


@primitive(lambda kind, address: types.float64)
def read_sample(context: Any, builder: ir.IRBuilder, _: Any, kind: Value, address: Value) -> Value:
    """read_sample(kind, address): the sample of the dtype `DTYPES[kind]` that lies there, as a float."""
    result = cgutils.alloca_once(builder, ir.DoubleType())
    end = builder.append_basic_block()
    switch = builder.switch(kind, end)
    for number, dtype in enumerate(DTYPES):
        case = builder.append_basic_block()
        switch.add_case(kind.type(number), case)
        builder.position_at_end(case)
        stored = from_dtype(dtype)
        pointer = builder.inttoptr(address, context.get_value_type(stored).as_pointer())
        builder.store(context.cast(builder, builder.load(pointer, align=1), stored, types.float64), result)
        builder.branch(end)
    builder.position_at_end(end)
    return builder.load(result)


@inline
def rounding(view: ImageView) -> int:
    """How much two equal steps in colour may differ by, over all channels, once the samples are rounded."""
    return view.channels if view.kind < INTEGER_KINDS else 0


@primitive(lambda word: types.int64)
def lowest_bit(context: Any, builder: ir.IRBuilder, _: Any, word: Value) -> Value:
    """lowest_bit(word): the position of the lowest bit that is set."""
    return builder.cttz(word, ir.IntType(1)(0))


@primitive(lambda pixels, first: types.int64)
def _pack_word(context: Any, builder: ir.IRBuilder, _: Any, pixels: Value, first: Value) -> Value:
    """`mask_bits` in one comparison, where all 64 bytes exist."""
    run_type = ir.VectorType(ir.IntType(8), WORD)
    address_of(context, builder, pixels, builder.add(first, first.type(WORD - 1)))  # This checks the bounds.
    pointer = builder.bitcast(address_of(context, builder, pixels, first), run_type.as_pointer())
    nonzero = builder.icmp_unsigned("!=", builder.load(pointer, align=1), run_type(None))
    return builder.bitcast(nonzero, ir.IntType(WORD))


@routine
def mask_bits(pixels: Span, first: int) -> int:
    """A word whose bit x is set if pixels[first + x] exists and is not zero. It runs on across rows."""
    if 0 <= first <= length(pixels) - WORD:
        return int(_pack_word(pixels, first))
    bits = 0
    index = max(first, 0)
    while index < first + WORD and index < length(pixels):
        bits |= (pixels[index] != 0) << (index - first)
        index += 1
    return bits


@routine
def sum_around(evidence: NDArray[np.float64], row: int, column: int, radius: int, item: int) -> float:
    """The sum of one item of the (rows, columns, items) evidence, within `radius` cells of a cell."""
    rows, columns, items = evidence.shape
    total = 0.0
    for y in range(max(row - radius, 0), min(row + radius + 1, rows)):
        in_row = 0.0  # The rows' sums do not wait for each other.
        for x in range(max(column - radius, 0), min(column + radius + 1, columns)):
            in_row += span(evidence)[(y * columns + x) * items + item]
        total += in_row
    return total
