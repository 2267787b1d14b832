"""Two ways to choose the coarse levels. Each yields prolongations, from the finest level down."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.sparse import csr_array

from .pixel_sets import Indices, distinct, flat_steps, locate
from .symmetric import fixed_width_matrix


def _parents(
    nodes: Indices, shape: tuple[int, ...], halved: tuple[int, ...]
) -> tuple[Indices, list[Indices]]:
    """The parent of each node, as a flat index into the `halved` shape, and the steps to its other parents.

    Those are, for each axis, how far the flat index moves to the second nearest. At the border that is 0.
    """
    parents, to_seconds = np.zeros_like(nodes), []
    for step, half_step, half_length in zip(flat_steps(shape), flat_steps(halved), halved, strict=True):
        along = nodes // step
        nodes = nodes - along * step
        nearest = along >> 1
        towards = 2 * (along & 1) - 1  # an odd child lies nearer to the next parent, and an even to the last
        second = np.clip(nearest + towards, 0, half_length - 1)
        parents += nearest * half_step
        to_seconds.append((second - nearest) * half_step)
    return parents, to_seconds


def _halve(
    nodes: Indices, known: Indices, shape: tuple[int, ...], halved: tuple[int, ...]
) -> tuple[csr_array | None, Indices, Indices]:
    """The prolongation from the next level, or None if that has no nodes, and its nodes and known pixels."""
    parents, to_seconds = _parents(nodes, shape, halved)
    known = distinct(_parents(known, shape, halved)[0])
    coarse = distinct(parents)
    coarse = coarse[locate(known, coarse) < 0]
    if not len(coarse):
        return None, coarse, known
    columns = np.empty((len(nodes), 2 ** len(shape)), np.int32)
    weights, total = np.empty(columns.shape), np.zeros(len(nodes))
    for number, corner in enumerate(product((False, True), repeat=len(shape))):
        source, weight = parents, 1.0
        for to_second, is_second in zip(to_seconds, corner, strict=True):
            if is_second:
                source = source + to_second
            weight *= 0.25 if is_second else 0.75
        places = locate(coarse, source)
        is_node = places >= 0
        is_known = locate(known, source) >= 0
        columns[:, number] = np.maximum(places, 0)
        weights[:, number] = is_node * weight
        total += (is_node | is_known) * weight  # any other parent is outside the image
    weights /= total[:, None]
    prolongation = fixed_width_matrix(weights, columns, len(coarse))
    prolongation.eliminate_zeros()
    return prolongation, coarse, known


def by_halving(nodes: Indices, known: Indices, shape: tuple[int, ...]) -> Iterator[csr_array]:
    """Halve the grid. A coarse node is a hole if none of its children is `known`.

    The weights 3/4 and 1/4 refine a quadratic B-spline, which is smooth enough for a fourth-order equation:
    the number of steps hardly grows with the width of the hole.
    """
    while max(shape) > 1:
        halved = tuple((length + 1) // 2 for length in shape)
        prolongation, nodes, known = _halve(nodes, known, shape, halved)
        if prolongation is None:
            return
        yield prolongation
        shape = halved


def by_strength(matrix: csr_array) -> Iterator[csr_array]:
    """Follow the matrix's own links. Slower, but it sees a wall of ignored pixels that halving blurs."""
    from pyamg import ruge_stuben_solver

    strength = ("classical", {"theta": 0.25, "norm": "min"})
    for level in ruge_stuben_solver(matrix, strength=strength, max_levels=30).levels[:-1]:
        yield csr_array(level.P)
