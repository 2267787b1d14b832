"""Jobs for descending apart: each hole is cut into squares, and each square is a small grid of its own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import routine
from ..simd.spans import Span, span
from ..tiles.grid import Grid, GridStore, grid_store, open_grid
from .mask_grid import MaskGrid

SQUARE = 16  # tiles on a side: a larger job waits longer for its hardest pixel
SEAM = 2  # tiles of its neighbours that a job moves too, so that no cut shows in the energy
MOST_HOLE_ROWS, MOST_ROWS = (SQUARE + 2 * SEAM + 2) ** 2, (SQUARE + 2 * SEAM + 4) ** 2


class Squares(NamedTuple):
    rows: NDArray[np.intp]  # job j owns rows[ends[j]:ends[j + 1]] of the mask's grid
    ends: NDArray[np.intp]
    turns: NDArray[np.intp]  # of each job, from 0 to 3. No job reads what another of its turn writes.


def plan_squares(grid: MaskGrid) -> Squares:
    """Squares are counted from each hole's own corner, so a hole that fits one is never cut."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    beside = grid.store.inner[1 : grid.holes] - 1
    links = np.nonzero(beside >= 0)[0], beside[beside >= 0]
    count, hole = connected_components(sparse.coo_array((np.ones(links[0].size), links)), directed=False)
    places = []
    for along in np.divmod(grid.store.cells[1 : grid.holes], grid.words.shape[1]):
        corner = np.full(count, along.max())
        np.minimum.at(corner, hole, along)
        places.append((along - corner[hole]) // SQUARE)
    keys = np.array([*places, hole])
    order = np.lexsort(keys)
    starts = np.flatnonzero(np.diff(keys[:, order], prepend=-1).any(0))
    down, across, _ = keys[:, order[starts]].astype(np.intp)
    return Squares(order + 1, np.append(starts, order.size), down % 2 * 2 + across % 2)


def square_store(grid: MaskGrid) -> GridStore:
    """Room for any square. Its `cells` are the rows of the mask's grid that it stands for."""
    return grid_store(MOST_HOLE_ROWS, MOST_ROWS, grid.rows)


@routine
def cut_out(whole: Grid, squares: Squares, job: int, store: GridStore) -> int:
    """Lay out a job in `store`, and return the end of the rows that it moves.

    The holes beyond those are held still, but their F counts: what the job gains, the whole mask gains.
    """
    sources, rows, counts = span(store.cells), span(store.rows), span(store.counts)
    first = count = moved = holes = 1
    for source in squares.rows[squares.ends[job] : squares.ends[job + 1]]:
        rows[source], sources[count] = count, source
        count += 1
    for depth in range(SEAM + 2):  # the seam, the holes held still, and a ring of context
        moved, holes = count if depth == SEAM else moved, count
        around: Span = whole.inner if depth <= SEAM else whole.near
        for t in range(first if depth <= SEAM else 1, holes):
            for source in around[sources[t]]:
                if source and not rows[source]:
                    rows[source], sources[count] = count, source
                    count += 1
        first = holes
    counts[0], counts[1] = holes, count
    grid, near, inner = open_grid(store, None), span(store.near), span(store.inner)
    for t in range(1, holes):
        source = sources[t]
        for k, other in enumerate(whole.near[source]):
            near[9 * t + k], inner[9 * t + k] = rows[other], rows[other] * (rows[other] < holes)
        grid.hole[t] = whole.hole[source] * (1.0 if t < moved else 0.0)
        grid.interior[t], grid.missing[t] = whole.interior[source], whole.missing[source]
    for t in range(1, count):
        rows[sources[t]] = 0
    return moved
