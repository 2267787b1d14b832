"""From a page, however it stores its colours, to the samples that are filled, and back. A window is alike."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._arrays.holes import Holes, any_hole
from .._base.meaning import step_off
from .._files.page import Page
from .._files.problems import Refused
from .._methods import Method


class EmptyPage(Refused):
    """It has no data at all. A file with other pages goes on without it."""

    def __str__(self) -> str:
        return "every pixel is a hole, so there is nothing to fill from"


def empty_notes(empty: np.ndarray, own_channels: Sequence[int]) -> list[str]:
    """Return a warning for each channel that is true in `empty`. Raises if the picture has no other."""
    channels = np.flatnonzero(empty).tolist()
    if len(channels) + len(own_channels) == len(empty):
        raise EmptyPage
    return [f"band {channel + 1} has no data to fill from, and is left as it is" for channel in channels]


def cropped(page: Page, crop: tuple[slice, slice]) -> Page:
    """Return a part of a page. Its arrays are views."""
    hidden = None if page.hidden is None else page.hidden[crop]
    return replace(page, pixels=page.pixels[crop], hidden=hidden, changed=None)


def sheds_palette(page: Page) -> bool:
    """Whether a conversion frees its fill from its palette. A map, which has nodata, keeps to its classes."""
    return page.palette is not None and page.nodata is None


def working_page(page: Page, method: Method, own_channels: Sequence[int] = ()) -> Page:
    """Return the page whose samples a method works on: colours, unless it takes samples as they are stored.

    It shares the pixels of `page` if it can. A finder's `own_channels` are no opacity, whatever their tag.
    """
    if method._scheme.stored_samples or page.alpha in own_channels:
        return replace(page, alpha=None)
    if page.palette is not None or page.clear_color is not None:
        return page.direct()
    return page


def has_unseen(work: Page) -> bool:
    """Whether a working page may have transparent pixels with an arbitrary colour under them."""
    return work.alpha is not None and not work.premultiplied


def without_unseen(work: Page, groups: list[Holes]) -> list[Holes]:
    """Return the holes, split so that the colour under a transparent pixel does not seep into them.

    If that leaves nothing to fill from in the whole page, the caller uses `groups` after all.
    """
    if not has_unseen(work):
        return groups
    assert work.alpha is not None
    unseen = work.pixels[..., work.alpha] == 0
    result = []
    for holes in groups:
        seen = holes.ignoring(unseen)
        if seen is holes:
            result.append(holes)
            continue
        channels = holes.channel_list(work.pixels.shape[2])
        colours = [channel for channel in channels if channel != work.alpha]
        if colours:
            result.append(replace(seen, channels=colours))
        if work.alpha in channels:  # an opacity of zero is as good as any other
            result.append(replace(holes, channels=[work.alpha]))
    return result


def store_filled(
    page: Page, work: Page, groups: list[Holes], method: Method, classes: np.ndarray | None = None
) -> np.ndarray:
    """Put the fill of its working page into `page`. Sets and returns `page.changed`.

    For a window of a map, `classes` are the entries of its palette that the whole page uses.
    """
    page.copied = method._scheme.stored_samples
    page.changed = any_hole(groups)
    if page.copied:
        return page.changed
    for holes in groups:
        if not holes.count:
            continue
        if page.palette is not None:
            _store_nearest_entries(page, work, holes.mask, classes)
        elif page.clear_color is not None:
            _store_with_clear_color(page, work, holes.mask)
        elif page.has_nodata:
            avoid_nodata(page, holes.channels, holes.mask)
    return page.changed


def _store_nearest_entries(page: Page, filled: Page, mask: np.ndarray, classes: np.ndarray | None) -> None:
    """Give each hole the entry nearest to its colour. The palette stays, for the known pixels' sake."""
    from scipy.spatial import KDTree

    assert page.palette is not None

    def as_seen(colours: np.ndarray) -> np.ndarray:
        colours = colours.astype(float)
        if colours.shape[1] == 4:
            colours[:, :3] *= colours[:, 3:] / filled.white
        return colours

    entries = np.arange(len(page.palette))
    if page.nodata is not None:  # a map of classes: its spare entries mean nothing
        if classes is None:
            classes = page.pixels[~mask, 0]
        entries = np.intersect1d(entries[entries != page.nodata], classes)
    colours = filled.pixels[mask]
    tree = KDTree(as_seen(page.palette[entries]))
    _, nearest = tree.query(as_seen(colours[:, : page.palette.shape[1]]))
    page.pixels[mask, 0] = entries[nearest]
    if page.alpha is not None:
        page.pixels[mask, page.alpha] = np.rint(colours[:, 3] * (page.white / filled.white))


def _store_with_clear_color(page: Page, filled: Page, mask: np.ndarray) -> None:
    """Give the clear colour to the holes that came out more transparent than not, and to no others."""
    samples = filled.pixels[mask]
    colours, opacity = samples[:, :-1], samples[:, -1]
    clear_by_chance = (colours == page.clear_color).all(axis=1)
    colours[clear_by_chance, -1] ^= 1
    colours[opacity <= page.white / 2] = page.clear_color
    page.pixels[mask] = colours


def avoid_nodata(page: Page, channels: list[int] | None, mask: np.ndarray) -> None:
    """Move each filled sample that would read as a gap to the nearest value. `channels` is None for all."""
    bands = page.band_nodata
    if bands is not None:
        filled = page.pixels[mask]
        reads_as_gap = np.broadcast_to(bands.missing(filled), filled.shape)
    for channel in channels or range(page.pixels.shape[2]):
        if channel == page.alpha:
            continue
        plane = page.pixels[..., channel]
        values = page.as_data(plane[mask])
        if bands is not None:
            values = step_off(values, bands.gaps(channel, plane.dtype), reads_as_gap[:, channel], page.white)
        plane[mask] = values
