"""Boxes of a Zarr array."""

import math
from typing import Any

import numpy as np

from ..._base.boxes import Box
from ..page import Page
from ..parts.raster import Raster
from . import bounded
from .file import ZarrFile, as_page, file_shape

READ_AT_ONCE = 1024  # pixels each way. Zarr decodes many chunks together, so large ones go one by one


class ZarrRaster(Raster):
    def __init__(self, image: ZarrFile, index: int) -> None:
        super().__init__(image.path)
        self.array, self.planes, self.index, self._gaps = image.array, image.planes, index, image.gaps
        self.size, self.segment = image.sizes[index], image.planes.spatial(image.array.chunks)
        self.file_shape = image.planes.spatial(file_shape(image.array))

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (ZarrRaster,), vars(self)  # an array is pickled as its path and its header

    @property
    def segment_bytes(self) -> int:
        own = self.file_shape[0] * self.file_shape[1] * self.size.channels
        return max(own, math.prod(file_shape(self.array))) * self.size.itemsize

    def _read(self, box: Box) -> Page:
        pixels = np.empty((*box.shape, self.size.channels), self.array.dtype.newbyteorder("="))
        for part in box.cut(*(side * max(READ_AT_ONCE // side, 1) for side in self.segment)):
            samples = bounded.read(self.array, self.planes.selection(self.index, *part.within(Box())))
            pixels[part.within(box)] = self.planes.pixels(samples)
        return as_page(self.planes, pixels, self._gaps)


def rasters(image: ZarrFile) -> list[list[ZarrRaster]]:
    """A level of a pyramid may stand for several pages, so it belongs to none."""
    return [[ZarrRaster(image, index)] for index in range(len(image.sizes))]
