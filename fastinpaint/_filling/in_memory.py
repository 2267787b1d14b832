"""The route of a file whose pages are each held whole."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._arrays.fill import fill_region
from .._files.atomic import atomic_write
from .._files.image_file import Metadata
from .._files.page import Page
from .._masks.holes import Holes, marked_holes, mask_decides, shaped
from .._masks.mask import HeldMask, MaskSource
from .._methods import DEFAULT
from .._solver.stopwatch import current_stopwatch
from .page import nothing_known, sheds_palette, store_filled, without_unseen, working_page
from .route import OpenedFile


class InMemory:
    def __init__(
        self, opened: OpenedFile, mask: MaskSource | HeldMask | None, output: Path, workers: int
    ) -> None:
        self._opened, self._settings, self._output, self._workers = opened, opened.settings, output, workers
        self._stopwatch = current_stopwatch()
        if mask is not None and not isinstance(mask, HeldMask):
            with self._stopwatch.stage("read"):
                mask = HeldMask(mask, opened.settings.holes, opened.settings.opening)
        self.mask = mask

    def keep(self, index: int) -> Page:
        with self._stopwatch.stage("read"):
            return self._opened.image.read(index)

    def holes(self, page: Page, index: int, notes: list[str]) -> list[Holes]:
        mask, options = self.mask, self._settings.holes
        if mask is not None and mask_decides(page, options):
            return [mask.holes(index, page.orientation)]
        drawn = None if mask is None else mask.marked(index, page.orientation)
        return [shaped(each, options) for each in marked_holes(page, drawn, options, notes)]

    def fill(self, index: int, notes: list[str]) -> tuple[Page, int]:
        page = self.keep(index)
        with self._stopwatch.stage("read"):
            if self._opened.is_converted and sheds_palette(page):
                page = page.direct()
            found = [each for each in self.holes(page, index, notes) if each.count]
        if not found:
            return page, 0
        with self._stopwatch.filling():
            changed = self._fill_holes(page, found)
            for each in [] if self._opened.is_converted else self._opened.image.companions(page):
                assert each.changed is not None
                fill_region(each.pixels, Holes(each.changed).region, DEFAULT, self._workers, overwrite=True)
        return page, found[0].count if len(found) == 1 else int(np.count_nonzero(changed))

    def _fill_holes(self, page: Page, found: list[Holes]) -> np.ndarray:
        if any(each.leaves_nothing for each in found):
            raise nothing_known()
        work = working_page(page)
        seen = without_unseen(work, found)
        for holes in found if any(each.leaves_nothing for each in seen) else seen:
            pixels = work.pixels if holes.channels is None else work.pixels.take(holes.channels, axis=2)
            fill_region(pixels, holes.region, self._settings.method, self._workers, overwrite=True)
            if holes.channels is not None:
                work.pixels[..., holes.channels] = pixels
        return store_filled(page, work, found)

    def describe(self, filled: Page) -> Page:
        return filled

    def destination(self) -> AbstractContextManager[BinaryIO]:
        return atomic_write(self._output)

    def rewrite(self, place: BinaryIO, pages: Iterator[Page]) -> list[str]:
        self._opened.image.rewrite(place, pages, self._workers)
        return self._opened.image.notes

    def create(self, place: BinaryIO, filled: Page, converted: Page, metadata: Metadata) -> None:
        self._opened.target.codec.create(place, converted, metadata, self._workers)
