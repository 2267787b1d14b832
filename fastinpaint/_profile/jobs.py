"""The two things that can be profiled: an array in memory, and a file with its reading and writing."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._api import inpaint, read_arguments
from .._arrays.grow import grow_holes
from .._arrays.holes import Holes
from .._arrays.inputs import is_masked
from .._arrays.layout import stacked, stacked_mask
from .._base.boxes import Box
from .._base.checks import Grow
from .._base.memory import available_memory
from .._base.pool import Pool
from .._base.stopwatch import READ, WRITE, Idle
from .._files.formats import TIFF, Format
from .._files.problems import FileProblem
from .._filling.file import fill_file
from .._filling.interface import PageRepair, Watcher
from .._filling.result import FileResult
from .._filling.route import Memory, open_for_filling
from .._filling.settings import FillSettings
from .._methods import Method

COPIES_TO_COMPARE = 6  # of a page, that comparing or plotting it may hold at once


class SamplePicture(NamedTuple):
    """What the peers are given, and what the convergence is recorded on."""

    image: NDArray[Any]  # (height, width, channels)
    hole: NDArray[np.bool_]


@dataclass
class ArrayJob:
    """A call of `inpaint` with these arguments."""

    image: Any
    mask: Any
    method: Method
    channel_axis: int | None
    grow: Grow
    workers: int

    def run(self, stopwatch: Idle) -> None:
        with stopwatch.filling():
            inpaint(
                self.image,
                self.mask,
                method=self.method,
                channel_axis=self.channel_axis,
                workers=self.workers,
                grow=self.grow,
            )

    def hole_pixels(self) -> int:
        return sum(int(np.count_nonzero(picture.hole)) for picture in self._pictures())

    def picture(self) -> SamplePicture:
        """The image, or the first picture of a stack."""
        return next(self._pictures())

    def _pictures(self) -> Iterator[SamplePicture]:
        with warnings.catch_warnings(action="ignore"):  # the fill has given them
            image, mask, axes = read_arguments(self.image, self.mask, self.channel_axis)
        pictures = stacked(np.ma.getdata(image), axes)
        if mask is not None:
            holes = stacked_mask(np.asarray(mask), image.shape, axes) != 0
        elif is_masked(image) and np.ma.is_masked(image):
            holes = stacked(np.ma.getmaskarray(image), axes).any(axis=-1)
        else:
            holes = np.isnan(pictures).any(axis=-1)
        holes = np.broadcast_to(holes, pictures.shape[:-1])
        for place in np.ndindex(pictures.shape[:-3]):
            groups = [Holes(holes[place].copy())]
            (grown,) = grow_holes(groups, pictures[place], self.grow, workers=self.workers)
            yield SamplePicture(pictures[place], grown.mask)


@dataclass
class FileJob:
    """The work of `fastinpaint fill` on one file."""

    image: Path
    mask: Path | NDArray[Any] | None
    settings: FillSettings
    workers: int
    memory: int | None = None
    output: Path | None = None  # if None, the result is written to a temporary folder
    target: Format | None = None
    notes: list[str] = field(default_factory=list)

    def run(self, stopwatch: Idle) -> None:
        self._result = self._fill(stopwatch, self.settings, self.output)
        self.notes += [f"{self.image}: {note}" for note in self._result.notes]

    def run_again(self) -> None:
        """Do the same work, but leave nothing behind."""
        self._fill(Idle(), self._without_saved_mask(), None)

    def hole_pixels(self) -> int:
        return self._result.pixels

    def picture(self) -> SamplePicture:
        """The first page that is filled, as it was before."""
        found: list[SamplePicture] = []

        def keep_first(page: PageRepair) -> None:
            if found:
                return
            if COPIES_TO_COMPARE * page.size.nbytes > available_memory():
                cause = "it is too large to hold in memory: profile it without --compare and --plot"
                raise FileProblem(self.image, cause)
            whole = Box(0, 0, page.size.height, page.size.width)
            found.append(SamplePicture(page.before(whole).direct().pixels, np.array(page.holes(whole))))

        self._fill(Idle(), replace(self._without_saved_mask(), dry_run=True), None, keep_first)
        return found[0]

    def _without_saved_mask(self) -> FillSettings:
        return replace(self.settings, holes=replace(self.settings.holes, save_mask=None))

    def _fill(
        self, stopwatch: Idle, settings: FillSettings, output: Path | None, watcher: Watcher | None = None
    ) -> FileResult:
        memory = Memory.of(self.memory)
        opening = open_for_filling(self.image, self.target, settings, memory, mask=self.mask)
        with stopwatch.stage(READ), opening as opened:
            if self.target is None and opened.target.is_folder and not opened.streamed:
                opened = replace(opened, target=TIFF)
            with stopwatch.stage(WRITE), TemporaryDirectory(prefix="fastinpaint-") as folder:
                output = output or Path(folder, self.image.stem + opened.target.suffixes[0])
                pool = Pool(self.workers, memory.budget)
                return fill_file(opened, self.mask, output, pool, watcher=watcher)
