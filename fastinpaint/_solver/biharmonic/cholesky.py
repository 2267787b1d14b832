"""The direct solver, for small or thin holes: Cholesky's method inside the envelope of a reordered matrix."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..._base.jit import inline, kernel
from .pixel_sets import Indices
from .symmetric import Symmetric, Vector

LEAST_PIVOT = 1e-14  # as a share of the diagonal; any less is rounding error


class Factor(NamedTuple):
    """Row i runs from its first nonzero to the diagonal, which is stored inverted at values[ends[i + 1]]."""

    order: Indices
    ends: Indices
    values: Vector


@kernel
def _measure(matrix: Symmetric, ranks: Indices, widths: Indices) -> None:
    for row in range(len(ranks)):
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            one, other = ranks[row], ranks[matrix.columns[entry]]
            widths[max(one, other)] = max(widths[max(one, other)], abs(one - other) + 1)


@inline
def _dot(left: Vector, left_start: int, right: Vector, right_start: int, count: int) -> float:
    """Four running sums, so that each addition need not wait for the last."""
    first = second = third = fourth = 0.0
    for k in range(0, count - 3, 4):
        i, j = left_start + k, right_start + k
        first += left[np.uintp(i)] * right[np.uintp(j)]
        second += left[np.uintp(i + 1)] * right[np.uintp(j + 1)]
        third += left[np.uintp(i + 2)] * right[np.uintp(j + 2)]
        fourth += left[np.uintp(i + 3)] * right[np.uintp(j + 3)]
    for k in range(count & ~3, count):
        first += left[np.uintp(left_start + k)] * right[np.uintp(right_start + k)]
    return first + (second + third + fourth)


@kernel
def _factorise(matrix: Symmetric, ranks: Indices, factor: Factor) -> None:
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
        values[end] = 1 / math.sqrt(square if square > LEAST_PIVOT * diagonal else diagonal)


@kernel
def _substitute(factor: Factor, x: Vector) -> None:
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
    """Solve the factorised system."""
    reordered, x = rhs[factor.order], np.empty_like(rhs)
    _substitute(factor, reordered)
    x[factor.order] = reordered
    return x
