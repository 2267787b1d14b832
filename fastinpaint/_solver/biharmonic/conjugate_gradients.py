"""Conjugate gradients, in the flexible form that allows a preconditioner that is not quite symmetric."""

from collections.abc import Callable

import numpy as np

from ..._base.jit import kernel
from .symmetric import Vector

Operator = Callable[[Vector], Vector]


@kernel
def _inner(left: Vector, right: Vector) -> float:
    """The dot product. That of BLAS would depend on its number of threads."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def _add(target: Vector, weight: float, source: Vector) -> None:
    for i in range(len(target)):
        target[i] += weight * source[i]


def solve(
    apply: Operator, precondition: Operator, rhs: Vector, tol: float, max_steps: int
) -> tuple[Vector, bool]:
    """The solution of apply(x) = rhs, and whether the estimate of its largest error fell to `tol`."""
    x, residual = np.zeros_like(rhs), rhs.copy()
    direction, response, curvature = rhs, rhs, np.inf  # so that the first direction is the first error
    for _ in range(max_steps):
        error = precondition(residual)
        if max(error.max(), -error.min()) <= tol:
            return x + error, True
        _add(error, -_inner(error, response) / curvature, direction)
        direction, response = error, apply(error)
        curvature = _inner(direction, response)
        if not 0 < curvature < np.inf:  # rounding has swamped the equations
            break
        step = _inner(direction, residual) / curvature
        _add(x, step, direction)
        _add(residual, -step, response)
    return x, False
