"""The tiles of one job, numbered, with their neighbours.

Row 0 of every field is zero, and stands for each neighbour that is missing. Rows 1 to `holes` have hole
pixels; the job's own come first, and the rest are overlap. The remaining rows are a ring of known context.
A field that is zero outside the hole needs only the hole rows, and is read through `inner`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, routine
from ..simd.lanes import ALL_LANES, choose, east2, north2, south2, splat, west2
from ..simd.spans import Field, Span, aligned_tiles, field, layer, span, table
from ..simd.stencils import EAST, NORTH, SOUTH, WEST, corners, cross
from .team import Team, shared
from .tile_map import known_bits

# What a cell is to the solver. A hole that is not UNSOLVED or CORE counts as outside the image.
CONTEXT, UNSOLVED, CORE = range(3)
# Layers of tiles that are solved beyond a cut and thrown away. Where tiles have no known pixel, the effect of
# the cut reaches further, and would show as a seam.
OVERLAP, WIDE_OVERLAP = 2, 5


class GridStore(NamedTuple):
    """The memory behind a Grid."""

    counts: NDArray[np.int64]  # hole rows and all rows, both with row 0
    cells: NDArray[np.int32]  # each row's cell in the tile map
    known: NDArray[np.int32]  # each row's known pixels, as bits
    near: NDArray[np.int32]
    inner: NDArray[np.int32]
    marks: NDArray[np.float32]
    rows: NDArray[np.int32]  # the reverse of `cells`, while a job is laid out; otherwise zero


class Grid(NamedTuple):
    holes: int  # the end of the hole rows
    rows: int  # the end of all rows
    near: Span  # the rows of the 3×3 tiles around each
    inner: Span  # the same, with 0 for each tile that has no hole
    hole: Field  # 1 on the pixels to solve for
    inside: Field  # 1 on those and on known pixels
    interior: Field  # 1 on the hole pixels where the whole stencil of F is inside
    missing: Field  # how many of a pixel's four neighbours are outside
    team: Team | None  # the threads that share each pass over it


def grid_store(holes: int, rows: int, cells: int) -> GridStore:
    """Room for that many hole tiles and tiles in all, from a map of that many cells."""
    holes, rows = holes + 1, rows + 2
    return GridStore(
        np.zeros(2, np.int64),
        np.empty(rows, np.int32),
        np.empty(rows, np.int32),
        np.empty((rows, 9), np.int32),
        np.empty((holes, 9), np.int32),
        aligned_tiles(4 * rows, zeroed=False),
        np.zeros(cells, np.int32),
    )


@inline
def open_grid(store: GridStore, team: Team | None) -> Grid:
    counts, marks = span(store.counts), field(store.marks)
    rows = counts[1]
    hole, inside = layer(marks, 0, rows), layer(marks, 1, rows)
    near, inner = table(store.near), table(store.inner)
    return Grid(
        counts[0], rows, near, inner, hole, inside, layer(marks, 2, rows), layer(marks, 3, rows), team
    )


@inline
def hole_rows(grid: Grid) -> Any:
    """This thread's part of one pass over the rows with hole pixels."""
    return shared(grid.team, 1, grid.holes)


@routine
def number_tiles(store: GridStore, words: Span, roles: Span, pitch: int, owned: int) -> None:
    """Lay out the job that owns store.cells[1:owned + 1], with an overlap of the holes around it."""
    cells, near, inner, rows = span(store.cells), span(store.near), span(store.inner), span(store.rows)
    # Counting cells from the job's first keeps every job in the same few pages of `rows`.
    base = cells[1]
    for t in range(1, owned + 1):
        base = min(base, cells[t])
    base = max(base - (WIDE_OVERLAP + 2) * (pitch + 1), 0)
    for t in range(1, owned + 1):
        rows[cells[t] - base] = t
    first, count, most = 1, owned + 1, store.inner.shape[0]
    for depth in range(WIDE_OVERLAP):
        last = count
        for t in range(first, last):
            if depth >= OVERLAP and known_bits(words[cells[t]]):
                continue
            for dy in range(-1, 2):
                for dx in range(-1, 2):
                    other = cells[t] + dy * pitch + dx
                    if (roles[other] == UNSOLVED) & (rows[other - base] == 0) & (count < most):
                        rows[other - base], cells[count] = count, other
                        count += 1
        first = last
    holes = count
    for t in range(1, holes):
        for dy in range(-1, 2):
            for dx in range(-1, 2):
                other, k = cells[t] + dy * pitch + dx, 9 * t + 3 * dy + dx + 4
                row = rows[other - base]
                fresh = row == 0  # as arithmetic, because a branch would be unpredictable
                row += count * fresh
                rows[other - base], cells[count] = row, other
                count += fresh
                near[k], inner[k] = row, row * (row < holes)
    for t in range(holes, count):
        for dy in range(-1, 2):
            for dx in range(-1, 2):
                near[9 * t + 3 * dy + dx + 4] = rows[cells[t] + dy * pitch + dx - base]
    for t in range(1, count):
        rows[cells[t] - base] = 0
    counts = span(store.counts)
    counts[0], counts[1] = holes, count


@routine
def mark_pixels(grid: Grid, cells: Span, known: Span, words: Span, roles: Span) -> None:
    """Fill in which pixels are known, which are holes, and where the stencils meet the outside."""
    grid.hole[0] = grid.inside[0] = splat(0.0)
    for t in range(1, grid.rows):
        word = words[cells[t]]
        hole = word & ALL_LANES
        known[t] = known_bits(word) | hole * (roles[cells[t]] == CORE)
        hole *= t < grid.holes
        grid.hole[t], grid.inside[t] = choose(hole, 1.0, 0.0), choose(hole | known[t], 1.0, 0.0)
    inside = grid.inside
    for t in range(1, grid.holes):
        at = grid.near[t]
        c, w, e, n, s = cross(inside, at)
        nw, ne, sw, se = corners(inside, at)
        across = west2(c, inside[at[WEST]]) * east2(c, inside[at[EAST]])
        down = north2(c, inside[at[NORTH]]) * south2(c, inside[at[SOUTH]])
        grid.interior[t] = grid.hole[t] * (w * e * n * s) * (nw * ne * sw * se) * (across * down)
        grid.missing[t] = 4.0 - (w + e + n + s)
