"""Sharing hole tiles out into jobs that fit the cache. They depend on the mask, never on the threads."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import kernel, routine
from ..simd.spans import Span, span
from .grid import UNSOLVED
from .tile_map import origin

LEAST = 48  # tiles; smaller holes are grouped, so that a step's fixed cost stays small
MOST = 300  # tiles; larger holes are cut, so that a job stays in the L2 cache
SHARES = 6  # a mask with few holes is still cut into about this many jobs, for the threads to share
SHORT = 16  # rows of tiles; a lower hole is never cut by the edge of a band
DEEPEST_CUT = 128  # each cut halves a side of a box, and a side has fewer than 2**32 tiles


class Jobs(NamedTuple):
    cells: NDArray[np.int32]  # job j owns cells[ends[j]:ends[j + 1]]
    ends: NDArray[np.int32]


@routine
def _bisect(cells: Span, first: int, end: int, pitch: int) -> int:
    """Partition cells[first:end] across the longer side of their box. Return where the second part starts."""
    top, left = bottom, right = origin(cells[first], pitch)
    for i in range(first, end):
        y, x = origin(cells[i], pitch)
        top, bottom, left, right = min(top, y), max(bottom, y), min(left, x), max(right, x)
    by_rows, middle = bottom - top > right - left, first
    for i in range(first, end):
        cell = cells[i]
        y, x = origin(cell, pitch)
        if 2 * y <= top + bottom if by_rows else 2 * x <= left + right:
            cells[i], cells[middle] = cells[middle], cell
            middle += 1
    return middle


@routine
def _flood(left: Span, cells: Span, start: int, pitch: int, first: int, end: int) -> int:
    """List the hole that has cells[start], and return where the part that falls to this band ends.

    The band has the cells from `first` to `end`. A short hole falls wholly to the band that it starts in.
    """
    head, tail, lowest, highest = start, start + 1, end, first
    while head < tail:
        cell = cells[head]
        lowest, highest = cell if cell < lowest else lowest, cell if cell > highest else highest
        for k in range(9):
            other = cell + (k // 3 - 1) * pitch + k % 3 - 1
            cells[tail] = other  # kept only if it was waiting: no branch to mispredict
            tail += left[other]
            left[other] = 0
        head += 1
    if highest - lowest < SHORT * pitch:
        return tail if lowest >= first else start
    tail = start
    for i in range(start, head):
        cells[tail] = cells[i]
        tail += first <= cells[i] < end
    return tail


@kernel
def _group(
    seeds: NDArray[np.intp],
    waiting: NDArray[np.uint8],
    first: int,
    end: int,
    most: int,
    jobs: Jobs,
    stack: NDArray[np.int32],
) -> int:
    """Flood-fill the waiting cells into connected holes, and return the number of jobs that these make."""
    cells, ends, left, pitch = span(jobs.cells), span(jobs.ends), span(waiting), waiting.shape[1]
    count = tail = ends[0] = 0
    for i in range(seeds.size):
        seed, start = span(seeds)[i], tail
        if not left[seed]:
            continue
        left[seed], cells[start] = 0, seed
        tail = _flood(left, cells, start, pitch, first, end)
        if tail - ends[count] > most and start > ends[count]:
            count += 1
            ends[count] = start
        depth, stack[0] = 0, tail
        while depth >= 0 and tail - ends[count] >= (1 if ends[count] > start else LEAST):
            if stack[depth] - ends[count] > most:
                stack[depth + 1] = _bisect(cells, ends[count], stack[depth], pitch)
                depth += 1
            else:
                count += 1
                ends[count] = stack[depth]
                depth -= 1
    if tail > ends[count]:
        count += 1
        ends[count] = tail
    return count


def plan_jobs(cells: NDArray[np.intp], roles: NDArray[np.uint8], rows: slice, total: int) -> Jobs:
    """Jobs for the unsolved holes of one band of a map. `cells` has them all, and the map has `total`."""
    top, pitch = max(rows.start - SHORT - 2, 0), roles.shape[1]
    waiting = (roles[top : rows.stop + SHORT + 2] == UNSOLVED).view(np.uint8)
    waiting[0] = waiting[-1] = 0
    room = Jobs(np.empty(waiting.size, np.int32), np.empty(waiting.size, np.int32))
    band = (rows.start - top) * pitch, (rows.stop - top) * pitch
    most = min(max(total // SHARES, 2 * LEAST), MOST)
    count = _group(cells - top * pitch, waiting, *band, most, room, np.empty(DEEPEST_CUT, np.int32))
    return Jobs(room.cells[: room.ends[count]] + top * pitch, room.ends[: count + 1].copy())


def join_jobs(bands: Sequence[Jobs]) -> Jobs:
    if len(bands) == 1:
        return bands[0]
    starts = accumulate((band.cells.size for band in bands), initial=0)
    ends = [band.ends[1:] + start for band, start in zip(bands, starts, strict=False)]
    return Jobs(np.concatenate([band.cells for band in bands]), np.concatenate([bands[0].ends[:1], *ends]))
