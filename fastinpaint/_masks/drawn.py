"""From a mask as someone saved it to true and false.

First each pixel gets one *level*, which says how strongly it is marked. The lowest level is the *ground*,
and the holes are all that differs from it, but for noise.
"""

import math
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._arrays.grow import widened
from .._base.boxes import Box
from .._files.page import Model, Page
from .._solver.dilation import near

LOSSY_NOISE = 1 / 8  # A JPEG with less contrast than this share of white is blank.
LOSSY_GROUND = 1 / 32  # Away from the strokes, a JPEG's ground is uneven by this share of its contrast.
FAINT = 1 / 4  # A pixel that is stronger than this share of the contrast is a hole, even on a noisy ground.
LEAST_GROUND = 1 / 4  # A ground is flat if at least this share of the faint pixels lies right on it.
PAINT = 15 / 16  # A mask that nowhere reaches this share of white holds numbers, and so has no noise.
NOISE_WINDOW, NOISE_PEAKS = 25, 5  # So many faint specks in a square of this side are noise, and no flags.
SMOOTH_SIDE = 5  # JPEG's ringing swings back to the ground within this many pixels.
SOFT_EDGE = 10  # Within this many pixels of a half-tone, a JPEG's edge is anti-aliased or feathered.

SAMPLE_STEP = 128  # The pixels that stand for a large mask lie this far apart.
FEWEST_STEPS = 16  # A small block gives this many along its side, so that its extremes do not outweigh them.


class _Levels(NamedTuple):
    """How strongly each pixel is marked."""

    typical: np.ndarray  # of the whole mask, or of a sample that stands for it; these set the rules
    own: np.ndarray  # of the part whose holes are wanted
    white: float  # the full strength


def drawn_holes(page: Page, invert: bool, sample: Page | None = None) -> np.ndarray:
    """Return the (rows, columns) holes of a mask, as it is stored.

    A feathered edge, a translucent stroke and the smallest flag all count. For a part of a larger mask,
    `sample` holds the `typical_pixels` of the whole, so that each part is judged by the same rules.
    """
    pages = [page] if sample is None else [sample, page]
    planes, white = _level_planes([_as_meant(each) for each in pages], invert)
    levels = _Levels(planes[0], planes[-1], white)
    low, high = levels.typical.min().item(), levels.typical.max().item()
    kind = levels.own.dtype.kind
    is_paint = PAINT * white <= high <= white
    if page.lossy and high - low <= LOSSY_NOISE * white:
        holes = levels.own > white / 2
    elif low == high or (low < 0 and kind == "i" and (levels.typical == 0).mean() > LEAST_GROUND):
        holes = levels.own != 0  # a negative number is a flag in the top bit
    elif invert and is_paint and kind != "b":  # the ground is white, and soft edges still count as holes
        flipped = [high - plane.clip(None, high) for plane in planes]
        return _off_the_ground(_Levels(flipped[0], flipped[-1], white), 0, high - low, page.lossy, True)
    else:
        holes = _off_the_ground(levels, low, high, page.lossy, is_paint)
    return ~holes if invert else holes


def typical_pixels(page: Page) -> np.ndarray:
    """Return (count, channels) pixels spread over a page, and those that are extreme for `drawn_holes`."""
    direct = page.direct()
    shown = direct.shown_channels()
    measures = shown if len(shown) == 1 else [reduce(np.maximum, shown), reduce(np.minimum, shown)]
    subsets = []  # the rules also look at the extremes within each of these
    if direct.alpha is not None:
        opacity = direct.pixels[..., direct.alpha]
        measures.append(opacity)
        subsets.append(opacity > opacity.max() / 2)
    if direct.nodata is not None or direct.pixels.dtype.kind == "f":
        gaps = direct.missing(measures[0])
        if gaps.any():
            subsets += [gaps, ~gaps]
    places = []
    for measure in measures:
        places += [measure.argmin(), measure.argmax()]
        for subset in filter(np.any, subsets):
            values = measure[subset]
            places += np.flatnonzero(subset)[[values.argmin(), values.argmax()]].tolist()
    extremes = page.pixels[np.unravel_index(places, page.shape)]
    step = min(SAMPLE_STEP, math.ceil(max(page.shape) / FEWEST_STEPS))
    spread = page.pixels[::step, ::step].reshape(-1, page.pixels.shape[2])
    return np.concatenate([spread, extremes])


def _as_meant(page: Page) -> Page:
    """tifffile stores booleans as white-is-zero, but whoever saved them meant true for a hole."""
    if page.from_booleans and page.model is Model.NEGATIVE:
        return replace(page, model=Model.GREY)
    return page.direct()


def _contrast(level: np.ndarray) -> float:
    return float(level.max()) - float(level.min())


def _level_planes(pages: list[Page], invert: bool) -> tuple[list[np.ndarray], float]:
    """Return the levels of each `direct` page, and the full strength. The first page sets the rules."""
    page = pages[0]
    if page.alpha is None:
        return _without_gaps(page, _shades(pages, invert)), page.white
    opacities = [np.ascontiguousarray(each.pixels[..., page.alpha]) for each in pages]
    middle = (float(opacities[0].min()) + float(opacities[0].max())) / 2
    if opacities[0].dtype.kind != "f":  # a whole bound saves a conversion of every pixel
        middle = math.floor(middle)
    solid = opacities[0] > middle
    solid_count = np.count_nonzero(solid)  # none are solid unless the opacity varies
    if 0 < solid_count < solid.size / 2:
        return opacities, page.white  # strokes, of any colour, on a transparent layer
    levels = _shades(pages, invert)
    if solid_count:
        if _contrast(levels[0][solid]) < page.white / 2:
            return opacities, page.white  # a layer of one colour, in which strokes were erased
        levels = [level * (opacity > middle) for level, opacity in zip(levels, opacities, strict=True)]
    elif not opacities[0].any() and not _contrast(levels[0]):
        return opacities, page.white  # a blank layer
    return _without_gaps(page, levels), page.white


def _shades(pages: list[Page], invert: bool) -> list[np.ndarray]:
    """Return each page's lightest channel, or its darkest if that shows the strokes better."""
    shown = [page.shown_channels() for page in pages]
    lightest = [reduce(np.maximum, channels) for channels in shown]
    if len(shown[0]) == 1:
        return lightest
    darkest = [reduce(np.minimum, channels) for channels in shown]  # red strokes on white show only here
    least_gain = 0.5 if invert else 2
    if _contrast(darkest[0]) > least_gain * _contrast(lightest[0]):
        return darkest
    return lightest


def _without_gaps(page: Page, levels: list[np.ndarray]) -> list[np.ndarray]:
    """A GIS leaves nodata around what it draws, so gaps become ground, unless they are all that was drawn."""
    if page.nodata is None and levels[0].dtype.kind != "f":
        return levels
    gaps = [page.missing(level) for level in levels]
    if gaps[0].any():
        if not levels[0][~gaps[0]].any():
            return gaps
        levels = [np.where(gap, 0, level) for gap, level in zip(gaps, levels, strict=True)]
    if levels[0].dtype.kind == "f":
        return [np.nan_to_num(level) for level in levels]
    return levels


def _off_the_ground(levels: _Levels, low: float, high: float, lossy: bool, is_paint: bool) -> np.ndarray:
    """Return the pixels that stand above the ground, in a mask whose levels run from `low` to `high`."""
    level, contrast = levels.own, high - low
    ground, faint = low, low + contrast * FAINT
    if lossy:
        ground, faint = low + contrast * LOSSY_GROUND, low + contrast / 2
    elif level.dtype.kind == "f":  # a blur never quite ends, so it is cut at half a step of 8 bits
        ground += min(contrast / 510, 0.5)
    if level.dtype.kind != "f":  # whole bounds save a conversion of every pixel
        ground, faint = math.floor(ground), math.floor(faint)
    marked, strong = level > ground, level > faint
    unmarked, weak = (level.size - np.count_nonzero(each) for each in (marked, strong))
    if unmarked == weak:  # no pixel is faint
        return strong
    if levels.typical is not level:
        unmarked, weak = (np.count_nonzero(levels.typical <= limit) for limit in (ground, faint))
    if unmarked < LEAST_GROUND * weak:
        return strong  # the ground is noisy, so nothing faint can be told from it
    if not (lossy or is_paint):
        return marked
    # Telling faint strokes from noise takes filters, which are slow, so they see only the part with marks.
    part = _around(marked, NOISE_WINDOW)
    level, marked, faint_pixels = level[part], marked[part], marked[part] & ~strong[part]
    if lossy:
        halfway = (level > low + contrast / 3) & (level < high - contrast / 3)  # further than ringing goes
        found = _smooth(faint_pixels)
        if halfway.any():
            found |= widened(strong[part] | _smooth(marked), 1) & near(halfway, SOFT_EDGE)
    else:
        found = marked & ~_noisy(level, faint_pixels)
    strong[part] |= found
    return strong


def _around(marked: np.ndarray, margin: int) -> tuple[slice, slice]:
    """Return the rows and columns of the box around the true pixels, with a margin."""
    rows = np.flatnonzero(marked.any(axis=1))
    columns = np.flatnonzero(marked[rows[0] : rows[-1] + 1].any(axis=0))
    box = Box(rows[0], columns[0], rows[-1] + 1, columns[-1] + 1)
    return (box.grown(margin) & Box(0, 0, *marked.shape)).within(Box())


def _smooth(faint: np.ndarray) -> np.ndarray:
    """Return the wide stretches of a JPEG's `faint` pixels: a feathered edge, or a translucent stroke."""
    from scipy import ndimage

    inner = ndimage.minimum_filter(faint, SMOOTH_SIDE)
    if not inner.any():
        return inner
    return faint & ndimage.maximum_filter(inner, SMOOTH_SIDE + 2)


def _noisy(level: np.ndarray, faint: np.ndarray) -> np.ndarray:
    """Return where the `faint` pixels are rough, as in a scan or in a mask that was once a JPEG."""
    from scipy import ndimage

    # A peak is a faint pixel that stands above its four neighbours, one of which is faint too.
    peaks = np.zeros_like(faint)
    inner = peaks[1:-1, 1:-1]
    inner[...] = faint[1:-1, 1:-1]
    has_faint_neighbour = np.zeros_like(inner)
    for side in (np.s_[:-2, 1:-1], np.s_[2:, 1:-1], np.s_[1:-1, :-2], np.s_[1:-1, 2:]):
        inner &= level[1:-1, 1:-1] > level[side]
        has_faint_neighbour |= faint[side]
    inner &= has_faint_neighbour
    if np.count_nonzero(peaks) < NOISE_PEAKS:
        return np.zeros_like(faint)
    share = ndimage.uniform_filter(peaks, NOISE_WINDOW, np.float32, mode="constant")
    return ndimage.maximum_filter(share > (NOISE_PEAKS - 0.5) / NOISE_WINDOW**2, NOISE_WINDOW)
