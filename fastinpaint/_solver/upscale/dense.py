"""Dense fields. A *sheet* is a block of pixels, row after row, for work that has no holes to skip.

Its 16 lanes are a *vector* of one row, so a neighbour is the same load at another address, with no shuffle.
The end of a row touches the start of the next, so whatever is computed on the border is not to be trusted.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from ..._base.jit import inline, routine
from ..simd.lanes import LANES, Tile, Value, primitive
from ..simd.spans import Field, address_of, aligned_tiles, layer

WIDTH, HEIGHT = 128, 96  # pixels; the fields that a step touches then fit the L2 cache
HALO = 8  # pixels on each side that are computed and thrown away
VECTORS = WIDTH // LANES  # in one row
GUARD = 5 * VECTORS  # vectors of zeros before and after the pixels: as far as the widest blur looks
FIRST, END = GUARD, GUARD + HEIGHT * VECTORS
SIZE = END + GUARD + 1  # the odd vector keeps the same pixel of two sheets out of one cache set


def sheets(count: int) -> NDArray[np.float32]:
    """Memory for so many sheets, one after another, and all zero."""
    return aligned_tiles(count * SIZE)


def pixels_of(one: NDArray[np.float32]) -> NDArray[np.float32]:
    """A (HEIGHT, WIDTH) view of one sheet."""
    return one[FIRST:END].reshape(HEIGHT, WIDTH)


@inline
def sheet(several: Field, number: int) -> Field:
    return layer(several, number, SIZE)


@primitive(lambda f, t, pixels: f.item)
def _beyond(context: Any, builder: ir.IRBuilder, signature: Any, f: Value, t: Value, pixels: Value) -> Value:
    """The 16 numbers that start so many pixels after f[t]."""
    whole_vectors = builder.add(t, builder.ashr(pixels, pixels.type(LANES.bit_length() - 1)))
    for vector in (whole_vectors, builder.add(whole_vectors, t.type(1))):
        address_of(context, builder, f, vector)  # for the bounds check
    start = address_of(context, builder, f, t)
    numbers = builder.gep(builder.bitcast(start, ir.FloatType().as_pointer()), [pixels])
    return builder.load(builder.bitcast(numbers, start.type), align=1)


@inline
def at(f: Field, t: int, dy: int, dx: int) -> Tile:
    """f at (dy, dx) from each pixel of vector t."""
    return _beyond(f, t, dy * WIDTH + dx)


@inline
def _along(f: Field, t: int, dy: int, spacing: int) -> Tile:
    """The sum of the two pixels that lie `spacing` to each side, `dy` rows down."""
    return at(f, t, dy, -spacing) + at(f, t, dy, spacing)


@routine
def blur(f: Field, out: Field, spacing: int, side: float) -> None:
    """Filter each axis with the three taps (side, 1 − 2·side, side), `spacing` apart."""
    middle = 1 - 2 * side
    for t in range(FIRST, END):
        edges = _along(f, t, 0, spacing) + (at(f, t, -spacing, 0) + at(f, t, spacing, 0))
        corners = _along(f, t, -spacing, spacing) + _along(f, t, spacing, spacing)
        out[t] = middle * middle * f[t] + middle * side * edges + side * side * corners
