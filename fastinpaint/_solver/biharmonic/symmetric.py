"""A sparse symmetric matrix stored as its lower half, and its Gauss-Seidel sweeps."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..._base.jit import kernel
from .pixel_sets import Indices

Vector = NDArray[np.float64]


class Symmetric(NamedTuple):
    """The entries left of the diagonal, by rows. Unsigned indices save Numba its test for negative ones."""

    starts: Indices
    columns: Indices
    values: Vector
    diagonal: Vector


def fixed_width_matrix(weights: NDArray[Any], columns: Indices, width: int) -> csr_array:
    """The matrix whose row i holds weights[i] at columns[i]. Entries in the same place add up."""
    index = np.int32 if columns.size < 2**31 else np.int64
    starts = np.arange(0, columns.size + 1, columns.shape[1], dtype=index)
    return csr_array((weights.ravel(), columns.ravel(), starts), (len(columns), width))


@kernel
def _copy_lower(starts: Indices, columns: Indices, values: Vector, lower: Symmetric) -> int:
    """Copy as much of a matrix as fits into `lower`. Returns how many entries all of it needs."""
    count = 0
    for row in range(len(lower.diagonal)):
        for entry in range(starts[row], starts[row + 1]):
            if columns[entry] == row:
                lower.diagonal[row] = values[entry]
            elif columns[entry] < row:
                if count < len(lower.values):
                    lower.columns[count] = columns[entry]
                    lower.values[count] = values[entry]
                count += 1
        lower.starts[row + 1] = count
    return count


def lower_half(matrix: csr_array) -> Symmetric:
    """Repack a matrix that is symmetric but for rounding."""
    size, room = matrix.shape[0], matrix.nnz // 2
    while True:  # twice at most, if entries that cancel on one side alone left the lower half the larger
        lower = Symmetric(
            np.zeros(size + 1, np.uint64), np.empty(room, np.uint32), np.empty(room), np.zeros(size)
        )
        room = _copy_lower(matrix.indptr, matrix.indices, matrix.data, lower)
        if room <= len(lower.values):
            return lower


@kernel
def sweep_forward(matrix: Symmetric, rhs: Vector, x: Vector, residual: Vector) -> None:
    """One sweep from x = 0, and the residual that it leaves."""
    starts, columns, values, diagonal = matrix
    for row in range(len(x)):
        total = rhs[row]
        for entry in range(starts[row], starts[row + 1]):
            total -= values[entry] * x[columns[entry]]
        x[row] = own = total * (1 / diagonal[row])
        residual[row] = 0
        for entry in range(starts[row], starts[row + 1]):
            residual[columns[entry]] -= values[entry] * own


@kernel
def sweep_backward(matrix: Symmetric, rhs: Vector, x: Vector) -> None:
    """One sweep in the reverse order. It uses up `rhs`."""
    starts, columns, values, diagonal = matrix
    for row in range(len(x) - 1, -1, -1):
        total = 0.0
        for entry in range(starts[row], starts[row + 1]):
            total += values[entry] * x[columns[entry]]
        x[row] = own = (rhs[row] - total) * (1 / diagonal[row])
        for entry in range(starts[row], starts[row + 1]):
            rhs[columns[entry]] -= values[entry] * own
