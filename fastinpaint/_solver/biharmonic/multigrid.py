"""The V-cycle. A small or thin hole has one level, so its cycle is a direct solve."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from .cholesky import factorise_if_narrow, substitute
from .symmetric import Vector, lower_half, sweep_backward, sweep_forward

# A factor costs the square of its width. Near here, a disc 40 pixels across, another level costs less.
WIDEST_ENVELOPE = 64


class Multigrid:
    """The levels of one matrix, down to one that can be solved directly. Threads may share them."""

    def __init__(self, matrix: csr_array, prolongations: Iterator[csr_array]) -> None:
        self._matrices = [lower_half(matrix)]
        self._transfers = []
        while True:
            self._factor = factorise_if_narrow(matrix, self._matrices[-1], WIDEST_ENVELOPE)
            if self._factor is not None:
                break
            prolongation = next(prolongations, None)
            if prolongation is None:
                break  # every pixel is near a known one, so sweeps are enough
            restriction = prolongation.T.tocsr()
            matrix = restriction @ matrix @ prolongation
            self._matrices.append(lower_half(matrix))
            self._transfers.append((prolongation, restriction))

    def cycle(self, rhs: Vector, level: int = 0) -> Vector:
        """An approximate solution for a right-hand side on this level, by one V-cycle from zero."""
        is_last = level == len(self._transfers)
        if is_last and self._factor is not None:
            return substitute(self._factor, rhs)
        x, residual = np.empty_like(rhs), np.empty_like(rhs)
        sweep_forward(self._matrices[level], rhs, x, residual)
        if not is_last:
            prolongation, restriction = self._transfers[level]
            x += prolongation @ self.cycle(restriction @ residual, level + 1)
        residual[:] = rhs
        sweep_backward(self._matrices[level], residual, x)
        return x
