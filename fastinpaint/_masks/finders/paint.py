"""--color: the holes are the pixels that were painted in one colour.

A soft brush also tints the picture around the pixels that have just that colour, so the holes are widened.
Only an average over the page tells a tint from the picture's own detail, so one width serves every stroke.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Self

import numpy as np

from ..._arrays.grow import widened
from ..._files.page import Model, Page
from ..._files.problems import Refused
from ..colour import LOSSY_TOLERANCE, parse_color
from ..sweep import PageWindow, Sweep
from .interface import Finder

# The tint is measured in rings around the paint. These are their outer radii, in pixels.
RINGS = 1, 2, 3, 4, 6, 8, 11, 15, 20, 26, 32, 40
# A brush is soft if the first ring is nearer to the paint's colour than the second by this share.
# Anti-aliasing alone leaves about 0.35.
LEAST_TINT = 0.15
# The tint ends where it fades at less than this share of its steepest rate. The rest is shading.
LEAST_FADING = 0.15


def _red_green_blue(page: Page) -> list[np.ndarray]:
    """Return the three planes of a `direct` page. A grey page gives its one plane three times."""
    channels = page.shown_channels()
    return channels * (3 // len(channels))


@dataclass(frozen=True)
class PaintFinder(Finder):
    color: str
    tolerance: int | None = None  # out of 255; None until `measure` has seen whether the page is lossy
    grow: int | str = 0  # the user's choice: a number takes the place of the tint's width
    tint_width: int = 0

    activity = "Finding the paint"

    @property
    def widening(self) -> int:
        return self.tint_width

    def measure(self, sweep: Sweep, notes: list[str]) -> Self:
        page = sweep.template.direct()
        if page.model is Model.OTHER:
            raise Refused(f"--color cannot be matched in {page.model.value} pixels: give a mask")
        finder = self
        if self.tolerance is None:
            finder = replace(self, tolerance=LOSSY_TOLERANCE if page.lossy else 0)
        if self.grow and self.grow != "auto":
            return finder
        width = finder._measure_tint(sweep)
        if width:
            advice = ". If a thin stroke is left, raise --tolerance" if width > 1 else ""
            notes.append(f"the paint has a soft edge, so the holes are widened as by --grow {width}{advice}")
        return replace(finder, tint_width=width)

    def mark(self, window: PageWindow) -> np.ndarray:
        return self._painted(window.page.direct())

    def doubts(self, marked: int, total: int) -> list[str]:
        if marked:
            return []
        return [f"no pixel is within {self.tolerance} of the colour {self.color}: try a larger --tolerance"]

    def _painted(self, page: Page) -> np.ndarray:
        """Return which pixels of a `direct` page are within the tolerance of the colour."""
        assert self.tolerance is not None
        unit = page.white / 255
        found = np.ones(page.shape, bool)
        for channel, value in zip(_red_green_blue(page), parse_color(self.color), strict=True):
            low = (value - self.tolerance - 0.5) * unit
            high = (value + self.tolerance + 0.5) * unit
            if channel.dtype.kind in "iu":
                # Whole bounds save a conversion of every pixel. They must lie within the dtype, or NumPy 2.0
                # to 2.2.1 can crash.
                limits = np.iinfo(channel.dtype)
                low, high = max(math.ceil(low), limits.min), min(math.floor(high), limits.max)
            found &= (channel >= low) & (channel <= high)
        if page.alpha is not None:  # whatever lies under a transparent pixel was not painted there
            found &= page.pixels[..., page.alpha] != 0
        return found

    def _distances(self, page: Page) -> np.ndarray:
        """Return how far beyond the tolerance, out of 255, each visible pixel of a `direct` page lies."""
        pairs = zip(_red_green_blue(page), parse_color(self.color), strict=True)
        differences = (np.abs(channel * (255 / page.white) - value) for channel, value in pairs)
        distance = reduce(np.maximum, differences)
        is_seen = np.isfinite(distance)
        if page.alpha is not None:
            is_seen &= page.pixels[..., page.alpha] != 0
        return distance[is_seen].clip(0, 255).round() - self.tolerance

    def _ring_sums(self, radii: Sequence[int], window: PageWindow) -> np.ndarray:
        """Return, for the part of each ring in a block, the sum of its `_distances` and their number."""
        page = window.page.direct()
        sums = np.zeros((len(radii), 2))
        paint = self._painted(page)
        if not paint.any():
            return sums
        inside = paint
        for place, radius in enumerate(radii):
            outside = widened(paint, radius)
            ring = np.flatnonzero((outside ^ inside)[window.inner])
            rows, columns = np.divmod(ring, window.block.shape[1])
            distances = self._distances(replace(page, pixels=page.pixels[window.inner][rows, columns][None]))
            sums[place] = distances.sum(), distances.size
            inside = outside
        return sums

    def _ring_means(self, sweep: Sweep, radii: Sequence[int]) -> np.ndarray:
        """Return the mean distance in each ring of the page, up to the last that has any pixels."""
        sums = sweep.gather("Measuring the paint", partial(self._ring_sums, radii), margin=max(radii))
        return np.array([total / count for total, count in np.sum(sums, axis=0) if count])

    def _measure_tint(self, sweep: Sweep) -> int:
        """Return how many pixels the tint reaches beyond the paint, or 0 for a hard brush."""
        first = self._ring_means(sweep, RINGS[:2])  # two rings settle most pages, at little cost
        if len(first) < 2 or first[0] >= (1 - LEAST_TINT) * first[1]:
            return 0
        means = self._ring_means(sweep, RINGS)
        outer_radii = np.array(RINGS)
        inner_radii = np.array([0, *RINGS[:-1]])
        middles = (inner_radii + outer_radii)[: len(means)] / 2
        fading = np.diff(means) / np.diff(middles)
        faded = np.flatnonzero(fading < LEAST_FADING * np.maximum.accumulate(fading))
        last_tinted = max(faded[0] - 1, 0) if len(faded) else len(fading) - 1
        width = RINGS[last_tinted]
        if width > 1:  # the end of a long tint is lost in the average of the next ring
            width += 1
        return width
