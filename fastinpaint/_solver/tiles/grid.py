"""The tiles of one job, numbered, with their neighbours.

A *field* holds one tile of numbers for each *row* of the grid, and `t` stands for a row throughout the
solver. Row 0 of every field is zero, and stands for each neighbour that is missing. Rows 1 to `holes` have
hole pixels; the job's own come first, and the rest are overlap. The remaining rows are a ring of known
context. A field that is zero outside the hole needs only the hole rows, and is read through `inner`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, routine
from ..simd.lanes import choose, east2, north2, south2, splat, west2
from ..simd.spans import Field, Span, aligned_tiles, field, layer, span, table
from ..simd.stencils import CENTRE, EAST, NORTH, SOUTH, WEST, corners, cross
from .team import Team, shared
from .tile_map import hole_bits, known_bits

# A cell's *role* is what it is to the solver. The holes of an UNSOLVED cell are to be solved for. Those of a
# CORE cell already hold the fill of a coarser level, and count as known. Any other hole counts as outside.
CONTEXT, UNSOLVED, CORE = range(3)
# The layers of tiles that are solved beyond a cut, and then thrown away. Where tiles have no known pixel, the
# effect of the cut goes further, and would show as a seam.
OVERLAP, WIDE_OVERLAP = 2, 5


class GridStore(NamedTuple):
    """The memory behind a Grid."""

    counts: NDArray[np.int64]  # the hole rows and all rows, both with row 0
    cells: NDArray[np.int32]  # each row's cell in the tile map
    known: NDArray[np.int32]  # each row's known pixels, as bits
    near: NDArray[np.int32]
    inner: NDArray[np.int32]
    marks: NDArray[np.float32]  # the four fields of a Grid
    rows: NDArray[np.int32]  # the reverse of `cells`, while a job is laid out; otherwise zero


class Grid(NamedTuple):
    """One job's tiles, as compiled code reads them."""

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
    """Return room for that many hole tiles and tiles in all, from a map of that many cells."""
    holes += 1  # for row 0
    rows += 2  # for row 0, and for the entry that `number_tiles` writes ahead
    return GridStore(
        counts=np.zeros(2, np.int64),
        cells=np.empty(rows, np.int32),
        known=np.empty(rows, np.int32),
        near=np.empty((rows, 9), np.int32),
        inner=np.empty((holes, 9), np.int32),
        marks=aligned_tiles(4 * rows, zeroed=False),
        rows=np.zeros(cells, np.int32),
    )


@inline
def open_grid(store: GridStore, team: Team | None) -> Grid:
    """Return the grid that was last laid out in a store."""
    counts, marks = span(store.counts), field(store.marks)
    holes, rows = counts[0], counts[1]
    hole = layer(marks, 0, rows)
    inside = layer(marks, 1, rows)
    interior = layer(marks, 2, rows)
    missing = layer(marks, 3, rows)
    return Grid(holes, rows, table(store.near), table(store.inner), hole, inside, interior, missing, team)


@inline
def hole_rows(grid: Grid) -> Any:
    """Return this thread's part of one pass over the rows with hole pixels."""
    return shared(grid.team, 1, grid.holes)


@routine
def number_tiles(store: GridStore, words: Span, roles: Span, pitch: int, owned: int) -> None:
    """Lay out the job that owns store.cells[1:owned + 1]: add its overlap and its ring, and link them all.

    `words`, `roles` and `pitch` describe the whole map.
    """
    cells, row_of = span(store.cells), span(store.rows)
    near, inner = span(store.near), span(store.inner)
    # Counting cells from just before the job's first keeps every job in the same few pages of `row_of`.
    base = cells[1]
    for t in range(1, owned + 1):
        base = min(base, cells[t])
    base = max(base - (WIDE_OVERLAP + 2) * (pitch + 1), 0)
    for t in range(1, owned + 1):
        row_of[cells[t] - base] = t

    # Grow the overlap one layer at a time, for as long as the store has room.
    count = owned + 1
    most_holes = store.inner.shape[0]
    layer_start = 1
    for depth in range(WIDE_OVERLAP):
        layer_end = count
        for t in range(layer_start, layer_end):
            if depth >= OVERLAP and known_bits(words[cells[t]]):
                continue
            for dy in range(-1, 2):
                for dx in range(-1, 2):
                    other = cells[t] + dy * pitch + dx
                    if (roles[other] == UNSOLVED) & (row_of[other - base] == 0) & (count < most_holes):
                        row_of[other - base] = count
                        cells[count] = other
                        count += 1
        layer_start = layer_end
    holes = count

    # Link the hole rows. A neighbour that has no row yet joins the ring. That is done by arithmetic, because
    # a branch would be unpredictable.
    for t in range(1, holes):
        for dy in range(-1, 2):
            for dx in range(-1, 2):
                other = cells[t] + dy * pitch + dx
                is_new = row_of[other - base] == 0
                row = row_of[other - base] + count * is_new
                row_of[other - base] = row
                cells[count] = other
                count += is_new
                link = 9 * t + CENTRE + 3 * dy + dx
                near[link] = row
                inner[link] = row * (row < holes)
    for t in range(holes, count):
        for dy in range(-1, 2):
            for dx in range(-1, 2):
                near[9 * t + CENTRE + 3 * dy + dx] = row_of[cells[t] + dy * pitch + dx - base]

    for t in range(1, count):
        row_of[cells[t] - base] = 0
    counts = span(store.counts)
    counts[0], counts[1] = holes, count


@routine
def mark_pixels(grid: Grid, cells: Span, known: Span, words: Span, roles: Span) -> None:
    """Set the four fields of a numbered grid, and each row's `known` lanes, from the map's words."""
    inside = grid.inside
    grid.hole[0] = inside[0] = splat(0.0)
    for t in range(1, grid.rows):
        word = words[cells[t]]
        holes = hole_bits(word)
        known[t] = known_bits(word) | (holes * (roles[cells[t]] == CORE))
        solved = holes * (t < grid.holes)
        grid.hole[t] = choose(solved, 1.0, 0.0)
        inside[t] = choose(solved | known[t], 1.0, 0.0)
    # The stencil of F has the 3×3 pixels around its centre, and one more in each of the four directions.
    for t in range(1, grid.holes):
        at = grid.near[t]
        c, w, e, n, s = cross(inside, at)
        nw, ne, sw, se = corners(inside, at)
        across = west2(c, inside[at[WEST]]) * east2(c, inside[at[EAST]])
        down = north2(c, inside[at[NORTH]]) * south2(c, inside[at[SOUTH]])
        grid.interior[t] = grid.hole[t] * (w * e * n * s) * (nw * ne * sw * se) * (across * down)
        grid.missing[t] = 4.0 - (w + e + n + s)
