"""Grouping hole tiles into sites. They depend on the mask alone.

A thick hole is one site, so that its parts agree. Thin holes are cut into short pieces, which need little
around them and meet across a few pixels only.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import kernel
from ..simd.lanes import ALL_LANES, SIDE
from ..simd.spans import span
from ..tiles.tile_map import MARGIN, Cells, TileMap
from .depth import PIXELS, STRAIGHT, measure_depths, neighbour

THICK = 2 * STRAIGHT  # the depth from which a hole is never cut: about 20 pixels across
PIECE = 16  # tiles that a piece of a thin hole may stray from its first
START_DEPTH = 64  # pixels; from a coarser start, thin lines break and whole objects are repeated
LEAST_REACH, REACH_PER_DEPTH, MOST_REACH = 32, 2.5, 512  # pixels around a hole that it may copy
SPECK_REACH = 12  # plus the side of its tiles as a square, if that is less: a speck's time goes on its canvas

# The columns of the table of sites. Boxes are in tiles of the picture.
FIRST, END, DEPTH, TOP, LEFT, BOTTOM, RIGHT = range(7)  # cells[FIRST:END], and the box around them
HALVINGS, REACH, ROW, COLUMN, ROWS, PITCH = range(7, 13)  # its canvas
COLUMNS = PITCH + 1


class Sites(NamedTuple):
    cells: NDArray[np.int32]  # of the picture's map, site by site
    table: NDArray[np.int64]


@kernel
def _group(
    tile_words: NDArray[np.uint32], holes: NDArray[np.int32], maps: NDArray[np.int16], sites: Sites
) -> int:
    """Flood-fill the thick holes, then what is left. Returns the number of sites."""
    words, seeds, cells, pitch = span(tile_words), span(holes), span(sites.cells), tile_words.shape[1]
    depths, leeway = span(maps[0]), span(maps[1])  # leeway: 0 until taken, then 1 + the steps it may spread
    deepest = measure_depths(words, seeds, holes.size, pitch, depths)
    count = tail = 0
    for thin in range(deepest < THICK, 2):
        for i in range(holes.size):
            seed = seeds[i]
            if leeway[seed] or not (thin or depths[seed] >= THICK):
                continue
            head, site = tail, span(sites.table[count])
            cells[tail], leeway[seed] = seed, 1 + PIECE
            site[FIRST], site[DEPTH] = tail, 0
            site[TOP], site[LEFT] = site[BOTTOM], site[RIGHT] = divmod(seed, pitch)
            tail += 1
            while head < tail:
                cell = cells[head]
                row, column = divmod(cell, pitch)
                site[TOP], site[BOTTOM] = min(site[TOP], row), max(site[BOTTOM], row + 1)
                site[LEFT], site[RIGHT] = min(site[LEFT], column), max(site[RIGHT], column + 1)
                site[DEPTH] = max(site[DEPTH], depths[cell])
                steps = THICK if depths[cell] >= THICK else leeway[cell] - 1
                for k in range(8 if steps else 0):
                    other = cell + neighbour(k, pitch)
                    if words[other] & ALL_LANES and not leeway[other]:
                        cells[tail], leeway[other] = other, steps
                        tail += 1
                head += 1
            site[END] = tail
            count += 1
    return count


def plan_sites(tiles: TileMap, holes: Cells) -> Sites:
    cells, table = np.empty(holes.size, np.int32), np.empty((holes.size, COLUMNS), np.int64)
    maps = np.zeros((2, tiles.words.size), np.int16)  # untouched pages cost nothing
    table = table[: _group(tiles.words, holes.astype(np.int32), maps, Sites(cells, table))].copy()
    table[:, TOP : RIGHT + 1] -= MARGIN
    depth = table[:, DEPTH] * PIXELS
    table[:, HALVINGS] = np.ceil(np.log2(np.maximum(depth / START_DEPTH, 1)))
    least = np.minimum(SPECK_REACH + SIDE * np.sqrt(table[:, END] - table[:, FIRST]), LEAST_REACH)
    table[:, REACH] = least + REACH_PER_DEPTH * depth
    around, unit = np.minimum(table[:, REACH], MOST_REACH) // SIDE, 1 << table[:, HALVINGS]
    for low, high, start, size, tile_count in (
        (TOP, BOTTOM, ROW, ROWS, tiles.words.shape[0] - 2 * MARGIN),
        (LEFT, RIGHT, COLUMN, PITCH, tiles.words.shape[1] - 2 * MARGIN),
    ):
        # Whole tiles of the coarsest level, and one more all round, so that every patch lies on the canvas.
        table[:, start] = (np.maximum(table[:, low] - around, 0) // unit - 1) * unit
        end = (-(-np.minimum(table[:, high] + around, tile_count) // unit) + 1) * unit
        table[:, size] = end - table[:, start]
    return Sites(cells, table)
