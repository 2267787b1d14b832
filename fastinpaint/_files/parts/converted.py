"""A filled page on its way to another format, box by box."""

from dataclasses import dataclass

import numpy as np

from ..._base.boxes import Box
from ..convert import convert
from ..formats import Format
from ..image_file import Metadata
from ..page import Page
from .filled import Filled

TILE_SIDE = 512  # of a new TIFF's tiles, and of a new Zarr array's chunks


@dataclass(frozen=True)
class ConvertedPage:
    """A streamed format holds any numbers, so no box's conversion depends on another's."""

    filled: Filled
    target: Format
    template: Page  # says what the converted samples mean
    metadata: Metadata

    @property
    def whole(self) -> Box:
        return Box(0, 0, *self.filled.raster.size.shown)

    def pixels(self, box: Box) -> np.ndarray:
        page = self.filled.read(self.filled.raster.size.stored_box(box))
        return convert(page, Metadata(), self.target)[0].pixels
