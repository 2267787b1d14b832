"""Sharing hole tiles out into jobs that fit the cache. They depend on the mask, never on the threads.

Small holes are grouped into one job, and a large hole is cut into several. Each band of a map is planned on
its own, so that threads can share the planning.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import kernel, routine
from ..simd.lanes import int64
from ..simd.spans import Span, span
from .grid import UNSOLVED
from .tile_map import cell_around, origin

LEAST = 48  # Holes of fewer tiles are grouped, so that the fixed cost of a step stays small.
MOST = 300  # Holes of more tiles are cut, so that a job stays in the L2 cache.
SHARES = 6  # A mask with few holes is still cut into about this many jobs, for the threads to share.
SHORT = 16  # A hole with fewer rows of tiles is never cut by the edge of a band.
DEEPEST_CUT = 128  # Each cut halves a side of a box, and a side has fewer than 2**32 tiles.


class Jobs(NamedTuple):
    """Job j owns cells[ends[j]:ends[j + 1]]."""

    cells: NDArray[np.int32]
    ends: NDArray[np.int32]


@routine
def _bisect(cells: Span, first: int, end: int, pitch: int) -> int:
    """Partition cells[first:end] across the longer side of their box. Return where the second part starts."""
    top, left = origin(cells[first], pitch)
    bottom, right = top, left
    for i in range(first, end):
        y, x = origin(cells[i], pitch)
        top, bottom = min(top, y), max(bottom, y)
        left, right = min(left, x), max(right, x)
    is_tall = bottom - top > right - left
    middle = first
    for i in range(first, end):
        cell = cells[i]
        y, x = origin(cell, pitch)
        in_upper_half = 2 * y <= top + bottom
        in_left_half = 2 * x <= left + right
        if in_upper_half if is_tall else in_left_half:
            cells[i], cells[middle] = cells[middle], cell
            middle += 1
    return middle


@routine
def _flood(waiting: Span, cells: Span, start: int, pitch: int, band_start: int, band_end: int) -> int:
    """List the hole that has cells[start] from there on, and take it out of `waiting`.

    Only the part that falls to the band of cells from `band_start` to `band_end` is kept, and its end in
    `cells` is returned. A short hole falls wholly to the band that it starts in.
    """
    head, tail = start, start + 1
    lowest, highest = band_end, band_start
    while head < tail:
        cell = int64(cells[head])
        lowest, highest = min(lowest, cell), max(highest, cell)
        for place in range(9):
            # The next cell overwrites one that was not waiting. A branch here would be mispredicted.
            other = cell_around(cell, place, pitch)
            cells[tail] = other
            tail += waiting[other]
            waiting[other] = 0
        head += 1
    if highest - lowest < SHORT * pitch:
        return tail if lowest >= band_start else start
    kept = start
    for i in range(start, tail):
        cells[kept] = cells[i]
        kept += band_start <= cells[i] < band_end
    return kept


@kernel
def group_cells(
    seeds: NDArray[np.intp],
    waiting_map: NDArray[np.uint8],
    band_start: int,
    band_end: int,
    most: int,
    jobs: Jobs,
    cuts: NDArray[np.int32],
) -> int:
    """Flood-fill the waiting cells from `seeds`, into `jobs` of at most `most` cells. Return how many.

    The *open* job starts at ends[count], and takes one hole after another until it is large enough.
    """
    cells, ends = span(jobs.cells), span(jobs.ends)
    waiting, pitch = span(waiting_map), waiting_map.shape[1]
    count = tail = ends[0] = 0
    for i in range(seeds.size):
        seed = span(seeds)[i]
        if not waiting[seed]:
            continue
        hole_start = tail
        waiting[seed] = 0
        cells[hole_start] = seed
        tail = _flood(waiting, cells, hole_start, pitch, band_start, band_end)
        if tail - ends[count] > most and hole_start > ends[count]:
            # The hole does not fit beside the earlier ones, so their job is closed.
            count += 1
            ends[count] = hole_start
        if tail - ends[count] < LEAST:
            continue
        # Bisect until the first part fits, close that as a job, and go on. `cuts` is a stack of parts' ends.
        depth = 0
        cuts[0] = tail
        while depth >= 0:
            if cuts[depth] - ends[count] > most:
                cuts[depth + 1] = _bisect(cells, ends[count], cuts[depth], pitch)
                depth += 1
            else:
                count += 1
                ends[count] = cuts[depth]
                depth -= 1
    if tail > ends[count]:
        count += 1
        ends[count] = tail
    return count


def largest_job(total: int) -> int:
    """Return the most tiles that a job may own, in a map that has `total` unsolved cells."""
    return min(max(total // SHARES, 2 * LEAST), MOST)


def plan_jobs(cells: NDArray[np.intp], roles: NDArray[np.uint8], rows: slice, total: int) -> Jobs:
    """Return the jobs for the unsolved holes in a band of rows of a map.

    `cells` lists the band's hole cells, and `roles` has the map's shape. `total` counts the unsolved cells
    of the whole map.
    """
    if not cells.size:
        return Jobs(np.zeros(0, np.int32), np.zeros(1, np.int32))
    pitch = roles.shape[1]
    # A short hole is followed beyond the band, into a window whose first and last rows stop the flood.
    top = max(rows.start - SHORT - 2, 0)
    waiting = (roles[top : rows.stop + SHORT + 2] == UNSOLVED).view(np.uint8)
    waiting[0] = waiting[-1] = 0
    offset = top * pitch
    band = rows.start * pitch - offset, rows.stop * pitch - offset
    room = Jobs(np.empty(waiting.size, np.int32), np.empty(waiting.size, np.int32))
    count = group_cells(
        cells - offset, waiting, *band, largest_job(total), room, np.empty(DEEPEST_CUT, np.int32)
    )
    ends = room.ends[: count + 1].copy()
    return Jobs(room.cells[: ends[-1]] + offset, ends)


def join_jobs(bands: Sequence[Jobs]) -> Jobs:
    """Return the jobs of several bands as one list."""
    if len(bands) == 1:
        return bands[0]
    ends = [bands[0].ends[:1]]
    start = 0
    for band in bands:
        ends.append(band.ends[1:] + start)
        start += band.cells.size
    return Jobs(np.concatenate([band.cells for band in bands]), np.concatenate(ends))
