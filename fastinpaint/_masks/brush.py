"""How far a soft brush has tinted the picture around the pixels that have just its colour.

Only an average over the page tells a tint from the picture's own detail, so one width serves every stroke.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from .._files.page import Page
from .holes import of_color, tolerance_for
from .options import HoleOptions, parse_color
from .shapes import grow

RINGS = 1, 2, 3, 4, 6, 8, 11, 15, 20, 26, 32, 40  # pixels from the paint to the outside of each
LEAST_TINT = 0.15  # more paint in the first ring than in the second; anti-aliasing leaves about 0.35
LEAST_FADING = 0.15  # of the tint's steepest fall: a slower one is the picture's own shading

Measure = Callable[[Sequence[int]], np.ndarray]


def ring_sums(
    page: Page, options: HoleOptions, radii: Sequence[int], inner: tuple[slice, slice] = np.s_[:, :]
) -> np.ndarray:
    """For the `inner` part of each ring: the sum of its distances from the paint's colour, and its pixels."""
    assert options.color is not None
    page, sums = page.direct(), np.zeros((len(radii), 2))
    paint = inside = of_color(page, options.color, options.tolerance, [])
    if not paint.any():
        return sums
    for place, radius in enumerate(radii):
        outside = grow(paint, radius)
        rows, columns = np.divmod(np.flatnonzero((outside ^ inside)[inner]), paint[inner].shape[1])
        ring = replace(page, pixels=page.pixels[inner][rows, columns][None])
        channels = [each[0] * (255 / page.white) for each in ring.shown_channels()]
        pairs = zip(channels * (3 // len(channels)), parse_color(options.color), strict=True)
        distance = reduce(np.maximum, (np.abs(channel - value) for channel, value in pairs))
        is_seen = np.isfinite(distance) & (page.alpha is None or ring.pixels[0, :, page.alpha] != 0)
        distance = distance[is_seen].clip(0, 255).round() - tolerance_for(page, options.tolerance)
        sums[place], inside = (distance.sum(), distance.size), outside
    return sums


def _means(measure: Measure, radii: Sequence[int]) -> np.ndarray:
    """Of the rings that have pixels, which are the first."""
    return np.array([total / count for total, count in measure(radii) if count])


def _soft_width(measure: Measure) -> int:
    first = _means(measure, RINGS[:2])
    if len(first) < 2 or first[0] >= (1 - LEAST_TINT) * first[1]:
        return 0
    means = _means(measure, RINGS)
    middles = (np.array(RINGS) + (0, *RINGS[:-1]))[: len(means)] / 2
    fading = np.diff(means) / np.diff(middles)
    ends = np.flatnonzero(fading < LEAST_FADING * np.maximum.accumulate(fading))
    width = RINGS[max(ends[0] - 1, 0) if len(ends) else len(fading) - 1]
    return width + (width > 1)  # the last of a long tint is lost in the average of the next ring


def with_soft_edge(options: HoleOptions, measure: Measure, notes: list[str]) -> HoleOptions:
    """`measure` gives the `ring_sums` of a whole page. A `grow` that the user chose is kept."""
    if options.color is None or options.grow or not (width := _soft_width(measure)):
        return options
    advice = ". If a thin stroke is left, raise --tolerance" if width > 1 else ""
    notes.append(f"the paint has a soft edge, so the holes are widened as by --grow {width}{advice}")
    return replace(options, grow=width)
