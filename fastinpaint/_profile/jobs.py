"""The two things that can be profiled: an array in memory, and a file with its reading and writing."""

from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._api import inpaint
from .._arrays.inputs import as_mask, as_real, find_channel_axis, fit_mask, is_masked
from .._arrays.solve import channels_last
from .._files.formats import TIFF, ZARR, Format, open_image
from .._filling.file import Settings, fill_file, find_holes
from .._masks.mask import Mask
from .._methods import Method
from .._solver.stopwatch import Stopwatch


class Picture(NamedTuple):
    """What the peers are given, and what the convergence is recorded on."""

    image: NDArray[Any]  # (height, width, channels)
    hole: NDArray[np.bool_]


@dataclass
class ArrayJob:
    image: Any
    mask: Any
    method: Method
    channel_axis: int | None
    workers: int

    def run(self, stopwatch: Stopwatch) -> None:
        with stopwatch.filling():
            inpaint(
                self.image,
                self.mask,
                method=self.method,
                channel_axis=self.channel_axis,
                workers=self.workers,
            )

    def hole_pixels(self) -> int:
        return int(np.count_nonzero(self.picture().hole))

    def picture(self) -> Picture:
        array = as_real("image", self.image)
        axis = find_channel_axis(array.shape, self.channel_axis)
        image = channels_last(array, axis)
        if self.mask is not None:
            mask = as_mask(self.mask)
            return Picture(image, mask.reshape(fit_mask(mask.shape, array.shape, axis)) != 0)
        if is_masked(self.image) and np.ma.is_masked(self.image):
            return Picture(image, np.asarray(channels_last(self.image.mask, axis).any(2)))
        return Picture(image, np.isnan(image).any(2))


@dataclass
class FileJob:
    image: Path
    mask: Path | NDArray[Any] | None
    settings: Settings
    workers: int
    output: Path | None = None  # if None, the result is written to a temporary folder
    target: Format | None = None
    notes: list[str] = field(default_factory=list)

    def run(self, stopwatch: Stopwatch) -> None:
        settings = self.settings
        with stopwatch.stage("read"), open_image(self.image, settings.max_pixels) as source:
            self._drawn = None if self.mask is None else Mask(self.mask, settings.holes, settings.max_pixels)
            with stopwatch.stage("write"), TemporaryDirectory(prefix="fastinpaint-") as folder:
                target = self.target or (TIFF if source.format is ZARR else source.format)
                output = self.output or Path(folder, self.image.stem + target.suffixes[0])
                self._result = fill_file(source, self._drawn, output, target, settings, self.workers)
        self.notes += self._drawn.notes if self._drawn else []
        self.notes += [f"{self.image}: {note}" for note in self._result.notes]

    def hole_pixels(self) -> int:
        return self._result.pixels

    def picture(self) -> Picture:
        """The first page that the mask fits."""
        with open_image(self.image, self.settings.max_pixels) as source:
            index = 0 if self._drawn is None else self._drawn.fitting_pages(source.sizes).index(True)
            page = source.read(index)
        groups = find_holes(page, index, self._drawn, self.settings.holes, [])
        return Picture(page.direct().pixels, np.any([holes.mask for _, holes in groups], 0))
