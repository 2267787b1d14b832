"""Boxes of a Zarr array."""

import numpy as np

from ..._blocks.boxes import Box
from ..page import Page
from ..parts.raster import Raster
from .file import Plane, ZarrFile

READ_AT_ONCE = 1024  # pixels each way. Zarr decodes many chunks together, so large ones go one by one


class ZarrRaster(Raster):
    def __init__(self, image: ZarrFile, level: int, plane: Plane) -> None:
        super().__init__(image.path, (0, level), image.options)
        self.plane, self.size, self.is_overview = plane, plane.size, level > 0
        self.segment = plane.spatial(plane.array.chunks)
        self.file_shape = plane.spatial(plane.array.shards or plane.array.chunks)  # of what is written whole

    @property
    def segment_bytes(self) -> int:
        return self.file_shape[0] * self.file_shape[1] * self.size.channels * self.size.itemsize

    def _read(self, box: Box) -> Page:
        pixels = np.empty((*box.shape, self.size.channels), self.plane.array.dtype.newbyteorder("="))
        step = [side * max(READ_AT_ONCE // side, 1) for side in self.segment]
        for part in box.cut(*step):
            pixels[part.within(box)] = self.plane.samples(*part.within(Box()))
        return self.plane.as_page(pixels)


def rasters(image: ZarrFile) -> list[list[ZarrRaster]]:
    return [[ZarrRaster(image, level, plane) for level, plane in enumerate(image.planes)]]
