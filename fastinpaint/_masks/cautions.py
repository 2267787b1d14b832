"""Warnings about a page's holes, which change nothing. One that holds for any window holds for its page."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays.holes import Holes, any_hole
from .._base.meaning import gap_values, is_gap
from .._files.page import Page
from .holes import missing_by_channel
from .marking import Marking, as_planes, fit_one_plane
from .sweep import PageWindow

NO_REPEAT = "the saved mask alone will not repeat this fill, as"


def usable_samples(page: Page) -> np.ndarray:
    """Return which (rows, columns, channels) samples of a page are finite and no gap."""
    return np.isfinite(page.pixels) & ~missing_by_channel(page)


def cautions(marking: Marking, window: PageWindow, groups: list[Holes]) -> list[str]:
    """Return the warnings about the holes of a window with no margin. It reads pixels only if it must."""
    options, notes = marking.options, []
    fills_gaps = options.nodata or not marking.marks
    if fills_gaps and marking.template.pixels.dtype.kind == "f" and _leaves_infinite(window.page, groups):
        flags = " ".join(f"--nodata={value}" for value in [*_gap_names(marking), "inf", "-inf"])
        notes.append(f"it has infinite samples, which are left as they are: to fill them, give {flags}")
    if options.nodata and marking.template.meaning.packing is not None:
        notes += _stored_lookalikes(window.page, options.nodata)
    if options.save_mask is not None and _leaves_usable(marking, window, groups):
        notes.append(f"{NO_REPEAT} the holes that were left alone would then count as data")
    return notes


def _stored_lookalikes(page: Page, values: Sequence[float]) -> list[str]:
    """Return a warning for each value of --nodata that is matched unpacked, but occurs as a sample too."""
    packing, notes = page.meaning.packing, []
    assert packing is not None
    for value in values:
        as_stored = is_gap(page.pixels, gap_values({"nodata": value}, page.pixels.dtype))
        if (as_stored & ~page.with_gap(value).missing_in(page.pixels)).any():
            unpacked = value * packing.scale[0] + packing.offset[0]
            notes.append(
                f"--nodata {value} is matched after its values are unpacked: "
                f"for the samples that are stored as {value}, give --nodata={unpacked:.10g}"
            )
    return notes


def _gap_names(marking: Marking) -> list[str]:
    """Return the finite values that are being filled, as --nodata would name them."""
    page = marking.template
    values: Sequence[Any] = marking.options.nodata
    if not values and page.nodata is not None:
        values = [page.nodata, *page.meaning.gaps[1:]]
    return [str(value) for value in values if math.isfinite(value)]


def _leaves_infinite(page: Page, groups: list[Holes]) -> bool:
    """Whether any infinite sample is neither a hole nor a gap."""
    infinite = np.isinf(page.pixels)
    if not infinite.any():
        return False
    infinite &= ~page.missing_in(page.pixels)
    return any(infinite[~holes.mask][:, holes.index].any() for holes in groups)


def _leaves_usable(marking: Marking, window: PageWindow, groups: list[Holes]) -> bool:
    """Whether a hole that is left alone holds samples that would pass for data."""
    ignoring = [holes for holes in groups if holes.ignore is not None]
    if not ignoring:
        return False
    usable = usable_samples(window.page)
    if marking.protected is not None:  # whoever repeats the fill gives --protect again
        usable &= ~marking.protected.read(window.box).transpose(1, 2, 0)
    return any(usable[holes.ignore][:, holes.index].any() for holes in ignoring)


def one_plane_repeats(marking: Marking, window: PageWindow, groups: list[Holes], empty: list[int]) -> bool:
    """Whether a mask with no bands would give a window with no margin the same fill again.

    An `empty` channel has been left. It is left again under the others' holes, unless it has usable
    samples outside them.
    """
    unimportant = list(marking.own_channels)
    if empty:
        usable = usable_samples(window.page.direct())[~any_hole(groups)]
        unimportant += [channel for channel in empty if not usable[:, channel].any()]
    return fit_one_plane(groups, marking.channels, unimportant)


def planes_to_repeat(
    marking: Marking, window: PageWindow, groups: list[Holes], empty: list[int]
) -> np.ndarray:
    """Return the planes of a mask that would give a whole page these holes again: one, if that will do."""
    if one_plane_repeats(marking, window, groups, empty):
        return groups[0].mask[None]
    return as_planes(groups, marking.channels, marking.own_channels)
