"""Boxes of a TIFF page, from the strips or tiles that they touch."""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.boxes import Box
from ..options import DEFAULTS, OpenOptions
from ..page import Page
from ..parts.raster import Raster
from ..problems import Refused, blame
from .stored import Purpose, StoredImage


class TiffRaster(Raster):
    """A `StoredImage` as the streamed route reads it."""

    def __init__(
        self,
        stored: StoredImage,
        path: Path,
        number: tuple[int, int] = (0, 0),
        options: OpenOptions = DEFAULTS,
    ) -> None:
        super().__init__(path, number, options)
        self.stored, self.size = stored, stored.size
        self.is_overview = stored.purpose is Purpose.OVERVIEW
        self.mask: TiffRaster | None = None
        self.grid = stored.segments.grid
        self.segment = self.grid.shape
        self._problem: Refused | None = None
        try:
            stored.check()  # now, while the file is open
        except Refused as problem:  # it matters only if this directory is to be decoded
            self._problem = problem

    def check(self) -> None:
        if self._problem is not None:
            raise self._problem

    def _read(self, box: Box) -> Page:
        self.check()
        pixels = np.empty((*box.shape, self.size.channels), self.stored.dtype)
        for index in self.grid.touching(box):
            own = self.grid.box(index)
            shared = own & box
            target = pixels[*shared.within(box), self.grid.channels(index)]
            if shared == own:
                self.stored.decode_segment(index, target)
            else:
                target[...] = self.stored.samples(index)[shared.within(own)]
        page = self._as_page(pixels)
        if self.mask is not None:
            page.hidden = self.mask.read(box).pixels == 0
        return page

    def pick(self, rows: np.ndarray, columns: np.ndarray) -> Page:
        """Return the pixels where these rows and columns cross. Each segment is decoded at most once."""
        self.check()
        pixels = np.empty((len(rows), len(columns), self.size.channels), self.stored.dtype)
        grid_rows, grid_columns = rows // self.segment[0], columns // self.segment[1]
        with blame(self.path):
            for row, column in product(np.unique(grid_rows).tolist(), np.unique(grid_columns).tolist()):
                box = Box(row, column, row + 1, column + 1).times(*self.segment) & self.whole
                ys, xs = np.flatnonzero(grid_rows == row), np.flatnonzero(grid_columns == column)
                within = np.ix_(rows[ys] - box.top, columns[xs] - box.left)
                for index in self.grid.touching(box):
                    pixels[ys[:, None], xs, self.grid.channels(index)] = self.stored.samples(index)[within]
        return self._as_page(pixels)

    def _as_page(self, samples: np.ndarray) -> Page:
        self.stored.flip_lab_signs(samples)
        return self.stored.as_page(samples)


def rasters(image: Any) -> list[list[TiffRaster]]:
    """Return for each page of a `TiffFile` its raster, and then those that belong to it."""
    made = {
        stored: TiffRaster(stored, image.path, (page, place), image.options)
        for page, group in enumerate(image.groups)
        for place, stored in enumerate(group)
    }
    for stored, raster in made.items():
        raster.mask = made.get(stored.mask)
    return [[made[stored] for stored in group] for group in image.groups]
