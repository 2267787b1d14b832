"""A spline in tension through the known cells of a raster: Δ(Δ - tension)u = 0, mirrored at the edges.

Full multigrid with no matrix and a fixed number of cycles. It stops far short of the exact solution that
`_solver/biharmonic` gives, but well within the error of any guess at terrain, and is several times as fast.
Do not add cycles: among scattered points at a low tension, the coarse corrections overshoot and slowly grow.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.jit import inline, kernel
from .._base.threads import for_each
from .._solver.rounding import rounded_for
from ._terrain import Mask

Cells = NDArray[np.intp]  # flat, in order
Grid = NDArray[np.floating[Any]]  # with PAD mirrored cells on each side

PAD = 2
CYCLES, SWEEPS, OVERSTEP = 2, 4, 1.6  # enough to come within 2% of the exact spline's error on terrain
FINEST_CYCLES = 1  # a second at full size costs a third more, and gains nothing
HEADROOM = 2.0**-32  # an exact factor that keeps sums of the largest floats finite
TASK_CELLS = 1 << 15
BATCH = 96  # cells that are swept in three turns, so that no update waits for the last


class _Equation(NamedTuple):
    """Its terms are scaled so that what a cell lacks is the step that it takes."""

    u: Grid  # flat
    source: Grid  # flat, or empty for none
    width: int
    near: float
    diagonal: float
    far: float


@inline
def _lack(equation: _Equation, at: Any) -> Any:
    """`at` is unsigned, and so needs no test for wrapping."""
    u, one, row = equation.u, np.uintp(1), np.uintp(equation.width)
    up, down, four = at - row, at + row, np.float32(4) * u[at]
    lack = equation.near * ((u[at - one] + u[at + one]) + (u[up] + u[down]) - four)
    lack += equation.diagonal * ((u[up - one] + u[up + one]) + (u[down - one] + u[down + one]) - four)
    lack += equation.far * ((u[at - one - one] + u[at + one + one]) + (u[up - row] + u[down + row]) - four)
    return lack + equation.source[at] if len(equation.source) else lack


@kernel
def _sweep(cells: Cells, equation: _Equation) -> None:
    """Successive over-relaxation."""
    for first in range(0, len(cells), BATCH):
        for turn in range(3):
            for k in range(first + turn, min(first + BATCH, len(cells)), 3):
                at = np.uintp(cells[np.uintp(k)])
                equation.u[at] += _lack(equation, at)


@inline
def _parents(place: Any) -> tuple[Any, Any]:
    """Along one axis, the coarse cell that holds a cell, with a weight of 3/4, and the next nearest."""
    one = np.uintp(1)
    return (place >> one) + one, (place >> one) + ((place & one) << one)


@inline
def _place(cell: Any, y: Any, width: int) -> tuple[Any, Any]:
    """Its row and column. A division is slow, and it is mostly in row `y`, as the last cell was."""
    x = np.uintp(cell) - y * np.uintp(width)
    return (y, x) if x < np.uintp(width) else divmod(np.uintp(cell), np.uintp(width))


@kernel
def _interpolate(cells: Cells, fine: Grid, coarse: Grid, adds: bool) -> None:
    y = np.uintp(0)
    for cell in cells:
        y, x = _place(cell, y, fine.shape[1])
        (row, next_row), (column, next_column) = _parents(y), _parents(x)
        near = 0.75 * coarse[row, column] + 0.25 * coarse[row, next_column]
        far = 0.75 * coarse[next_row, column] + 0.25 * coarse[next_row, next_column]
        fine[y, x] = (fine[y, x] if adds else 0) + 0.75 * near + 0.25 * far


@kernel
def _restrict(cells: Cells, equation: _Equation, coarse: Grid, scale: float) -> None:
    """Add what the cells lack to the coarse grid, by the transpose of `_interpolate`."""
    y = np.uintp(0)
    for cell in cells:
        y, x = _place(cell, y, equation.width)
        (row, next_row), (column, next_column) = _parents(y), _parents(x)
        share = _lack(equation, np.uintp(cell)) * (scale / 16)
        coarse[row, column] += 9 * share
        coarse[row, next_column] += 3 * share
        coarse[next_row, column] += 3 * share
        coarse[next_row, next_column] += share


@kernel
def _halve(top: int, bottom: int, fine: Grid, voids: Mask, coarse: Grid, coarse_voids: Mask) -> None:
    """Set each cell of these rows to the mean of its known children. Voids hold 0."""
    for y in range(top + PAD, bottom + PAD):
        upper, lower, means = fine[2 * y - PAD], fine[2 * y - PAD + 1], coarse[y]
        above, below, empty = voids[2 * y - PAD], voids[2 * y - PAD + 1], coarse_voids[y]
        for x in range(coarse.shape[1] - 2 * PAD):
            west, east = 2 * x + PAD, 2 * x + PAD + 1
            count = 4 - (above[west] + above[east] + below[west] + below[east])
            total = (upper[west] + upper[east]) + (lower[west] + lower[east])
            means[x + PAD], empty[x + PAD] = total / np.float32(np.int32(max(count, 1))), count == 0


def _mirror(grid: NDArray[Any]) -> None:
    for lines in (grid, grid.T):
        for k in range(PAD):
            lines[PAD - 1 - k], lines[k - PAD] = lines[PAD + k], lines[-PAD - 1 - k]


def _inner(grid: NDArray[Any]) -> NDArray[Any]:
    return grid[PAD:-PAD, PAD:-PAD]


class _Level:
    """It holds heights until the finer level has taken them, and from then on corrections."""

    def __init__(self, shape: tuple[int, ...], dtype: Any, tension: float, workers: int) -> None:
        padded = [size + 2 * PAD for size in shape]
        self.values, self.voids = np.zeros(padded, dtype), np.zeros(padded, bool)
        self.source = np.empty((0, 0), dtype)
        self.tension, self.workers, self.step = tension, workers, OVERSTEP / (20 + 4 * tension)

    def list_voids(self) -> None:
        cells = np.flatnonzero(self.voids)
        size = max(TASK_CELLS, 6 * self.voids.shape[1])  # rows enough to keep a task's neighbours apart
        self.tasks = np.split(cells, range(size, len(cells), size))
        _mirror(self.voids)

    def set_voids(self, value: Any) -> None:
        self.each(self.values.reshape(-1).__setitem__, value)

    def each(self, work: Callable[..., None], *arguments: Any) -> None:
        """Tasks that run at once share no cell, so the result is the same for any number of workers."""
        for turn in range(2):
            for_each(self.tasks[turn::2], lambda cells: work(cells, *arguments), self.workers)

    def by_rows(self, work: Callable[[slice], object]) -> None:
        height, width = _inner(self.values).shape
        count = 8 * TASK_CELLS // width + 1
        bands = [slice(top, min(top + count, height)) for top in range(0, height, count)]
        for_each(bands, work, self.workers)

    def halved(self) -> "_Level":
        _mirror(self.values)
        shape = tuple((size + 1) // 2 for size in _inner(self.values).shape)
        coarse = _Level(shape, self.values.dtype, 4 * self.tension, self.workers)
        grids = self.values, self.voids, coarse.values, coarse.voids
        coarse.by_rows(lambda rows: _halve(rows.start, rows.stop, *grids))
        coarse.list_voids()
        return coarse

    def equation(self) -> _Equation:
        _mirror(self.values)
        weights = (np.array([8 + self.tension, -2, -1]) * self.step).astype(self.values.dtype)
        return _Equation(self.values.reshape(-1), self.source.reshape(-1), self.values.shape[1], *weights)

    def take(self, coarse: "_Level", adds: bool) -> None:
        _mirror(coarse.values)
        self.each(_interpolate, self.values, coarse.values, adds)
        self.relax()

    def relax(self) -> None:
        for _ in range(SWEEPS):
            self.each(_sweep, self.equation())


def _correct(fine: _Level, *coarser: _Level) -> None:
    """One V-cycle, after its first relaxation."""
    if len(coarser) < 2:  # the last level has no voids
        fine.relax()
        return
    coarse = coarser[0]
    coarse.source = np.zeros(coarse.values.shape, coarse.values.dtype)
    coarse.values.fill(0)
    fine.each(_restrict, fine.equation(), coarse.source, 4 * coarse.step / fine.step)
    for lines in (coarse.source, coarse.source.T):  # what fell on mirrored cells
        lines[PAD] += lines[PAD - 1]
        lines[-PAD - 1] += lines[-PAD]
    coarse.relax()
    _correct(*coarser)
    fine.take(coarse, adds=True)


def fill_spline(band: NDArray[Any], known: Mask, wanted: Mask, tension: float, workers: int) -> None:
    """Set the `wanted` cells, within the range of the known ones."""
    dtype = np.float32 if np.can_cast(band.dtype, np.float32) else np.float64
    levels = [first := _Level(band.shape, dtype, tension, workers)]
    heights = _inner(first.values)
    first.by_rows(lambda rows: np.copyto(heights[rows], band[rows]))
    np.logical_not(known, out=_inner(first.voids))
    first.list_voids()
    first.set_voids(band.flat[known.argmax()])
    _mirror(first.values)
    least, greatest = first.values.min(), first.values.max()
    first.set_voids(0)
    if (scale := HEADROOM if max(-least, greatest) > np.finfo(dtype).max * HEADROOM else 1) != 1:
        heights *= scale
    while levels[-1].tasks[0].size:
        levels.append(levels[-1].halved())
    for top in reversed(range(len(levels) - 1)):
        levels[top].take(levels[top + 1], adds=False)
        for _ in range(CYCLES if top else FINEST_CYCLES):
            _correct(*levels[top:])

    def store(rows: slice) -> None:
        values = heights[rows][wanted[rows]].clip(least * scale, greatest * scale)
        band[rows][wanted[rows]] = rounded_for(band.dtype, values / scale)

    first.by_rows(store)
