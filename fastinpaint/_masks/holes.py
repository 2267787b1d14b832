"""The rules for holes. Each is stated once, for a whole page and for a window of one.

`marked_holes` has those that look at one pixel at a time, and `shaped` those that look around it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import groupby
from typing import Any

import numpy as np

from .._arrays.holes import Holes
from .._files.page import Model, Page
from .._files.problems import Refused
from .._solver.reach import near
from .._solver.region import group_channels
from . import shapes
from .finders import FINDERS
from .options import HoleOptions


def marked_holes(page: Page, marked: np.ndarray | None, options: HoleOptions) -> list[Holes]:
    """The holes of each group of channels, as a raster's bands can differ in their gaps.

    `marked` is what the mask and the finders mark, or None if there are neither.
    """
    if marked is None and not options.nodata and not page.marks_gaps and page.pixels.dtype.kind != "f":
        flags = ", ".join(f"--{row.asked_by[0]}" for row in FINDERS)
        raise Refused(f"nothing marks its holes: give a mask, or {flags} or --nodata")
    found = _by_channel(page, marked, options)
    return _by_picture(page, found) if page.depth else found


def _by_picture(page: Page, found: list[Holes]) -> list[Holes]:
    """The channels that are filled together guide each other, and the pictures of a stack must not."""
    return [
        replace(each, channels=list(channels))
        for each in found
        for _, channels in groupby(each.channels or range(page.pixels.shape[2]), lambda c: c // page.depth)
    ]


def shaped(holes: Holes, options: HoleOptions, spared: np.ndarray | None = None) -> Holes:
    """The marked holes, less those that are left alone, and widened. It looks `options.margin` pixels far.

    A window cannot measure a hole that leaves it, so it is told which are `spared`.
    """
    if spared is None and options.largest_hole is not None:
        labels, areas = shapes.measured(holes.mask, [options.enclosed] * 4)
        spared = (areas > options.largest_hole)[labels]
    if spared is not None:
        holes = holes.leaving(spared)
    if options.max_distance is not None and holes.count:
        holes = holes.leaving(holes.mask & ~near(holes.known(), options.max_distance))
    if options.grow:
        grown = shapes.grow(holes.mask, options.grow)
        holes = replace(holes, mask=grown if holes.ignore is None else grown & ~holes.ignore)
    return holes


def remarks(page: Page, found: list[Holes], options: HoleOptions, is_drawn: bool) -> list[str]:
    """Warnings on the `shaped` holes. One that holds for any window holds for its page."""
    notes = []
    fills_gaps = options.nodata or not (is_drawn or options.search_picture)
    if fills_gaps and _leaves_infinite(page, found):
        named: Sequence[Any] = options.nodata or (
            [] if page.nodata is None else [page.nodata, *page.other_nodata]
        )
        values = [*map(str, filter(math.isfinite, named)), "inf", "-inf"]
        flags = " ".join(f"--nodata={value}" for value in values)
        notes.append(f"it has infinite samples, which are left as they are: to fill them, give {flags}")
    if options.save_mask is not None:
        lacks = "the saved mask alone will not repeat this fill, as"
        if any(not np.array_equal(each.mask, found[0].mask) for each in found[1:]):
            notes.append(f"{lacks} it joins holes that differ from band to band")
        for each in (each for each in found if each.ignore is not None):
            usable = np.isfinite(page.pixels) & ~missing_by_channel(page)
            if usable[each.ignore][:, each.channels or slice(None)].any():
                notes.append(f"{lacks} the holes that were left alone would then count as data")
    return sorted(notes)


def _leaves_infinite(page: Page, found: list[Holes]) -> bool:
    if page.pixels.dtype.kind != "f" or not (infinite := np.isinf(page.pixels)).any():
        return False
    infinite &= ~page.missing_in(page.pixels)
    return any(infinite[~each.mask][:, each.channels or slice(None)].any() for each in found)


def _searches(page: Page, options: HoleOptions) -> bool:
    """A distance from data is not one from NaN, so it takes a look at floats."""
    if options.nodata:
        return True
    return page.pixels.dtype.kind == "f" and (options.search_picture or options.max_distance is not None)


def reads_pixels(page: Page, options: HoleOptions) -> bool:
    """Whether `marked_holes` looks at the samples of such a page even if it has a mask."""
    return _searches(page, options) or page.marks_gaps


def mask_decides(page: Page, options: HoleOptions) -> bool:
    """Whether this page's holes are just its mask's, so that it can share their plan with others."""
    if page.depth or (page.hidden is not None and page.hidden.any()):
        return False
    return not reads_pixels(page, options) or not (
        _searches(page, options) or page.missing_in(page.pixels).any()
    )


def missing_by_channel(page: Page) -> np.ndarray:
    """(H, W, C) or (H, W, 1): the samples that are NaN, nodata or hidden."""
    return _by_value(page) if page.hidden is None else _by_value(page) | page.hidden


def _by_value(page: Page) -> np.ndarray:
    missing = page.missing_in(page.pixels)
    if page.model is not Model.GREY and page.pixels.dtype.kind != "f":
        # In a photograph with nodata 0, a pixel that merely has no red is still known.
        return reduce(np.logical_and, (missing[..., c] for c in range(page.model.channels)))[..., None]
    if page.alpha is not None:
        missing[..., page.alpha] = missing[..., 0]
    return missing


def _by_channel(page: Page, marked: np.ndarray | None, options: HoleOptions) -> list[Holes]:
    if marked is not None and not reads_pixels(page, options):
        return [Holes(marked)]  # the solver itself keeps clear of NaN
    unusable = missing_by_channel(page)
    if options.nodata:
        named = (replace(page, nodata=value, other_nodata=(), band_nodata=None) for value in options.nodata)
        gaps = reduce(np.logical_or, map(_by_value, named))
        gaps = np.broadcast_to(gaps, unusable.shape)
        gaps = gaps if marked is None else gaps | marked[..., None]
    else:
        gaps = unusable if marked is None else np.broadcast_to(marked[..., None], unusable.shape)
    if options.max_distance is not None and page.pixels.dtype.kind == "f":
        unusable = unusable | np.isinf(page.pixels)
    groups = group_channels(gaps, unusable)
    return [
        Holes(np.ascontiguousarray(gaps[..., group[0]]), channels=group if groups[1:] else None).ignoring(
            unusable[..., group[0]]
        )
        for group in groups
    ]
