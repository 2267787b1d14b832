"""The route of a file whose pages arrive in windows."""

import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from ..._base.pool import Pool
from ..._base.stopwatch import WRITE, current_stopwatch
from ..._files.atomic import atomic_write, scratch_folder
from ..._files.convert import convert
from ..._files.image_file import Metadata
from ..._files.page import Page
from ..._files.parts.converted import ConvertedPage
from ..._files.parts.filled import Filled, refresh_overviews
from ..._files.parts.folders import atomic_folder
from ..._files.parts.raster import DirectRaster, HeldRaster, Raster, rasters_of
from ..._files.parts.scratch import Scratch
from ..._files.problems import blame
from ..._masks.fitting import GivenMask, MaskSource
from ..._masks.marking import Marking, mark_page
from ..._masks.mask import HeldMask
from ..._masks.sweep import Marks
from ..finders import finders_for
from ..fringe import fringe_notes, may_leave_fringe
from ..interface import PageRepair
from ..page import sheds_palette
from ..route import OpenedFile
from ..sizing import most_pixel_bytes, size_blocks
from .mask import StreamedMask
from .passes import PageSurvey, fill_page, survey_page
from .sweep import StreamedSweep
from .window import FileWindow, StreamedPage


class Streamed(ExitStack):
    """A `Route`, whose form of a page is a list of what has changed: the page itself, then its overviews."""

    def __init__(
        self,
        opened: OpenedFile,
        mask: MaskSource | HeldMask | None,
        output: Path,
        pool: Pool,
        protect: MaskSource | HeldMask | None = None,
        is_watched: bool = False,
    ) -> None:
        """Check all that headers can tell, and only then make the scratch folder."""
        super().__init__()
        settings = self._settings = opened.settings
        self._opened, self._output, self._is_watched = opened, output, is_watched
        self._mask = self._for_streaming(mask, pool, protects=False)
        self._protect = self._for_streaming(protect, pool, protects=True)
        self.finders = finders_for(opened)
        if not (opened.is_converted or self._tells_pages_apart()):
            opened.image.join_chunks(most_pixel_bytes(pool.memory, opened.method_for(0, [])))
        with blame(opened.image.path):
            self._rasters = self._open_rasters()
            self._blocks = [
                size_blocks(page, pool.memory, settings.holes.margin, opened.method_for(index, []))
                for index, (page, *_) in enumerate(self._rasters)
            ]
        self._mask_pool = pool  # a cluster may be able to read the mask, and yet not the picture
        self._pool = pool.reaching(self._rasters[0][0].is_on_disk)
        self._scratch = Scratch(self.enter_context(scratch_folder(output)))
        self._last_page: Scratch | None = None
        self._checks_fringe = mask is not None  # until a page has been checked

    def _for_streaming(
        self, mask: MaskSource | HeldMask | None, pool: Pool, protects: bool
    ) -> HeldMask | StreamedMask | None:
        """A batch's held mask serves as it is, unless tasks would carry it away or it needs the picture."""
        if mask is None:
            return None
        if isinstance(mask, HeldMask):
            if pool.cluster is None and not mask.may_be_copy:
                return mask
            mask = mask.source
        return StreamedMask(mask, self._settings, self._opened.memory, protects)

    def _tells_pages_apart(self) -> bool:
        """Whether the planes of a stack must stay pages, and not be joined for speed into one page."""
        by_masks = any(mask.tells_pages_apart for mask in (self._mask, self._protect) if mask is not None)
        return by_masks or self._settings.holes.tells_pages_apart or self._is_watched

    def _open_rasters(self) -> list[list[Raster]]:
        """Return, for each page that is written, the page and whatever belongs to it."""
        image = self._opened.image
        if not image.format.streams:  # it is being converted to a format that is always streamed
            rasters: list[list[Raster]] = [[HeldRaster(image.path, image.read())]]
        else:
            rasters = rasters_of(image)
        if not self._opened.is_converted:
            return rasters
        first = rasters[0][0]
        convert(first.template(), Metadata(), self._opened.target)  # raises if it cannot be done
        if sheds_palette(first.template()):
            first = DirectRaster(first)
        return [[first]]

    @property
    def masks(self) -> list[GivenMask]:
        return [mask for mask in (self._mask, self._protect) if mask is not None]

    def keep(self, index: int) -> list[Filled]:
        return []

    def fill(self, index: int, notes: list[str]) -> tuple[list[Filled], PageRepair]:
        raster, *others = self._rasters[index]
        sweep = StreamedSweep(raster, *self._blocks[index], self._fresh_scratch(index), self._pool)
        page = StreamedPage(raster, self._mark(index, sweep, notes), self._opened.method_for(index, notes))
        keeps_holes = self._is_watched or self._settings.holes.save_mask is not None
        survey = survey_page(page, sweep, keeps_holes, notes)
        self._check_fringe(survey, notes)
        filled = Filled(
            raster, sweep.grid, sweep.scratch, sweep.task_bytes, page.method._scheme.stored_samples
        )
        repair = PageRepair(index, raster.size, survey.count, survey.holes, raster.read, filled.read)
        if self._is_watched or not self._settings.dry_run:
            stopwatch = current_stopwatch()
            with stopwatch.filling(), stopwatch.stage("blocks"):
                fill_page(survey, filled, self._pool)
        if not (survey.count or self._opened.is_converted):
            return [], repair
        if self._settings.dry_run:
            return [filled], repair
        with current_stopwatch().stage(WRITE):
            overviews = refresh_overviews(filled, others, self._pool, self._opened.image.notes)
        return [filled, *overviews], repair

    def _fresh_scratch(self, index: int) -> Scratch:
        """Return a folder for a page. That of the last page, which has been written by now, is removed."""
        with blame(self._output, "it cannot be written"):
            if self._last_page is not None:
                shutil.rmtree(self._last_page.folder, ignore_errors=True)
            self._last_page = self._scratch.inner(f"page-{index}")
        return self._last_page

    def _mark(self, index: int, sweep: StreamedSweep, notes: list[str]) -> Marking:
        """Read the masks of a page, and run the passes that settle its holes."""

        def read(mask: HeldMask | StreamedMask | None) -> Marks | None:
            if mask is None:
                return None
            sizes = self._opened.image.sizes
            if isinstance(mask, HeldMask):
                return mask.laid(mask.layers(index, sizes, notes), sizes[index])
            with blame(self._output, "it cannot be written"):
                return mask.marks(index, sizes, sweep.raster, self._scratch, self._mask_pool, notes)

        return mark_page(
            sweep,
            self._settings.holes,
            notes,
            mask=read(self._mask),
            protected=read(self._protect),
            finders=self.finders.of_page(index),
            find_too_large=partial(_find_too_large, sweep),
        )

    def _check_fringe(self, survey: PageSurvey, notes: list[str]) -> None:
        """The block with the most holes stands for the file."""
        if self._checks_fringe and survey.count and may_leave_fringe(self._opened, survey.page.marking):
            self._checks_fringe = False
            window = FileWindow(survey.page, survey.busiest_block)
            notes += fringe_notes(self._opened, window.page, window.holes[0])

    def describe(self, filled: list[Filled]) -> Page:
        return filled[0].raster.template()

    def destination(self) -> AbstractContextManager[Any]:
        if self._opened.target.is_folder:
            return atomic_folder(self._output, self._scratch.folder)
        return atomic_write(self._output)

    def rewrite(self, place: Any, pages: Iterator[list[Filled]]) -> list[str]:
        image = self._opened.image
        writer = image.format.module("output")
        return writer.rewrite(place, image, self._rasters, pages, self._pool, self._output)

    def create(self, place: Any, filled: list[Filled], converted: Page, metadata: Metadata) -> None:
        target = self._opened.target
        page = ConvertedPage(filled[0], target, converted, metadata)
        target.module("output").create(place, page, self._pool)


def _find_too_large(sweep: StreamedSweep, marking: Marking) -> Marks:
    from .large_holes import find_too_large  # SciPy's graphs take long to import

    return find_too_large(sweep, marking)
