"""The rings around the holes of one cell, as rows of bits.

Ring 1 is the pixels that touch a hole, ring 2 those that touch ring 1, and so on. A *bitmap* holds a cell and
the border around it as 64 words, one for each row, in which bit x stands for column x. A ring then costs a
few shifts for each row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel, routine
from ..simd.spans import Span, layer, span
from .cells import CELL, WORD, lowest_bit, mask_bits

WIDEST = 6  # The most rings that a hole takes in: enough for a blur whose sigma is 3 pixels.

SIDE = WORD  # The side of a bitmap, in pixels. Its cell lies in the middle.
BORDER = (SIDE - CELL) // 2
CELL_COLUMNS = ((1 << CELL) - 1) << BORDER
BITMAPS = 5  # The most that a kernel works on at once.


class CellMasks(NamedTuple):
    """A picture's masks, and where its cells lie."""

    hole: NDArray[np.uint8]  # (height, width), contiguous
    ignore: NDArray[np.uint8]  # the same, or empty if no pixel is ignored
    top: int  # the row of the picture where the first cell starts, which is 0 or above the picture
    left: int


@inline
def _columns_inside(left: int, width: int) -> int:
    """The bits of those columns from `left` on that lie in a picture of this width."""
    columns = -1 << max(-left, 0)
    if width - left < SIDE:
        columns &= ~(-1 << (width - left))
    return columns


@routine
def _load(mask: NDArray[np.uint8], top: int, left: int, border: int, outside: int, bitmap: Span) -> int:
    """Copy a cell of a mask into a bitmap, with `border` rows above and below, and return the OR of the rows.

    The cell starts at (top, left). Pixels that are not copied take the bits of `outside`, which is 0 or -1.
    """
    height, width = mask.shape
    pixels = span(mask)
    inside = _columns_inside(left - BORDER, width)
    for row in range(SIDE):
        bitmap[row] = outside
    union = 0
    for y in range(max(top - border, 0), min(top + CELL + border, height)):
        bits = mask_bits(pixels, y * width + left - BORDER) & inside
        bitmap[y - top + BORDER] = bits | (outside & ~inside)
        union |= bits
    return union


@inline
def load_holes(masks: CellMasks, top: int, left: int, border: int, bitmap: Span) -> bool:
    """Load the holes up to `border` rows from the cell at (top, left). Return whether any is that near it."""
    columns = ((1 << (CELL + 2 * border)) - 1) << (BORDER - border)
    return (_load(masks.hole, top, left, border, 0, bitmap) & columns) != 0


@routine
def load_unusable(masks: CellMasks, top: int, left: int, bitmap: Span) -> None:
    """Load the pixels around the cell at (top, left) that are ignored, or lie outside the picture."""
    if masks.ignore.size:
        _load(masks.ignore, top, left, BORDER, -1, bitmap)
        return
    height, width = masks.hole.shape
    beside = ~_columns_inside(left - BORDER, width)
    for row in range(SIDE):
        bitmap[row] = beside if 0 <= top - BORDER + row < height else -1


@routine
def add_ring(bitmap: Span, ring: int, grown: Span) -> None:
    """Set `grown` to a bitmap that has the rings before this one, with this one added.

    Every third ring takes the diagonal neighbours too, which keeps the rings nearly round. Each call spoils
    one more pixel at the sides of the bitmap, which the border has room for.
    """
    diagonals = -1 if ring % 3 == 1 else 0
    grown[0] = grown[SIDE - 1] = 0
    for row in range(1, SIDE - 1):
        vertical = bitmap[row - 1] | bitmap[row + 1]
        spreading = bitmap[row] | (vertical & diagonals)
        grown[row] = vertical | spreading | (spreading << 1) | (spreading >> 1)


@routine
def add_rings(bitmap: Span, count: int, spare: Span) -> None:
    """Add the first `count` rings to a bitmap of holes, in place."""
    for ring in range(1, count + 1):
        add_ring(bitmap, ring, spare)
        for row in range(SIDE):
            bitmap[row] = spare[row]


@kernel
def list_rings(
    masks: CellMasks, widths: NDArray[np.int8], bitmaps: NDArray[np.int64], found: NDArray[np.int32]
) -> int:
    """List the usable pixels in as many rings as each cell's width, and return how many there are.

    `found` takes their rows in its first row, and their columns in its second.
    """
    grown = layer(span(bitmaps), 0, SIDE)
    left_out = layer(span(bitmaps), 1, SIDE)
    spare = layer(span(bitmaps), 2, SIDE)
    count = 0
    for cell in range(widths.size):
        width = span(widths)[cell]
        if width <= 0:
            continue
        top = masks.top + cell // widths.shape[1] * CELL
        left = masks.left + cell % widths.shape[1] * CELL
        load_holes(masks, top, left, WIDEST, grown)
        load_unusable(masks, top, left, left_out)
        for row in range(SIDE):
            left_out[row] |= grown[row]
        add_rings(grown, width, spare)
        for row in range(BORDER, BORDER + CELL):
            bits = grown[row] & ~left_out[row] & CELL_COLUMNS
            while bits:
                found[0, count] = top - BORDER + row
                found[1, count] = left - BORDER + lowest_bit(bits)
                count += 1
                bits &= bits - 1
    return count
