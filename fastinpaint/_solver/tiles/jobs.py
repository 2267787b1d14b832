"""Sharing hole tiles out into jobs that fit the cache. They depend on the mask, never on the threads."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import kernel, routine
from ..simd.spans import Span, span

LEAST = 48  # tiles; smaller holes are grouped, so that a step's fixed cost stays small
MOST = 300  # tiles; larger holes are cut, so that a job stays in the L2 cache
SHARES = 6  # a mask with few holes is still cut into about this many jobs, for the threads to share
DEEPEST_CUT = 128  # each cut halves a side of a box, and a side has fewer than 2**32 tiles


class Jobs(NamedTuple):
    cells: NDArray[np.int32]  # job j owns cells[ends[j]:ends[j + 1]]
    ends: NDArray[np.int32]


@routine
def _bisect(cells: Span, first: int, end: int, pitch: int) -> int:
    """Partition cells[first:end] across the longer side of their box. Return where the second part starts."""
    top = left = 1 << 32
    bottom = right = 0
    for i in range(first, end):
        y = cells[i] // pitch
        x = cells[i] - y * pitch
        top, bottom, left, right = min(top, y), max(bottom, y), min(left, x), max(right, x)
    by_rows, middle = bottom - top > right - left, first
    for i in range(first, end):
        cell = cells[i]
        if cell // pitch <= (top + bottom) >> 1 if by_rows else cell % pitch <= (left + right) >> 1:
            cells[i], cells[middle] = cells[middle], cell
            middle += 1
    return middle


@kernel
def _group(seeds: NDArray[np.intp], waiting: NDArray[np.uint8], jobs: Jobs, stack: NDArray[np.int32]) -> int:
    """Flood-fill the waiting cells into connected holes, and return the number of jobs that these make."""
    cells, ends, left, pitch = span(jobs.cells), span(jobs.ends), span(waiting), waiting.shape[1]
    most = min(max(seeds.size // SHARES, 2 * LEAST), MOST)
    count = tail = ends[0] = 0
    for seed in seeds:
        if not left[seed]:
            continue
        start = head = tail
        left[seed], cells[tail] = 0, seed
        tail += 1
        while head < tail:
            for dy in range(-1, 2):
                for dx in range(-1, 2):
                    other = cells[head] + dy * pitch + dx
                    cells[tail] = other  # kept only if it was waiting: no branch to mispredict
                    tail += left[other]
                    left[other] = 0
            head += 1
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


def plan_jobs(cells: NDArray[np.intp], shape: tuple[int, ...]) -> Jobs:
    """Jobs for these cells of a map."""
    waiting = np.zeros(shape, np.uint8)
    waiting.reshape(-1)[cells] = 1
    room = Jobs(np.empty(cells.size + 1, np.int32), np.empty(cells.size + 1, np.int32))
    count = _group(cells, waiting, room, np.empty(DEEPEST_CUT, np.int32))
    return Jobs(room.cells[:-1], room.ends[: count + 1].copy())
