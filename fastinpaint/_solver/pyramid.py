"""Coarse to fine. Steering reaches about ten pixels, so a deeper hole is first filled at half resolution.

Its core takes that fill, enlarged, and only a rim is solved. Levels exist only around the holes that need them.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._methods import Viscous
from .._threads import for_each
from .grid import CORE, UNSOLVED
from .jobs import plan_jobs
from .lanes import ALL_LANES
from .resample import Cells, enlarge, halve
from .run import Record, Run
from .tile_map import MARGIN, TileMap, coarsen
from .viscous import Layout, fill_level

Offsets = Iterable[tuple[int, int]]


def _square(reach: int) -> list[tuple[int, int]]:
    return [(dy, dx) for dy in range(-reach, reach + 1) for dx in range(-reach, reach + 1)]


# A tile is blank if it has no known pixel.
INNER = _square(1)  # a tile may be core if these around it are blank: the rim is then 4 to 10 pixels wide
DEEP = [(-2, 0), (2, 0), (0, -2), (0, 2)]  # an inner tile is deep if these are too: about 12 pixels in
GUIDE = _square(2)  # the coarse tiles that are solved around those under a core
RESAMPLE_BATCH = 1500  # tiles in one task


class Level(NamedTuple):
    tiles: TileMap
    layout: Layout
    core: Cells  # take the fill of the next level
    halved: Cells  # have known pixels that are read, and so must be made from the previous level


def _blank_around(tiles: TileMap, cells: Cells, offsets: Offsets) -> Cells:
    """Those of the cells whose tiles at all these offsets are blank."""
    for dy, dx in offsets:
        if cells.size:
            cells = cells[~tiles.has_known(cells + (dy * tiles.words.shape[1] + dx))]
    return cells


def _marked(tiles: TileMap, cells: Cells, offsets: Offsets) -> NDArray[np.bool_]:
    """A flat map that is set at these offsets from these cells."""
    marks = np.zeros(tiles.words.size, bool)
    for dy, dx in offsets:
        marks[cells + (dy * tiles.words.shape[1] + dx)] = True
    return marks


def find_core(tiles: TileMap, cells: Cells) -> Cells:
    """Those of these hole cells that take their fill from the next level."""
    inner = _blank_around(tiles, cells, [(0, 0), *INNER])
    deep = _blank_around(tiles, inner, DEEP)
    return inner[_marked(tiles, deep, INNER)[inner]] if deep.size else deep


def _rescaled(cells: Cells, source: TileMap, target: TileMap, scale: Callable[[Cells], Cells]) -> Cells:
    row, column = np.divmod(cells, source.words.shape[1])
    return (scale(row - MARGIN) + MARGIN) * target.words.shape[1] + scale(column - MARGIN) + MARGIN


def plan_levels(tiles: TileMap) -> list[Level]:
    """The levels that a mask needs, finest first. It must leave a known pixel."""
    levels, cells, reads = [], tiles.hole_cells(), []
    while True:
        core, roles = find_core(tiles, cells), np.zeros(tiles.words.size, np.uint8)
        roles[cells] = UNSOLVED
        roles[core] = CORE
        rim = cells[roles[cells] == UNSOLVED] if core.size else cells
        levels.append(
            Level(tiles, Layout(tiles.words, roles, plan_jobs(rim, tiles.words.shape)), core, core[:0])
        )
        reads.append(rim)
        if not core.size:
            break
        fine, tiles = tiles, coarsen(tiles)
        parents = np.flatnonzero(_marked(tiles, _rescaled(core, fine, tiles, lambda at: at >> 1), [(0, 0)]))
        cells = np.flatnonzero(_marked(tiles, parents, GUIDE))
        cells = cells[tiles.words.reshape(-1)[cells] & ALL_LANES != 0]
    for k in range(len(levels) - 1, 0, -1):
        tiles = levels[k].tiles
        read = _marked(tiles, reads[k], INNER)
        if k + 1 < len(levels):
            firsts = _rescaled(levels[k + 1].halved, levels[k + 1].tiles, tiles, lambda at: 2 * at)
            read |= _marked(tiles, firsts, [(0, 0), (0, 1), (1, 0), (1, 1)])
        cells = np.flatnonzero(read)
        levels[k] = levels[k]._replace(halved=cells[tiles.has_known(cells)])
    return levels


def _in_batches(resample: Callable[[Cells], None], cells: Cells, run: Run) -> None:
    def task(first: int) -> None:
        with run.stopwatch.stage("pyramid"):
            resample(cells[first : first + RESAMPLE_BATCH])

    for_each(range(0, cells.size, RESAMPLE_BATCH), task, run.workers)


def fill_levels(image: NDArray[Any], levels: list[Level], method: Viscous, run: Run) -> Record:
    """Fill a (height, width, channels) image in place. The record is that of the finest level."""
    level = levels[0]
    if len(levels) > 1:
        above = levels[1]
        shape = above.tiles.height, above.tiles.width, image.shape[2]
        coarse = np.empty(shape, np.promote_types(image.dtype, np.float32))  # untouched pages cost nothing
        _in_batches(partial(halve, image, level.tiles.words, coarse, above.tiles.words), above.halved, run)
        fill_levels(coarse, levels[1:], method, replace(run, record=False))
        _in_batches(partial(enlarge, coarse, image, level.tiles.words), level.core, run)
    return fill_level(image, level.layout, method, run)
