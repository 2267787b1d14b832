"""A filled page on its way to another format, box by box."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._base.boxes import Box
from ..convert import conversion_orientation, convert
from ..formats import Format
from ..image_file import Metadata, Size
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

    @cached_property
    def _size(self) -> Size:
        """The size of the filled page, with the orientation by which the conversion turns it."""
        raster = self.filled.raster
        return raster.size._replace(orientation=conversion_orientation(raster.template(), self.target))

    @property
    def whole(self) -> Box:
        return Box(0, 0, *self._size.shown)

    def pixels(self, box: Box) -> np.ndarray:
        page = self.filled.read(self._size.stored_box(box))
        return convert(page, Metadata(), self.target)[0].pixels
