"""A page or an overview of which any box can be read by itself."""

import os
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..._base.boxes import Box
from ..._base.stopwatch import READ, current_stopwatch
from ..formats import open_image
from ..image_file import ImageFile, Size
from ..options import DEFAULTS, OpenOptions
from ..page import Page
from ..problems import blame


class Raster(ABC):
    """Threads may share one. It is pickled as its place in its file, which a worker opens for itself."""

    size: Size
    segment: tuple[int, int]  # the rows and columns that are decoded together
    is_overview = False
    is_on_disk = True  # so that the workers of a cluster can read it

    def __init__(self, path: Path, number: tuple[int, int] = (0, 0), options: OpenOptions = DEFAULTS) -> None:
        """`number` says where `rasters_of` lists it: its page, and its place in the list of that page."""
        self.path, self._number, self._options = path, number, options
        self._token = os.urandom(8)

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self.path.absolute(), self._options, self._token, self._number)

    @property
    def whole(self) -> Box:
        return Box(0, 0, self.size.height, self.size.width)

    @property
    def segment_bytes(self) -> int:
        """The memory that the smallest piece takes that can be decoded by itself."""
        return self.segment[0] * self.segment[1] * self.size.channels * self.size.itemsize

    def check(self) -> None:  # noqa: B027 (most have nothing to check)
        """Raise if the header shows that the pixels cannot be read."""

    @abstractmethod
    def _read(self, box: Box) -> Page:
        """Decode a box, which may be empty, into a new array."""

    def read(self, box: Box) -> Page:
        """Return a box as a page whose pixels are the caller's own, in C order."""
        with current_stopwatch().stage(READ), blame(self.path, "its pixels cannot be decoded"):
            page = self._read(box)
        page.orientation = self.size.orientation
        return page

    def template(self) -> Page:
        """A page of no pixels, which says what they mean."""
        return self.read(Box())


class HeldRaster(Raster):
    """A page that is in memory, as one in a format with no strips or tiles must be."""

    segment, is_on_disk = (1, 1), False

    def __init__(self, path: Path, page: Page) -> None:
        super().__init__(path)
        self._page = page
        self.size = Size(*page.shape, page.pixels.shape[2], page.pixels.itemsize, page.orientation)

    def _read(self, box: Box) -> Page:
        return replace(self._page, pixels=self._page.pixels[box.within(Box())].copy())


class DirectRaster(Raster):
    """The colours of a raster that has a palette."""

    def __init__(self, indexed: Raster) -> None:
        super().__init__(indexed.path)
        self._indexed, self.segment, self.is_on_disk = indexed, indexed.segment, indexed.is_on_disk
        pixels = indexed.template().direct().pixels
        self.size = indexed.size._replace(channels=pixels.shape[2], itemsize=pixels.itemsize)

    def __reduce__(self) -> tuple[Any, ...]:
        return DirectRaster, (self._indexed,)

    @property
    def segment_bytes(self) -> int:
        return self._indexed.segment_bytes

    def _read(self, box: Box) -> Page:
        return self._indexed.read(box).direct()


def rasters_of(image: ImageFile) -> list[list[Raster]]:
    """For each page of a file in a streamed format: the page, then whatever belongs to it."""
    with blame(image.path, f"the {image.format.name} header is damaged"):
        return image.format.module("raster").rasters(image)


@lru_cache(maxsize=8)
def _opened(path: Path, options: OpenOptions, token: bytes) -> list[list[Raster]]:
    """A raster holds no file open. `token` keeps a worker from using the header of an earlier file."""
    with open_image(path, options) as image:
        return rasters_of(image)


def _reopened(path: Path, options: OpenOptions, token: bytes, number: tuple[int, int]) -> Raster:
    return _opened(path, options, token)[number[0]][number[1]]
