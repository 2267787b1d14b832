"""Boxes of a TIFF page, from the strips or tiles that they touch."""

import copy
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION

from ..._base.boxes import Box
from ..directory import LONG, Directory
from ..options import DEFAULTS, OpenOptions
from ..page import Page
from ..parts.raster import Raster
from ..problems import Refused, blame, cut_short
from . import tags
from .segments import STRIP_BYTES, Segments
from .stored import Role, Stored


class TiffRaster(Raster):
    def __init__(
        self, stored: Stored, path: Path, number: tuple[int, int] = (0, 0), options: OpenOptions = DEFAULTS
    ) -> None:
        super().__init__(path, number, options)
        order, self.is_overview = stored.source.layout.order, stored.role is Role.OVERVIEW
        self.mask: TiffRaster | None = None
        self.stored, self.size, self.extents = stored, stored.size, stored.extents
        self.directory = Directory(dict(stored.directory.tags))
        self.segments, self.is_recut = Segments(self.directory, order), False
        self._problem: Refused | None = None
        try:
            decoder = stored.checked_decoder()
            if self.segments.compression == COMPRESSION.NONE and not self.segments.tiled:
                decoder = self._recut(decoder, order)
            # These may read the file, which is open only now.
            self._decode, self._jpeg = decoder.decode, (decoder.jpegtables, decoder.jpegheader)
        except Refused as problem:  # it matters only if this directory is to be decoded
            self._problem = problem
        self.segment = self.segments.shape

    def _recut(self, decoder: Any, order: str) -> Any:
        """Strips with no compression can be cut at any row, and are often as large as the page."""
        old, bits = self.segments.shape[0], decoder.bitspersample
        row_bytes = -(-self.size.width * decoder.shaped[4] * bits // 8) if isinstance(bits, int) else 0
        if old * row_bytes <= 4 * STRIP_BYTES:
            return decoder
        rows = max(STRIP_BYTES // row_bytes, 1)
        while old < self.size.height and old % rows:
            rows -= 1
        extents = []
        for index, (offset, length) in enumerate(self.extents[: len(self.segments)]):
            tall = self.box_of(index).shape[0]
            if length and offset + tall * row_bytes > self.stored.source.path.stat().st_size:
                raise cut_short()
            for top in range(0, tall, rows):
                extents.append((offset + top * row_bytes, min(rows, tall - top) * row_bytes if length else 0))
        self.directory.set(tags.ROWS_PER_STRIP, LONG, [rows])
        self.segments, self.extents, self.is_recut = Segments(self.directory, order), extents, True
        decoder = copy.copy(decoder)
        decoder.rowsperstrip = rows
        for cached in ("decode", "hash"):
            vars(decoder).pop(cached, None)
        return decoder

    def check(self) -> None:
        if self._problem is not None:
            raise self._problem

    def box_of(self, index: int) -> Box:
        rows, columns, _ = self.segments.place(index)
        return Box(rows.start, columns.start, rows.stop, columns.stop) & self.whole

    def stored_bytes(self, index: int) -> bytes:
        offset, length = self.extents[index]
        if not (offset and length):
            return b""
        with self.stored.source.path.open("rb") as file:  # its own handle, so threads need no lock
            file.seek(offset)
            data = file.read(length)
        if len(data) < length:
            raise cut_short()
        return data

    def samples(self, index: int) -> np.ndarray:
        """What one segment holds of the page, as (rows, columns, channels). It may be read-only."""
        (height, width), (tables, header) = self.box_of(index).shape, self._jpeg
        data = self.stored_bytes(index) or None
        samples, _, shape = self._decode(data, index, jpegtables=tables, jpegheader=header)
        if samples is None:
            blank = np.array(self.stored.blank, self.stored.decoder.dtype)
            samples = np.broadcast_to(blank, (1, height, width, shape[3]))
        samples = samples[0, :height, :width]
        return samples.view(np.uint8) if samples.dtype == bool else samples

    def _touching(self, box: Box) -> Iterator[int]:
        rows, columns = self.whole.divided(*self.segment).shape
        for first in range(0, len(self.segments) if box else 0, rows * columns):
            yield from (first + row * columns + column for row, column in box.divided(*self.segment).cells())

    def _read(self, box: Box) -> Page:
        self.check()
        pixels = np.empty((*box.shape, self.size.channels), self.stored.decoder.dtype)
        for index in self._touching(box):
            own, channels = self.box_of(index), self.segments.place(index)[2]
            pixels[*(own & box).within(box), channels] = self.samples(index)[(own & box).within(own)]
        page = self.stored.as_page(pixels)
        page.hidden = None if self.mask is None else self.mask.read(box).pixels == 0
        return page

    def pick(self, rows: np.ndarray, columns: np.ndarray) -> Page:
        """The pixels where these rows and columns cross."""
        self.check()
        pixels = np.empty((len(rows), len(columns), self.size.channels), self.stored.decoder.dtype)
        down, across = rows // self.segment[0], columns // self.segment[1]
        with blame(self.path):
            for row, column in product(np.unique(down).tolist(), np.unique(across).tolist()):
                box = Box(row, column, row + 1, column + 1).times(*self.segment) & self.whole
                (ys,), (xs,) = np.nonzero(down == row), np.nonzero(across == column)
                for index in self._touching(box):
                    values = self.samples(index)[np.ix_(rows[ys] - box.top, columns[xs] - box.left)]
                    pixels[ys[:, None], xs, self.segments.place(index)[2]] = values
        return self.stored.as_page(pixels)


def rasters(image: Any) -> list[list[TiffRaster]]:
    """Of a `TiffFile`."""
    made = {
        stored: TiffRaster(stored, image.path, (page, k), image.options)
        for page, group in enumerate(image.groups)
        for k, stored in enumerate(group)
    }
    for stored, raster in made.items():
        raster.mask = made.get(stored.mask)
    return [[made[stored] for stored in group] for group in image.groups]
