"""The equations of one job: Δ²u = 0 at its nodes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from .pixel_sets import Indices, NodeSet, distinct, flat_steps, locate
from .symmetric import Vector, fixed_width_matrix

HEADROOM = 2.0**-10  # This factor is exact, and keeps sums of the largest doubles finite.


class RightHandSide(NamedTuple):
    """One channel's right-hand side. The fill is (offset + scale * x) / HEADROOM."""

    rhs: Vector
    offset: Vector  # for each hole, so that a wild value beside one hole costs the others no precision
    scale: Vector


def _neighbours(
    nodes: Indices, shape: tuple[int, ...], ignore: NDArray[np.bool_] | None
) -> Iterator[Indices]:
    """The next pixel in each direction. A pixel stands in for a missing neighbour, which cancels in Δ."""
    for step, length in zip(flat_steps(shape), shape, strict=True):
        along = nodes // step
        along -= along // length * length  # the remainder, which % is slower to give
        for move, edge in ((-step, 0), (step, length - 1)):
            beside = np.where(along == edge, nodes, nodes + move)
            yield beside if ignore is None else np.where(ignore[beside], nodes, beside)


class System:
    """What the channels share. Δu changes at the holes and at their `ring` of known neighbours."""

    def __init__(self, job: NodeSet, shape: tuple[int, ...], ignore: NDArray[np.bool_] | None) -> None:
        """`shape` is that of one channel, and `ignore` is its mask of ignored pixels, flattened."""
        self.nodes, self.labels = job
        self.shape = shape
        count, links = len(self.nodes), 2 * len(shape)

        columns = np.empty((count, links + 1), np.int32)
        columns[:, links] = np.arange(count)
        contacts = []  # for each direction, the nodes whose neighbour is known, and those neighbours
        for link, beside in enumerate(_neighbours(self.nodes, shape, ignore)):
            columns[:, link] = places = locate(self.nodes, beside)
            rim = np.flatnonzero(places < 0)
            contacts.append((rim, beside[rim]))
        self.ring = distinct(np.concatenate([known for _, known in contacts]))
        self._ring_labels = np.empty(len(self.ring), np.int32)
        for link, (rim, known) in enumerate(contacts):
            places = locate(self.ring, known)
            columns[rim, link] = count + places
            self._ring_labels[places] = self.labels[rim]
        weights = np.tile([1.0] * links + [-links], (count, 1))
        # It has a row for each node, and a column for each node and then for each pixel of the ring.
        self._laplacian = fixed_width_matrix(weights, columns, count + len(self.ring))

        self._ring_at = np.unravel_index(self.ring, shape)
        self._beside_ring = [
            (np.unravel_index(beside, shape), locate(self.nodes, beside) >= 0)
            for beside in _neighbours(self.ring, shape, ignore)
        ]
        self._anchors = np.empty(self.labels.max() + 1, np.intp)  # one ring pixel for each hole
        self._anchors[self._ring_labels] = np.arange(len(self.ring))

    def matrix(self) -> csr_array:
        """The left-hand side, which is positive definite."""
        return self._laplacian @ self._laplacian.T

    def apply(self, x: Vector) -> Vector:
        """matrix() @ x in two stages, so rounding grows with a hole's width squared, not to the fourth."""
        return self._laplacian @ (self._laplacian.T @ x)

    def right_hand_side(self, plane: NDArray[Any]) -> RightHandSide:
        """The equations for one channel, about a start that is flat in each hole."""
        ring = plane[self._ring_at].astype(np.float64) * HEADROOM
        offset = ring[self._anchors]
        start = offset[self._ring_labels]
        at_holes = self._laplacian @ np.concatenate([np.zeros(len(self.nodes)), ring - start])
        at_ring = np.zeros(len(ring))
        for beside, is_hole in self._beside_ring:
            known = np.where(is_hole, 0, plane[beside]).astype(np.float64) * HEADROOM
            at_ring += np.where(is_hole, start, known) - ring
        scale = np.full(len(offset), np.finfo(np.float64).tiny)
        np.maximum.at(scale, self._ring_labels, np.maximum(np.abs(at_ring), np.abs(ring - start)))
        rhs = self._laplacian @ np.concatenate([at_holes, at_ring])
        return RightHandSide(-rhs / scale[self.labels], offset, scale)

    def values(self, side: RightHandSide, solution: Vector) -> Vector:
        """The fill, in the image's units."""
        with np.errstate(over="ignore"):  # the caller clips
            return (side.offset[self.labels] + side.scale[self.labels] * solution) / HEADROOM
