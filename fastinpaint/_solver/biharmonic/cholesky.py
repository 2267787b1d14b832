"""The direct solver, for small or thin holes: Cholesky's method inside the envelope of a reordered matrix."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..._base.jit import inline, kernel
from .pixel_sets import Indices
from .symmetric import Symmetric, Vector

LEAST_PIVOT = 1e-14  # A pivot under this share of its diagonal entry is only rounding error.


class Factor(NamedTuple):
    """The lower triangular factor of a matrix, by rows.

    Row i runs from its first nonzero to the diagonal, which is stored inverted, at values[ends[i + 1]].
    """

    order: Indices  # for each row of the factor, the row of the matrix that it stands for
    ends: Indices
    values: Vector


@kernel
def _measure(matrix: Symmetric, ranks: Indices, widths: Indices) -> None:
    """Raise each of `widths` to the length of that row's envelope. `ranks` is each row's new place."""
    for row in range(len(ranks)):
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            one, other = ranks[row], ranks[matrix.columns[entry]]
            later = max(one, other)
            widths[later] = max(widths[later], abs(one - other) + 1)


@inline
def _dot(left: Vector, left_start: int, right: Vector, right_start: int, count: int) -> float:
    """The dot product of `count` entries. It keeps four sums, so that no addition waits for the last."""
    first = second = third = fourth = 0.0
    for k in range(0, count - 3, 4):
        i, j = left_start + k, right_start + k
        first += left[np.uintp(i)] * right[np.uintp(j)]
        second += left[np.uintp(i + 1)] * right[np.uintp(j + 1)]
        third += left[np.uintp(i + 2)] * right[np.uintp(j + 2)]
        fourth += left[np.uintp(i + 3)] * right[np.uintp(j + 3)]
    for k in range(count - count % 4, count):
        first += left[np.uintp(left_start + k)] * right[np.uintp(right_start + k)]
    return first + (second + third + fourth)


@kernel
def _factorise(matrix: Symmetric, ranks: Indices, factor: Factor) -> None:
    """Copy the reordered matrix into the zeroed `factor.values`, and factorise it there, row by row."""
    order, ends, values = factor
    for row in range(len(ranks)):
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            one, other = ranks[row], ranks[matrix.columns[entry]]
            values[ends[max(one, other) + 1] - abs(one - other)] = matrix.values[entry]
    for row in range(len(ranks)):
        start, end = ends[row] + 1, ends[row + 1]
        for place in range(start, end):
            column = row - (end - place)
            pivot = ends[column + 1]
            shared = min(place - start, pivot - ends[column] - 1)
            values[place] -= _dot(values, place - shared, values, pivot - shared, shared)
            values[place] *= values[pivot]
        diagonal = matrix.diagonal[order[row]]
        square = diagonal - _dot(values, start, values, start, end - start)
        if not square > LEAST_PIVOT * diagonal:  # a rough factor is still a preconditioner
            square = diagonal
        values[end] = 1 / math.sqrt(square)


@kernel
def _substitute(factor: Factor, x: Vector) -> None:
    """Solve in place, forwards with the factor and then backwards with its transpose."""
    _, ends, values = factor
    for row in range(len(x)):
        start, end = ends[row] + 1, ends[row + 1]
        x[row] = (x[row] - _dot(values, start, x, row - (end - start), end - start)) * values[end]
    for row in range(len(x) - 1, -1, -1):
        start, end = ends[row] + 1, ends[row + 1]
        x[row] = own = x[row] * values[end]
        for place in range(start, end):
            x[np.uintp(row - end + place)] -= values[np.uintp(place)] * own


def factorise_if_narrow(matrix: csr_array, lower: Symmetric, widest: int) -> Factor | None:
    """The factor of a matrix given in both forms, or None if its rows are over `widest` long, in RMS."""
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True).astype(np.intp)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    widths = np.ones_like(order)
    _measure(lower, ranks, widths)
    if np.mean(np.square(widths, dtype=np.float64)) > widest**2:
        return None
    ends = np.concatenate([[0], np.cumsum(widths)]) - 1
    factor = Factor(order, ends, np.zeros(ends[-1] + 1))
    _factorise(lower, ranks, factor)
    return factor


def substitute(factor: Factor, rhs: Vector) -> Vector:
    """The solution of the factorised system for this right-hand side."""
    reordered, x = rhs[factor.order], np.empty_like(rhs)
    _substitute(factor, reordered)
    x[factor.order] = reordered
    return x
