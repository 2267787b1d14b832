"""The rules that look at one pixel at a time: which samples are holes, and which are gaps not to be used."""

from dataclasses import replace
from functools import reduce
from itertools import groupby

import numpy as np

from .._arrays.holes import Holes, split_channels
from .._files.page import Model, Page
from .._files.problems import Refused
from .._solver.region import group_channels
from .finders import FINDERS
from .options import HoleOptions


def marked_holes(page: Page, marked: np.ndarray | None, options: HoleOptions) -> list[Holes]:
    """Return the holes of each group of channels in a page, or in a window of one.

    `marked` is what the mask and the finders mark, as (1 or channels, rows, columns). If there are neither it
    is None, and the holes are the page's own gaps.
    """
    if marked is None:
        can_have_gaps = options.nodata or page.marks_gaps or page.pixels.dtype.kind == "f"
        if not can_have_gaps:
            flags = ", ".join(f"--{row.asked_by[0]}" for row in FINDERS)
            raise Refused(f"nothing marks its holes: give a mask, or {flags} or --nodata")
        groups = _with_gaps(page, None, options)
    elif reads_pixels(page, options):
        groups = _with_gaps(page, marked.transpose(1, 2, 0), options)
    else:
        groups = split_channels(marked.transpose(1, 2, 0))  # the solver itself keeps clear of NaN
    if page.depth:
        return _by_picture(page, groups)
    return groups


def _by_picture(page: Page, groups: list[Holes]) -> list[Holes]:
    """Split the groups between the pictures of a stack, since the channels of a group guide each other."""
    result = []
    for holes in groups:
        channels = holes.channel_list(page.pixels.shape[2])
        for _, of_picture in groupby(channels, lambda channel: channel // page.depth):
            result.append(replace(holes, channels=list(of_picture)))
    return result


def _searches(page: Page, options: HoleOptions) -> bool:
    """Whether the options make the holes depend on the samples, even in a page that declares no gaps."""
    if options.nodata:
        return True
    # These options must tell data from NaN: a distance from data, for one, is no distance from NaN.
    minds_nan = options.color is not None or options.transparent or options.max_distance is not None
    return minds_nan and page.pixels.dtype.kind == "f"


def reads_pixels(page: Page, options: HoleOptions) -> bool:
    """Whether `marked_holes` looks at the samples of such a page even if it has marks."""
    return _searches(page, options) or page.marks_gaps


def marks_decide(page: Page, options: HoleOptions) -> bool:
    """Whether `marked_holes` would give just the marks of this page, as it would for any other page."""
    if page.depth or _searches(page, options):
        return False
    if page.hidden is not None and page.hidden.any():
        return False
    return not (page.marks_gaps and page.missing_in(page.pixels).any())


def missing_by_channel(page: Page) -> np.ndarray:
    """Return the samples that are NaN, nodata or hidden, as (rows, columns, channels or 1)."""
    if page.hidden is None:
        return _by_value(page)
    return _by_value(page) | page.hidden


def _by_value(page: Page) -> np.ndarray:
    """Return the samples that are NaN or declared missing, as (rows, columns, channels or 1)."""
    missing = page.missing_in(page.pixels)
    if page.model is not Model.GREY and page.pixels.dtype.kind != "f" and not page.measured:
        # In a photograph with nodata 0, a pixel that merely has no red is still known.
        colours = (missing[..., channel] for channel in range(page.model.channels))
        return reduce(np.logical_and, colours)[..., None]
    if page.alpha is not None:
        missing[..., page.alpha] = missing[..., 0]
    return missing


def _named_gaps(page: Page, values: tuple[float, ...]) -> np.ndarray:
    """Return the samples that have any of the `values` of --nodata, or are NaN."""
    return reduce(np.logical_or, (_by_value(page.with_gap(value)) for value in values))


def _with_gaps(page: Page, marked: np.ndarray | None, options: HoleOptions) -> list[Holes]:
    """Return the holes of a page whose samples count. A gap that is no hole is ignored."""
    unusable = missing_by_channel(page)
    if options.nodata:
        holes = _named_gaps(page, options.nodata)
        if marked is not None:
            holes = holes | marked
    elif marked is not None:
        holes = marked
    elif page.meaning.codes:  # such as one for land, in a map of the sea
        holes = unusable & ~np.isin(page.pixels, page.meaning.codes)
    else:
        holes = unusable
    if options.max_distance is not None and page.pixels.dtype.kind == "f":
        unusable = unusable | np.isinf(page.pixels)
    holes, unusable = np.broadcast_arrays(holes, unusable)
    grouping = group_channels(holes, unusable)
    groups = []
    for channels in grouping:
        mask = np.array(holes[..., channels[0]], order="C")
        group = Holes(mask, channels=channels if len(grouping) > 1 else None)
        groups.append(group.ignoring(unusable[..., channels[0]]))
    return groups
