"""From a mask as someone saved it to true and false."""

import math
from dataclasses import replace
from functools import reduce
from itertools import repeat

import numpy as np

from .._files.page import Model, Page
from .._solver.reach import near
from .shapes import grow

LOSSY_NOISE = 1 / 8  # of white: a JPEG with less contrast is blank
LOSSY_GROUND = 1 / 32  # of its contrast: how uneven a JPEG's ground is, away from the strokes
FAINT = 1 / 4  # of the contrast: anything stronger is a hole, even on a noisy ground
LEAST_GROUND = 1 / 4  # of the faint pixels, for a ground to be flat
PAINT = 15 / 16  # of white: a mask that is nowhere so light holds numbers, and has no noise
NOISE_WINDOW, NOISE_PEAKS = 25, 5  # so many specks in a square of this side are noise, not flags
SMOOTH_SIDE = 5  # JPEG's ringing swings back to the ground within this many pixels
SOFT_REACH = 10  # pixels from a half-tone in which a JPEG's edge is taken as anti-aliased or feathered


def drawn_holes(page: Page, invert: bool, sample: Page | None = None) -> np.ndarray:
    """The (H, W) holes of a mask, in its stored orientation: all that differs from its ground, but for noise.

    So a feathered edge, a translucent stroke and the smallest flag all count.
    For a part of a larger mask, `sample` is typical of the whole and has its extremes, and sets the rules.
    """
    levels, white = _levels([_as_meant(each) for each in (sample, page) if each is not None], invert)
    level, low, high = levels[-1], levels[0].min().item(), levels[0].max().item()
    is_paint = PAINT * white <= high <= white
    if page.lossy and high - low <= LOSSY_NOISE * white:
        return (level > white / 2) != invert
    if low == high or (low < 0 and level.dtype.kind == "i" and (levels[0] == 0).mean() > LEAST_GROUND):
        return (level != 0) != invert  # a negative number is a flag in the top bit
    if invert and is_paint and level.dtype.kind != "b":  # the ground is white, and soft edges count as before
        return _off_the_ground(
            [high - each.clip(None, high) for each in levels], 0, high - low, page.lossy, True
        )
    return _off_the_ground(levels, low, high, page.lossy, is_paint) != invert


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


def _off_the_ground(
    levels: list[np.ndarray], low: float, high: float, lossy: bool, is_paint: bool
) -> np.ndarray:
    """The first of the `levels` sets the rules for the last."""
    level, contrast = levels[-1], high - low
    ground, faint = low, low + contrast * (0.5 if lossy else FAINT)
    if lossy:
        ground += contrast * LOSSY_GROUND
    elif level.dtype.kind == "f":  # a blur never quite ends
        ground += min(contrast / 510, 0.5)
    if level.dtype.kind != "f":  # whole bounds spare a conversion of every pixel
        ground, faint = math.floor(ground), math.floor(faint)
    marked, strong = level > ground, level > faint
    if np.count_nonzero(marked) == np.count_nonzero(strong):
        return strong
    if np.count_nonzero(levels[0] <= ground) < LEAST_GROUND * np.count_nonzero(levels[0] <= faint):
        return strong
    if lossy:
        found = strong | _smooth(marked & ~strong)
        halfway = (level > low + contrast / 3) & (level < high - contrast / 3)  # further than ringing goes
        if halfway.any():
            found |= grow(strong | _smooth(marked), 1) & near(halfway, SOFT_REACH)
        return found
    return strong | (marked & ~_noisy(level, marked & ~strong)) if is_paint else marked


def _smooth(faint: np.ndarray) -> np.ndarray:
    """The wide stretches of a JPEG's `faint` pixels: a feathered edge, or a translucent stroke."""
    from scipy import ndimage

    inner = ndimage.minimum_filter(faint, SMOOTH_SIDE)
    return faint & ndimage.maximum_filter(inner, SMOOTH_SIDE + 2) if inner.any() else inner


def _noisy(level: np.ndarray, faint: np.ndarray) -> np.ndarray:
    """Where the `faint` pixels are rough, as in a scan or in a mask that was once a JPEG."""
    from scipy import ndimage

    peaks, crowded = np.zeros_like(faint), np.zeros_like(faint[1:-1, 1:-1])
    inner = peaks[1:-1, 1:-1]
    inner[...] = faint[1:-1, 1:-1]
    for side in (np.s_[:-2, 1:-1], np.s_[2:, 1:-1], np.s_[1:-1, :-2], np.s_[1:-1, 2:]):
        inner &= level[1:-1, 1:-1] > level[side]
        crowded |= faint[side]
    inner &= crowded
    if np.count_nonzero(peaks) < NOISE_PEAKS:
        return np.zeros_like(faint)
    share = ndimage.uniform_filter(peaks, NOISE_WINDOW, np.float32, mode="constant")
    return ndimage.maximum_filter(share > (NOISE_PEAKS - 0.5) / NOISE_WINDOW**2, NOISE_WINDOW)
