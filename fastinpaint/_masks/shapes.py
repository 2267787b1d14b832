"""The geometry of holes: their sizes, what lies near them, and the same holes at another scale."""

from collections.abc import Sequence

import numpy as np

from .._base.boxes import Box
from .._solver.reach import near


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
