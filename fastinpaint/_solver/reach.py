"""What lies within a distance of some pixels, without the cost of a distance transform."""

import math

import numpy as np

from .._base.jit import kernel


@kernel
def _spread(mask: np.ndarray, spans: np.ndarray, rises: np.ndarray, found: np.ndarray, upward: bool) -> int:
    """Each column's last true pixel covers a span of the row. Returns the last row that is not all found."""
    height, width = mask.shape
    far, last = np.int32(spans.size - 1), -1
    for step in range(height):
        y = height - 1 - step if upward else step
        given, row, least, most = mask[y], found[y], far, np.int32(0)
        for x in range(width):
            rise = np.int32(0) if given[x] else min(np.int32(rises[x] + 1), far)
            rises[x], least, most = rise, min(least, rise), max(most, rise)
        if most < far:
            row[:] = True
            continue
        last, rightwards, leftwards = y, 0, 0
        for x in range(width if least < far else 0):
            rightwards = max(rightwards - 1, spans[rises[x]])
            leftwards = max(leftwards - 1, spans[rises[width - 1 - x]])
            row[x] |= rightwards > 0
            row[width - 1 - x] |= leftwards > 0
    return last


def near(mask: np.ndarray, distance: float) -> np.ndarray:
    """The pixels within `distance` of a true one. It takes no longer for a great distance."""
    distance = min(distance, sum(mask.shape)) if distance > 0 else 0
    squared = round(distance**2)
    squared -= math.sqrt(squared) > distance
    heights = range(min(math.isqrt(squared) + 1, len(mask)))
    spans = np.array([*(math.isqrt(squared - rise * rise) + 1 for rise in heights), 0], np.int64)
    mask, found, rows = np.require(mask, bool, ["C", "W"]), np.zeros(mask.shape, bool), len(mask)
    for upward in (False, True):
        rises = np.full(mask.shape[1], len(heights), np.int32)
        rows = _spread(mask[:rows], spans, rises, found[:rows], upward) + len(spans)
    return found
