"""The holes of one page, from its mask and from what the options find in it."""

from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from .._files.page import Model, Page
from .._files.problems import Refused
from .._solver.region import Region, group_channels
from . import shapes
from .options import LOSSY_TOLERANCE, HoleOptions, parse_color


class Holes:
    """The pixels to fill, and those that are neither filled nor used. The solver plans for them once."""

    def __init__(self, marked: np.ndarray, options: HoleOptions, unusable: np.ndarray | None = None) -> None:
        ignore = None if unusable is None else unusable & ~marked
        if options.max_hole is not None:
            large = shapes.larger_than(marked, options.max_hole)
            marked, ignore = marked & ~large, large if ignore is None else ignore | large
        if options.grow:
            marked = shapes.grow(marked, options.grow)
            if ignore is not None:
                marked &= ~ignore
        self.mask, self.ignore = marked, ignore if ignore is not None and ignore.any() else None
        self.region = Region(self.mask, self.ignore)

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.mask))

    @cached_property
    def leaves_nothing(self) -> bool:
        return self.count + (0 if self.ignore is None else np.count_nonzero(self.ignore)) == self.mask.size


def painted(page: Page, options: HoleOptions, notes: list[str]) -> np.ndarray | None:
    """What `color` and `transparent` mark, or None if neither is set."""
    if options.color is None and not options.transparent:
        return None
    page = page.direct()
    found = np.zeros(page.shape, bool)
    if options.color is not None:
        found = _of_color(page, options.color, options.tolerance, notes)
    if options.transparent and page.alpha is not None:
        opacity = page.pixels[..., page.alpha]
        found |= (opacity < opacity.max()) | (opacity == 0)
    return found


def _of_color(page: Page, color: str, tolerance: int | None, notes: list[str]) -> np.ndarray:
    if page.model is Model.OTHER:
        raise Refused(f"--color cannot be matched in {page.model.value} pixels: give a mask")
    if tolerance is None:
        tolerance = LOSSY_TOLERANCE if page.lossy else 0
    channels, unit = page.shown_channels(), page.white / 255
    found = np.ones(page.shape, bool)
    for channel, value in zip(channels * (3 // len(channels)), parse_color(color), strict=True):
        low, high = (value - tolerance - 0.5) * unit, (value + tolerance + 0.5) * unit
        if channel.dtype.kind != "f":  # whole bounds spare a conversion of every pixel
            low, high = -int(-low // 1), int(high // 1)
        found &= (channel >= low) & (channel <= high)
    if page.alpha is not None:  # whatever lies under a transparent pixel was not painted there
        found &= page.pixels[..., page.alpha] != 0
    if not found.any():
        notes.append(f"no pixel is within {tolerance} of the colour {color}: try a larger --tolerance")
    return found


def missing_by_channel(page: Page, nodata: float | None) -> np.ndarray:
    """(H, W, C) or (H, W, 1): the samples that are NaN or `nodata`."""
    missing = replace(page, nodata=nodata).missing(page.pixels)
    if page.model is not Model.GREY and page.pixels.dtype.kind != "f":
        # In a photograph with nodata 0, a pixel that merely has no red is still known.
        return reduce(np.logical_and, (missing[..., c] for c in range(page.model.channels)))[..., None]
    if page.alpha is not None:
        missing[..., page.alpha] = missing[..., 0]
    return missing


def require_own_holes(page: Page, options: HoleOptions) -> None:
    """For a page with no mask and nothing painted."""
    if options.nodata is None and page.nodata is None and page.pixels.dtype.kind != "f":
        raise Refused("nothing marks its holes: give a mask, or --color, --transparent or --nodata")


def has_nodata(page: Page) -> bool:
    return page.nodata is not None and bool(page.missing(page.pixels).any())


def holes_by_channel(
    page: Page, marked: np.ndarray | None, options: HoleOptions
) -> list[tuple[list[int] | None, Holes]]:
    """The holes of each group of channels (None for all), as a raster's bands can differ in their gaps."""
    if marked is not None and options.nodata is None and page.nodata is None:
        return [(None, Holes(marked, options))]  # the solver itself keeps clear of NaN
    unusable = missing_by_channel(page, page.nodata)
    if options.nodata is not None:
        gaps = missing_by_channel(page, options.nodata)
        gaps = gaps if marked is None else gaps | marked[..., None]
    else:
        gaps = unusable if marked is None else np.broadcast_to(marked[..., None], unusable.shape)
    groups = group_channels(gaps, unusable)
    return [
        (
            group if len(groups) > 1 else None,
            Holes(np.ascontiguousarray(gaps[..., group[0]]), options, unusable[..., group[0]]),
        )
        for group in groups
    ]
