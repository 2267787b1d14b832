"""A Zarr store, whose pages are the planes of one array."""

import math
import os
from functools import cached_property
from typing import Any, BinaryIO

import numpy as np
import zarr

from ..._base.meaning import Meaning
from ..image_file import BANDS_TO_A_PIXEL, LEAST_STORED_SHARE, Metadata, Size, check_piece
from ..library.planes import ArrayFile, Planes
from ..page import Model, Page
from ..problems import Refused
from . import bounded, store

CHUNK_PIXELS = 50_000  # Looking for a chunk takes about as long as reading this many pixels.


def file_shape(array: Any) -> tuple[int, ...]:
    """Return the shape of the part of an array that one file holds: a shard, or else a chunk."""
    return array.shards or array.chunks


def as_page(planes: Planes, pixels: np.ndarray, meaning: Meaning) -> Page:
    """Make a page of pixels from an array. Only bytes are guessed to be a photograph.

    Three or four deeper channels come from a microscope or a satellite, and are bands.
    """
    return planes.page(pixels, meaning, may_be_photograph=planes.has_bands_last and pixels.dtype == np.uint8)


class ZarrFile(ArrayFile):
    def _open(self) -> None:
        self._root: Any = zarr.open(self.path.absolute(), mode="r")
        self.levels = store.find_levels(self._root, self.options.variable)
        self.array = array = self.levels[0]
        if any(level.ndim != array.ndim or not all(level.shape) for level in self.levels[1:]):
            raise Refused("the levels of its pyramid do not have the same axes")
        planes = Planes.find(array.shape, array.dtype, self.options, self.notes, store.dimensions(array))
        self.meaning = store.meaning_of(array, planes.depth)
        for level in self.levels:
            check_piece("chunks", math.prod(level.chunks) * level.dtype.itemsize, array.nbytes)
        self.lay(planes)

    @cached_property
    def _claimed_files(self) -> int:
        sides = zip(self.array.shape, file_shape(self.array), strict=True)
        return math.prod(math.ceil(size / side) for size, side in sides)

    @cached_property
    def _stored_files(self) -> int:
        names = (name for _, _, files in os.walk(store.folder_of(self.array)) for name in files)
        return sum(name != "zarr.json" and not name.startswith(".") for name in names)  # all but metadata

    @property
    def stored_share(self) -> float:
        return self._stored_files / self._claimed_files

    def claimed_sizes(self) -> list[Size]:
        return [self.planes.joined().size(0)]

    def check_size(self, max_pixels: float) -> None:
        """Also refuse a store that claims far more chunks than it has, as looking for them takes time."""
        pixels = math.prod(self.array.shape) // min(self.planes.depth, BANDS_TO_A_PIXEL)
        pixels = max(pixels, self._claimed_files * CHUNK_PIXELS)
        if pixels > max_pixels and self.stored_share < LEAST_STORED_SHARE:
            raise Refused(
                f"its header claims a shape of {self.array.shape}, but it holds only {self._stored_files:,} "
                f"of {self._claimed_files:,} chunks: if that is right, give --max-pixels {pixels}"
            )
        super().check_size(max_pixels)

    def join_chunks(self, pixel_bytes: int) -> None:
        planes = self.planes
        no_pixels = np.empty((0, 0, planes.depth), bounded.sample_dtype(self.array))
        template = as_page(planes, no_pixels, self.meaning)
        if template.model is not Model.GREY or template.alpha is not None:
            return  # colours have rules of their own for gaps
        extents = list(file_shape(self.array))
        pictures_allowed = pixel_bytes // (planes.depth * planes.itemsize)
        for axis in reversed(planes.stack):
            extents[axis] = max(min(extents[axis], planes.shape[axis], pictures_allowed), 1)
            pictures_allowed //= extents[axis]
        self.lay(planes.spanning(extents))

    def _decode(self, index: int) -> Page:
        pixels = self.planes.pixels(bounded.read(self.array, self.planes.selection(index)))
        return as_page(self.planes, np.ascontiguousarray(pixels), self.meaning)

    def metadata(self) -> Metadata:
        stranded = []
        if self.array.attrs.keys() - {"nodata"} or self.array.path or store.coordinates(self.array):
            stranded.append("attributes and coordinates")
        if len(self.levels) > 1:
            stranded.append("overviews")
        return Metadata(stranded=stranded + self.lost_shape())

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        raise Refused("only fill and batch write Zarr: choose another format, such as TIFF")
