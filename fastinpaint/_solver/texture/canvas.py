"""The canvas on which one group is worked on: a window of the picture, on each level of a small pyramid.

Level 0 has the picture's resolution, and each further level half that of the one before. Within a canvas, a
*cell* is an index into its tiles and a *pixel* an index into its pixels, both row by row. A (y, x) counts
from the canvas's corner.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, routine
from ..simd.lanes import LANES, SIDE, int64
from ..simd.spans import Span, layer, span
from .groups import BOTTOM, CANVAS_HEIGHT, CANVAS_LEFT, CANVAS_TOP, CANVAS_WIDTH, HALVINGS, LEFT, RIGHT, TOP

TILE_MAPS = 8  # The spans of a Canvas that have an item for each tile.
NO_SHIFT = 0  # A tile with a hole cannot be its own source, so this shift stands for none.
FURTHEST = 2**15 - 1  # The longest shift that can be packed, in pixels down or across.
ONE_ROW_DOWN = 1 << 16  # The packed shift of one pixel down. That of one pixel across is 1.
HAS_SOURCE = 1 << LANES  # The bit of `pasted` for a tile whose holes all hold a copy.


class Canvas(NamedTuple):
    """One level of a group's window. `features` has an item for each pixel, and the others for each tile."""

    features: Span
    words: Span  # which of its pixels are holes or outside, as in a TileMap
    own_holes: Span  # its holes if it is the group's, or else 0. Other holes are neither filled nor copied.
    shifts: Span  # the nearest-neighbour field, as `pack` gives it
    costs: Span  # the weighted mean of the squared differences between its patch and its source's
    depths: Span
    pasted: Span  # the lanes that hold a copy in place of the smooth fill, and HAS_SOURCE
    cells: Span  # a list of the group's own cells
    scratch: Span  # It holds nothing from one step to the next.
    rows: int  # in tiles
    pitch: int  # its width, in tiles


class CanvasStore(NamedTuple):
    """The memory behind every level of a canvas, finest first. All the threads of a team share it."""

    features: NDArray[np.uint32]
    maps: NDArray[np.int32]  # a row for each of the TILE_MAPS
    own_counts: NDArray[np.int64]  # the length of each level's list of `cells`


def largest_canvas(table: NDArray[np.int64]) -> int:
    """Return how many tiles the largest canvas of these groups has on level 0."""
    return int((table[:, CANVAS_HEIGHT] * table[:, CANVAS_WIDTH]).max())


def canvas_store(table: NDArray[np.int64]) -> CanvasStore:
    """Return room for the canvas of any one of these groups."""
    tiles = largest_canvas(table)
    halvings = int(table[:, HALVINGS].max())
    if halvings:
        tiles += tiles // 3  # 1/4 + 1/16 + ...
    return CanvasStore(
        features=np.empty(tiles * LANES, np.uint32),
        maps=np.empty((TILE_MAPS, tiles), np.int32),
        own_counts=np.empty(halvings + 1, np.int64),
    )


@routine
def open_canvas(store: CanvasStore, group: Span, level: int) -> Canvas:
    """Return one level of the canvas of a group, which is given as its row of the table."""
    rows = group[CANVAS_HEIGHT] >> level
    pitch = group[CANVAS_WIDTH] >> level
    tiles = rows * pitch
    before = ((4 << (2 * level)) - 4) // 3  # The finer levels take 4 + 16 + ... times this one's room.
    maps, map_size = span(store.maps), store.maps.shape[1]
    return Canvas(
        layer(span(store.features), before, tiles * LANES),
        layer(layer(maps, 0, map_size), before, tiles),
        layer(layer(maps, 1, map_size), before, tiles),
        layer(layer(maps, 2, map_size), before, tiles),
        layer(layer(maps, 3, map_size), before, tiles),
        layer(layer(maps, 4, map_size), before, tiles),
        layer(layer(maps, 5, map_size), before, tiles),
        layer(layer(maps, 6, map_size), before, tiles),
        layer(layer(maps, 7, map_size), before, tiles),
        rows,
        pitch,
    )


@inline
def box_with_rim(group: Span) -> tuple[int, int, int, int]:
    """Return the top, left, bottom and right, in tiles of level 0, of a group and the tiles around it.

    The canvas's outermost tiles are left out, so that every tile in the box has all its neighbours.
    """
    top = max(group[TOP] - group[CANVAS_TOP] - 1, 1)
    left = max(group[LEFT] - group[CANVAS_LEFT] - 1, 1)
    bottom = min(group[BOTTOM] - group[CANVAS_TOP] + 1, group[CANVAS_HEIGHT] - 1)
    right = min(group[RIGHT] - group[CANVAS_LEFT] + 1, group[CANVAS_WIDTH] - 1)
    return top, left, bottom, right


@inline
def corner(cell: int, pitch: int) -> tuple[int, int]:
    """Return the (y, x) of a cell's first pixel."""
    row = int64(np.uint32(cell) // np.uint32(pitch))  # Unsigned 32-bit division is much the fastest.
    return row * SIDE, (cell - row * pitch) * SIDE


@inline
def cell_at(y: int, x: int, pitch: int) -> int:
    """Return the cell that holds a pixel."""
    return (y >> 2) * pitch + (x >> 2)


@inline
def lane_offset(lane: int, width: int) -> int:
    """Return how far a tile's lane lies from its first pixel, on a canvas that is `width` pixels wide."""
    return (lane >> 2) * width + (lane & 3)


@inline
def is_due(y: int, x: int, half_sweep: int) -> bool:
    """Return whether the tile at (y, x) is worked on in this half of a sweep in red-black order.

    The tiles are coloured like a chessboard, and the two colours take turns. No tile shares a side with one
    of its own colour, so threads can take the tiles of one colour in any order, with the same result.
    """
    colour = ((y + x) >> 2) & 1
    return colour != (half_sweep & 1)


@inline
def pack(dy: int, dx: int) -> int:
    """Return a shift as one number. Packed shifts can be added, and multiplied by a whole number."""
    return dy * ONE_ROW_DOWN + dx


@inline
def unpack(shift: Any) -> tuple[int, int]:
    """Return the (dy, dx) of a packed shift."""
    dx = int64(np.int16(shift))
    return (shift - dx) >> 16, dx


@routine
def list_own(canvas: Canvas) -> int:
    """List the group's own cells in ascending order, and return their number."""
    count = 0
    for cell in range(canvas.rows * canvas.pitch):
        # The next cell overwrites one that is not the group's. A branch here would be mispredicted.
        canvas.cells[count] = cell
        count += canvas.own_holes[cell] != 0
    return count
