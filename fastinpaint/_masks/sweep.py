"""A pass over a page, for the rules that must see all of it, whether it is held whole or streamed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from .._base.boxes import Box
from .._files.page import Page
from .._files.parts.raster import Raster

T = TypeVar("T")


@dataclass(frozen=True)
class PageWindow:
    """One block of a page, with a margin around it. A page in memory is a single block."""

    box: Box  # where the window lies in the page as it is stored: the block and its margin
    block: Box  # the part that this window answers for; the blocks of a page cover it once
    read: Callable[[Box], Page]
    workers: int = 1  # how many threads the work on it may use

    @cached_property
    def page(self) -> Page:
        """The pixels of `box`, which are decoded on first use. They must not be changed."""
        return self.read(self.box)

    @property
    def inner(self) -> tuple[slice, slice]:
        """Where the block lies in an array of the window's shape."""
        return self.block.within(self.box)


class Marks(Protocol):
    """True or false for each pixel of a page, in one plane for all channels or in one for each."""

    def read(self, box: Box) -> np.ndarray:
        """Return the (planes, rows, columns) of a box. They must not be changed."""


@dataclass(frozen=True, eq=False)
class HeldMarks:
    """`Marks` in memory."""

    planes: np.ndarray

    def read(self, box: Box) -> np.ndarray:
        return self.planes[:, *box.within(Box())]


@dataclass(frozen=True)
class JoinedMarks:
    """One plane that is true where any plane of some other marks is."""

    marks: Marks

    def read(self, box: Box) -> np.ndarray:
        return in_any_plane(self.marks.read(box))[None]


class Sweep(Protocol):
    """Calls a function on a window around each block of a page.

    The calls may run on any thread, or on another machine. So `work` must be a function of a module, a
    method of a dataclass or a `partial` of either, and its result should be small. `name` is shown as the
    progress of a streamed page.
    """

    @property
    def shape(self) -> tuple[int, int]:
        """The height and width of the page as it is stored."""

    @property
    def template(self) -> Page:
        """A page that says what the samples mean, such as their dtype and model. It may have no pixels."""

    def also_reading(self, rasters: Sequence[Raster]) -> "Sweep":
        """Return a sweep for work that reads these rasters as well as the page."""

    def gather(
        self,
        name: str,
        work: Callable[[PageWindow], T],
        margin: int = 0,
        until: Callable[[T], bool] | None = None,
    ) -> list[T]:
        """Return each block's result, in reading order, up to the first for which `until` holds."""

    def mark(self, name: str, work: Callable[[PageWindow], np.ndarray], margin: int = 0) -> tuple[Marks, int]:
        """Keep what `work` marks in each block, and count the pixels that are marked.

        `work` returns booleans for its whole window: (rows, columns), or (channels, rows, columns) for a
        block whose channels differ.
        """


@dataclass(frozen=True)
class HeldSweep:
    """The `Sweep` of a page in memory, whose one window has every thread to itself."""

    page: Page
    workers: int = 1

    @property
    def shape(self) -> tuple[int, int]:
        return self.page.shape

    @property
    def template(self) -> Page:
        """It holds no view of the pixels, so that it may outlast them."""
        hidden = None if self.page.hidden is None else self.page.hidden[:0, :0].copy()
        return replace(self.page, pixels=self.page.pixels[:0, :0].copy(), hidden=hidden)

    def window(self) -> PageWindow:
        whole = Box(0, 0, *self.shape)
        return PageWindow(whole, whole, lambda box: self.page, self.workers)

    def also_reading(self, rasters: Sequence[Raster]) -> "HeldSweep":
        return self

    def gather(
        self,
        name: str,
        work: Callable[[PageWindow], T],
        margin: int = 0,
        until: Callable[[T], bool] | None = None,
    ) -> list[T]:
        return [work(self.window())]

    def mark(self, name: str, work: Callable[[PageWindow], np.ndarray], margin: int = 0) -> tuple[Marks, int]:
        marked = work(self.window()).reshape(-1, *self.shape)
        return HeldMarks(marked), count_marked(marked)


def count_marked(planes: np.ndarray) -> int:
    """Return how many pixels of (planes, rows, columns) are true in any plane."""
    return int(np.count_nonzero(in_any_plane(planes)))


def in_any_plane(planes: np.ndarray) -> np.ndarray:
    """Join (planes, rows, columns) into one plane. A single plane is not copied."""
    if len(planes) == 1:
        return planes[0]
    return np.asarray(planes.any(axis=0))
