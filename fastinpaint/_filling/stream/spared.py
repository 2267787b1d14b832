"""--max-hole and --enclosed, streamed. A hole may cross any number of blocks, so their edges are joined."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..._base.boxes import BlockGrid, Index
from ..._base.pool import Pool
from ..._files.parts.scratch import Bits, Scratch
from ..._masks.shapes import measured, sides
from ..sizing import Blocks
from .window import FileWindow, Marking


class _Edges(NamedTuple):
    """The holes of one group of channels that reach the edge of a block."""

    channels: list[int] | None
    labels: np.ndarray  # in order, from 0 for no hole
    sizes: np.ndarray
    sides: list[np.ndarray]  # top, left, bottom and right, as places in `labels`


def _labelled(
    marking: Marking, grid: BlockGrid, index: Index
) -> list[tuple[list[int] | None, np.ndarray, np.ndarray]]:
    box, enclosed = grid.block(index), marking.options.enclosed
    open_sides = [enclosed and own == edge for own, edge in zip(box, grid.whole(), strict=True)]
    found = FileWindow(marking, box, margin=0).marked()
    return [(holes.channels, *measured(holes.mask, open_sides)) for holes in found]


def _edges(marking: Marking, grid: BlockGrid, index: Index) -> list[_Edges]:
    found = []
    for channels, labels, sizes in _labelled(marking, grid, index):
        own = np.union1d(0, np.concatenate(sides(labels)))
        places = [own.searchsorted(side).astype(np.int32) for side in sides(labels)]
        found.append(_Edges(channels, own, sizes[own], places))
    return found


def _join(edges: dict[Index, _Edges], most_pixels: int) -> dict[Index, np.ndarray]:
    """For each block, the labels on its edge that belong to a large hole."""
    sizes = np.concatenate([each.sizes for each in edges.values()])
    firsts = dict(zip(edges, np.cumsum([0, *(each.labels.size for each in edges.values())]), strict=False))
    rows, columns = (count + 1 for count in max(edges))

    def line(indices: list[Index], side: int) -> np.ndarray:
        return np.concatenate([edges[index].sides[side] + firsts[index] for index in indices])

    seams = [
        (line([(row - 1, k) for k in range(columns)], 2), line([(row, k) for k in range(columns)], 0))
        for row in range(1, rows)
    ] + [
        (line([(k, column - 1) for k in range(rows)], 3), line([(k, column) for k in range(rows)], 1))
        for column in range(1, columns)
    ]
    links = [np.empty((2, 0), np.intp)]
    for near, far in seams:
        for pairs in map(np.array, ((near, far), (near[1:], far[:-1]), (near[:-1], far[1:]))):
            links.append(np.unique(pairs[:, (sizes[pairs] > 0).all(0)], axis=1))
    starts, ends = np.concatenate(links, axis=1)
    graph = coo_array((np.ones(starts.size), (starts, ends)), (sizes.size, sizes.size))
    holes = connected_components(graph, directed=False)[1]
    large = (np.bincount(holes, sizes) > most_pixels)[holes]
    return {index: each.labels[large[firsts[index] :][: each.labels.size]] for index, each in edges.items()}


def _mark(marking: Marking, most_pixels: int, bits: Bits, task: tuple[Index, list[np.ndarray]]) -> None:
    index, joined = task
    planes = np.empty((bits.planes, *bits.grid.block(index).shape), bool)
    for channels, labels, sizes in _labelled(marking, bits.grid, index):
        for plane in channels or range(bits.planes):
            large = sizes > most_pixels
            large[joined[plane]] = True
            planes[plane] = large[labels]
    bits.write(index, planes)


def find_spared(marking: Marking, most_pixels: int, blocks: Blocks, scratch: Scratch, pool: Pool) -> Bits:
    """The marked holes of more than `most_pixels`, which with --enclosed are all that touch the edge."""
    grid, indices = blocks.grid, blocks.grid.blocks()
    with pool.phase("Measuring the holes", 2 * len(indices)) as pool:
        edges = pool.all("", partial(_edges, marking, grid), indices, blocks.task_bytes)
        planes = marking.raster.size.channels if any(len(groups) > 1 for groups in edges) else 1
        joined = []
        for plane in range(planes):
            own = [next(each for each in groups if plane in (each.channels or [plane])) for groups in edges]
            joined.append(_join(dict(zip(indices, own, strict=True)), most_pixels))
        bits = Bits(scratch.inner("spared"), grid, planes)
        tasks = [(index, [each[index] for each in joined]) for index in indices]
        pool.all("", partial(_mark, marking, most_pixels, bits), tasks, blocks.task_bytes)
    return bits
