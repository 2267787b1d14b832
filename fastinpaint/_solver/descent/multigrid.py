"""The coarse levels of the V-cycle for (shift − Δ). They are built once for a mask; Numba runs them.

The first has one unknown for each tile with no known pixel. Holes with no such tile need only the smoother,
and thin ones only this level. Below it, a wide hole has PyAMG's hierarchy.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, routine
from ..simd.lanes import ALL_LANES, LANES, SIDE
from ..simd.spans import span
from ..simd.stencils import EAST, NORTH, SOUTH, WEST
from ..tiles.grid import GridStore
from ..tiles.team import Team, shared

BITS_IN_BYTE = np.array([byte.bit_count() for byte in range(256)], np.uint8)
THIN = 3  # tiles; holes no deeper converge as soon on the first level alone
FEWEST_TO_COARSEN = 8  # unknowns; two sweeps solve so few
# A constant on each tile overstates the energy of a smooth error, so its correction is stretched.
STRETCH = 2.5
MERGED_STRETCH = 1.5  # the same for a constant on each square of 2×2 unknowns
# PyAMG works on one thread, and on all the tiles would outlast the solve. So a large level is merged first.
MOST_FOR_PYAMG = 600  # unknowns
MOST_MERGES = 2  # each costs the solve about one more step in twenty
DAMPING = 1.6  # of the Jacobi sweeps, over each row's absolute sum: below 2, they converge on any level
# Each side of a tile: its place in `near`, the way to it, and the lanes along it.
EDGES = (WEST, 0, -1, 0x1111), (EAST, 0, 1, 0x8888), (NORTH, -1, 0, 0x000F), (SOUTH, 1, 0, 0xF000)


class Sparse(NamedTuple):
    """A matrix in compressed rows."""

    starts: NDArray[np.int32]
    columns: NDArray[np.int32]
    values: NDArray[np.float32]


class Cycle(NamedTuple):
    """The levels for one shift, numbered end to end, finest first."""

    tiles: NDArray[np.int32]  # the grid row of each unknown of the first level
    ends: NDArray[np.int32]  # level k is unknowns ends[k] to ends[k + 1]
    stiffness: Sparse  # −Δ
    mass: NDArray[np.float32]  # the shift, on the diagonal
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
NO_LEVELS = Cycle(_NO_INDICES, _NO_INDICES, _NO_MATRIX, _NO_REALS, _NO_MATRIX, _NO_MATRIX, *[_NO_REALS] * 4)


def _placed(blocks: Sequence[Any], tops: NDArray[np.int32], lefts: NDArray[np.int32], rows: int) -> Sparse:
    """One matrix from blocks that share no row, with their corners at these places, from the top down."""
    starts, columns, values = np.zeros(rows + 1, np.int32), [_NO_INDICES], [_NO_REALS]
    for block, top, left in zip(blocks, tops, lefts, strict=False):
        starts[top + 1 :][: block.shape[0]] = np.diff(block.indptr)
        columns.append(block.indices + left)
        values.append(block.data)
    return Sparse(
        starts.cumsum(dtype=np.int32),
        np.concatenate(columns, dtype=np.int32),
        np.concatenate(values, dtype=np.float32),
    )


def _count_bits(words: NDArray[Any]) -> NDArray[np.uint8]:
    """How many of its LANES lowest bits each word has set. NumPy 1.26 has no `bitwise_count`."""
    return BITS_IN_BYTE[words & 0xFF] + BITS_IN_BYTE[(words >> 8) & 0xFF]


def _tile_laplacian(store: GridStore, words: NDArray[np.uint32], tiles: NDArray[np.intp]) -> Any:
    """The Galerkin product of −Δ for a constant on each of `tiles`."""
    from scipy import sparse

    own, cells, pitch = np.arange(tiles.size, dtype=np.int32), store.cells[tiles], words.shape[1]
    number, hole = np.full(store.counts[1], -1, np.int32), words.take(cells)
    number[tiles] = own
    columns, values = np.repeat(own[:, None], 5, 1), np.zeros((tiles.size, 5), np.float32)
    for k, (side, down, across, edge) in enumerate(EDGES, 1):
        outside, lanes = (
            words.take(cells + down * pitch + across) >> LANES,
            (SIDE - 1) * (down * SIDE + across),
        )
        links = _count_bits(hole & edge & ~(outside << lanes if lanes > 0 else outside >> -lanes))
        beside = number[store.near[tiles, side]]
        values[:, 0] += links
        values[:, k] -= links * (beside >= 0)
        columns[:, k] = np.maximum(beside, 0)
    starts = np.arange(0, values.size + 1, 5, dtype=np.int32)
    laplacian = sparse.csr_array((values.ravel(), columns.ravel(), starts), (tiles.size, tiles.size))
    laplacian.eliminate_zeros()
    return laplacian


def _is_thin(laplacian: Any) -> bool:
    """Whether every unknown is within THIN of a tile with a known pixel."""
    linked = abs(laplacian)
    shallow = laplacian @ np.ones(laplacian.shape[0], np.float32)
    for _ in range(THIN - 1):
        shallow = linked @ shallow
    return bool(shallow.all())


class Hierarchy:
    """The multigrid levels of one grid. They serve every channel, step and shift.

    Merging would join the two sides of a wall of ignored pixels, so a `walled` grid leaves all to PyAMG.
    """

    def __init__(self, store: GridStore, words: NDArray[np.uint32], walled: bool) -> None:
        self.tiles = np.flatnonzero(store.known[1 : store.counts[0]] == 0) + 1
        self.laplacians: list[Any] = []
        self.prolongations: list[Any] = []
        self.restrictions: list[Any] = []
        self.areas: list[NDArray[np.float32]] = []
        self._cycles: dict[float, Cycle] = {}
        if not self.tiles.size:
            return
        cells = store.cells[self.tiles]
        self.laplacians = [_tile_laplacian(store, words, self.tiles)]
        self.areas = [_count_bits(words.take(cells) & ALL_LANES).astype(np.float32)]
        if _is_thin(self.laplacians[0]):
            return
        while not walled and cells.size > MOST_FOR_PYAMG and len(self.prolongations) < MOST_MERGES:
            cells = self._merge_squares(cells, words.shape[1])
        if cells.size >= FEWEST_TO_COARSEN:
            import pyamg

            # Ruge-Stüben draws no random numbers, and unlike plain aggregation its V-cycle stays flat.
            unused = dict.fromkeys(["presmoother", "postsmoother", "coarse_solver"])
            finest = self.laplacians[-1].astype(np.float64)
            levels = pyamg.ruge_stuben_solver(finest, max_coarse=2, max_levels=25, **unused).levels
            for level, below in pairwise(levels):
                self._add_level(level.P, level.R, below.A)

    def _add_level(self, prolongation: Any, restriction: Any, laplacian: Any) -> None:
        self.prolongations.append(prolongation)
        self.restrictions.append(restriction)
        self.laplacians.append(laplacian)
        self.areas.append(restriction @ self.areas[-1])

    def _merge_squares(self, cells: NDArray[np.int32], pitch: int) -> NDArray[np.int32]:
        """Add a level with an unknown for each 2×2 square of cells, and return its own cells."""
        from scipy import sparse

        y = cells // pitch
        merged, parents = np.unique((y >> 1) * pitch + (cells - y * pitch >> 1), return_inverse=True)
        starts = np.arange(cells.size + 1, dtype=np.int32)
        up = sparse.csr_array((np.ones(cells.size, np.float32), parents.astype(np.int32), starts))
        down = up.T.tocsr()
        self._add_level(up, down, down @ self.laplacians[-1] @ up / MERGED_STRETCH)
        return merged

    @property
    def sizes(self) -> list[int]:
        """The unknowns of each level below the pixels."""
        return [area.size for area in self.areas]

    def cycle(self, shift: float) -> Cycle:
        if shift not in self._cycles:
            self._cycles[shift] = self._assemble(shift) if self.tiles.size else NO_LEVELS
        return self._cycles[shift]

    def _assemble(self, shift: float) -> Cycle:
        ends = np.cumsum([0, *self.sizes], dtype=np.int32)
        stiffness = _placed(self.laplacians, ends, ends, ends[-1])
        stiffness.values[:] /= STRETCH
        up = _placed(self.prolongations, ends, ends[1:], ends[-1])
        down = _placed(self.restrictions, ends[1:], ends, ends[-1])
        mass = shift * np.concatenate(self.areas, dtype=np.float32)
        sums = np.add.reduceat(np.append(abs(stiffness.values), np.float32(0)), stiffness.starts[:-1])
        row_sums = mass + sums * (np.diff(stiffness.starts) > 0)
        relaxation = np.divide(DAMPING, row_sums, out=np.zeros_like(row_sums), where=row_sums > 0)
        return Cycle(
            self.tiles.astype(np.int32), ends, stiffness, mass, up, down, relaxation, *[_NO_REALS] * 3
        )


@inline
def _row_times(matrix: Sparse, i: int, x: NDArray[np.float32]) -> np.float32:
    starts, columns, values = span(matrix.starts), span(matrix.columns), span(matrix.values)
    product = np.float32(0)
    for k in range(starts[i], starts[i + 1]):
        product += values[k] * span(x)[columns[k]]
    return product


@inline
def _defect(cycle: Cycle, i: int, x: NDArray[np.float32]) -> np.float32:
    return span(cycle.b)[i] - span(cycle.mass)[i] * span(x)[i] - _row_times(cycle.stiffness, i, x)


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
            spare[i] = _defect(cycle, i, x)
    for level in range(ends.size - 2, -1, -1):
        for i in shared(team, ends[level], ends[level + 1]):
            spare[i] = x[i] + _row_times(cycle.prolongation, i, x)
        for i in shared(team, ends[level], ends[level + 1]):
            x[i] = spare[i] + relaxation[i] * _defect(cycle, i, spare)
