"""Finding the cores of a block's holes, and setting them from the guides of the level above."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays.dtypes import is_native
from ..._arrays.holes import Holes
from ..._base.boxes import Box
from ..._solver.pyramid.plan import find_core
from ..._solver.pyramid.resample import enlarge
from ..._solver.rounding import rounded_for
from ..._solver.simd.lanes import SIDE
from ..._solver.tiles.tile_map import MARGIN, Cells, Mask, TileMap, coarsen, map_mask
from .pieces import Guide, any_in_3x3


def _tile_positions(tiles: TileMap, cells: Cells) -> tuple[Cells, Cells]:
    """The row and the column of each of these cells, counted in tiles from the first pixel of the map."""
    rows, columns = np.divmod(cells, tiles.words.shape[1])
    return rows - MARGIN, columns - MARGIN


def core_boxes(tiles: TileMap, levels: int, has_ignored: bool) -> Iterator[Box]:
    """The box around a block's cores on each level that has any, in the pixels of level 0.

    Nothing beyond the block counts as known, so this may find cores along its edge that are not true ones.
    """
    for level in range(levels):
        rows, columns = _tile_positions(tiles, find_core(tiles, tiles.hole_cells()))
        if rows.size:
            box = Box(int(rows.min()), int(columns.min()), int(rows.max()) + 1, int(columns.max()) + 1)
            yield box.times(SIDE << level)
        elif level == 0 and has_ignored:  # ignored pixels are holes from level 1 on, and may have cores there
            yield Box()
        else:
            return
        tiles = coarsen(tiles)


def guided_tiles(box: Box, solved: Box, guides: Sequence[Guide]) -> Mask:
    """For each tile of a window's `box`, whether it lies in `solved` and can be enlarged from the guides.

    The cubic reads the parents of a tile, and those of the eight tiles around it.
    """
    tiles = box.divided(SIDE)
    framed = tiles.grown(1)
    has_parents = np.zeros(framed.shape, bool)
    for guide in guides:
        common = guide.box.times(2).divided(SIDE) & framed
        if common:
            has_parents[common.within(framed)] = True
    # The cubic repeats the edge of the window, and so needs nothing beyond it.
    has_parents[[0, -1]] = True
    has_parents[:, [0, -1]] = True
    is_solved = np.zeros(tiles.shape, bool)
    is_solved[solved.divided(SIDE).within(tiles)] = True
    return is_solved & ~any_in_3x3(~has_parents)


def take_cores(pixels: NDArray[Any], holes: Holes, parents: NDArray[Any], guided: Mask) -> Mask:
    """Set the cores of the holes in the `guided` tiles, and return the mask of the rims that are left.

    `parents` is the filled level above `pixels`. Both have only the channels of this group.
    """
    tiles = map_mask(holes.mask, holes.ignore)
    cells = find_core(tiles, tiles.hole_cells())
    cells = cells[guided[_tile_positions(tiles, cells)]]
    if not cells.size:
        return holes.mask
    tile_rows = np.zeros(guided.shape, np.uint32)  # four bytes: one for each pixel in a row of the tile
    tile_rows[_tile_positions(tiles, cells)] = 0x01010101
    in_core_tile = tile_rows.repeat(SIDE, axis=0).view(bool)[: tiles.height, : tiles.width]
    core = in_core_tile & holes.mask
    if is_native(pixels):
        enlarge(parents, pixels, tiles.words, cells)
    else:
        enlarged = np.empty(pixels.shape, parents.dtype)
        enlarge(parents, enlarged, tiles.words, cells)
        pixels[core] = rounded_for(pixels.dtype, enlarged[core])
    return holes.mask ^ core
