"""Reduced copies of a page, which viewers show when zoomed out, must lose their holes too."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._base.boxes import Box
from ..page import Page

TAPS = 4  # along each axis, for the mean of the pixels that one reduced pixel stands for
RINGING = 3  # reduced pixels: as far as Lanczos' filter rings
MOSTLY = 0.9  # a mean of unequal pixels is seldom one of them, and a pick of them nearly always


class Frame(NamedTuple):
    """Where some pixels lie in their page or overview, and the size of all of it."""

    top: int
    left: int
    height: int
    width: int


def whole_step(size: int, reduced: int) -> float:
    """The factor between two lengths: a whole number, if one gives `reduced` by rounding down or up."""
    steps = (size // reduced, -(-size // reduced))
    fitting = (step for step in steps if step and reduced in (size // step, -(-size // step)))
    return next(fitting, size / reduced)


def are_alike(overview: Page, page: Page) -> bool:
    """Whether their samples mean the same."""
    meanings = {(each.model, each.white, each.retoned, each.pixels.shape[2]) for each in (overview, page)}
    return len(meanings) == 1 and np.array_equal(overview.palette, page.palette)  # type: ignore[arg-type]


def showing(changed: np.ndarray, shape: tuple[int, int], small: Frame, full: Frame) -> np.ndarray:
    """The pixels of an overview, or of a part with this shape, that may show a `changed` one of its page."""
    rows, columns = np.nonzero(changed)
    rows = (rows + full.top) * small.height // full.height - small.top + RINGING
    columns = (columns + full.left) * small.width // full.width - small.left + RINGING
    touched = np.zeros((shape[0] + 2 * RINGING, shape[1] + 2 * RINGING), bool)
    near = (rows >= 0) & (rows < touched.shape[0]) & (columns >= 0) & (columns < touched.shape[1])
    touched[rows[near], columns[near]] = True
    for size in shape:
        wider = touched[:size].copy()
        for shift in range(1, 2 * RINGING + 1):
            wider |= touched[shift : shift + size]
        touched = wider.T
    return np.ascontiguousarray(touched)


def fill_from_itself(overview: Page, touched: np.ndarray) -> None:
    """For a thumbnail with other colours or tones than its page."""
    from ..._arrays.fill import fill_region
    from ..._methods import DEFAULT, as_method
    from ..._solver.region import Region

    overview.changed, overview.pixels[touched] = touched, 0
    if touched.any() and not touched.all():
        method = DEFAULT if overview.palette is None else as_method("nearest")
        fill_region(overview.pixels, Region(touched), method, 1, overwrite=True)


def refresh(overview: Page, pages: Sequence[Page], frames: tuple[Frame, Frame] | None = None) -> None:
    """Sample again wherever `overview` shows a changed pixel of `pages`, the planes that it stands for.

    With `frames`, all are parts.
    """
    small, full = frames or (Frame(0, 0, *overview.shape), Frame(0, 0, *pages[0].shape))
    changed = np.logical_or.reduce([page.changed for page in pages if page.changed is not None])
    touched = showing(changed, overview.shape, small, full)
    if not are_alike(overview, pages[0]):
        fill_from_itself(overview, touched)
        return
    rows, columns = np.nonzero(touched)

    def places(down: float, across: float) -> tuple[np.ndarray, np.ndarray]:
        ys = ((rows + small.top + down) * (full.height / small.height)).astype(np.intp)
        xs = ((columns + small.left + across) * (full.width / small.width)).astype(np.intp)
        return ys - full.top, xs - full.left

    def taps() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Samples, and which are valid. The last are from the middle."""
        spread = sorted((np.arange(TAPS) + 0.5) / TAPS, key=lambda offset: -abs(offset - 0.51))
        for offsets in product(spread, spread):
            at = places(*offsets)
            for page in pages:
                valid = ~page.missing_in(values := page.pixels[at])
                yield values, valid if page.hidden is None else valid & ~page.hidden[at]

    has_classes, is_beside = overview.palette is not None or pages[0].copied, ~changed[places(0.5, 0.5)]
    values, seen = _resampled(overview, overview.pixels[rows, columns], taps(), is_beside, has_classes)
    if overview.hidden is not None:  # a pixel that is written is no longer hidden
        rows, columns, values = rows[seen], columns[seen], values[seen]
    overview.changed = np.zeros(overview.shape, bool)
    overview.pixels[rows, columns], overview.changed[rows, columns] = values, True
    overview.copied = pages[0].copied
    overview.reveal(overview.changed)


def _resampled(
    overview: Page,
    old: np.ndarray,
    taps: Iterator[tuple[np.ndarray, np.ndarray]],
    is_beside: np.ndarray,
    has_classes: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """New values, and which have a valid tap. They are means, but classes must be picked.

    The pixels beside the holes show whether its writer picked, and which tap.
    """
    total, count, is_among = np.zeros(old.shape), np.zeros(old.shape, np.int32), np.zeros(len(old), bool)
    picked, is_varied, best = old.copy(), np.zeros(len(old), bool), 0
    for values, valid in taps:
        is_varied |= (valid & (count > 0) & (values != picked)).any(axis=1)
        is_among |= (is_same := (valid & (values == old)).all(axis=1))
        best = max(best, agreeing := int(np.sum(is_same & is_beside)))
        np.copyto(picked, values, where=(valid & (agreeing == best)) | (count == 0))
        with np.errstate(invalid="ignore", over="ignore"):
            total += np.where(valid, values, 0)
        count += valid
    seen, evidence = count.sum(axis=1) > 0, is_among[is_varied & is_beside]
    if has_classes or (evidence.size and evidence.mean() >= MOSTLY):
        return np.where(is_among[:, None], old, picked), seen
    mean = total / np.maximum(count, 1)
    mean = (mean if old.dtype.kind == "f" else mean.round()).astype(old.dtype)
    return np.where(is_varied[:, None] & (count > 0) & ~overview.missing_in(mean), mean, picked), seen


def rescaled(box: Box, old: Box, new: Box) -> Box:
    """A box of one raster, in another of the same picture. Boxes that met still do."""
    return Box(
        *(at * end // before for at, end, before in zip(box, new.shape * 2, old.shape * 2, strict=True))
    )


def covering(box: Box, old: Box, new: Box, margin: int = 1) -> Box:
    """The same, with a margin in the old raster and one more pixel in the new."""
    return rescaled(box.grown(margin), old, new).grown(1) & new


def frame(box: Box, whole: Box) -> Frame:
    return Frame(box.top, box.left, *whole.shape)
