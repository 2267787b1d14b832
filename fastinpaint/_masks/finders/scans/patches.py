"""A sample of a whole scan: square patches, spread evenly over it.

The patches are kept side by side in a *mosaic*. Each block of a streamed scan gives one rectangle of it.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from ...._base.boxes import Box


class MosaicPart(NamedTuple):
    place: tuple[slice, slice]  # in the mosaic
    samples: np.ndarray  # (planes, rows, columns) of float32


def _spread(size: int, side: int, count: int) -> np.ndarray:
    """Return the indices of `count` runs of `side` pixels, each in the middle of its share of an axis."""
    starts = ((2 * np.arange(count) + 1) * size - count * side) // (2 * count)
    return (starts[:, None] + np.arange(side)).ravel()


class PatchGrid(NamedTuple):
    """Where the patches of a scan lie. They never overlap."""

    rows: np.ndarray  # the row of the scan that each row of the mosaic comes from
    columns: np.ndarray
    patch_shape: tuple[int, int]

    @classmethod
    def over(cls, shape: tuple[int, ...], side: int, most: int) -> Self:
        """Return about `most` patches of this side. A small scan has fewer, and a tiny one smaller ones."""
        height, width = shape
        patch_height, patch_width = min(side, height), min(side, width)
        down = min(max(round(math.sqrt(most * height / width)), 1), height // patch_height, most)
        across = min(most // down, width // patch_width)
        rows, columns = _spread(height, patch_height, down), _spread(width, patch_width, across)
        return cls(rows, columns, (patch_height, patch_width))

    def cut(self, planes: list[np.ndarray], box: Box) -> MosaicPart:
        """Return the part of the mosaic that lies in `planes`, which are those of one box of the scan."""
        down = slice(*np.searchsorted(self.rows, [box.top, box.bottom]))
        across = slice(*np.searchsorted(self.columns, [box.left, box.right]))
        rows, columns = self.rows[down, None] - box.top, self.columns[across] - box.left
        with np.errstate(over="ignore"):
            samples = np.array([plane[rows, columns] for plane in planes], np.float32)
        return MosaicPart((down, across), samples)

    def join(self, parts: Iterable[MosaicPart]) -> np.ndarray:
        """Return (planes, patches, rows, columns) from parts that cover the mosaic. Infinity becomes NaN."""
        parts = list(parts)
        planes = len(parts[0].samples)
        mosaic = np.empty((planes, len(self.rows), len(self.columns)), np.float32)
        for place, samples in parts:
            mosaic[:, *place] = samples
        mosaic[np.isinf(mosaic)] = np.nan
        height, width = self.patch_shape
        by_patch = mosaic.reshape(planes, len(self.rows) // height, height, -1, width).swapaxes(2, 3)
        return by_patch.reshape(planes, -1, height, width)
