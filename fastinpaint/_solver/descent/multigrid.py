"""The coarse levels of the V-cycle for (shift − Δ). PyAMG builds them once for a mask; Numba runs them.

The first has one unknown for each tile with no known pixel. Thinner holes converge on the smoother alone.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, routine
from ..simd.lanes import SIDE
from ..simd.spans import span
from ..simd.stencils import EAST, NORTH, SOUTH, WEST
from ..tiles.grid import GridStore
from ..tiles.team import Team, shared

FEWEST_TO_COARSEN = 8  # unknowns; two sweeps solve so few, and SciPy and PyAMG need not be imported for none
# A constant on each tile overstates the energy of a smooth error, so its correction is stretched.
STRETCH = 2.5
DAMPING = 1.6  # of the Jacobi sweeps, over each row's absolute sum: below 2, they converge on any level


class Sparse(NamedTuple):
    """A matrix in compressed rows."""

    starts: NDArray[np.int32]
    columns: NDArray[np.int32]
    values: NDArray[np.float32]


class Cycle(NamedTuple):
    """The levels for one shift, numbered end to end, finest first."""

    tiles: NDArray[np.int32]  # the grid row of each unknown of the first level
    ends: NDArray[np.int32]  # level k is unknowns ends[k] to ends[k + 1]
    matrix: Sparse
    prolongation: Sparse  # to each unknown from those of the next level
    restriction: Sparse  # its transpose
    relaxation: NDArray[np.float32]  # what a sweep adds to each unknown, for a unit of its defect
    b: NDArray[np.float32]  # scratch: `for_channel` gives each descent its own
    x: NDArray[np.float32]
    spare: NDArray[np.float32]

    def for_channel(self) -> "Cycle":
        b, x, spare = np.zeros((3, self.relaxation.size), np.float32)
        return self._replace(b=b, x=x, spare=spare)


_NO_INDICES, _NO_REALS = np.zeros(0, np.int32), np.zeros(0, np.float32)
_NO_MATRIX = Sparse(_NO_INDICES, _NO_INDICES, _NO_REALS)
NO_LEVELS = Cycle(_NO_INDICES, _NO_INDICES, _NO_MATRIX, _NO_MATRIX, _NO_MATRIX, *[_NO_REALS] * 4)


def _compressed(matrix: Any) -> Sparse:
    return Sparse(
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(np.float32)
    )


def _tile_laplacian(store: GridStore, tiles: NDArray[np.intp]) -> tuple[Any, NDArray[np.float64]]:
    """The Galerkin product of −Δ for a constant on each of `tiles`, and their areas."""
    from scipy import sparse

    rows = store.counts[1]
    hole, inside = store.marks[: 2 * rows].reshape(2, rows, SIDE, SIDE)
    number = np.full(rows, -1, np.int32)
    number[tiles] = np.arange(tiles.size)
    own, diagonal = hole[tiles], np.zeros(tiles.size)
    laplacian = sparse.csr_array((tiles.size, tiles.size))
    edges = {WEST: np.s_[:, :, 0], EAST: np.s_[:, :, -1], NORTH: np.s_[:, 0], SOUTH: np.s_[:, -1]}
    for side, facing in ((WEST, EAST), (EAST, WEST), (NORTH, SOUTH), (SOUTH, NORTH)):
        beside = store.near[tiles, side]
        links = (own[edges[side]] * inside[edges[facing]][beside]).sum(1)
        diagonal += links
        joined = np.flatnonzero((number[beside] >= 0) & (links > 0)).astype(np.int32)
        laplacian -= sparse.csr_array((links[joined], (joined, number[beside[joined]])), laplacian.shape)
    return (laplacian + sparse.diags_array(diagonal)).tocsr(), own.sum((1, 2), np.float64)


class Hierarchy:
    """The multigrid levels of one grid. They serve every channel, step and shift."""

    def __init__(self, store: GridStore) -> None:
        self.tiles = np.flatnonzero(store.known[1 : store.counts[0]] == 0) + 1
        self.laplacians: list[Any] = []
        self.prolongations: list[Any] = []
        self.areas: list[NDArray[np.float64]] = []
        self._cycles: dict[float, Cycle] = {}
        if not self.tiles.size:
            return
        laplacian, area = _tile_laplacian(store, self.tiles)
        self.laplacians, self.areas = [laplacian], [area]
        if self.tiles.size >= FEWEST_TO_COARSEN:
            import pyamg

            # Ruge-Stüben draws no random numbers, and unlike plain aggregation its V-cycle stays flat.
            levels = pyamg.ruge_stuben_solver(
                laplacian, max_coarse=2, max_levels=25, coarse_solver=None
            ).levels
            for level, below in zip(levels, levels[1:], strict=False):
                self.prolongations.append(level.P)
                self.laplacians.append(below.A)
                self.areas.append(level.P.T @ self.areas[-1])

    @property
    def sizes(self) -> list[int]:
        """The unknowns of each level below the pixels."""
        return [area.size for area in self.areas]

    def cycle(self, shift: float) -> Cycle:
        if shift not in self._cycles:
            self._cycles[shift] = self._assemble(shift)
        return self._cycles[shift]

    def _assemble(self, shift: float) -> Cycle:
        if not self.tiles.size:
            return NO_LEVELS
        from scipy import sparse

        ends = np.cumsum([0, *self.sizes], dtype=np.int32)
        mass = sparse.diags_array(shift * np.concatenate(self.areas))
        matrix = (sparse.block_diag(self.laplacians, "csr") / STRETCH + mass).tocsr()
        # Empty blocks before and after move the diagonal one level to the right.
        blocks = [sparse.csr_array((0, ends[1])), *self.prolongations, sparse.csr_array((self.sizes[-1], 0))]
        up = sparse.block_diag(blocks, "csr")
        reach = abs(matrix).sum(1)
        relaxation = np.divide(DAMPING, reach, out=np.zeros_like(reach), where=reach > 0).astype(np.float32)
        matrices = map(_compressed, (matrix, up, up.T.tocsr()))
        return Cycle(self.tiles.astype(np.int32), ends, *matrices, relaxation, *[_NO_REALS] * 3)


@inline
def _row_times(matrix: Sparse, i: int, x: NDArray[np.float32]) -> np.float32:
    starts, columns, values = span(matrix.starts), span(matrix.columns), span(matrix.values)
    product = np.float32(0)
    for k in range(starts[i], starts[i + 1]):
        product += values[k] * span(x)[columns[k]]
    return product


@routine
def coarse_cycle(cycle: Cycle, team: Team | None) -> None:
    """One symmetric V-cycle, with a Jacobi sweep on each side, from the first level's b to its x."""
    b, x, spare, ends, relaxation = cycle.b, cycle.x, cycle.spare, cycle.ends, cycle.relaxation
    for level in range(ends.size - 1):
        for i in shared(team, ends[level], ends[level + 1]):
            if level:
                b[i] = _row_times(cycle.restriction, i, spare)
            x[i] = relaxation[i] * b[i]
        for i in shared(team, ends[level], ends[level + 1]):
            spare[i] = b[i] - _row_times(cycle.matrix, i, x)
    for level in range(ends.size - 2, -1, -1):
        for i in shared(team, ends[level], ends[level + 1]):
            spare[i] = x[i] + _row_times(cycle.prolongation, i, x)
        for i in shared(team, ends[level], ends[level + 1]):
            x[i] = spare[i] + relaxation[i] * (b[i] - _row_times(cycle.matrix, i, spare))
