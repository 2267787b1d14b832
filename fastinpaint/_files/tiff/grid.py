"""Where each strip or tile of a directory lies in its picture."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._base.boxes import Box
from ..image_file import WANTED_CELL
from . import tags

# The size of a strip that we choose. It stays in a core's cache, and dwarfs the cost of handling it.
STRIP_BYTES = 1 << 18


@dataclass(frozen=True)
class SegmentGrid:
    """Segments are numbered along each row of the grid, row after row, and then plane after plane."""

    whole: Box  # the picture
    shape: tuple[int, int]  # the rows and columns of a segment, some of which may lie beyond the picture
    is_tiled: bool
    planes: int = 1  # more than one if each channel is stored apart

    @cached_property
    def _counts(self) -> tuple[int, int]:
        """The rows and columns of the grid."""
        return self.whole.divided(*self.shape).shape

    @property
    def per_plane(self) -> int:
        return self._counts[0] * self._counts[1]

    def __len__(self) -> int:
        return self.planes * self.per_plane

    @property
    def index_tags(self) -> tuple[int, int]:
        """The tags that list the offset and the length of each segment."""
        if self.is_tiled:
            return tags.TILE_OFFSETS, tags.TILE_LENGTHS
        return tags.STRIP_OFFSETS, tags.STRIP_LENGTHS

    def box(self, index: int) -> Box:
        """The part of the picture that a segment holds."""
        row, column = divmod(index % self.per_plane, self._counts[1])
        height, width = self.shape
        top, left = row * height, column * width
        return Box(top, left, min(top + height, self.whole.bottom), min(left + width, self.whole.right))

    def channels(self, index: int) -> slice:
        """The channels that a segment holds."""
        if self.planes == 1:
            return slice(None)
        plane = index // self.per_plane
        return slice(plane, plane + 1)

    def part(self, pixels: np.ndarray, index: int) -> np.ndarray:
        """The view of the whole picture's (height, width, channels) `pixels` that a segment holds."""
        box = self.box(index)
        return pixels[box.top : box.bottom, box.left : box.right, self.channels(index)]

    def touching(self, box: Box) -> Iterator[int]:
        """The segments that hold any of a box."""
        if not box:
            return
        for plane in range(self.planes):
            for row, column in box.divided(*self.shape).cells():
                yield plane * self.per_plane + row * self._counts[1] + column

    def holding(self, wanted: np.ndarray, margin: int = 0) -> list[int]:
        """The segments within `margin` pixels of a true cell of `wanted`, as `ImageFile.read` gets it."""
        # Count the true cells above and to the left of each corner. Differences then give those in each box.
        counts = np.zeros((wanted.shape[0] + 1, wanted.shape[1] + 1), np.int32)
        counts[1:, 1:] = wanted.cumsum(axis=1, dtype=np.int32).cumsum(axis=0, dtype=np.int32)
        for axis in (1, 0):  # The columns come first, as thin strips have more rows than `wanted` does.
            side = self.shape[axis]
            starts = np.arange(self._counts[axis]) * side
            first = np.maximum(starts - margin, 0) // WANTED_CELL
            end = np.minimum(-(-(starts + side + margin) // WANTED_CELL), wanted.shape[axis])
            counts = counts.take(end, axis) - counts.take(first, axis)
        found = np.flatnonzero(counts).tolist()
        return [plane * self.per_plane + index for plane in range(self.planes) for index in found]

    def series(self, length: int) -> list[range]:
        """All the segments in order, cut into runs of this length."""
        every = range(len(self))
        return [every[first : first + length] for first in every[::length]]
