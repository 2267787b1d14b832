"""The route of a file whose pages are each held whole."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._arrays.empty import empty_channels, without_channels
from .._arrays.fill import fill_region
from .._arrays.holes import Holes, any_hole
from .._base.boxes import Box
from .._base.stopwatch import FIND, READ, current_stopwatch
from .._files.atomic import atomic_write
from .._files.image_file import Metadata
from .._files.page import Page
from .._masks.cautions import cautions, planes_to_repeat
from .._masks.fitting import GivenMask, MaskSource
from .._masks.held_holes import HeldHoles
from .._masks.holes import reads_pixels
from .._masks.marking import Marking
from .._masks.mask import HeldMask, MarkedHoles
from .._masks.sweep import HeldMarks, HeldSweep, Marks
from .._methods import DEFAULT, Method
from .finders import finders_for
from .fringe import fringe_notes, may_leave_fringe
from .interface import PageRepair
from .page import cropped, empty_notes, sheds_palette, store_filled, without_unseen, working_page
from .route import OpenedFile
from .wanted import fills_locally, wanted_cells


class InMemory:
    """A `Route`, whose form of a page is a `Page`."""

    def __init__(
        self,
        opened: OpenedFile,
        mask: MaskSource | HeldMask | None,
        output: Path,
        workers: int,
        protect: MaskSource | HeldMask | None = None,
        is_watched: bool = False,
    ) -> None:
        self._opened, self._settings, self._output, self._workers = opened, opened.settings, output, workers
        self._is_watched = is_watched
        opened.image.workers = workers
        self._stopwatch = current_stopwatch()
        with self._stopwatch.stage(READ):
            held = self._held(mask, protects=False), self._held(protect, protects=True)
        self._holes = HeldHoles(opened.image.sizes, opened.settings.holes, *held, workers)
        self.finders = finders_for(opened)
        self._checks_fringe = mask is not None  # until a page has been checked

    def _held(self, mask: MaskSource | HeldMask | None, protects: bool) -> HeldMask | None:
        if mask is None or isinstance(mask, HeldMask):
            return mask
        return HeldMask(mask, self._settings.holes, self._settings.opening, protects)

    @property
    def masks(self) -> list[GivenMask]:
        return [*self._holes.masks]

    def keep(self, index: int) -> Page:
        with self._stopwatch.stage(READ):
            return self._opened.image.read(index)

    def _read_with_holes(self, index: int, method: Method, notes: list[str]) -> tuple[Page, MarkedHoles]:
        """Decode a page and find its holes. If the masks alone give those, only parts are decoded."""
        options, finders = self._settings.holes, self.finders.of_page(index)
        found = None

        def choose_cells(blank: Page) -> np.ndarray | None:
            nonlocal found
            if reads_pixels(blank, options) or not fills_locally(blank, method):
                return None
            with self._stopwatch.stage(FIND):
                found = self._holes.of_page(blank, index, finders, notes)
            with self._stopwatch.filling():  # it makes the plans that the fill will use
                return wanted_cells(found.groups, method, self._workers)

        needs_all = self._is_watched or self._opened.is_converted or not self._holes.come_from_masks(finders)
        with self._stopwatch.stage(READ):
            page = self._opened.image.read(index, None if needs_all else choose_cells)
        if self._opened.is_converted and sheds_palette(page):
            page = page.direct()
        return page, found or self._holes.of_page(page, index, finders, notes)

    def fill(self, index: int, notes: list[str]) -> tuple[Page, PageRepair]:
        method = self._opened.method_for(index, notes)
        page, (marking, groups) = self._read_with_holes(index, method, notes)
        original = page
        if self._is_watched:
            original = replace(page, pixels=page.pixels.copy())
        with self._stopwatch.filling():
            work = working_page(page, method, marking.own_channels)
            empty = empty_channels(work.pixels, groups)
        notes += empty_notes(empty, marking.own_channels)
        groups = without_channels(groups, empty)
        planes = self._judge_holes(page, marking, groups, empty, notes)
        groups = [holes for holes in groups if holes.count]
        if groups and (self._is_watched or not self._settings.dry_run):
            with self._stopwatch.filling():
                self._fill_holes(page, work, groups, method)
                self._fill_companions(page)
        size = self._opened.image.sizes[index]
        before, after = partial(_read, original), partial(_read, page)
        return page, PageRepair(index, size, _count(groups), planes, before, after)

    def _judge_holes(
        self, page: Page, marking: Marking, groups: list[Holes], empty: np.ndarray, notes: list[str]
    ) -> Marks | None:
        """Add the warnings about a page's holes to `notes`, and return their planes if anyone wants them."""
        window = HeldSweep(page).window()
        notes += sorted(cautions(marking, window, groups))
        if self._checks_fringe and groups[0].count and may_leave_fringe(self._opened, marking):
            self._checks_fringe = False
            notes += fringe_notes(self._opened, page, groups[0])
        if marking.options.save_mask is None and not self._is_watched:
            return None
        return HeldMarks(planes_to_repeat(marking, window, groups, np.flatnonzero(empty).tolist()))

    def _fill_holes(self, page: Page, work: Page, groups: list[Holes], method: Method) -> None:
        """Fill the working page, and put the result into `page`."""
        to_fill = without_unseen(work, groups)
        if any(holes.leaves_nothing for holes in to_fill):
            to_fill = groups  # even the colour under transparent pixels is better than nothing
        for holes in to_fill:
            if holes.channels is None:
                fill_region(work.pixels, holes.region, method, self._workers, overwrite=True)
            else:
                pixels = work.pixels.take(holes.channels, axis=2)
                fill_region(pixels, holes.region, method, self._workers, overwrite=True)
                work.pixels[..., holes.channels] = pixels
        store_filled(page, work, groups, method)

    def _fill_companions(self, page: Page) -> None:
        """Fill the same places in the pictures that lie over a page, such as a gain map."""
        if self._opened.is_converted or self._settings.dry_run:
            return
        for companion in self._opened.image.companions(page):
            assert companion.changed is not None
            fill_region(
                companion.pixels, Holes(companion.changed).region, DEFAULT, self._workers, overwrite=True
            )

    def describe(self, filled: Page) -> Page:
        return filled

    def destination(self) -> AbstractContextManager[BinaryIO]:
        return atomic_write(self._output)

    def rewrite(self, place: BinaryIO, pages: Iterator[Page]) -> list[str]:
        self._opened.image.rewrite(place, pages, self._workers)
        return self._opened.image.notes

    def create(self, place: BinaryIO, filled: Page, converted: Page, metadata: Metadata) -> None:
        self._opened.target.codec.create(place, converted, metadata, self._workers)


def _read(page: Page, box: Box) -> Page:
    return cropped(page, box.within(Box()))


def _count(groups: list[Holes]) -> int:
    """Return how many pixels are a hole in any of the groups."""
    if len(groups) <= 1:
        return sum(holes.count for holes in groups)
    return int(np.count_nonzero(any_hole(groups)))
