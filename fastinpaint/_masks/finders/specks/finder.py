"""--dust: one pass samples the picture's tones, and a second marks the dust on it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from ...._files.page import Model
from ...._files.problems import Refused
from ...sweep import PageWindow, Sweep
from ..interface import Finder
from ..scans.doubts import doubt_much_dust
from ..scans.patches import MosaicPart, PatchGrid
from ..scans.tones import EIGHT_BITS, Tones, measure_tones, sample_grid
from .search import MARGIN, search


def _colours(window: PageWindow) -> list[np.ndarray]:
    """Return the planes that a viewer would show of a window, with NaN where it shows nothing."""
    page = window.page.direct()
    colours = page.shown_channels()
    is_gap = np.zeros(page.shape, bool)
    if page.has_nodata:
        is_gap |= page.missing_in(page.pixels)[..., : len(colours)].all(axis=2)
    if page.hidden is not None:
        is_gap |= page.hidden.any(axis=2)
    if page.alpha is not None:
        is_gap |= page.pixels[..., page.alpha] == 0
    if is_gap.any():
        return [np.where(is_gap, np.float32(np.nan), plane) for plane in colours]
    return colours


def _sample(grid: PatchGrid, window: PageWindow) -> MosaicPart:
    return grid.cut(_colours(window), window.box)


@dataclass(frozen=True)
class DustFinder(Finder):
    dust: str  # its shade, "dark" or "light"
    sensitivity: float | None = None
    tones: Tones | None = None

    activity = "Finding the dust"

    @property
    def margin(self) -> int:
        return MARGIN

    def measure(self, sweep: Sweep, notes: list[str]) -> Self:
        page = sweep.template.direct()
        if page.model is Model.OTHER:
            raise Refused(
                f"--dust cannot search {page.model.value} pixels: convert it to RGB, or give a mask"
            )
        if page.white == 255:
            return replace(self, tones=EIGHT_BITS)
        grid = sample_grid(sweep.shape)
        samples = grid.join(sweep.gather("Measuring the tones", partial(_sample, grid)))
        return replace(self, tones=measure_tones(samples))

    def mark(self, window: PageWindow) -> np.ndarray:
        assert self.tones is not None
        origin = window.box.top, window.box.left
        return search(_colours(window), self.tones, self.dust, self.sensitivity or 1, origin, window.workers)

    def doubts(self, marked: int, total: int) -> list[str]:
        return doubt_much_dust(marked, total)
