"""--max-hole and --enclosed, streamed. A hole may cross any number of blocks.

Each block numbers its own holes, and reports those on its edges. Those that touch across an edge are
joined, which gives their whole areas. Then each block numbers its holes again, and marks the large ones.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..._base.boxes import Box, Index
from ..._files.parts.scratch import Bits
from ..._masks.marking import Marking
from ..._masks.shapes import hole_areas, sides
from ..._masks.sweep import PageWindow
from .sweep import StreamedSweep

TOP, LEFT, BOTTOM, RIGHT = range(4)


class _Numbered(NamedTuple):
    """The holes of one group of channels in a block."""

    channels: list[int] | None
    labels: np.ndarray  # of each pixel: 0 for no hole
    areas: np.ndarray  # of each label, within the block


class _EdgeHoles(NamedTuple):
    """Those of them that touch the edge of the block."""

    channels: list[int] | None
    labels: np.ndarray  # in rising order, from 0
    areas: np.ndarray
    sides: list[np.ndarray]  # for each pixel of each side, the place of its hole in `labels`


def _numbered(marking: Marking, whole: Box, window: PageWindow) -> list[_Numbered]:
    enclosed = marking.options.enclosed
    open_sides = [enclosed and own == edge for own, edge in zip(window.block, whole, strict=True)]
    return [
        _Numbered(holes.channels, *hole_areas(holes.mask, open_sides)) for holes in marking.marked(window)
    ]


def _edge_holes(marking: Marking, whole: Box, window: PageWindow) -> list[_EdgeHoles]:
    found = []
    for channels, labels, areas in _numbered(marking, whole, window):
        on_edge = np.union1d(0, np.concatenate(sides(labels)))
        places = [on_edge.searchsorted(side).astype(np.int32) for side in sides(labels)]
        found.append(_EdgeHoles(channels, on_edge, areas[on_edge], places))
    return found


def _large_on_edges(blocks: dict[Index, _EdgeHoles], most_pixels: int) -> dict[Index, np.ndarray]:
    """Return, for each block, the labels on its edge that belong to a hole of over `most_pixels`."""
    # Each edge hole of each block is a node of one graph. A block's nodes are numbered from its `firsts`.
    areas = np.concatenate([each.areas for each in blocks.values()])
    counts = [each.labels.size for each in blocks.values()]
    firsts = dict(zip(blocks, np.cumsum([0, *counts[:-1]]), strict=True))
    last_row, last_column = max(blocks)
    rows = [[(row, column) for column in range(last_column + 1)] for row in range(last_row + 1)]
    columns = [list(column) for column in zip(*rows, strict=True)]

    def nodes_along(line: list[Index], side: int) -> np.ndarray:
        return np.concatenate([blocks[index].sides[side] + firsts[index] for index in line])

    links = [np.empty((2, 0), np.intp)]
    for lines, near_side, far_side in ((rows, BOTTOM, TOP), (columns, RIGHT, LEFT)):
        for k in range(1, len(lines)):
            near, far = nodes_along(lines[k - 1], near_side), nodes_along(lines[k], far_side)
            # Pixels touch straight across a seam, and along both diagonals.
            for pairs in map(np.array, ((near, far), (near[1:], far[:-1]), (near[:-1], far[1:]))):
                are_holes = (areas[pairs] > 0).all(axis=0)
                links.append(np.unique(pairs[:, are_holes], axis=1))
    starts, ends = np.concatenate(links, axis=1)
    graph = coo_array((np.ones(starts.size), (starts, ends)), (areas.size, areas.size))
    _, hole_of_node = connected_components(graph, directed=False)
    is_large = (np.bincount(hole_of_node, areas) > most_pixels)[hole_of_node]
    return {
        index: each.labels[is_large[firsts[index] : firsts[index] + each.labels.size]]
        for index, each in blocks.items()
    }


def _mark_block(
    marking: Marking,
    window_at: Callable[[Index], PageWindow],
    bits: Bits,
    task: tuple[Index, list[np.ndarray]],
) -> None:
    """Store the large holes of a block. The task has its index, and for each plane its large edge labels."""
    index, large_labels = task
    window = window_at(index)
    planes = np.zeros((bits.planes, *window.block.shape), bool)
    for channels, labels, areas in _numbered(marking, bits.grid.whole(), window):
        for plane in channels if channels and bits.planes > 1 else range(bits.planes):
            is_large = areas > marking.options.largest_hole
            is_large[large_labels[plane]] = True
            planes[plane] = is_large[labels]
    bits.write(index, planes)


def _group_of(groups: list[_EdgeHoles], channel: int) -> _EdgeHoles:
    """Return the group that has a channel. Any will do for a channel that is not filled."""
    return next((each for each in groups if each.channels and channel in each.channels), groups[0])


def find_too_large(sweep: StreamedSweep, marking: Marking) -> Bits:
    """Return the marked holes that are to be left, in one plane or in one for each channel."""
    most_pixels, grid = marking.options.largest_hole, sweep.grid
    assert most_pixels is not None
    indices = grid.blocks()
    with sweep.pool.phase("Measuring the holes", 2 * len(indices)) as pool:
        edges = replace(sweep, pool=pool).gather("", partial(_edge_holes, marking, grid.whole()))
        planes = sweep.raster.size.channels if any(len(groups) > 1 for groups in edges) else 1
        large = []
        for plane in range(planes):
            blocks = {index: _group_of(groups, plane) for index, groups in zip(indices, edges, strict=True)}
            large.append(_large_on_edges(blocks, most_pixels))
        bits = Bits(sweep.scratch.inner("large"), grid, planes)
        tasks = [(index, [of_plane[index] for of_plane in large]) for index in indices]
        pool.all("", partial(_mark_block, marking, sweep.windows(0), bits), tasks, sweep.task_bytes)
    return bits
