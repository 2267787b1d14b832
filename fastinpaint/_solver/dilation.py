"""Dilation by a disc: what lies within a distance of some pixels, without a distance transform's cost."""

import math

import numpy as np

from .._base.jit import kernel

LEAST_TILE = 16  # With a shorter side, looking for empty tiles costs about as much as it can save.


@kernel
def _sweep(mask: np.ndarray, chords: np.ndarray, rises: np.ndarray, found: np.ndarray, upward: bool) -> int:
    """Go through the rows, and mark in `found` the discs around the true pixels that have been passed.

    `rises` holds how many rows back each column's last true pixel lies. At that rise, its disc covers
    chords[rise] pixels to each side, with the column itself. The last chord is 0, for a pixel too far back.
    Return the last row visited that needed a look at its chords, or -1.
    """
    height, width = mask.shape
    too_far = np.int32(chords.size - 1)
    last = -1
    for step in range(height):
        y = height - 1 - step if upward else step
        given, row = mask[y], found[y]
        least, most = too_far, np.int32(0)
        for x in range(width):
            rise = np.int32(0) if given[x] else min(np.int32(rises[x] + 1), too_far)
            rises[x] = rise
            least, most = min(least, rise), max(most, rise)
        if most < too_far:
            row[:] = True
            continue
        last = y
        if least == too_far:
            continue
        rightwards = leftwards = 0  # How many more pixels the discs so far cover.
        for x in range(width):
            rightwards = max(rightwards - 1, chords[rises[x]])
            leftwards = max(leftwards - 1, chords[rises[width - 1 - x]])
            row[x] |= rightwards > 0
            row[width - 1 - x] |= leftwards > 0
    return last


def near(mask: np.ndarray, distance: float) -> np.ndarray:
    """Return a mask of the pixels within `distance` of a true one. A great distance takes no longer."""
    distance = min(distance, sum(mask.shape)) if distance > 0 else 0
    squared = round(distance**2)  # The greatest whole square of a distance that is not too great.
    if math.sqrt(squared) > distance:
        squared -= 1
    too_far = min(math.isqrt(squared) + 1, len(mask))
    chords = np.zeros(too_far + 1, np.int64)
    chords[:too_far] = [math.isqrt(squared - rise * rise) + 1 for rise in range(too_far)]

    mask = np.require(mask, bool, ["C", "W"])
    found = np.zeros(mask.shape, bool)
    rows = len(mask)
    for upward in (False, True):
        rises = np.full(mask.shape[1], too_far, np.int32)
        last = _sweep(mask[:rows], chords, rises, found[:rows], upward)
        rows = last + len(chords)  # Pixels further down can add nothing on the way back.
    return found


def keep_near(cells: np.ndarray, mask: np.ndarray, distance: float) -> None:
    """Do `cells &= near(mask, distance)`, but sooner if the mask is true in most places.

    The mask is cut into tiles whose diagonal is within the distance. Only a pixel in a tile with no true one
    can be too far away, so only the box around those tiles is looked at.
    """
    side = min(distance / math.sqrt(2), max(mask.shape))
    if not side >= LEAST_TILE:
        cells &= near(mask, distance)
        return
    side = int(side)
    height, width = mask.shape
    strips = [mask[top : top + side].view(np.uint8).max(axis=0) for top in range(0, height, side)]
    tiles = np.maximum.reduceat(strips, np.arange(0, width, side), axis=1)
    if tiles.all():
        return
    margin = 2  # So many tiles are wider than the distance.
    box = tuple(
        slice(max(empty.min() - margin, 0) * side, (empty.max() + 1 + margin) * side)
        for empty in np.nonzero(tiles == 0)
    )
    cells[box] &= near(mask[box], distance)
