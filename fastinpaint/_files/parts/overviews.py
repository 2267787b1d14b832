"""Reduced copies of a page, which viewers show when zoomed out, must lose their holes too."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._base.boxes import Box
from ..page import Page

TAPS = 4  # along each axis, for the mean of the pixels that one reduced pixel stands for
RINGING = 3  # A change shows this many reduced pixels away, if the overview was made with Lanczos' filter.
# An overview was made by picking pixels if this share of them equals one of those that they stand for.
# A mean of unequal pixels seldom does.
MOSTLY = 0.9


class Frame(NamedTuple):
    """Where some pixels lie in their page or overview, and the size of all of it."""

    top: int
    left: int
    height: int
    width: int


def whole_step(size: int, reduced: int) -> float:
    """Return the factor between two lengths: a whole number, if one gives `reduced` when rounded."""
    for step in (size // reduced, -(-size // reduced)):
        if step and reduced in (size // step, -(-size // step)):
            return step
    return size / reduced


def are_alike(overview: Page, page: Page) -> bool:
    """Whether their samples mean the same, so that one can be made from the other."""
    meanings = {(each.model, each.white, each.retoned, each.pixels.shape[2]) for each in (overview, page)}
    return len(meanings) == 1 and np.array_equal(overview.palette, page.palette)  # type: ignore[arg-type]


def showing(changed: np.ndarray, shape: tuple[int, int], small: Frame, full: Frame) -> np.ndarray:
    """Return the pixels of an overview, or of a part with this shape, that may show a `changed` one."""
    rows, columns = np.nonzero(changed)
    # Mark where each lies in the overview, in an array with a border for those that lie just outside.
    rows = (rows + full.top) * small.height // full.height - small.top + RINGING
    columns = (columns + full.left) * small.width // full.width - small.left + RINGING
    touched = np.zeros((shape[0] + 2 * RINGING, shape[1] + 2 * RINGING), bool)
    is_near = (rows >= 0) & (rows < touched.shape[0]) & (columns >= 0) & (columns < touched.shape[1])
    touched[rows[is_near], columns[is_near]] = True
    for size in shape:  # spread the marks along one axis, which drops its border, and then along the other
        wider = touched[:size].copy()
        for shift in range(1, 2 * RINGING + 1):
            wider |= touched[shift : shift + size]
        touched = wider.T
    return np.ascontiguousarray(touched)


def fill_from_itself(overview: Page, touched: np.ndarray) -> None:
    """Fill the `touched` pixels of a thumbnail as holes, since its colours are not its page's."""
    from ..._arrays.fill import fill_region
    from ..._methods import DEFAULT, as_method
    from ..._solver.region import Region

    overview.changed = touched
    overview.pixels[touched] = 0
    if touched.any() and not touched.all():
        method = DEFAULT if overview.palette is None else as_method("nearest")
        fill_region(overview.pixels, Region(touched), method, 1, overwrite=True)


def refresh(overview: Page, pages: Sequence[Page], frames: tuple[Frame, Frame] | None = None) -> None:
    """Sample again wherever `overview` shows a changed pixel of `pages`, the planes that it stands for.

    It sets `overview.changed`. If they are parts, `frames` says where the overview and the pages lie.
    """
    small, full = frames or (Frame(0, 0, *overview.shape), Frame(0, 0, *pages[0].shape))
    changed = np.logical_or.reduce([page.changed for page in pages if page.changed is not None])
    touched = showing(changed, overview.shape, small, full)
    if not are_alike(overview, pages[0]):
        fill_from_itself(overview, touched)
        return
    rows, columns = np.nonzero(touched)

    def places(down: float, across: float) -> tuple[np.ndarray, np.ndarray]:
        """Where in the pages a point lies that is so far into each touched pixel, from 0 to 1."""
        ys = ((rows + small.top + down) * (full.height / small.height)).astype(np.intp)
        xs = ((columns + small.left + across) * (full.width / small.width)).astype(np.intp)
        return ys - full.top, xs - full.left

    def taps() -> Iterator[_Tap]:
        """Those nearest the middle come last, so that they win a tie. The odd 0.01 orders equal distances."""
        spread = sorted((np.arange(TAPS) + 0.5) / TAPS, key=lambda offset: -abs(offset - 0.51))
        for offsets in product(spread, spread):
            at = places(*offsets)
            for page in pages:
                values = page.pixels[at]
                valid = ~page.missing_in(values)
                if page.hidden is not None:
                    valid = valid & ~page.hidden[at]
                yield _Tap(values, valid)

    has_classes = overview.palette is not None or pages[0].copied
    is_beside = ~changed[places(0.5, 0.5)]
    values, has_data = _resampled(overview, overview.pixels[rows, columns], taps(), is_beside, has_classes)
    if overview.hidden is not None:  # a pixel that is written is no longer hidden
        rows, columns, values = rows[has_data], columns[has_data], values[has_data]
    overview.pixels[rows, columns] = values
    overview.changed = np.zeros(overview.shape, bool)
    overview.changed[rows, columns] = True
    overview.copied = pages[0].copied
    overview.reveal(overview.changed)


class _Tap(NamedTuple):
    """One sample of the page for each pixel that is made again, as (pixels, channels)."""

    values: np.ndarray
    valid: np.ndarray  # false in a gap


def _resampled(
    overview: Page, old: np.ndarray, taps: Iterator[_Tap], is_beside: np.ndarray, has_classes: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return new values for the (pixels, channels) `old` ones, and which pixels have any valid tap.

    The new values are means of the taps, unless they are classes or the overview's writer picked one tap.
    The pixels that are only `is_beside` a hole show whether it did, and which tap.
    """
    total, count = np.zeros(old.shape), np.zeros(old.shape, np.int32)
    picked = old.copy()  # from the tap that has agreed with the most old values so far
    most_agreeing = 0
    is_a_tap = np.zeros(len(old), bool)  # the old value equals one of its taps
    is_varied = np.zeros(len(old), bool)  # its taps differ
    for values, valid in taps:
        is_varied |= (valid & (count > 0) & (values != picked)).any(axis=1)
        agrees = (valid & (values == old)).all(axis=1)
        is_a_tap |= agrees
        agreeing = int(np.sum(agrees & is_beside))
        most_agreeing = max(most_agreeing, agreeing)
        np.copyto(picked, values, where=(valid & (agreeing == most_agreeing)) | (count == 0))
        with np.errstate(invalid="ignore", over="ignore"):
            total += np.where(valid, values, 0)
        count += valid
    has_data = count.sum(axis=1) > 0
    evidence = is_a_tap[is_varied & is_beside]
    if has_classes or (evidence.size and evidence.mean() >= MOSTLY):
        return np.where(is_a_tap[:, None], old, picked), has_data
    mean = total / np.maximum(count, 1)
    if old.dtype.kind != "f":
        mean = mean.round()
    mean = mean.astype(old.dtype)
    takes_mean = is_varied[:, None] & (count > 0) & ~overview.missing_in(mean)
    return np.where(takes_mean, mean, picked), has_data


def rescaled(box: Box, old: Box, new: Box) -> Box:
    """Return where a box of the raster `old` lies in `new`, which shows the same. Boxes that met still do."""
    top, bottom = (row * new.shape[0] // old.shape[0] for row in (box.top, box.bottom))
    left, right = (column * new.shape[1] // old.shape[1] for column in (box.left, box.right))
    return Box(top, left, bottom, right)


def covering(box: Box, old: Box, new: Box, margin: int = 1) -> Box:
    """The same, with a margin in the old raster and one more pixel in the new."""
    return rescaled(box.grown(margin), old, new).grown(1) & new


def frame(box: Box, whole: Box) -> Frame:
    """Return the frame of a box of the raster `whole`."""
    return Frame(box.top, box.left, *whole.shape)
