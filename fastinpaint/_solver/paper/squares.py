"""Jobs for descending apart: each hole is cut into squares, and each square is a small grid of its own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import routine
from ..simd.spans import Span, span
from ..tiles.grid import Grid, GridStore, grid_store, open_grid
from .mask_grid import MaskGrid

SQUARE = 16  # The tiles on a side of a square. A larger job waits longer for its hardest pixel.
SEAM = 2  # A job moves this many tiles of its neighbours too, so that no cut shows in the energy.
MOST_HOLE_ROWS = (SQUARE + 2 * SEAM + 2) ** 2  # Around the seam lies a ring of holes that are held still,
MOST_ROWS = (SQUARE + 2 * SEAM + 4) ** 2  # and around those a ring of context.
COLOURS = 4  # Squares are coloured in a 2×2 pattern. No job reads what another of its colour writes.


class Squares(NamedTuple):
    """Job j owns rows[ends[j]:ends[j + 1]] of the mask's grid, and has colours[j]."""

    rows: NDArray[np.intp]
    ends: NDArray[np.intp]
    colours: NDArray[np.intp]


def _label_holes(grid: MaskGrid) -> tuple[int, NDArray[np.int32]]:
    """Return the number of connected holes, and the hole that each hole row belongs to."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    beside = grid.store.inner[1 : grid.holes] - 1  # It is -1 where the neighbour has no hole.
    linked = beside >= 0
    rows, neighbours = np.nonzero(linked)[0], beside[linked]
    links = sparse.coo_array((np.ones(rows.size), (rows, neighbours)))
    return connected_components(links, directed=False)


def plan_squares(grid: MaskGrid) -> Squares:
    """Cut a grid's holes into squares. They count from each hole's corner, so one that fits is never cut."""
    count, hole = _label_holes(grid)
    square = []  # down and then across, for each hole row
    for along in np.divmod(grid.store.cells[1 : grid.holes], grid.words.shape[1]):
        corner = np.full(count, along.max())
        np.minimum.at(corner, hole, along)
        square.append((along - corner[hole]) // SQUARE)
    keys = np.array([*square, hole])
    order = np.lexsort(keys)
    starts_a_job = np.diff(keys[:, order], prepend=-1).any(0)
    starts = np.flatnonzero(starts_a_job)
    down, across, _ = keys[:, order[starts]].astype(np.intp)
    colours = 2 * (down % 2) + across % 2
    return Squares(order + 1, np.append(starts, order.size), colours)


def square_store(grid: MaskGrid) -> GridStore:
    """Return room for any square. Its `cells` are the rows of the mask's grid that it stands for."""
    return grid_store(MOST_HOLE_ROWS, MOST_ROWS, grid.rows)


@routine
def _add_ring(store: GridStore, around: Span, first: int, end: int) -> int:
    """Give a row to each tile that is `around` the rows from `first` to the last. Return the new `end`."""
    sources, row_of = span(store.cells), span(store.rows)
    count = end
    for t in range(first, end):
        for source in around[sources[t]]:
            if source and not row_of[source]:
                row_of[source] = count
                sources[count] = source
                count += 1
    return count


@routine
def cut_out(whole: Grid, squares: Squares, job: int, store: GridStore) -> int:
    """Lay out a job in `store`, and return the end of the rows that it moves.

    The holes beyond those are held still, but their F counts: what the job gains, the whole mask gains.
    """
    sources, row_of = span(store.cells), span(store.rows)
    holes = 1
    for source in squares.rows[squares.ends[job] : squares.ends[job + 1]]:
        row_of[source] = holes
        sources[holes] = source
        holes += 1
    # The last of these rings is the holes that are held still.
    moved = 1
    for _ in range(SEAM + 1):
        moved, holes = holes, _add_ring(store, whole.inner, moved, holes)
    rows = _add_ring(store, whole.near, 1, holes)
    counts = span(store.counts)
    counts[0], counts[1] = holes, rows

    grid = open_grid(store, None)
    near, inner = span(store.near), span(store.inner)
    for t in range(1, holes):
        source = sources[t]
        for place, other in enumerate(whole.near[source]):
            row = row_of[other]
            near[9 * t + place] = row
            inner[9 * t + place] = row * (row < holes)
        grid.hole[t] = whole.hole[source] * (1.0 if t < moved else 0.0)
        grid.interior[t] = whole.interior[source]
        grid.missing[t] = whole.missing[source]
    for t in range(1, rows):
        row_of[sources[t]] = 0
    return moved
