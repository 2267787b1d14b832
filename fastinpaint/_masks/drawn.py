"""From a mask as someone saved it to true and false."""

from functools import reduce

import numpy as np

from .._files.page import Page

MOST_LABELS = 64  # nobody paints this dark: such values are numbered regions, and each is a hole
LOSSY_NOISE = 1 / 8  # of white: a JPEG with less contrast is blank


def drawn_holes(page: Page, invert: bool) -> np.ndarray:
    """The (H, W) holes of a mask, in its stored orientation."""
    page = page.direct()
    level, white = _level(page, invert)
    low, high = float(level.min()), float(level.max())
    if page.lossy:
        holes = level > ((low + high) / 2 if high - low > LOSSY_NOISE * white else white / 2)
    elif low == high or (level.dtype.kind != "f" and high <= MOST_LABELS < white and low <= 0):
        holes = level != 0
    else:
        holes = _strong_or_apart(level, low, high)
    return ~holes if invert else holes


def _level(page: Page, invert: bool) -> tuple[np.ndarray, float]:
    """How strongly each pixel is marked, and the full strength."""
    channels = page.shown_channels()
    level = reduce(np.maximum, channels)
    if len(channels) > 1:
        darkest = reduce(np.minimum, channels)  # only this tells red strokes from a white ground
        contrast, other = (float(each.max()) - float(each.min()) for each in (level, darkest))
        if other > contrast * (0.5 if invert else 2):
            level = darkest
    if page.alpha is not None:
        opacity = page.pixels[..., page.alpha]
        solid = opacity > (float(opacity.min()) + float(opacity.max())) / 2
        if solid.any():  # so the opacity varies
            shades = level[solid]
            if solid.mean() < 0.5 or float(shades.max()) - float(shades.min()) < page.white / 2:
                return opacity, page.white  # strokes, of any colour, on a transparent layer
            level = level * solid
        elif not opacity.any() and level.min() == level.max():  # a blank layer
            return opacity, page.white
    missing = page.missing(level)
    if missing.any():  # a GIS leaves nodata around what it draws, unless nodata is all that was drawn
        level = np.where(missing, 0, level) if level[~missing].any() else missing
    return (np.nan_to_num(level) if level.dtype.kind == "f" else level), page.white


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
