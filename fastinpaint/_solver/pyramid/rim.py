"""The rim of a hole on the coarse levels, which holds the values of the image's own rim and nothing beyond.

A coarse pixel beside a hole stands only for the children that the hole touches. So its value was taken up to
half a pixel from its centre, which on a small level would bend a plane. From FIRST_CENTRED on, a level has
two more channels, the *offsets*: how far down and across that was. The slope that makes up for them comes
from a trial fill of the hole.

A *phase* is a child's place in its parent: 2 × row + column.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import Call, inline, kernel, routine
from ..simd.image_view import ImageView, read_tile, view_of, write_tile
from ..simd.lanes import (
    ALL_LANES,
    LANES,
    LAST_ROW,
    LEFT_COLUMN,
    RIGHT_COLUMN,
    SIDE,
    choose,
    east,
    larger,
    smaller,
    south,
    splat_like,
    total,
)
from ..simd.spans import Span, aligned_tiles, field, layer, span
from ..tiles.tile_map import Cells, hole_children, known_bits, known_children, origin

FIRST_CENTRED = 2  # below this level, the rim is off by half a pixel of the image at most
OFFSETS = 2  # channels
SHRINK = 1 / 256  # so that the sum of the steps in 3×3 tiles cannot overflow


@inline
def _along_row(words: Span, cell: int) -> tuple[int, int, int]:
    """A tile's lanes that have a hole to the west, that are one, and that have one to the east."""
    own = words[cell] & ALL_LANES
    west = (own & ~RIGHT_COLUMN) << 1 | (words[cell - 1] & RIGHT_COLUMN) >> SIDE - 1
    return west, own, (own & ~LEFT_COLUMN) >> 1 | (words[cell + 1] & LEFT_COLUMN) << SIDE - 1


@routine
def sources(words: Span, cell: int, pitch: int, children: Span, child: int, below: int) -> int:
    """A coarse tile's lanes that stand for their child of each phase, in 16 bits for each.

    These are the known children that a hole meets or, if it meets none, all of them.
    """
    (w, own, e), up, down = (
        _along_row(words, cell),
        _along_row(words, cell - pitch),
        _along_row(words, cell + pitch),
    )
    n, s = own << SIDE | up[1] >> LAST_ROW, own >> SIDE | down[1] << LAST_ROW
    corner = ~(w | e | n | s)  # a hole at a corner counts only if there is none at a side
    a, b = (w << SIDE | up[0] >> LAST_ROW) & corner, (e << SIDE | up[2] >> LAST_ROW) & corner
    c, d = (w >> SIDE | down[0] << LAST_ROW) & corner, (e >> SIDE | down[2] << LAST_ROW) & corner
    # Between two holes, one that is still there a tile away comes first: the other has no core to guide.
    thin = ~(w & words[cell - 1] | e & words[cell + 1] | n & up[1] | s & down[1])
    w, e = w & (thin | words[cell - 1]), e & (thin | words[cell + 1])
    n, s = n & (thin | up[1]), s & (thin | down[1])
    a, b, c, d = a | w | n, b | e | n, c | w | s, d | e | s
    known = hole = 0
    for phase in range(4):
        known |= known_children(children, child, below, phase) << LANES * phase
        hole |= hole_children(children, child, below, phase) << LANES * phase
    for _ in range(2):  # the hole goes on through children that are holes, to their siblings
        falling, rising = a & hole | d & hole >> 3 * LANES, b & hole >> LANES | c & hole >> 2 * LANES
        a, b, c, d = a | rising, b | falling, c | falling, d | rising
    met = known & (a & ALL_LANES | (b & ALL_LANES) << LANES | (c & ALL_LANES) << 2 * LANES | d << 3 * LANES)
    none = ~(met | met >> LANES | met >> 2 * LANES | met >> 3 * LANES) & ALL_LANES
    return met | known & none * 0x0001000100010001


@kernel
def _centre(
    image: ImageView,
    tile_words: NDArray[np.uint32],
    tile_filled: NDArray[np.uint8],
    cells: Cells,
    scratch: NDArray[np.float64],
) -> None:
    words, filled, pitch, channels = span(tile_words), span(tile_filled), tile_words.shape[1], image.channels
    samples, count = layer(field(scratch), 0, channels), channels - OFFSETS
    down, across = layer(field(scratch), 1, channels), layer(field(scratch), 2, channels)
    low, high = layer(field(scratch), 3, channels), layer(field(scratch), 4, channels)
    for i in range(cells.size):
        cell = span(cells)[i]
        (y, x), known = origin(cell, pitch), known_bits(words[cell])
        rows = columns = splat_like(samples, 0.0)
        for c in range(count):
            down[c] = across[c] = rows
        for k in range(5, 14):  # the 3×3 tiles, with this one last
            dy, dx = k % 9 // 3 - 1, k % 3 - 1
            holes = words[cell + dy * pitch + dx] & ALL_LANES * (filled[cell + dy * pitch + dx] != 0)
            if holes or k == 13:
                read_tile(image, y + SIDE * dy, x + SIDE * dx, 1, samples)
                upper, left = holes & holes >> SIDE, holes & holes >> 1 & ~RIGHT_COLUMN  # of two holes
                rows, columns = choose(upper, rows + 1.0, rows), choose(left, columns + 1.0, columns)
                for c in range(count):
                    value = SHRINK * samples[c]
                    down[c] += choose(upper, south(value, value) - value, 0.0)
                    across[c] += choose(left, east(value, value) - value, 0.0)
        dy_share = samples[count] / (SHRINK * (total(rows) + (total(rows) == 0)))
        dx_share = samples[count + 1] / (SHRINK * (total(columns) + (total(columns) == 0)))
        for c in range(count):
            low[c] = choose(known, smaller(samples[c], low[c]), low[c])
            high[c] = choose(known, larger(samples[c], high[c]), high[c])
            samples[c] -= dy_share * total(down[c]) + dx_share * total(across[c])
        write_tile(image, y, x, 1, samples, known)


def centre_rim(
    image: NDArray[Any], words: NDArray[np.uint32], filled: NDArray[np.uint8], cells: Cells
) -> NDArray[np.float64]:
    """Centre the known pixels of these cells, once the holes of the `filled` cells hold a trial.

    A centred value may lie beyond every true one. So this returns each channel's lowest and highest before.
    """
    scratch = aligned_tiles(5, image.shape[2], dtype=np.float64, zeroed=False)
    scratch[3], scratch[4] = math.inf, -math.inf
    _centre(view_of(image), words, filled, cells, scratch)
    return np.array([scratch[3, :-OFFSETS].min(1), scratch[4, :-OFFSETS].max(1)])


def centre_call() -> Call:
    view, words = view_of(np.zeros((1, 1, 1))), np.zeros((1, 1), np.uint32)
    return _centre, (
        view,
        words,
        np.zeros(1, np.uint8),
        np.zeros(1, np.intp),
        aligned_tiles(1, 1, dtype=np.float64),
    )
