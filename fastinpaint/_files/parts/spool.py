"""A page that can be decoded only from the top. Its rows go to a file of which any can be read."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.boxes import Box
from ..image_file import ImageFile
from ..page import Page
from ..problems import blame
from .raster import Raster

BAND_BYTES = 1 << 18  # So much is decoded, or read back, at a time.


class SpooledRaster(Raster):
    """The first page of a file that `has_bands`, decoded once into the file `spool`."""

    def __init__(self, image: ImageFile, spool: Path) -> None:
        super().__init__(image.path)
        self.size, self._spool = image.sizes[0], spool
        self._row_bytes = self.size.nbytes // self.size.height
        self.segment = max(BAND_BYTES // self._row_bytes, 1), self.size.width
        bands = image.bands(self.segment[0])
        with spool.open("wb") as file:
            for _ in range(0, self.size.height, self.segment[0]):
                with blame(image.path, f"the {image.format.name} data cannot be decoded"):
                    band = next(bands)
                file.write(np.ascontiguousarray(band.pixels).data)
        self._template = replace(band, pixels=band.pixels[:0, :0].copy())

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (SpooledRaster,), vars(self)  # a worker reads the spool, and not the image

    def _read(self, box: Box) -> Page:
        pixels = np.empty((*box.shape, self.size.channels), self._template.pixels.dtype)
        for part in box.cut(*self.segment):
            count = part.shape[0] * self._row_bytes // pixels.itemsize
            rows = np.fromfile(self._spool, pixels.dtype, count, offset=part.top * self._row_bytes)
            rows = rows.reshape(part.shape[0], self.size.width, -1)
            pixels[part.within(box)] = rows[:, box.left : box.right]
        return replace(self._template, pixels=pixels)
