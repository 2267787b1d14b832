"""Reduced copies of a page, which viewers show when zoomed out, must lose their holes too."""

from typing import NamedTuple

import numpy as np

from ..page import Page

TAPS = 4  # along each axis, for the mean of the pixels that one reduced pixel stands for


class Frame(NamedTuple):
    """Where some pixels lie in their page or overview, and the size of all of it."""

    top: int
    left: int
    height: int
    width: int


def can_refresh(overview: Page, page: Page, notes: list[str]) -> bool:
    """Whether their samples mean the same. If not, it says so."""
    alike = len({(each.model, each.white, each.pixels.shape[2]) for each in (overview, page)}) == 1
    if not alike:
        notes.append("its thumbnail is copied as it is")
    return alike


def refresh(overview: Page, page: Page, frames: tuple[Frame, Frame] | None = None) -> None:
    """Sample `page` again wherever `overview` shows a changed pixel of it. With `frames`, both are parts."""
    if page.changed is None:
        return
    small, full = frames or (Frame(0, 0, *overview.shape), Frame(0, 0, *page.shape))
    rows, columns = np.nonzero(page.changed)
    touched = np.zeros((overview.shape[0] + 2, overview.shape[1] + 2), bool)
    rows = (rows + full.top) * small.height // full.height - small.top + 1
    columns = (columns + full.left) * small.width // full.width - small.left + 1
    touched[rows.clip(0, touched.shape[0] - 1), columns.clip(0, touched.shape[1] - 1)] = True
    touched = touched[:-2] | touched[1:-1] | touched[2:]  # most filters reach into the next pixel
    overview.changed = touched[:, :-2] | touched[:, 1:-1] | touched[:, 2:]
    rows, columns = np.nonzero(overview.changed)

    def sample(down: float, across: float) -> np.ndarray:
        ys = ((rows + small.top + down) * (full.height / small.height)).astype(np.intp)
        xs = ((columns + small.left + across) * (full.width / small.width)).astype(np.intp)
        return page.pixels[ys - full.top, xs - full.left]

    values = sample(0.5, 0.5)
    if page.palette is None:
        total, count = np.zeros(values.shape), np.zeros(values.shape)
        for i, j in np.ndindex(TAPS, TAPS):
            taps = sample((i + 0.5) / TAPS, (j + 0.5) / TAPS)
            valid = ~page.missing(taps)
            total += np.where(valid, taps, 0)
            count += valid
        mean = total / np.maximum(count, 1)
        mean = (mean if values.dtype.kind == "f" else mean.round()).astype(values.dtype)
        values = np.where((count > 0) & ~page.missing(mean), mean, values)
    overview.pixels[rows, columns] = values
