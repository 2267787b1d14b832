"""Planning the pyramid: which tiles each level solves, and which take the fill of the next, coarser level."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel, routine
from ..run import Run
from ..simd.spans import Span, span
from ..tiles.grid import CORE, UNSOLVED
from ..tiles.jobs import Jobs, join_jobs, plan_jobs
from ..tiles.tile_map import (
    Cells,
    TileMap,
    cell_around,
    coarsen,
    first_child,
    hole_bits,
    in_bands,
    known_bits,
    parent,
)

GUIDE = 2  # A coarse level is solved for this many tiles around those that lie under a core.
SHALLOW, INNER, DEEP = range(3)  # How far a tile is from the known pixels: see `_depth`.
# Planning is many short calls, and threads would mostly wait for Python's lock. So each needs this much work.
LEAST_SCANNED = 1 << 21  # tiles of a map
LEAST_PLANNED = 1 << 14  # tiles with holes
THIS_MAP, COARSER_MAP, FINER_MAP = range(3)  # Where the cells come from that `_mark_squares` is given.


class LevelJobs(NamedTuple):
    """What a mask needs solved at one resolution, as compiled code reads it."""

    words: NDArray[np.uint32]  # of the level's map
    roles: NDArray[np.uint8]  # of each cell
    jobs: Jobs


class Level(NamedTuple):
    """The plan of one level."""

    tiles: TileMap
    work: LevelJobs
    core: Cells  # These take the fill of the next level.
    rim: Cells  # These have known pixels, and lie beside a job.
    halved: Cells  # These have known pixels that are read, and so must be made from the finer level.


@inline
def _known_beyond(words: Span, cell: int, step: int) -> bool:
    """Return whether a known pixel lies two steps before or after a cell, with a hole in between.

    One that lies across ignored pixels does not count, as no equation links it to the cell.
    """
    before = known_bits(words[cell - 2 * step]) * hole_bits(words[cell - step])
    after = known_bits(words[cell + 2 * step]) * hole_bits(words[cell + step])
    return (before | after) != 0


@routine
def _depth(words: Span, cell: int, pitch: int) -> int:
    """Return how far a tile is from the known pixels.

    It is INNER if the 3×3 tiles around it have no known pixel, which puts it 4 to 10 pixels into the hole.
    It is DEEP if the next tile on each side has none either, which is about 12 pixels in.
    """
    known = 0
    for place in range(9):
        known |= known_bits(words[cell_around(cell, place, pitch)])
    if known:
        return SHALLOW
    if _known_beyond(words, cell, 1) | _known_beyond(words, cell, pitch):
        return INNER
    return DEEP


@kernel
def assign_roles(tile_words: NDArray[np.uint32], holes: Cells, tile_roles: NDArray[np.uint8]) -> None:
    """Set the role of each hole cell. The core is the deep tiles, and the inner tiles that touch them."""
    words, cells, roles = span(tile_words), span(holes), span(tile_roles)
    pitch = tile_words.shape[1]
    for i in range(holes.size):
        cell = cells[i]
        depth = _depth(words, cell, pitch)
        roles[cell] = CORE if depth == DEEP else UNSOLVED
        if depth == INNER:
            for place in range(9):
                other = cell_around(cell, place, pitch)
                if hole_bits(words[other]) and _depth(words, other, pitch) == DEEP:
                    roles[cell] = CORE
                    break


@kernel
def _mark_squares(
    marks: NDArray[np.uint8], given: Cells, given_map: int, given_pitch: int, first: int, last: int
) -> None:
    """Mark the square from `first` to `last` tiles below and to the right of each given cell.

    A cell of the coarser map stands for its first child, and one of the finer map for its parent.
    """
    cells, flat = span(given), span(marks)
    pitch = marks.shape[1]
    previous = -1
    for i in range(given.size):
        cell = cells[i]
        if given_map == COARSER_MAP:
            cell = first_child(cell, given_pitch, pitch)
        elif given_map == FINER_MAP:
            cell = parent(cell, given_pitch, pitch)
        if cell == previous:
            continue
        # The square of the cell to the left has already marked all but the last column.
        first_column = last if cell == previous + 1 else first
        for dy in range(first, last + 1):
            for dx in range(first_column, last + 1):
                flat[cell + dy * pitch + dx] = 1
        previous = cell


def _core_among(tiles: TileMap, cells: Cells, roles: NDArray[np.uint8]) -> Cells:
    """Set the `roles` of these hole cells, and return those that are core."""
    if not cells.size:
        return cells
    assign_roles(tiles.words, cells, roles)
    return cells[roles[cells] == CORE]


def find_core(tiles: TileMap, cells: Cells) -> Cells:
    """Return those of these hole cells that take their fill from the next level."""
    return _core_among(tiles, cells, np.empty(tiles.words.size, np.uint8))


def _marked(marks: NDArray[np.uint8], wanted: Callable[[Cells], NDArray[np.bool_]], rows: slice) -> Cells:
    """Return the cells in a band of rows that are both marked and wanted."""
    cells = np.flatnonzero(marks[rows].view(bool)) + rows.start * marks.shape[1]
    return cells[wanted(cells)]


def _plan_level(tiles: TileMap, holes_in: Callable[[slice], Cells], run: Run) -> Level:
    """Split the cells that `holes_in` gives for each band of rows into a core and jobs."""
    roles = np.zeros(tiles.words.shape, np.uint8)
    scanning = run.sized_for(roles.size, LEAST_SCANNED)
    holes = dict(in_bands(tiles, lambda rows: (rows.start, holes_in(rows)), scanning))
    count = sum(cells.size for cells in holes.values())
    run = run.sized_for(count, LEAST_PLANNED)

    def core_in(rows: slice) -> Cells:
        return _core_among(tiles, holes[rows.start], roles.reshape(-1))

    def jobs_in(rows: slice) -> Jobs:
        return plan_jobs(holes[rows.start], roles, rows, unsolved)

    core = np.concatenate(in_bands(tiles, core_in, run))
    unsolved = count - core.size
    jobs = join_jobs(in_bands(tiles, jobs_in, run))
    no_cells = core[:0]
    return Level(tiles, LevelJobs(tiles.words, roles.reshape(-1), jobs), core, no_cells, no_cells)


def _plan_coarser(fine: Level, run: Run) -> Level:
    """Plan the level that the core of `fine` takes its fill from."""
    tiles = coarsen(fine.tiles, run.sized_for(fine.tiles.words.size, LEAST_SCANNED))
    needed = np.zeros(tiles.words.shape, np.uint8)
    _mark_squares(needed, fine.core, FINER_MAP, fine.tiles.words.shape[1], -GUIDE, GUIDE)
    return _plan_level(tiles, partial(_marked, needed, tiles.has_holes), run)


def _plan_reading(level: Level, coarser: Level | None, run: Run) -> Level:
    """Return a coarse level with its `rim` and `halved`: what its jobs read, and what `coarser` does too."""
    tiles = level.tiles
    read = np.zeros(tiles.words.shape, np.uint8)
    run = run.sized_for(read.size, LEAST_SCANNED)
    known_and_read = partial(_marked, read, tiles.has_known)
    _mark_squares(read, level.work.jobs.cells.astype(np.intp), THIS_MAP, 0, -1, 1)
    rim = halved = np.concatenate(in_bands(tiles, known_and_read, run))
    if coarser is not None:
        _mark_squares(read, coarser.halved, COARSER_MAP, coarser.tiles.words.shape[1], 0, 1)
        halved = np.concatenate(in_bands(tiles, known_and_read, run))
    return level._replace(rim=rim, halved=halved)


def plan_levels(tiles: TileMap, run: Run) -> list[Level]:
    """Return the levels that a map's holes need, finest first. The map must have a known pixel."""
    levels = [_plan_level(tiles, tiles.hole_cells, run)]
    while levels[-1].core.size:
        levels.append(_plan_coarser(levels[-1], run))
    coarser = None
    for number in range(len(levels) - 1, 0, -1):
        levels[number] = coarser = _plan_reading(levels[number], coarser, run)
    return levels
