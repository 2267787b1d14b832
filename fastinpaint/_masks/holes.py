"""The rules for holes. Each is stated once, for a whole page and for a window of one.

`marked_holes` has those that look at one pixel at a time, and `shaped` those that look around it.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from .._files.page import Model, Page
from .._files.problems import Refused
from .._solver.region import Region, group_channels
from . import shapes
from .options import LOSSY_TOLERANCE, HoleOptions, parse_color


@dataclass(frozen=True, eq=False)
class Holes:
    """The pixels to fill in some channels, and those that are neither filled nor used."""

    mask: np.ndarray
    ignore: np.ndarray | None = None
    channels: list[int] | None = None  # None for all

    @cached_property
    def region(self) -> Region:
        """The solver plans for it once."""
        return Region(self.mask, self.ignore)

    def ignoring(self, more: np.ndarray) -> "Holes":
        """The same, with other pixels that must not be used. A hole stays a hole."""
        if not (more := more & ~self.mask).any():
            return self
        return replace(self, ignore=more if self.ignore is None else self.ignore | more)

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.mask))

    @cached_property
    def leaves_nothing(self) -> bool:
        return self.count + (0 if self.ignore is None else np.count_nonzero(self.ignore)) == self.mask.size


def marked_holes(
    page: Page, drawn: np.ndarray | None, options: HoleOptions, notes: list[str], opaque: float | None = None
) -> list[Holes]:
    """The holes of each group of channels, as a raster's bands can differ in their gaps.

    `drawn` is what the mask marks. For a window, `opaque` is the most opacity that its whole page has.
    """
    marks = [] if drawn is None else [drawn]
    if options.color is not None:
        marks.append(_of_color(page.direct(), options.color, options.tolerance, notes))
    if options.transparent:
        marks.append(_transparent(page.direct(), opaque))
    if not marks and options.nodata is None and page.nodata is None and page.pixels.dtype.kind != "f":
        raise Refused("nothing marks its holes: give a mask, or --color, --transparent or --nodata")
    return _by_channel(page, reduce(np.logical_or, marks) if marks else None, options)


def shaped(holes: Holes, options: HoleOptions, spared: np.ndarray | None = None) -> Holes:
    """The marked holes, less those that are left alone, and widened. It looks `options.margin` pixels far.

    A window cannot measure a hole that leaves it, so it is told which are `spared`.
    """
    if spared is None and options.max_hole is not None:
        spared = shapes.larger_than(holes.mask, options.max_hole)
    if spared is not None:
        holes = replace(holes, mask=holes.mask & ~spared).ignoring(spared)
    if options.grow:
        grown = shapes.grow(holes.mask, options.grow)
        holes = replace(holes, mask=grown if holes.ignore is None else grown & ~holes.ignore)
    return holes


def reads_pixels(page: Page, options: HoleOptions) -> bool:
    """Whether `marked_holes` looks at the samples of such a page even if it has a mask."""
    return options.search_picture or page.nodata is not None


def mask_decides(page: Page, options: HoleOptions) -> bool:
    """Whether this page's holes are just its mask's, so that it can share their plan with others."""
    return not reads_pixels(page, options) or not (options.search_picture or page.missing(page.pixels).any())


def _transparent(page: Page, opaque: float | None) -> np.ndarray:
    if page.alpha is None:
        return np.zeros(page.shape, bool)
    opacity = page.pixels[..., page.alpha]
    return (opacity < (opacity.max() if opaque is None else opaque)) | (opacity == 0)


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


def _by_channel(page: Page, marked: np.ndarray | None, options: HoleOptions) -> list[Holes]:
    if marked is not None and options.nodata is None and page.nodata is None:
        return [Holes(marked)]  # the solver itself keeps clear of NaN
    unusable = missing_by_channel(page, page.nodata)
    if options.nodata is not None:
        gaps = missing_by_channel(page, options.nodata)
        gaps = gaps if marked is None else gaps | marked[..., None]
    else:
        gaps = unusable if marked is None else np.broadcast_to(marked[..., None], unusable.shape)
    groups = group_channels(gaps, unusable)
    return [
        Holes(np.ascontiguousarray(gaps[..., group[0]]), channels=group if groups[1:] else None).ignoring(
            unusable[..., group[0]]
        )
        for group in groups
    ]
