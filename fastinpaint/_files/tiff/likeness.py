"""Whether a directory is a reduced copy of a page, where no tag says so: compare some of their pixels."""

import math

import numpy as np

from ..parts.overviews import TAPS, whole_step
from ..problems import FileProblem, Refused
from .raster import TiffRaster

FEW_POINTS, MANY_POINTS = 16, 128  # along each side: for a large page, and for one that is soon decoded
QUICK_BYTES = 1 << 26
MOST_BYTES = 1 << 31  # decoded for one comparison
LIKE = 0.25  # of the error by chance. Resampling filters differ by under 0.1, unrelated pictures by about 1


def _shades(raster: TiffRaster, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """(rows, columns, channels), with white as 1 and gaps as NaN."""
    page = raster.pick(rows, columns).direct()
    return np.where(page.missing(page.pixels), np.nan, page.pixels / page.white)


def _taps(points: np.ndarray, size: int, reduced: int) -> np.ndarray:
    """(points, TAPS + 3): spread over what each point stands for, then where three kinds of nearest look."""
    places = (points[:, None] + [*(np.arange(TAPS) + 0.5) / TAPS, 0.5, 0]) * (size / reduced)
    return np.c_[places, points * whole_step(size, reduced)].astype(np.intp).clip(0, size - 1)


def _guesses(small: TiffRaster, page: TiffRaster) -> tuple[np.ndarray, list[np.ndarray]] | None:
    """Some shades of `small`, and those that each way of reducing `page` gives, if they can be had."""
    count = MANY_POINTS if page.size.nbytes <= QUICK_BYTES else FEW_POINTS
    points = [np.unique(np.linspace(0, side - 1, count).astype(np.intp)) for side in small.whole.shape]
    rows, columns = map(_taps, points, page.whole.shape, small.whole.shape)
    pieces = np.unique(rows // page.segment[0]).size * np.unique(columns // page.segment[1]).size
    if pieces * page.segment_bytes > MOST_BYTES or page.segment_bytes > MOST_BYTES // 4:
        return None
    try:
        own, taps = _shades(small, *points), _shades(page, rows.ravel(), columns.ravel())
    except (Refused, FileProblem):
        return None
    if own.shape[2] != taps.shape[2]:
        own, taps = own.mean(2, keepdims=True), taps.mean(2, keepdims=True)
    taps = taps.reshape(*rows.shape, *columns.shape, -1)
    mean = taps[:, :TAPS, :, :TAPS].mean(axis=(1, 3))
    return own, [mean, *(taps[:, k, :, k] for k in range(TAPS, rows.shape[1]))]


def errors(small: TiffRaster, page: TiffRaster) -> tuple[float, float]:
    """The mean difference of the two, and what it would be by chance. NaN if they cannot be compared."""
    if (found := _guesses(small, page)) is None:
        return math.nan, math.nan
    own, guesses = found

    def error(guess: np.ndarray) -> float:
        gaps = np.abs(guess - own)
        return float(gaps[np.isfinite(gaps)].mean()) if np.isfinite(gaps).any() else math.inf

    with np.errstate(invalid="ignore"):
        best = min(guesses, key=error)
        return error(best), error(np.roll(best, np.array(best.shape[:2]) // 3, (0, 1)))


def correlation(small: TiffRaster, page: TiffRaster) -> float:
    """Of their brightness, which a change of tones hardly lowers. It is 0 if either is blank."""
    if (found := _guesses(small, page)) is None:
        return 0
    with np.errstate(invalid="ignore", divide="ignore"):
        shades = [np.nan_to_num(each).mean(2).ravel() for each in (found[0], *found[1])]
        return float(np.nan_to_num(np.corrcoef(shades)[0, 1:]).max()) if shades[0].size > 1 else 0


def is_copy(small: TiffRaster, page: TiffRaster) -> bool:
    """Two blank pictures prove nothing, unless they are tiled as only pyramids are."""
    error, chance = errors(small, page)
    return error < LIKE * chance or (error == 0 and small.segments.tiled and page.segments.tiled)
