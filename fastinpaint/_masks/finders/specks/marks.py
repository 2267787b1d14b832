"""Find the dark marks of a scale, and list the pixels of each.

A mark starts at a *peak*, a pixel that dips further below the background than its neighbours. Its *body* is
all that is joined to the peak and dips a good part as far. *Rings* of one pixel each lie around the body.
Every mark is traced on its own, so neither the order nor the number of threads changes the result.
"""

from typing import NamedTuple

import numpy as np

from ...._base.jit import inline, kernel, routine
from ..scans.filters import CELL
from ..scans.scales import Scale, dip

RINGS = 7  # enough to show what a mark lies on, and few enough to keep clear of an edge nearby
MOST_AREA = 8000  # pixels in a body: a tangle of hairs has fewer
NEIGHBOURS = np.array([(-1, 0), (0, -1), (0, 1), (1, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)])  # corners last
ANY_DIP = -np.inf


class PeakList(NamedTuple):
    """Several marks of one scale. Each field has one value for each."""

    rows: np.ndarray  # of the peak
    columns: np.ndarray
    limits: np.ndarray  # the body is what dips further than this

    def chosen(self, which: np.ndarray | slice) -> "PeakList":
        return PeakList(self.rows[which], self.columns[which], self.limits[which])


class Trail(NamedTuple):
    """One thread's space for the pixels of a mark: first those of its body, and then each ring's."""

    rows: np.ndarray
    columns: np.ndarray
    ends: np.ndarray  # where the body ends in those lists, and where each ring does
    seen: np.ndarray  # a square around the peak, true for the pixels in the lists
    longest: int  # the most pixels that a body may span, down or across

    @classmethod
    def for_marks_up_to(cls, longest: int) -> "Trail":
        side = 2 * (longest + RINGS + 1) + 1
        rows, columns = np.empty((2, side * side), np.int32)
        return cls(rows, columns, np.zeros(RINGS + 1, np.int64), np.zeros((side, side), bool), longest)


@routine
def _is_peak(scale: Scale, y: int, x: int) -> bool:
    """Return whether no neighbour of a pixel dips further than it does."""
    height, width = scale.soft.shape
    depth = dip(scale, y, x)
    for row in range(max(y - 1, 0), min(y + 2, height)):
        for column in range(max(x - 1, 0), min(x + 2, width)):
            if dip(scale, row, column) > depth:
                return False
    return True


@kernel
def find_peaks(scale: Scale, least: float, times_grain: float, top: int, is_peak: np.ndarray) -> None:
    """Mark the peaks in the rows from `top` on that are deeper than `least`, and than so much grain."""
    for row in range(len(is_peak)):
        y = top + row
        soft, background, grain = scale.soft[y], scale.background[y], scale.grain[y // CELL]
        for cell in range(len(grain)):
            limit = int(min(max(least, times_grain * grain[cell]), 1e6))
            for x in range(CELL * cell, min(CELL * (cell + 1), len(soft))):
                at = np.uint64(x)  # unsigned, so that no check for a negative index slows the loop
                if background[at] - soft[at] > limit:
                    is_peak[row, x] = _is_peak(scale, y, x)


@inline
def _add_neighbours(scale: Scale, trail: Trail, at: int, count: int, least: float, corners: bool) -> int:
    """List the new neighbours of the pixel `at` that dip further than `least`. Return the new count.

    Those at its `corners` may count as neighbours, or not.
    """
    height, width = scale.soft.shape
    y, x = trail.rows[at], trail.columns[at]
    middle = len(trail.seen) // 2
    top, left = trail.rows[0] - middle, trail.columns[0] - middle
    for number in range(8 if corners else 4):
        down, across = NEIGHBOURS[number, 0], NEIGHBOURS[number, 1]
        row, column = np.uint64(y + down), np.uint64(x + across)  # unsigned: -1 too lies beyond the far edge
        place = np.uint64(y + down - top), np.uint64(x + across - left)
        if row >= np.uint64(height) or column >= np.uint64(width):
            continue
        # The pixel is always written, and kept only if it is new: a branch here could not be predicted.
        is_new = not trail.seen[place]
        if least != ANY_DIP:
            is_new &= dip(scale, row, column) > least
        trail.seen[place] |= is_new
        trail.rows[np.uint64(count)], trail.columns[np.uint64(count)] = row, column
        count += is_new
    return count


@routine
def _forget(trail: Trail, count: int) -> None:
    """Clear `seen` for the next mark."""
    middle = len(trail.seen) // 2
    top, left = trail.rows[0] - middle, trail.columns[0] - middle
    for at in range(count):
        trail.seen[trail.rows[at] - top, trail.columns[at] - left] = False


@routine
def trace(scale: Scale, peaks: PeakList, number: int, trail: Trail) -> bool:
    """List in `trail` the body and the rings of one of the peaks.

    Return False if the body is too large for dust, or has a deeper peak, which then stands for it.
    """
    y, x, least = peaks.rows[number], peaks.columns[number], peaks.limits[number]
    depth, middle = dip(scale, y, x), len(trail.seen) // 2
    trail.rows[0], trail.columns[0] = y, x
    trail.seen[middle, middle] = True
    top, bottom, left, right = y, y, x, x
    at, count = 0, 1
    while at < count:
        row, column = trail.rows[at], trail.columns[at]
        top, bottom, left, right = min(top, row), max(bottom, row), min(left, column), max(right, column)
        is_too_large = max(bottom - top, right - left) >= trail.longest or count > MOST_AREA
        wins_a_tie = row < y or (row == y and column < x)
        here = dip(scale, row, column)
        if is_too_large or here > depth or (here == depth and wins_a_tie):
            _forget(trail, count)
            return False
        count = _add_neighbours(scale, trail, at, count, least, True)
        at += 1
    trail.ends[0] = count
    at = 0
    for ring in range(1, RINGS + 1):
        corners = ring % 2 == 1  # by turns, which makes the rings round
        while at < trail.ends[ring - 1]:
            count = _add_neighbours(scale, trail, at, count, ANY_DIP, corners)
            at += 1
        trail.ends[ring] = count
    _forget(trail, count)
    return True
