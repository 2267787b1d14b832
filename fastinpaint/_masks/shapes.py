"""The geometry of holes: their areas, and the same holes at another scale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.boxes import Box
from .sweep import Marks


def sides(plane: np.ndarray) -> list[np.ndarray]:
    """Return the top, left, bottom and right edges of a 2-D array, which is the order of a `Box`."""
    return [plane[0], plane[:, 0], plane[-1], plane[:, -1]]


def hole_areas(mask: np.ndarray, open_sides: Sequence[bool]) -> tuple[np.ndarray, np.ndarray]:
    """Number the holes from 1, and return the number of each pixel and the area of each number.

    Pixels that touch at a corner are one hole. A hole that touches one of the `open_sides` is infinite.
    """
    from scipy import ndimage

    labels, count = ndimage.label(mask, np.ones((3, 3), bool))
    areas = np.bincount(labels[mask], minlength=count + 1).astype(float)
    for side, is_open in zip(sides(labels), open_sides, strict=True):
        if is_open:
            areas[side[side > 0]] = np.inf
    return labels, areas


def overlapped(box: Box, shape: tuple[int, int], other: tuple[int, int]) -> Box:
    """Return the pixels that a box of a picture of `shape` overlaps, once that has the `other` shape."""
    return box.times(*other).divided(*shape)


def scaled(mask: np.ndarray, own: tuple[int, int], shape: tuple[int, int], box: Box) -> np.ndarray:
    """Return a box of a mask that is scaled from its `own` shape to `shape`.

    A pixel that overlaps any part of a hole is a hole. `mask` holds just what the box has `overlapped`.
    """
    for axis in (0, 1):
        # The edges of the new pixels, in units of which an old pixel has shape[axis].
        edges = np.arange(box[axis], box[axis + 2] + 1) * own[axis]
        offset = edges[0] // shape[axis]
        firsts = edges[:-1] // shape[axis] - offset  # the old pixels that each new one overlaps
        lasts = (edges[1:] - 1) // shape[axis] - offset
        result = mask.take(lasts, axis)
        for step in range((lasts - firsts).max()):
            result |= mask.take(np.minimum(firsts + step, lasts), axis)
        mask = result
    return mask


@dataclass(frozen=True)
class ScaledMarks:
    """One plane of marks, of its `own` shape, laid on a page of another `shape`."""

    marks: Marks
    own: tuple[int, int]
    shape: tuple[int, int]

    def read(self, box: Box) -> np.ndarray:
        found = np.empty((1, *box.shape), bool)
        # A mask that is larger than the page is read in parts, each about as large as the box.
        side = max(max(box.shape) * self.shape[0] // self.own[0], 1)
        for part in box.cut(side, side):
            mask = self.marks.read(overlapped(part, self.shape, self.own))[0]
            found[0, *part.within(box)] = scaled(mask, self.own, self.shape, part)
        return found
