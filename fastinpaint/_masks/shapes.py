"""The geometry of holes: their sizes, what lies near them, and the same holes at another scale."""

import math
from collections.abc import Sequence

import numpy as np

from .._base.jit import kernel
from .._blocks.boxes import Box


def label(mask: np.ndarray) -> tuple[np.ndarray, int]:
    """Number the holes from 1. Pixels that touch at a corner are one hole."""
    from scipy import ndimage

    return ndimage.label(mask, np.ones((3, 3), bool))


def sides(plane: np.ndarray) -> list[np.ndarray]:
    """Top, left, bottom and right, in the order of a `Box`."""
    return [plane[0], plane[:, 0], plane[-1], plane[:, -1]]


def measured(mask: np.ndarray, open_sides: Sequence[bool]) -> tuple[np.ndarray, np.ndarray]:
    """The `label` of each pixel, and the area of each label. A hole on an open side has no end."""
    labels, count = label(mask)
    areas = np.bincount(labels[mask], minlength=count + 1).astype(float)
    for side, is_open in zip(sides(labels), open_sides, strict=True):
        if is_open:
            areas[side[side > 0]] = np.inf
    return labels, areas


@kernel
def _spread(mask: np.ndarray, spans: np.ndarray, rises: np.ndarray, found: np.ndarray) -> None:
    """Down the rows and then up, each column's last true pixel covers a span of the row."""
    height, width = mask.shape
    far = spans.size - 1
    for turn in range(2):
        for x in range(width):
            rises[x] = far
        for step in range(height):
            y, least = height - 1 - step if turn else step, far
            for x in range(width):
                rises[x] = 0 if mask[y, x] else min(rises[x] + 1, far)
                least = min(least, rises[x])
            rightwards = leftwards = 0
            for x in range(width if least < far else 0):
                rightwards = max(rightwards - 1, spans[rises[x]])
                leftwards = max(leftwards - 1, spans[rises[width - 1 - x]])
                found[y, x] |= rightwards > 0
                found[y, width - 1 - x] |= leftwards > 0


def near(mask: np.ndarray, distance: float) -> np.ndarray:
    """The pixels within `distance` of a true one. It takes the same time for any distance."""
    squared = int(min(distance, sum(mask.shape)) ** 2)
    spans = [math.isqrt(squared - rise * rise) + 1 for rise in range(math.isqrt(squared) + 1)]
    found, rises = np.zeros(mask.shape, bool), np.empty(mask.shape[1], np.uint32)
    _spread(np.require(mask, bool, ["C", "W"]), np.array([*spans, 0], np.int64), rises, found)
    return found


def grow(mask: np.ndarray, radius: int) -> np.ndarray:
    """Add every pixel within `radius` + 1/2 of a hole: for a radius of 1, all eight neighbours."""
    return near(mask, radius + 0.5)


def overlapped(box: Box, shape: tuple[int, int], other: tuple[int, int]) -> Box:
    """The pixels that a box of a picture of `shape` overlaps, in the same picture at the `other` shape."""
    return box.times(*other).divided(*shape)


def scaled(mask: np.ndarray, own: tuple[int, int], shape: tuple[int, int], box: Box) -> np.ndarray:
    """A box of a mask that goes from its `own` shape to `shape`. A pixel that overlaps a hole is one.

    `mask` holds just what the box has `overlapped`.
    """
    for axis in (0, 1):
        edges = np.arange(box[axis], box[axis + 2] + 1) * own[axis]
        first = edges[0] // shape[axis]
        starts, lasts = edges[:-1] // shape[axis] - first, (edges[1:] - 1) // shape[axis] - first
        whole, mask = mask, mask.take(lasts, axis)
        for step in range((lasts - starts).max()):
            mask |= whole.take(np.minimum(starts + step, lasts), axis)
    return mask
