"""Conjugate gradients with a V-cycle. A small or thin hole has one level, whose cycle is a direct solve."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csr_array

from .._jit import kernel
from .cholesky import factorise_if_narrow, substitute
from .symmetric import Vector, lower_half, sweep_backward, sweep_forward


@kernel
def _inner(left: Vector, right: Vector) -> float:
    """Not BLAS, whose sum depends on its number of threads."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def _advance(step: float, direction: Vector, response: Vector, x: Vector, residual: Vector) -> None:
    for i in range(len(x)):
        x[i] += step * direction[i]
        residual[i] -= step * response[i]


class Multigrid:
    """The levels of one matrix. Any number of threads may solve with them at once."""

    def __init__(self, matrix: csr_array, prolongations: Iterator[csr_array]) -> None:
        self._matrices = [lower_half(matrix)]
        self._transfers = []
        while (factor := factorise_if_narrow(matrix, self._matrices[-1])) is None:
            if (prolongation := next(prolongations, None)) is None:
                break  # every pixel is near a known one, so sweeps are enough
            restriction = prolongation.T.tocsr()
            matrix = restriction @ matrix @ prolongation
            self._matrices.append(lower_half(matrix))
            self._transfers.append((prolongation, restriction))
        self._factor = factor

    def _cycle(self, rhs: Vector, level: int = 0) -> Vector:
        is_last = level == len(self._transfers)
        if is_last and self._factor is not None:
            return substitute(self._factor, rhs)
        x, residual = np.empty_like(rhs), np.empty_like(rhs)
        sweep_forward(self._matrices[level], rhs, x, residual)
        if not is_last:
            prolongation, restriction = self._transfers[level]
            x += prolongation @ self._cycle(restriction @ residual, level + 1)
        residual[:] = rhs
        sweep_backward(self._matrices[level], residual, x)
        return x

    def solve(
        self, apply: Callable[[Vector], Vector], rhs: Vector, tol: float, max_steps: int
    ) -> tuple[Vector, bool]:
        """The solution of apply(x) = rhs, and whether the cycle's estimate of its largest error fell to `tol`."""
        x, direction = np.zeros_like(rhs), np.zeros_like(rhs)
        residual, previous = rhs.copy(), np.inf
        for _ in range(max_steps):
            error = self._cycle(residual)
            if max(error.max(), -error.min()) <= tol:
                return x + error, True
            current = _inner(residual, error)
            direction *= current / previous
            direction += error
            response = apply(direction)
            curvature = _inner(direction, response)
            if not (current > 0 and curvature > 0):  # rounding has swamped the equations
                break
            _advance(current / curvature, direction, response, x, residual)
            previous = current
        return x, False
