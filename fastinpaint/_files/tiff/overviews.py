"""Reduced copies of a page, which viewers show when zoomed out, must lose their holes too."""

import numpy as np

from ..image_file import Size
from ..page import Page

TAPS = 4  # along each axis, for the mean of the pixels that one reduced pixel stands for


def in_proportion(size: Size, page: Page) -> bool:
    """To within rounding. A slide's label is marked as reduced too, but has a shape of its own."""
    height, width = page.shape
    return abs(size.height * width - size.width * height) <= 2 * (width + height)


def refresh(overview: Page, page: Page) -> None:
    """Sample `page` again wherever `overview` shows a changed pixel of it."""
    if page.changed is None:
        return
    (height, width), (full_height, full_width) = overview.shape, page.shape
    rows, columns = np.nonzero(page.changed)
    touched = np.zeros((height + 2, width + 2), bool)
    touched[rows * height // full_height + 1, columns * width // full_width + 1] = True
    touched = touched[:-2] | touched[1:-1] | touched[2:]  # most filters reach into the next pixel
    overview.changed = touched[:, :-2] | touched[:, 1:-1] | touched[:, 2:]
    rows, columns = np.nonzero(overview.changed)

    def sample(down: float, across: float) -> np.ndarray:
        ys, xs = (rows + down) * (full_height / height), (columns + across) * (full_width / width)
        return page.pixels[ys.astype(np.intp), xs.astype(np.intp)]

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
