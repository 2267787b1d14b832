"""Sorting the hole tiles into groups, each of which is filled on its own. They depend on the mask alone.

A thick hole is one group, so that its parts agree. Thin holes are cut into short pieces, which need little of
the picture around them, and meet each other across a few pixels only.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import kernel
from ..simd.lanes import SIDE
from ..simd.spans import span
from ..tiles.tile_map import MARGIN, Cells, TileMap, hole_bits
from .depth import PIXELS_PER_DEPTH, STRAIGHT, measure_depths, neighbour

THICK = 2 * STRAIGHT  # A hole of this depth, about 20 pixels across, is never cut.
RIM_LEEWAY = 4  # A thick hole's group goes this many tiles beyond its thick ones, which takes in its rim.
PIECE = 16  # A piece of a thin hole goes at most this many tiles from its first.
# The search starts on a level where the hole is at most this many pixels deep. From a coarser start, thin
# lines break and whole objects are repeated.
START_DEPTH_PIXELS = 64
# But a picture is never halved to fewer pixels across than this. No patch would fit, and the padding around
# the canvas of a long strip would outgrow the strip.
LEAST_SIDE = 16
# A group's *reach* is how many pixels around it it may copy. A deeper hole needs more to choose from.
LEAST_REACH, REACH_PER_PIXEL, MOST_REACH = 32, 2.5, 512
# Most of a speck's time goes on its canvas. So in place of LEAST_REACH it gets this, plus its own width.
SPECK_REACH = 12

# Each group is a row of a table, with these columns. Boxes are counted in tiles of the picture.
FIRST, END = 0, 1  # Its cells are cells[FIRST:END].
DEPTH = 2  # The depth of its deepest tile.
TOP, LEFT, BOTTOM, RIGHT = 3, 4, 5, 6  # The box around its cells.
HALVINGS = 7  # How many coarser levels its canvas has.
REACH = 8
CANVAS_TOP, CANVAS_LEFT, CANVAS_HEIGHT, CANVAS_WIDTH = 9, 10, 11, 12  # The box of its canvas.
COLUMNS = 13


class Groups(NamedTuple):
    """All the hole tiles of a picture, in groups."""

    cells: NDArray[np.int32]  # of the picture's map, group by group
    table: NDArray[np.int64]  # a row for each group


@kernel
def _flood_groups(
    tile_words: NDArray[np.uint32], holes: NDArray[np.int32], maps: NDArray[np.int16], groups: Groups
) -> int:
    """Set the groups' cells, and their columns from FIRST to RIGHT. Return the number of groups.

    Each group is a flood from one of the `holes`, and the thick holes are flooded first. A tile passes the
    flood on with one step less of *leeway* than it got, but a thick tile always passes on RIM_LEEWAY.
    `maps` is zeroed scratch: two maps of the tiles.
    """
    words, pitch = span(tile_words), tile_words.shape[1]
    starts, cells = span(holes), span(groups.cells)
    depths = span(maps[0])
    leeway = span(maps[1])  # It is 0 until a group takes the tile.
    deepest = measure_depths(words, starts, holes.size, pitch, depths)
    count = tail = 0
    for least_depth in (THICK, 0):
        if deepest < least_depth:
            continue
        for i in range(holes.size):
            start = starts[i]
            if leeway[start] or depths[start] < least_depth:
                continue
            group = span(groups.table[count])
            group[FIRST] = head = tail
            group[DEPTH] = 0
            group[TOP] = group[BOTTOM] = start // pitch
            group[LEFT] = group[RIGHT] = start % pitch
            leeway[start] = 1 + PIECE
            cells[tail] = start
            tail += 1
            while head < tail:
                cell = cells[head]
                head += 1
                row, column = divmod(cell, pitch)
                group[TOP], group[BOTTOM] = min(group[TOP], row), max(group[BOTTOM], row + 1)
                group[LEFT], group[RIGHT] = min(group[LEFT], column), max(group[RIGHT], column + 1)
                group[DEPTH] = max(group[DEPTH], depths[cell])
                passed_on = RIM_LEEWAY if depths[cell] >= THICK else leeway[cell] - 1
                if not passed_on:
                    continue
                for k in range(8):
                    other = cell + neighbour(k, pitch)
                    if hole_bits(words[other]) and not leeway[other]:
                        leeway[other] = passed_on
                        cells[tail] = other
                        tail += 1
            group[END] = tail
            count += 1
    return count


def _canvas_along(
    first: NDArray[np.int64], end: NDArray[np.int64], tiles: int, halvings: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Along one axis of a picture of that many tiles, return the start and the size of each group's canvas.

    It covers the tiles from `first` to `end` that are in the picture, in whole tiles of its coarsest level.
    It has one more of those at each end, so that the patch of every hole tile lies on the canvas.
    """
    unit = 2**halvings
    first_unit = np.maximum(first, 0) // unit - 1
    end_unit = (np.minimum(end, tiles) + unit - 1) // unit + 1
    return first_unit * unit, (end_unit - first_unit) * unit


def plan_groups(tiles: TileMap, holes: Cells) -> Groups:
    """Sort a map's hole cells, given in ascending order, into groups, and choose each group's canvas."""
    cells = np.empty(holes.size, np.int32)
    table = np.empty((holes.size, COLUMNS), np.int64)
    maps = np.zeros((2, tiles.words.size), np.int16)  # Pages that are never touched cost nothing.
    count = _flood_groups(tiles.words, holes.astype(np.int32), maps, Groups(cells, table))
    table = table[:count].copy()
    column = table.T
    column[TOP : RIGHT + 1] -= MARGIN

    pixels_deep = column[DEPTH] * PIXELS_PER_DEPTH
    most_halvings = max(min(tiles.height, tiles.width) // LEAST_SIDE, 1).bit_length() - 1
    halvings = np.ceil(np.log2(np.maximum(pixels_deep / START_DEPTH_PIXELS, 1)))
    column[HALVINGS] = np.minimum(halvings, most_halvings)
    width_as_square = SIDE * np.sqrt(column[END] - column[FIRST])
    column[REACH] = np.minimum(SPECK_REACH + width_as_square, LEAST_REACH) + REACH_PER_PIXEL * pixels_deep

    around = np.minimum(column[REACH], MOST_REACH) // SIDE
    height, width = (size - 2 * MARGIN for size in tiles.words.shape)
    column[CANVAS_TOP], column[CANVAS_HEIGHT] = _canvas_along(
        column[TOP] - around, column[BOTTOM] + around, height, column[HALVINGS]
    )
    column[CANVAS_LEFT], column[CANVAS_WIDTH] = _canvas_along(
        column[LEFT] - around, column[RIGHT] + around, width, column[HALVINGS]
    )
    return Groups(cells, table)
