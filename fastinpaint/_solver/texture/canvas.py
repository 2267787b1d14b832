"""The memory in which one site is worked on: its surroundings, on each level of a small pyramid."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, routine
from ..simd.lanes import LANES, SIDE, int64
from ..simd.spans import Span, aligned_tiles, layer, span
from .sites import END, FIRST, HALVINGS, PITCH, ROWS

OWN = 1  # the role of a tile that the site fills
SLOTS_PER_TILE = 5  # at most: itself, and the four beside it
# Counts, each of which is written once for a site. From LISTED on, the site's own tiles on each level.
COPIED, SLOTTED, LISTED = range(3)


class Room(NamedTuple):
    """Arrays that can hold any one of some sites. A whole team shares them."""

    features: NDArray[np.uint32]  # for each pixel of each level
    maps: NDArray[np.int32]  # for each tile of each level: the spans of a Canvas
    counts: NDArray[np.int64]
    ranges: NDArray[np.float64]  # for each row of tiles and each channel
    links: NDArray[np.int32]  # for each slot: a tile that is blended
    numbers: NDArray[np.float32]  # for each slot and channel
    fields: NDArray[np.float32]  # three tiles for each slot and channel


def make_room(table: NDArray[np.int64], channels: int) -> Room:
    """Untouched pages cost nothing, and most of the slots are never touched."""
    area = int((table[:, ROWS] * table[:, PITCH]).max())
    slots = min(int((table[:, END] - table[:, FIRST]).max()) * SLOTS_PER_TILE, area) + 1
    area += area // 3 if table[:, HALVINGS].any() else 0
    return Room(
        np.empty(area * LANES, np.uint32),
        np.empty((7, area), np.int32),
        np.empty(LISTED + int(table[:, HALVINGS].max()) + 1, np.int64),
        np.empty((int(table[:, ROWS].max()) + 1) * 4 * channels + 1),
        np.empty((slots, 9), np.int32),
        np.empty(slots * (2 * channels + 5), np.float32),
        aligned_tiles(3, slots * channels, zeroed=False),
    )


class Canvas(NamedTuple):
    """One level. A cell is an index into its tiles, and every span but the first has an item for each."""

    features: Span  # row after row of pixels
    words: Span  # as in a TileMap
    roles: Span
    shifts: Span  # packed; zero for none
    costs: Span  # the mean squared difference from the source, in sixteenths
    depths: Span
    cells: Span  # the site's own, in order
    spare: Span  # each stage has its own use for it
    rows: int
    pitch: int


@routine
def open_canvas(room: Room, site: Span, level: int) -> Canvas:
    rows, pitch, maps = site[ROWS] >> level, site[PITCH] >> level, span(room.maps)
    area, each = rows * pitch, room.maps.shape[1]
    place = ((4 << 2 * level) - 4) // 3  # the finer levels fill this many times its area
    return Canvas(
        layer(span(room.features), place, area * LANES),
        layer(layer(maps, 0, each), place, area),
        layer(layer(maps, 1, each), place, area),
        layer(layer(maps, 2, each), place, area),
        layer(layer(maps, 3, each), place, area),
        layer(layer(maps, 4, each), place, area),
        layer(layer(maps, 5, each), place, area),
        layer(layer(maps, 6, each), place, area),
        rows,
        pitch,
    )


@inline
def corner(canvas: Canvas, cell: int) -> tuple[int, int]:
    """The first pixel of a cell."""
    row = int64(np.uint32(cell) // np.uint32(canvas.pitch))
    return row * SIDE, (cell - row * canvas.pitch) * SIDE


@inline
def pack(dy: int, dx: int) -> int:
    return (dy << 16) + dx


@inline
def unpack(shift: Any) -> tuple[int, int]:
    dx = int64(np.int16(shift))
    return (shift - dx) >> 16, dx


@routine
def list_own(canvas: Canvas) -> int:
    """List the site's own cells, and return their number."""
    count = 0
    for cell in range(canvas.rows * canvas.pitch):
        canvas.cells[count] = cell  # kept only if it is its own: no branch to mispredict
        count += canvas.roles[cell] == OWN
    return count
