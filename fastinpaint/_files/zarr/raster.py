"""Boxes of a Zarr array."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.boxes import Box
from ..page import Page
from ..parts.raster import Raster
from . import bounded
from .file import ZarrFile, as_page, file_shape

READ_AT_ONCE = 1024  # Zarr decodes all chunks of a read together, so one spans only this many pixels a side.


class ZarrRaster(Raster):
    """The page with this `index` among the planes of an array."""

    def __init__(self, image: ZarrFile, index: int) -> None:
        super().__init__(image.path)
        self.array, self.index = image.array, index
        # Every task on a cluster carries the raster, and none needs the coordinates, which may be long.
        self.planes = replace(image.planes, coordinates=None)
        self._meaning = image.meaning
        self.size = image.sizes[index]._replace(coordinates=None)
        self.segment = image.planes.spatial(image.array.chunks)
        self.file_shape = image.planes.spatial(file_shape(image.array))

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (ZarrRaster,), vars(self)  # an array is pickled as its path and its header

    @property
    def segment_bytes(self) -> int:
        """One file of the store is decoded whole, even if it holds planes of other pages too."""
        of_this_page = math.prod(self.file_shape) * self.size.channels
        return max(of_this_page, math.prod(file_shape(self.array))) * self.size.itemsize

    def _read(self, box: Box) -> Page:
        pixels = np.empty((*box.shape, self.size.channels), bounded.sample_dtype(self.array))
        sides = [side * max(READ_AT_ONCE // side, 1) for side in self.segment]
        for part in box.cut(*sides):
            samples = bounded.read(self.array, self.planes.selection(self.index, *part.within(Box())))
            pixels[part.within(box)] = self.planes.pixels(samples)
        return as_page(self.planes, pixels, self._meaning)


def rasters(image: ZarrFile) -> list[list[ZarrRaster]]:
    """Return a raster for each page, and no overviews, since a pyramid's level may stand for several."""
    return [[ZarrRaster(image, index)] for index in range(len(image.sizes))]
