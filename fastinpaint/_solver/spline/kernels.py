"""The kernels of the spline's multigrid. No matrix is ever assembled.

A *grid* is dense, with PAD more cells on each side, which mirror those inside. Most kernels visit only a list
of *cells*, which are flat indices into it, so their work follows the voids.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel, routine
from ..simd.words import prefetch

Cells = NDArray[np.intp]  # in order
Grid = NDArray[np.floating[Any]]
States = NDArray[np.uint8]

PAD = 2  # The stencil reaches this far.
KNOWN, RIM, VOID, OUTSIDE = range(4)  # The states of a cell. A KNOWN one touches no void.
STRIDE = 64  # Halving passes over this many coarse cells at once, if none of their children is near a void.
BATCH = 96  # So many cells are swept in three interleaved runs, so that no update waits for the last.
# The CPU cannot foresee where a thin void goes on, so kernels fetch the cell this many rows further down.
ROWS_AHEAD = 5


class SplineEquation(NamedTuple):
    """One level's equation, scaled so that the residual of a cell is the step by which it is relaxed."""

    u: Grid  # flat
    source: Grid  # flat, or empty for none
    width: int
    near: float  # the weight of the four cells beside it
    diagonal: float
    far: float  # and of the four that lie two steps away


@kernel
def classify(voids: States, states: States, width: int) -> None:
    """Set the state of each cell, from a grid that is 1 in the voids and 0 in its padding. Both are flat."""
    one, row, size = np.uintp(1), np.uintp(width), len(voids)
    for cell in range(PAD * width, size - PAD * width):  # as a single loop, this is vectorised
        at = np.uintp(cell)
        up, down = at - row, at + row
        above = voids[up - one] | voids[up] | voids[up + one]
        beside = voids[at - one] | voids[at] | voids[at + one]
        below = voids[down - one] | voids[down] | voids[down + one]
        states[at] = (above | beside | below) + voids[at]  # KNOWN, RIM and VOID are 0, 1 and 2
    for cell in range(PAD * width):
        states[cell] = states[size - 1 - cell] = OUTSIDE
    for first in range(0, size, width):
        for k in range(PAD):
            states[first + k] = states[first + width - 1 - k] = OUTSIDE


@inline
def fetch_below(grid: NDArray[Any], cell: Any, width: int) -> None:
    """Have the CPU begin to fetch what lies ROWS_AHEAD below this flat index, even if that is outside."""
    prefetch(grid, np.intp(cell) + ROWS_AHEAD * width)


@inline
def _residual(equation: SplineEquation, at: Any) -> Any:
    """`at` is unsigned, and so needs no test for wrapping."""
    u, one, row = equation.u, np.uintp(1), np.uintp(equation.width)
    up, down = at - row, at + row
    four = np.float32(4) * u[at]
    near = (u[at - one] + u[at + one]) + (u[up] + u[down])
    diagonal = (u[up - one] + u[up + one]) + (u[down - one] + u[down + one])
    far = (u[at - one - one] + u[at + one + one]) + (u[up - row] + u[down + row])
    residual = equation.near * (near - four) + equation.diagonal * (diagonal - four)
    residual += equation.far * (far - four)
    return residual + equation.source[at] if len(equation.source) else residual


@routine
def _mirror_rows(u: NDArray[Any], width: int, top: int, bottom: int) -> None:
    """Set the padding of a flat grid that mirrors the rows from `top` up to `bottom`."""
    height = len(u) // width
    for first in range(top * width, bottom * width, width):
        last = first + width - 1
        for k in range(PAD):  # from the inside out, since a grid may be narrower than its padding
            u[first + PAD - 1 - k] = u[first + PAD + k]
            u[last - PAD + 1 + k] = u[last - PAD - k]
    for k in range(PAD):
        if top == PAD:
            _copy_row(u, width, PAD - 1 - k, PAD + k)
        if bottom == height - PAD:
            _copy_row(u, width, bottom + k, bottom - 1 - k)


@inline
def _copy_row(u: NDArray[Any], width: int, target: int, source: int) -> None:
    for x in range(width):
        u[np.uintp(target * width + x)] = u[np.uintp(source * width + x)]


@kernel
def mirror(u: NDArray[Any], width: int) -> None:
    """Set all the padding of a flat grid."""
    _mirror_rows(u, width, PAD, len(u) // width - PAD)


@kernel
def relax(cells: Cells, starts: Cells, equation: SplineEquation, rows: NDArray[np.intp]) -> None:
    """Sweep over the cells in each (top, bottom) of `rows` in turn. Row y has those from starts[y] on."""
    for sweep in range(len(rows)):
        top, bottom = rows[sweep, 0], rows[sweep, 1]
        end = starts[bottom]
        for first in range(starts[top], end, BATCH):
            for run in range(3):
                for k in range(first + run, min(first + BATCH, end), 3):
                    at = np.uintp(cells[np.uintp(k)])
                    fetch_below(equation.u, at, equation.width)
                    equation.u[at] += _residual(equation, at)
        _mirror_rows(equation.u, equation.width, top, bottom)


@inline
def _parents(place: Any) -> tuple[Any, Any]:
    """Along one axis, the coarse cell that holds a cell, which has the weight 3/4, and the next nearest."""
    one = np.uintp(1)
    half, is_odd = place >> one, place & one
    return half + one, half + (is_odd << one)


@inline
def _place(cell: Any, y: Any, width: int) -> tuple[Any, Any]:
    """Its row and column. A division is slow, and it is mostly in row `y`, as the last cell was."""
    x = np.uintp(cell) - y * np.uintp(width)
    if x < np.uintp(width):
        return y, x
    return divmod(np.uintp(cell), np.uintp(width))


@kernel
def interpolate(cells: Cells, fine: Grid, coarse: Grid, adds: bool) -> None:
    """Set these cells to the coarse grid, interpolated bilinearly, or else add that to them."""
    y, quarter = np.uintp(0), np.float32(0.25)
    for cell in cells:
        y, x = _place(cell, y, fine.shape[1])
        row, next_row = _parents(y)
        column, next_column = _parents(x)
        fetch_below(fine, cell, fine.shape[1])
        near = coarse[row, column] + quarter * (coarse[row, next_column] - coarse[row, column])
        far = coarse[next_row, column] + quarter * (coarse[next_row, next_column] - coarse[next_row, column])
        value = near + quarter * (far - near)
        fine[y, x] = fine[y, x] + value if adds else value


@kernel
def restrict(cells: Cells, equation: SplineEquation, coarse: Grid, scale: float) -> None:
    """Add the residuals of these cells to the coarse grid, by the transpose of `interpolate`."""
    y, three = np.uintp(0), np.float32(3)
    for cell in cells:
        y, x = _place(cell, y, equation.width)
        row, next_row = _parents(y)
        column, next_column = _parents(x)
        fetch_below(equation.u, cell, equation.width)
        fetch_below(coarse, row * np.uintp(coarse.shape[1]) + column, coarse.shape[1])
        sixteenth = _residual(equation, np.uintp(cell)) * np.float32(scale / 16)
        coarse[row, column] += three * three * sixteenth
        coarse[row, next_column] += three * sixteenth
        coarse[next_row, column] += three * sixteenth
        coarse[next_row, next_column] += sixteenth


@inline
def _all_known(above: States, below: States, first: int, end: int) -> bool:
    seen = np.uint8(0)
    for x in range(first, end):
        seen = np.uint8(seen | above[np.uintp(x)] | below[np.uintp(x)])
    return bool(seen == KNOWN)


@inline
def _if_on_rim(heights: Grid, states: States, x: Any) -> Any:
    height = heights[x]
    return height if states[x] == RIM else np.float32(0)


@kernel
def halve(fine: Grid, states: States, coarse: Grid, counts: States, voids: NDArray[np.bool_]) -> None:
    """Set each coarse cell to the mean of its children on the rim, and `counts` to how many those are.

    It is one of the `voids` if all its children are voids, or lie beyond the edge. All three start as zero.
    """
    width = coarse.shape[1] - PAD
    for y in range(PAD, coarse.shape[0] - PAD):
        upper, lower = fine[2 * y - PAD], fine[2 * y - PAD + 1]
        above, below = states[2 * y - PAD], states[2 * y - PAD + 1]
        means, on_rim, is_void = coarse[y], counts[y], voids[y]
        for first in range(PAD, width, STRIDE):
            end = min(first + STRIDE, width)
            if end - first == STRIDE and _all_known(
                above, below, 2 * first - PAD, 2 * first - PAD + 2 * STRIDE
            ):
                continue
            for x in range(first, end):
                own, west, east = np.uintp(x), np.uintp(2 * x - PAD), np.uintp(2 * x - PAD + 1)
                a, b, c, d = above[west], above[east], below[west], below[east]
                top = _if_on_rim(upper, above, west) + _if_on_rim(upper, above, east)
                bottom = _if_on_rim(lower, below, west) + _if_on_rim(lower, below, east)
                count: Any = np.int32((a == RIM) + (b == RIM) + (c == RIM) + (d == RIM))
                means[own] = (top + bottom) / np.float32(np.int32(max(count, 1)))
                on_rim[own] = count
                is_void[own] = (a & b & c & d & VOID) != 0


@kernel
def extend_rim(voids: Cells, heights: Grid, states: States, counts: States, width: int) -> None:
    """Give each cell right behind the rim its height, unless `halve` gave it one. All grids are flat."""
    for cell in voids:
        for step in (-width, -1, 1, width):
            behind = np.uintp(cell + 2 * step)
            if states[behind] == KNOWN and counts[behind] == 0:
                heights[behind] = heights[cell + step]
