"""The two things that can be profiled: an array in memory, and a file with its reading and writing."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._api import inpaint
from .._arrays.inputs import as_mask, as_real, find_channel_axis, fit_mask, is_masked
from .._arrays.layout import channels_last
from .._base.pool import Pool
from .._base.stopwatch import Stopwatch
from .._files.formats import TIFF, Format
from .._filling.file import fill_file
from .._filling.in_memory import InMemory
from .._filling.route import open_for_filling
from .._filling.settings import FillSettings
from .._methods import Method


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
    settings: FillSettings
    workers: int
    output: Path | None = None  # if None, the result is written to a temporary folder
    target: Format | None = None
    notes: list[str] = field(default_factory=list)

    def run(self, stopwatch: Stopwatch) -> None:
        """The file is held in memory, whatever its size."""
        with (
            stopwatch.stage("read"),
            open_for_filling(self.image, self.target, self.settings, None) as opened,
        ):
            if self.target is None and opened.target.is_folder:
                opened = replace(opened, target=TIFF)
            with stopwatch.stage("write"), TemporaryDirectory(prefix="fastinpaint-") as folder:
                output = self.output or Path(folder, self.image.stem + opened.target.suffixes[0])
                self._result = fill_file(opened, self.mask, output, Pool(self.workers, opened.memory.budget))
        self.notes += [f"{self.image}: {note}" for note in self._result.notes]

    def hole_pixels(self) -> int:
        return self._result.pixels

    def picture(self) -> Picture:
        """The first page that the mask fits."""
        with open_for_filling(self.image, None, self.settings, None) as opened:
            route = InMemory(opened, self.mask, Path(), self.workers, self.settings.holes.protect)
            index = 0 if route.mask is None else route.mask.fitting_pages(opened.image.sizes).index(True)
            page = route.keep(index)
        return Picture(
            page.direct().pixels, np.any([each.mask for each in route.holes(page, index, [])[1]], 0)
        )
