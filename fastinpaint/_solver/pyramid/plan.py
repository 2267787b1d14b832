"""Planning the pyramid: which tiles each level solves, and which take the fill of the level above."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel, routine
from ..run import Run
from ..simd.lanes import ALL_LANES
from ..simd.spans import Span, span
from ..tiles.grid import CORE, UNSOLVED
from ..tiles.jobs import Jobs, join_jobs, plan_jobs
from ..tiles.tile_map import Cells, TileMap, coarsen, first_child, in_bands, known_bits, parent

GUIDE = 2  # tiles; this far around the tiles under a core, the coarse level is solved too
SHALLOW, INNER, DEEP = range(3)


class Layout(NamedTuple):
    """What a mask needs solved at one resolution."""

    words: NDArray[np.uint32]
    roles: NDArray[np.uint8]
    jobs: Jobs


class Level(NamedTuple):
    tiles: TileMap
    layout: Layout
    core: Cells  # take the fill of the next level
    rim: Cells  # have known pixels, and lie beside a job
    halved: Cells  # have known pixels that are read, and so must be made from the previous level


@inline
def _any_known(words: Span, cell: int, step: int) -> int:
    return known_bits(words[cell - step]) | known_bits(words[cell + step])


@inline
def _known_beyond(words: Span, cell: int, step: int) -> int:
    """Whether a known pixel is two tiles away, across a hole. One across ignored pixels is out of reach."""
    before = known_bits(words[cell - 2 * step]) * (words[cell - step] & ALL_LANES)
    return before | known_bits(words[cell + 2 * step]) * (words[cell + step] & ALL_LANES)


@routine
def _depth(words: Span, cell: int, pitch: int) -> int:
    """A tile is INNER if the 3×3 tiles around it have no known pixel: that leaves a rim of 4 to 10 pixels.

    It is DEEP if the next tile on each side has none either, which is about 12 pixels in.
    """
    if known_bits(words[cell]) | _any_known(words, cell, 1) | _any_known(words, cell, pitch) or _any_known(
        words, cell, pitch - 1
    ) | _any_known(words, cell, pitch + 1):
        return SHALLOW
    return INNER if _known_beyond(words, cell, 1) | _known_beyond(words, cell, pitch) else DEEP


@kernel
def _assign_roles(tile_words: NDArray[np.uint32], holes: Cells, tile_roles: NDArray[np.uint8]) -> None:
    """The core is the inner tiles that are deep or touch a hole that is. The other holes are unsolved."""
    words, cells, roles, pitch = span(tile_words), span(holes), span(tile_roles), tile_words.shape[1]
    for i in range(holes.size):
        cell, k = cells[i], 0
        depth = _depth(words, cell, pitch)
        while depth == INNER and k < 9:
            other = cell + (k // 3 - 1) * pitch + k % 3 - 1
            if words[other] & ALL_LANES and _depth(words, other, pitch) == DEEP:
                depth = DEEP
            k += 1
        roles[cell] = CORE if depth == DEEP else UNSOLVED


@kernel
def _mark(
    marks: NDArray[np.uint8], given: Cells, given_pitch: int, scale: int, first: int, last: int
) -> None:
    """Mark the square from `first` to `last` tiles past each cell.

    The cells are those of this map if `scale` is 0, of the coarser one if 1, and of the finer one if -1.
    """
    cells, flat, pitch = span(given), span(marks), marks.shape[1]
    previous = -1
    for i in range(given.size):
        cell = cells[i]
        if scale:
            cell = first_child(cell, given_pitch, pitch) if scale > 0 else parent(cell, given_pitch, pitch)
        for dy in range(first, last + 1 if cell != previous else first):
            for dx in range(last if cell == previous + 1 else first, last + 1):
                flat[cell + dy * pitch + dx] = 1
        previous = cell


def _core(tiles: TileMap, cells: Cells, roles: NDArray[np.uint8]) -> Cells:
    _assign_roles(tiles.words, cells, roles)
    return cells[roles[cells] == CORE]


def find_core(tiles: TileMap, cells: Cells) -> Cells:
    """Those of these hole cells that take their fill from the next level."""
    return _core(tiles, cells, np.empty(tiles.words.size, np.uint8))


def _marked(marks: NDArray[np.uint8], wanted: Callable[[Cells], NDArray[np.bool_]], rows: slice) -> Cells:
    cells = np.flatnonzero(marks[rows].view(bool)) + rows.start * marks.shape[1]
    return cells[wanted(cells)]


def _plan_level(tiles: TileMap, holes: Callable[[slice], Cells], run: Run) -> Level:
    """`holes` gives the hole cells that matter in a band of rows."""
    roles, found = np.zeros(tiles.words.shape, np.uint8), {}

    def core_in(rows: slice) -> Cells:
        found[rows.start] = holes(rows)
        return _core(tiles, found[rows.start], roles.reshape(-1))

    core = np.concatenate(in_bands(tiles, core_in, run))
    total = sum(cells.size for cells in found.values()) - core.size
    jobs = join_jobs(in_bands(tiles, lambda rows: plan_jobs(found[rows.start], roles, rows, total), run))
    return Level(tiles, Layout(tiles.words, roles.reshape(-1), jobs), core, core[:0], core[:0])


def plan_levels(tiles: TileMap, run: Run) -> list[Level]:
    """The levels that a map's holes need, finest first. The map must have a known pixel."""
    levels = [_plan_level(tiles, tiles.hole_cells, run)]
    while (core := levels[-1].core).size:
        pitch, tiles = tiles.words.shape[1], coarsen(tiles, run)
        guide = np.zeros(tiles.words.shape, np.uint8)
        _mark(guide, core, pitch, -1, -GUIDE, GUIDE)
        levels.append(_plan_level(tiles, partial(_marked, guide, tiles.has_holes), run))
    for k in range(len(levels) - 1, 0, -1):
        tiles = levels[k].tiles
        read = np.zeros(tiles.words.shape, np.uint8)
        known = partial(_marked, read, tiles.has_known)
        _mark(read, levels[k].layout.jobs.cells.astype(np.intp), 0, 0, -1, 1)
        rim = halved = np.concatenate(in_bands(tiles, known, run))
        if k + 1 < len(levels):
            _mark(read, levels[k + 1].halved, levels[k + 1].tiles.words.shape[1], 1, 0, 1)
            halved = np.concatenate(in_bands(tiles, known, run))
        levels[k] = levels[k]._replace(rim=rim, halved=halved)
    return levels
