"""What a finder of holes is."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from ..._files.image_file import ImageFile
from ..._files.parts.raster import Raster
from ..sweep import PageWindow, Sweep


class SearchedFile(Protocol):
    """The file that is being filled, and a way to read other files that belong to it."""

    @property
    def image(self) -> ImageFile: ...

    def open_other(self, path: Path) -> AbstractContextManager[ImageFile]:
        """Open another file. The caller must check its size against the picture's before it is decoded."""

    def raster_of(self, other: ImageFile, index: int) -> Raster:
        """Return a page of another file, which can still be read once that is closed."""


class SkippedPage(NamedTuple):
    """A page on which a finder cannot work, and which is therefore left as it is."""

    reason: str | None = None  # ends the warning "page 2 ..."; None if the page deserves no warning


class Finder(ABC):
    """Finds the holes of one page: first it may `measure` the whole page, and then it must `mark` windows.

    A finder is a frozen dataclass, whose fields start with the options that its row in the table names. It is
    pickled for the workers of a cluster. It must mark the same pixels however the page is cut into blocks.
    """

    activity = "Finding the holes"  # what the progress of a streamed page shows

    @classmethod
    def for_pages(cls, file: SearchedFile, **options: Any) -> list[Self | SkippedPage]:
        """Return a finder for each page of a file, from its header. Raises `Refused` if no page will do."""
        return [cls(**options)] * len(file.image.sizes)

    @property
    def margin(self) -> int:
        """How many pixels `mark` must see on each side of a pixel. It is asked after `measure`."""
        return 0

    @property
    def widening(self) -> int:
        """By how many pixels the holes should grow, if the user has not said. It is asked after `measure`."""
        return 0

    @property
    def other_rasters(self) -> tuple[Raster, ...]:
        """Whatever it reads besides the page."""
        return ()

    @property
    def own_channels(self) -> tuple[int, ...]:
        """The channels of the page that only show where the holes are, and are no part of the picture."""
        return ()

    def measure(self, sweep: Sweep, notes: list[str]) -> Self:
        """Return a finder that knows what it must of the whole page, from any number of `sweep.gather`.

        It may add warnings to `notes`, or raise `Refused`.
        """
        return self

    @abstractmethod
    def mark(self, window: PageWindow) -> np.ndarray:
        """Return (rows, columns) booleans for a whole window. They need only be right within its block."""

    def doubts(self, marked: int, total: int) -> list[str]:
        """Return warnings about having marked so many of the page's `total` pixels."""
        return []
