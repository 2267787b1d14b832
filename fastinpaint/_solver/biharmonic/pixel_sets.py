"""Sets of pixels, kept as sorted flat indices, so that work follows the holes and not the image."""

import math
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel

Indices = NDArray[np.integer[Any]]

# A job of this size hides Python's overhead, and its matrices still stay in the cache.
JOB_PIXELS = 20_000


class NodeSet(NamedTuple):
    """The nodes of one job: hole pixels whose equations involve no other hole pixel."""

    nodes: Indices
    labels: Indices  # which of the job's independent holes each node is in, counted from 0


def flat_steps(shape: tuple[int, ...]) -> list[int]:
    """How far the flat index moves for one step along each axis."""
    return [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]


def distinct(indices: Indices) -> Indices:
    """Like np.unique, whose hash table is several times slower on nearly sorted input."""
    indices = np.sort(indices, axis=None)
    return indices[np.diff(indices, prepend=-1) != 0]


@kernel
def _walk(nodes: Indices, wanted: Indices, places: Indices) -> None:
    """The loop of `locate`. Each search begins where the last ended."""
    place = 0
    for number in range(len(wanted)):
        while place > 0 and nodes[place] > wanted[number]:
            place -= 1
        while place < len(nodes) - 1 and nodes[place] < wanted[number]:
            place += 1
        places[number] = place if nodes[place] == wanted[number] else -1


def locate(nodes: Indices, wanted: Indices) -> Indices:
    """The place of each of `wanted` in `nodes`, or -1. Takes linear time if `wanted` is nearly sorted."""
    places = np.full(len(wanted), -1, np.int32)
    if len(nodes):
        _walk(nodes, wanted, places)
    return places


@inline
def _root(parents: Indices, member: Any) -> int:
    """The root of a member's tree in a union-find forest. It halves the path on its way."""
    while parents[member] != member:
        parents[member] = parents[parents[member]]
        member = parents[member]
    return member


@kernel
def _join(parents: Indices, partners: Indices) -> None:
    """Join the tree of each member with that of its partner, which is -1 if it has none."""
    for member in range(len(parents)):
        if partners[member] >= 0:
            one, other = _root(parents, member), _root(parents, np.intp(partners[member]))
            parents[max(one, other)] = min(one, other)
    for member in range(len(parents)):  # parents come first, so one pass points everything at its root
        parents[member] = parents[parents[member]]


def _roots(nodes: Indices, shape: tuple[int, ...]) -> Indices:
    """For each node, the first node of its hole. Cells up to two steps apart share an equation.

    An offset that wraps round the border may join two holes that are independent, which does no harm.
    """
    steps = flat_steps(shape)
    moves = [0, *steps, *(-step for step in steps)]
    parents = np.arange(len(nodes))
    offsets = {abs(one + other) for one, other in combinations_with_replacement(moves, 2)}
    for offset in offsets - {0}:
        _join(parents, locate(nodes, nodes - offset))
    return parents


def split_into_jobs(hole: NDArray[np.bool_]) -> list[NodeSet]:
    """The holes, largest first. Small ones share a job with others of their size, which suit one solver."""
    nodes = np.flatnonzero(hole)
    roots = _roots(nodes, hole.shape)
    sizes = np.bincount(roots)
    holes = np.flatnonzero(sizes)  # each is named by its root
    holes = holes[np.argsort(-sizes[holes], kind="stable")]
    rank_of_root = np.zeros(len(sizes), np.int32)
    rank_of_root[holes] = np.arange(len(holes))
    ranks = rank_of_root[roots]
    by_rank = np.argsort(ranks, kind="stable")
    ends = np.cumsum(sizes[holes])  # of each hole's nodes, in `by_rank`
    starts = ends - sizes[holes]
    jobs, first = [], 0
    while first < len(holes):
        last_that_fits = int(np.searchsorted(ends, starts[first] + JOB_PIXELS, "right")) - 1
        last = max(first, last_that_fits)
        members = np.sort(by_rank[starts[first] : ends[last]])
        jobs.append(NodeSet(nodes[members], ranks[members] - first))
        first = last + 1
    return jobs
