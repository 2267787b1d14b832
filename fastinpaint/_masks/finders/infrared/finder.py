"""--infrared and --infrared-file: one pass measures the film, and a second marks the dust on it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ...._files.page import Model
from ...._files.parts.raster import Raster
from ...sweep import PageWindow, Sweep
from ..interface import Finder, SearchedFile, SkippedPage
from ..scans.doubts import doubt_much_dust
from ..scans.patches import MosaicPart, PatchGrid
from ..scans.planes import colours_of
from . import sources
from .film import FilmModel, measure_film, patch_grid
from .search import MARGIN, search


@dataclass(frozen=True)
class InfraredFinder(Finder):
    source: Raster | int  # the infrared, or the channel of the page that holds it
    sensitivity: float
    model: FilmModel | None = None

    activity = "Finding the dust"

    @classmethod
    def for_pages(cls, file: SearchedFile, **options: Any) -> list[Self | SkippedPage]:
        path = options["infrared_file"]
        found = sources.in_scan(file.image) if path is None else sources.in_file(file, path)
        finders: list[Self | SkippedPage] = []
        for index, size in enumerate(file.image.sizes):
            if index in found.infrared_pages:
                finders.append(SkippedPage())
            elif index in found.of_scans:
                source = found.of_scans[index] or size.channels - 1
                finders.append(cls(source, options["sensitivity"] or 1))
            else:
                finders.append(SkippedPage("has no infrared"))
        return finders

    @property
    def margin(self) -> int:
        return MARGIN

    @property
    def other_rasters(self) -> tuple[Raster, ...]:
        return (self.source,) if isinstance(self.source, Raster) else ()

    @property
    def own_channels(self) -> tuple[int, ...]:
        return () if isinstance(self.source, Raster) else (self.source,)

    def _planes(self, window: PageWindow) -> list[np.ndarray]:
        """Return the planes of a window: its colours, and last its infrared."""
        page = window.page
        if isinstance(self.source, Raster):
            infrared = self.source.read(window.box).direct().pixels[..., 0]
            return [*colours_of(page.direct().pixels), infrared]
        if page.pixels.shape[2] <= page.model.channels or page.model is Model.PALETTE:
            raise sources.no_infrared()
        return [*colours_of(page.direct().pixels[..., :-1]), page.pixels[..., -1]]

    def _sample(self, grid: PatchGrid, window: PageWindow) -> MosaicPart:
        return grid.cut(self._planes(window), window.box)

    def measure(self, sweep: Sweep, notes: list[str]) -> Self:
        grid = patch_grid(sweep.shape)
        patches = grid.join(sweep.gather("Measuring the film", partial(self._sample, grid)))
        is_eight_bits = sweep.template.direct().white == 255
        return replace(self, model=measure_film(patches, is_eight_bits, notes))

    def mark(self, window: PageWindow) -> np.ndarray:
        assert self.model is not None
        *colours, infrared = self._planes(window)
        origin = window.box.top, window.box.left
        return search(self.model, colours, infrared, self.sensitivity, origin, window.workers)

    def doubts(self, marked: int, total: int) -> list[str]:
        return doubt_much_dust(marked, total)
