"""From a mask as someone saved it to true and false."""

from dataclasses import replace
from functools import reduce
from itertools import repeat

import numpy as np

from .._files.page import Model, Page

MOST_LABELS = 64  # nobody paints this dark: such values are numbered regions, and each is a hole
LOSSY_NOISE = 1 / 8  # of white: a JPEG with less contrast is blank


def drawn_holes(page: Page, invert: bool, sample: Page | None = None) -> np.ndarray:
    """The (H, W) holes of a mask, in its stored orientation.

    For a part of a larger mask, `sample` is typical of the whole and has its extremes, and sets the rules.
    """
    levels, white = _levels([_as_meant(each) for each in (sample, page) if each is not None], invert)
    level, low, high = levels[-1], float(levels[0].min()), float(levels[0].max())
    if page.lossy:
        holes = level > ((low + high) / 2 if high - low > LOSSY_NOISE * white else white / 2)
    elif low == high or (level.dtype.kind != "f" and high <= MOST_LABELS < white and low <= 0):
        holes = level != 0
    else:
        holes = _strong_or_apart(level, low, high)
    return ~holes if invert else holes


def _as_meant(page: Page) -> Page:
    """tifffile stores booleans as white-is-zero, but whoever saved them meant true for a hole."""
    if page.from_booleans and page.model is Model.NEGATIVE:
        return replace(page, model=Model.GREY)
    return page.direct()


def _levels(pages: list[Page], invert: bool) -> tuple[list[np.ndarray], float]:
    """How strongly each pixel of each page is marked, and the full strength. The first sets the rules."""
    page, shown = pages[0], [each.shown_channels() for each in pages]
    levels = [reduce(np.maximum, channels) for channels in shown]
    if len(shown[0]) > 1:
        darkest = [reduce(np.minimum, channels) for channels in shown]  # tells red strokes from white ground
        contrast, other = (float(each[0].max()) - float(each[0].min()) for each in (levels, darkest))
        if other > contrast * (0.5 if invert else 2):
            levels = darkest
    if page.alpha is not None:
        opacities = [each.pixels[..., page.alpha] for each in pages]
        middle = (float(opacities[0].min()) + float(opacities[0].max())) / 2
        if (solid := opacities[0] > middle).any():  # so the opacity varies
            shades = levels[0][solid]
            if solid.mean() < 0.5 or float(shades.max()) - float(shades.min()) < page.white / 2:
                return opacities, page.white  # strokes, of any colour, on a transparent layer
            levels = [level * (opacity > middle) for level, opacity in zip(levels, opacities, strict=True)]
        elif not opacities[0].any() and levels[0].min() == levels[0].max():  # a blank layer
            return opacities, page.white
    missing = [page.missing(level) for level in levels]
    if missing[0].any():  # a GIS leaves nodata around what it draws, unless nodata is all that was drawn
        drawn = levels[0][~missing[0]].any()
        levels = [np.where(*pair) for pair in zip(missing, repeat(0), levels)] if drawn else missing
    return [np.nan_to_num(level) if level.dtype.kind == "f" else level for level in levels], page.white


def _strong_or_apart(level: np.ndarray, low: float, high: float) -> np.ndarray:
    """A soft edge is cut at half strength. A fainter stroke that stands alone counts down to a quarter."""
    strong, faint = level > low / 2 + high / 2, level > low * 0.75 + high * 0.25
    if np.count_nonzero(strong) == np.count_nonzero(faint):
        return strong
    from .shapes import label

    labels, count = label(faint)
    apart = np.arange(count + 1) > 0
    apart[labels[strong]] = False
    return strong | apart[labels]
