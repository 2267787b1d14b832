"""What `fill_file` asks of a route, and what it gets back for each page."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._base.boxes import Box
from .._files.image_file import Metadata, Size
from .._files.page import Page
from .._masks.finders.running import FileFinders
from .._masks.fitting import GivenMask
from .._masks.sweep import Marks, in_any_plane


@dataclass(frozen=True)
class PageRepair:
    """What was done to one page. Boxes are of the page as it is stored. It lasts until the next is filled."""

    index: int
    size: Size
    count: int  # of the pixels that were filled
    planes: Marks | None  # of the holes; a streamed page keeps them only for --save-mask, or for a watcher
    before: Callable[[Box], Page]  # these two are right only if there is a watcher
    after: Callable[[Box], Page]

    def holes(self, box: Box) -> np.ndarray:
        """Return which (rows, columns) pixels of a box were filled, in any channel."""
        assert self.planes is not None
        return in_any_plane(self.planes.read(box))


Watcher = Callable[[PageRepair], object]


class Route(Protocol):
    """`InMemory` or `Streamed`. Each has its own form of a page, which it is handed back to write."""

    @property
    def masks(self) -> list[GivenMask]:
        """The mask of the holes and that of --protect, as far as they are given."""

    @property
    def finders(self) -> FileFinders: ...

    def fill(self, index: int, notes: list[str]) -> tuple[Any, PageRepair]:
        """Return a page with its holes filled, and what was done. Warnings are added to `notes`.

        In a dry run that nobody watches, the holes are only found. Raises `EmptyPage` if it has no data.
        """

    def keep(self, index: int) -> Any:
        """Return a page as it is."""

    def describe(self, filled: Any) -> Page:
        """Return what a conversion is decided on."""

    def destination(self) -> AbstractContextManager[Any]:
        """Return a place to write in, which becomes the output if all goes well."""

    def rewrite(self, place: Any, pages: Iterator[Any]) -> list[str]:
        """Write in the format of the input, and return notes on whatever is not kept."""

    def create(self, place: Any, filled: Any, converted: Page, metadata: Metadata) -> None:
        """Write in another format."""
