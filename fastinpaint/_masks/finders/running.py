"""Make the finders that the options ask for, and run them on a page."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, NamedTuple

from ..sweep import Marks, Sweep
from . import FinderRow
from .interface import Finder, SearchedFile, SkippedPage


class FileFinders:
    """The finders of each page of a file."""

    def __init__(self, file: SearchedFile, asked: Mapping[FinderRow, Mapping[str, Any]]) -> None:
        """`asked` has the options of each finder that is switched on. Raises if one cannot work here."""
        self._by_page: dict[int, list[Finder]] = {}
        self.skipped: dict[int, str | None] = {}  # the pages to leave, each with its `SkippedPage.reason`
        for row, options in asked.items():
            module, name = row.place.split(":")
            kind = getattr(import_module(f".{module}", __package__), name)
            for index, finder in enumerate(kind.for_pages(file, **options)):
                if isinstance(finder, SkippedPage):
                    self.skipped[index] = finder.reason
                else:
                    self._by_page.setdefault(index, []).append(finder)

    def of_page(self, index: int) -> list[Finder]:
        return self._by_page.get(index, [])

    def own_channels(self, index: int) -> tuple[int, ...]:
        """Return the channels of a page that any finder takes for its own."""
        return tuple(channel for finder in self.of_page(index) for channel in finder.own_channels)


class Findings(NamedTuple):
    marks: list[Marks]  # one for each finder
    widening: int  # the most that any of them asks for


def run_finders(finders: Sequence[Finder], sweep: Sweep, notes: list[str]) -> Findings:
    """Let each finder measure the page and mark it. Their warnings are added to `notes`."""
    height, width = sweep.shape
    all_marks, widening = [], 0
    for finder in finders:
        own_sweep = sweep.also_reading(finder.other_rasters)
        measured = finder.measure(own_sweep, notes)
        marks, count = own_sweep.mark(measured.activity, measured.mark, measured.margin)
        notes += measured.doubts(count, height * width)
        all_marks.append(marks)
        widening = max(widening, measured.widening)
    return Findings(all_marks, widening)
