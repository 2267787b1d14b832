"""The route of a file whose pages arrive in windows."""

import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.boxes import Box
from ..._base.boxes.changes import mark
from ..._base.pool import Pool
from ..._files.atomic import atomic_write, scratch_folder
from ..._files.convert import convert
from ..._files.image_file import Metadata
from ..._files.page import Page, as_shown
from ..._files.parts.converted import ConvertedPage
from ..._files.parts.filled import Filled, refresh_overviews
from ..._files.parts.folders import atomic_folder
from ..._files.parts.raster import DirectRaster, HeldRaster, Raster, rasters_of
from ..._files.parts.scratch import Scratch
from ..._files.problems import blame
from ..._masks.finders.running import run_finders
from ..._masks.mask import MaskSource
from ..finders import finders_for
from ..page import sheds_palette
from ..route import OpenedFile
from ..saved_mask import FilledPixels
from ..sizing import most_pixel_bytes, size_blocks
from .mask import StreamedMask
from .passes import fill_raster
from .sweep import StreamedSweep
from .window import Marking


class Streamed(ExitStack):
    """Its form of a page is a list of what has changed: the page itself, then its overviews."""

    def __init__(self, opened: OpenedFile, mask: MaskSource | None, output: Path, pool: Pool) -> None:
        """Checks all that headers can tell, and only then makes its scratch folder."""
        super().__init__()
        image, settings = opened.image, opened.settings
        self._opened, self._output = opened, output
        self.mask = None if mask is None else StreamedMask(mask, settings, opened.memory)
        self.finders = finders_for(opened)
        has_pages = settings.holes.tells_pages_apart or (self.mask is not None and self.mask.has_pages)
        if not (opened.is_converted or has_pages):
            image.join_chunks(most_pixel_bytes(pool.memory, settings.method))
        with blame(image.path):
            self._rasters: list[list[Raster]] = (
                rasters_of(image) if image.format.streams else [[HeldRaster(image.path, image.read())]]
            )
            first = self._rasters[0][0]
            if opened.is_converted:
                convert(first.template(), Metadata(), opened.target)  # raises if it cannot be done
                self._rasters = [[DirectRaster(first) if sheds_palette(first.template()) else first]]
            self._blocks = [
                size_blocks(page, pool.memory, settings.holes.margin, settings.method)
                for page, *_ in self._rasters
            ]
        self._mask_pool, self._pool = pool, pool.reaching(first.travels)
        self._scratch = Scratch(self.enter_context(scratch_folder(output)))
        self._last_page: Scratch | None = None

    def keep(self, index: int) -> list[Filled]:
        return []

    def fill(self, index: int, notes: list[str]) -> tuple[list[Filled], int]:
        (raster, *others), settings, drawn = self._rasters[index], self._opened.settings, []
        with blame(self._output, "it cannot be written"):
            if self._last_page is not None:
                shutil.rmtree(self._last_page.folder, ignore_errors=True)
            self._last_page = scratch = self._scratch.inner(f"page-{index}")
            if self.mask is not None:
                drawn.append(self.mask.bits(index, raster, self._scratch, self._mask_pool))
        sweep = StreamedSweep(raster, *self._blocks[index], scratch, self._pool)
        findings = run_finders(self.finders.of_page(index), sweep, notes)
        options = replace(settings.holes, grow=settings.holes.grow or findings.widening)
        marking = Marking(raster, options, [*drawn, *findings.marks])
        filled, count = fill_raster(marking, settings.method, self._blocks[index], scratch, self._pool, notes)
        if not count and not self._opened.is_converted:
            return [], 0
        return [filled, *refresh_overviews(filled, others, self._pool, self._opened.image.notes)], count

    def filled_pixels(self, filled: list[Filled]) -> FilledPixels:
        def read(shown: Box) -> np.ndarray:
            if not filled:
                return np.zeros(shown.shape, bool)
            box = filled[0].raster.stored_box(shown)
            changed = np.zeros(box.shape, bool)
            for changes in filled[0].all_changes(box):
                mark(changed, changes.stretches_in(box))
            return as_shown(changed, filled[0].raster.size.orientation)

        return read

    def describe(self, filled: list[Filled]) -> Page:
        return filled[0].raster.template()

    def destination(self) -> AbstractContextManager[Any]:
        if self._opened.target.is_folder:
            return atomic_folder(self._output, self._scratch.folder)
        return atomic_write(self._output)

    def rewrite(self, place: Any, pages: Iterator[list[Filled]]) -> list[str]:
        image = self._opened.image
        return image.format.module("output").rewrite(
            place, image, self._rasters, pages, self._pool, self._output
        )

    def create(self, place: Any, filled: list[Filled], converted: Page, metadata: Metadata) -> None:
        target = self._opened.target
        target.module("output").create(
            place, ConvertedPage(filled[0], target, converted, metadata), self._pool
        )
