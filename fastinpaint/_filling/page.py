"""From a page, however it stores its colours, to the samples that are filled, and back. A window is alike."""

from dataclasses import replace
from functools import reduce

import numpy as np

from .._base.gaps import step_off
from .._files.page import Page
from .._files.problems import Refused
from .._masks.holes import Holes


class EmptyPage(Refused):
    """It has no data at all. A file with other pages goes on without it."""

    def __str__(self) -> str:
        return "every pixel is a hole, so there is nothing to fill from"


def judge_empty(empty: list[int], work: Page) -> list[str]:
    """Warnings for the channels of a working page that have holes and no data. Raises if all are such."""
    if len(empty) == work.pixels.shape[2]:
        raise EmptyPage
    return [f"band {channel + 1} has no data to fill from, and is left as it is" for channel in empty]


def without_channels(found: list[Holes], empty: list[int], work: Page) -> list[Holes]:
    """The holes of all but the `empty` channels."""
    if not empty:
        return found
    kept = ([c for c in each.channels or range(work.pixels.shape[2]) if c not in empty] for each in found)
    return [replace(each, channels=own) for each, own in zip(found, kept, strict=True) if own]


def sheds_palette(page: Page) -> bool:
    """Whether a conversion frees its fill from its palette. A map, which has nodata, keeps to its classes."""
    return page.palette is not None and page.nodata is None


def working_page(page: Page, copies: bool = False) -> Page:
    """The page whose samples a method works on: colours, or for one that `copies`, whatever is stored."""
    if copies:
        return replace(page, alpha=None)
    return page.direct() if page.palette is not None or page.clear_color is not None else page


def has_unseen(work: Page) -> bool:
    """Whether a working page may have transparent pixels with an arbitrary colour under them."""
    return work.alpha is not None and not work.premultiplied


def without_unseen(work: Page, found: list[Holes]) -> list[Holes]:
    """The holes, split so that the colour under a transparent pixel does not seep into them.

    If that leaves nothing to fill from in the whole page, the caller uses `found` after all.
    """
    if not has_unseen(work):
        return found
    unseen, result = work.pixels[..., work.alpha] == 0, []
    for holes in found:
        if (seen := holes.ignoring(unseen)) is holes:
            result.append(holes)
            continue
        channels = holes.channels or range(work.pixels.shape[2])
        if colours := [channel for channel in channels if channel != work.alpha]:
            result.append(replace(seen, channels=colours))
        if work.alpha is not None and work.alpha in channels:
            result.append(replace(holes, channels=[work.alpha]))
    return result


def store_filled(
    page: Page, work: Page, found: list[Holes], classes: np.ndarray | None = None, copies: bool = False
) -> np.ndarray:
    """Put the fill of its working page into `page`. Sets and returns `page.changed`.

    For a window of a map, `classes` are those in the whole page.
    """
    for holes in [] if copies else filter(lambda each: each.count, found):
        if page.palette is not None:
            _store_nearest_entries(page, work, holes.mask, classes)
        elif page.clear_color is not None:
            _store_with_clear_color(page, work, holes.mask)
        elif page.has_nodata:
            avoid_nodata(page, holes.channels, holes.mask)
    page.changed = reduce(np.logical_or, (holes.mask for holes in found))
    page.copied = copies
    return page.changed


def _store_nearest_entries(page: Page, filled: Page, mask: np.ndarray, classes: np.ndarray | None) -> None:
    """The palette stays as it is, so that known pixels keep their indices."""
    from scipy.spatial import KDTree

    assert page.palette is not None

    def seen(colours: np.ndarray) -> np.ndarray:
        colours = colours.astype(float)
        if colours.shape[1] == 4:
            colours[:, :3] *= colours[:, 3:] / filled.white
        return colours

    entries = np.arange(len(page.palette))
    if page.nodata is not None:  # a map of classes: its spare entries mean nothing
        used = page.pixels[~mask, 0] if classes is None else classes
        entries = np.intersect1d(entries[entries != page.nodata], used)
    colours = filled.pixels[mask]
    nearest = KDTree(seen(page.palette[entries])).query(seen(colours[:, : page.palette.shape[1]]))[1]
    page.pixels[mask, 0] = entries[nearest]
    if page.alpha is not None:
        page.pixels[mask, page.alpha] = np.rint(colours[:, 3] * (page.white / filled.white))


def _store_with_clear_color(page: Page, filled: Page, mask: np.ndarray) -> None:
    samples = filled.pixels[mask]
    colours, opacity = samples[:, :-1], samples[:, -1]
    colours[(colours == page.clear_color).all(axis=1), -1] ^= 1  # or it would turn transparent by chance
    colours[opacity <= page.white / 2] = page.clear_color
    page.pixels[mask] = colours


def avoid_nodata(page: Page, channels: list[int] | None, mask: np.ndarray) -> None:
    """What is filled must not read as a gap."""
    bands = page.band_nodata
    hit = None if bands is None else np.broadcast_to(bands.missing(own := page.pixels[mask]), own.shape)
    for channel in set(channels or range(page.pixels.shape[2])) - {page.alpha}:
        plane = page.pixels[..., channel]
        values = step_off(plane[mask], page.gaps(plane.dtype), white=page.white)
        if bands is not None and hit is not None:
            values = step_off(values, bands.gaps(channel, plane.dtype), hit[:, channel], page.white)
        plane[mask] = values
