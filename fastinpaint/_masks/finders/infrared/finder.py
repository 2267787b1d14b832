"""--infrared and --infrared-file: one pass measures the film, and a second marks the dust on it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ...._files.page import Model
from ...._files.parts.raster import Raster
from ...sweep import PageWindow, Sweep
from ..interface import Finder, SearchedFile, SkippedPage
from . import film, sources
from .probes import Probes
from .search import MARGIN, search


@dataclass(frozen=True)
class InfraredFinder(Finder):
    source: Raster | int  # the infrared, or the channel of the page that holds it
    sensitivity: float
    model: film.FilmModel | None = None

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

    def _planes(self, window: PageWindow) -> tuple[np.ndarray, np.ndarray]:
        """Return the colours and the infrared of a window."""
        page = window.page
        if isinstance(self.source, Raster):
            return page.direct().pixels, self.source.read(window.box).direct().pixels[..., 0]
        if page.pixels.shape[2] <= page.model.channels or page.model is Model.PALETTE:
            raise sources.no_infrared()
        return page.direct().pixels[..., :-1], page.pixels[..., -1]

    def _probe(self, shape: tuple[int, int], window: PageWindow) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the places and values of a window's probes, in the picture and in the infrared."""
        probes = Probes(shape)
        probes.add(*self._planes(window), window.box.top, window.box.left, window.workers)
        found = []
        for patches in (probes.picture, probes.infrared):
            places = np.flatnonzero(patches)
            found.append((places, patches.ravel()[places]))
        return found

    def measure(self, sweep: Sweep, notes: list[str]) -> Self:
        probes = Probes(sweep.shape)
        for found in sweep.gather("Measuring the film", partial(self._probe, sweep.shape)):
            for patches, (places, values) in zip((probes.picture, probes.infrared), found, strict=True):
                patches.ravel()[places] = values
        return replace(self, model=film.measure(probes, self.sensitivity))

    def mark(self, window: PageWindow) -> np.ndarray:
        assert self.model is not None
        return search(self.model, *self._planes(window), window.box.top, window.box.left, window.workers)
