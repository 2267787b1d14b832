"""Planning the pyramid: which tiles each level solves, and which take the fill of the level above."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel
from ..simd.lanes import ALL_LANES
from ..simd.spans import Span, span
from ..tiles.grid import CORE, UNSOLVED
from ..tiles.jobs import Jobs, plan_jobs
from ..tiles.tile_map import Cells, TileMap, coarsen, first_child, known_bits, parent

GUIDE = 2  # tiles; this far around the tiles under a core, the coarse level is solved too
DEEP = CORE + 1  # a role that lasts only while the core is found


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


@kernel
def _assign_roles(tile_words: NDArray[np.uint32], holes: Cells, tile_roles: NDArray[np.uint8]) -> None:
    """A tile is *inner* if the 3×3 tiles around it have no known pixel: that leaves a rim of 4 to 10 pixels.

    It is *deep* if the next tile on each side has none either, which is about 12 pixels in.
    The core is the inner tiles that are deep or touch one that is.
    """
    words, cells, roles, pitch = span(tile_words), span(holes), span(tile_roles), tile_words.shape[1]
    for i in range(holes.size):
        cell, role = cells[i], UNSOLVED
        if not (
            known_bits(words[cell]) | _any_known(words, cell, 1) | _any_known(words, cell, pitch)
            or _any_known(words, cell, pitch - 1) | _any_known(words, cell, pitch + 1)
        ):
            role = CORE if _known_beyond(words, cell, 1) | _known_beyond(words, cell, pitch) else DEEP
        roles[cell] = role
    for i in range(holes.size):
        if roles[cells[i]] == CORE:
            touches = False
            for k in range(9):
                touches |= roles[cells[i] + (k // 3 - 1) * pitch + k % 3 - 1] == DEEP
            roles[cells[i]] = CORE if touches else UNSOLVED
    for i in range(holes.size):
        roles[cells[i]] = min(roles[cells[i]], CORE)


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


def _roles(tiles: TileMap, cells: Cells) -> NDArray[np.uint8]:
    roles = np.zeros(tiles.words.size, np.uint8)
    _assign_roles(tiles.words, cells, roles)
    return roles


def find_core(tiles: TileMap, cells: Cells) -> Cells:
    """Those of these hole cells that take their fill from the next level."""
    return cells[_roles(tiles, cells)[cells] == CORE]


def plan_levels(tiles: TileMap, cells: Cells) -> list[Level]:
    """The levels that a map's hole cells need, finest first. The map must have a known pixel."""
    levels = []
    while True:
        roles = _roles(tiles, cells)
        in_core = roles[cells] == CORE
        core, jobs = cells[in_core], plan_jobs(cells[~in_core], tiles.words.shape)
        levels.append(Level(tiles, Layout(tiles.words, roles, jobs), core, core[:0], core[:0]))
        if not core.size:
            break
        pitch, tiles = tiles.words.shape[1], coarsen(tiles)
        guide = np.zeros(tiles.words.shape, np.uint8)
        _mark(guide, core, pitch, -1, -GUIDE, GUIDE)
        cells = np.flatnonzero(guide.view(bool))
        cells = cells[tiles.has_holes(cells)]
    for k in range(len(levels) - 1, 0, -1):
        tiles = levels[k].tiles
        read = np.zeros(tiles.words.shape, np.uint8)
        _mark(read, levels[k].layout.jobs.cells.astype(np.intp), 0, 0, -1, 1)
        near = np.flatnonzero(read.view(bool))
        if k + 1 < len(levels):
            _mark(read, levels[k + 1].halved, levels[k + 1].tiles.words.shape[1], 1, 0, 1)
        cells = np.flatnonzero(read.view(bool))
        levels[k] = levels[k]._replace(rim=near[tiles.has_known(near)], halved=cells[tiles.has_known(cells)])
    return levels
