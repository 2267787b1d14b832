"""The route of a file whose pages are each held whole."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._arrays.fill import fill_region
from .._base.boxes import Box
from .._base.stopwatch import current_stopwatch
from .._files.atomic import atomic_write
from .._files.image_file import Metadata
from .._files.page import Page, as_shown
from .._masks.finders.running import run_finders
from .._masks.holes import Holes, marked_holes, mask_decides, remarks, shaped
from .._masks.mask import HeldMask, MaskSource
from .._masks.sweep import HeldSweep
from .._methods import DEFAULT
from .finders import finders_for
from .page import judge_empty, sheds_palette, store_filled, without_channels, without_unseen, working_page
from .route import OpenedFile
from .saved_mask import FilledPixels


def _empty_channels(work: Page, found: list[Holes]) -> list[int]:
    """Those with holes and no data."""
    finite = np.isfinite(work.pixels) if work.pixels.dtype.kind == "f" else None
    finite = None if finite is None or finite.all() else finite
    return sorted(
        channel
        for each in found
        if each.count
        for channel in each.channels or range(work.pixels.shape[2])
        if each.leaves_nothing or (finite is not None and not (finite[..., channel] & each.known()).any())
    )


class InMemory:
    def __init__(
        self, opened: OpenedFile, mask: MaskSource | HeldMask | None, output: Path, workers: int
    ) -> None:
        self._opened, self._settings, self._output, self._workers = opened, opened.settings, output, workers
        self._stopwatch = current_stopwatch()
        if mask is not None and not isinstance(mask, HeldMask):
            with self._stopwatch.stage("read"):
                mask = HeldMask(mask, opened.settings.holes, opened.settings.opening)
        self.mask, self.finders = mask, finders_for(opened)

    def keep(self, index: int) -> Page:
        with self._stopwatch.stage("read"):
            return self._opened.image.read(index)

    def holes(self, page: Page, index: int, notes: list[str]) -> list[Holes]:
        if self.mask is not None:
            self.mask = self.mask.for_picture(page, notes)
        mask, options = self.mask, self._settings.holes
        finders = self.finders.of_page(index)
        if mask is not None and not finders and mask_decides(page, options):
            return [mask.holes(index, page)]
        findings = run_finders(finders, HeldSweep(page, self._workers), notes)
        options = replace(options, grow=options.grow or findings.widening)
        planes = [marks.read(Box(0, 0, *page.shape))[0] for marks in findings.marks]
        if mask is not None:
            planes.append(mask.marked(index, page))
        marked = reduce(np.logical_or, planes) if planes else None
        return [shaped(each, options) for each in marked_holes(page, marked, options)]

    def fill(self, index: int, notes: list[str]) -> tuple[Page, int]:
        page = self.keep(index)
        with self._stopwatch.stage("read"):
            if self._opened.is_converted and sheds_palette(page):
                page = page.direct()
            found = self.holes(page, index, notes)
        with self._stopwatch.filling():
            work = working_page(page, self._settings.method._scheme.stored_samples)
            empty = _empty_channels(work, found)
            notes += judge_empty(empty, work)
            found = without_channels(found, empty, work)
            notes += remarks(
                page, found, self._settings.holes, bool(self.mask or self.finders.of_page(index))
            )
            if not (found := [each for each in found if each.count]):
                return page, 0
            changed = self._fill_holes(page, work, found)
            for each in [] if self._opened.is_converted else self._opened.image.companions(page):
                assert each.changed is not None
                fill_region(each.pixels, Holes(each.changed).region, DEFAULT, self._workers, overwrite=True)
        return page, found[0].count if len(found) == 1 else int(np.count_nonzero(changed))

    def _fill_holes(self, page: Page, work: Page, found: list[Holes]) -> np.ndarray:
        seen = without_unseen(work, found)
        for holes in found if any(each.leaves_nothing for each in seen) else seen:
            pixels = work.pixels if holes.channels is None else work.pixels.take(holes.channels, axis=2)
            fill_region(pixels, holes.region, self._settings.method, self._workers, overwrite=True)
            if holes.channels is not None:
                work.pixels[..., holes.channels] = pixels
        return store_filled(page, work, found, copies=self._settings.method._scheme.stored_samples)

    def filled_pixels(self, filled: Page) -> FilledPixels:
        changed = np.broadcast_to(False, filled.shape) if filled.changed is None else filled.changed
        return lambda box: as_shown(changed, filled.orientation)[box.within(Box())]

    def describe(self, filled: Page) -> Page:
        return filled

    def destination(self) -> AbstractContextManager[BinaryIO]:
        return atomic_write(self._output)

    def rewrite(self, place: BinaryIO, pages: Iterator[Page]) -> list[str]:
        self._opened.image.rewrite(place, pages, self._workers)
        return self._opened.image.notes

    def create(self, place: BinaryIO, filled: Page, converted: Page, metadata: Metadata) -> None:
        self._opened.target.codec.create(place, converted, metadata, self._workers)
