"""Whether a directory is a reduced copy of a page, where no tag says so: compare some of their pixels."""

import math
from typing import NamedTuple

import numpy as np

from ..parts.overviews import TAPS, whole_step
from ..problems import FileProblem, Refused
from .raster import TiffRaster

# The points that are compared along each side: many in a page that is soon decoded, and few in a larger one.
MANY_POINTS, FEW_POINTS = 128, 16
QUICK_BYTES = 1 << 26
MOST_BYTES = 1 << 31  # No comparison may decode more.
# A copy differs from its page by less than this share of what chance would give. Resampling filters differ
# by under 0.1, two channels of one scene by about a half, and unrelated pictures by about 1.
LIKE = 0.25


class _Comparison(NamedTuple):
    """Shades at a grid of points, as (rows, columns, channels)."""

    own: np.ndarray  # those of the small picture
    guesses: list[np.ndarray]  # those that each way of reducing the page would give


class Difference(NamedTuple):
    """The mean difference between two pictures, in shades. NaN if they cannot be compared."""

    actual: float
    by_chance: float


def _shades(raster: TiffRaster, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the (rows, columns, channels) samples where these cross, with white as 1 and gaps as NaN."""
    page = raster.pick(rows, columns).direct()
    return np.where(page.missing(page.pixels), np.nan, page.pixels / page.white)


def _taps(points: np.ndarray, size: int, reduced: int) -> np.ndarray:
    """Return where a page of this `size` is read for some points of a `reduced` copy, along one axis.

    Each point has a row: `TAPS` places spread over all that it stands for, and then the three that
    writers pick as the nearest: its middle, its start, and its start at a whole factor.
    """
    offsets = [*(np.arange(TAPS) + 0.5) / TAPS, 0.5, 0]
    places = (points[:, None] + offsets) * (size / reduced)
    places = np.column_stack([places, points * whole_step(size, reduced)])
    return places.astype(np.intp).clip(0, size - 1)


def _compare(small: TiffRaster, page: TiffRaster) -> _Comparison | None:
    """Sample both pictures. Returns None if that would take too long, or if either cannot be decoded."""
    count = MANY_POINTS if page.size.nbytes <= QUICK_BYTES else FEW_POINTS
    points = [np.unique(np.linspace(0, side - 1, count).astype(np.intp)) for side in small.whole.shape]
    rows, columns = map(_taps, points, page.whole.shape, small.whole.shape)
    segments = np.unique(rows // page.segment[0]).size * np.unique(columns // page.segment[1]).size
    if segments * page.segment_bytes > MOST_BYTES or page.segment_bytes > MOST_BYTES // 4:
        return None
    try:
        own = _shades(small, *points)
        taps = _shades(page, rows.ravel(), columns.ravel())
    except (Refused, FileProblem):
        return None
    if own.shape[2] != taps.shape[2]:
        own, taps = own.mean(2, keepdims=True), taps.mean(2, keepdims=True)
    taps = taps.reshape(*rows.shape, *columns.shape, -1)  # (row, its tap, column, its tap, channel)
    mean = taps[:, :TAPS, :, :TAPS].mean(axis=(1, 3))
    nearest = [taps[:, tap, :, tap] for tap in range(TAPS, rows.shape[1])]
    return _Comparison(own, [mean, *nearest])


def difference(small: TiffRaster, page: TiffRaster) -> Difference:
    """Return how far `small` is from the best way of reducing `page`, and how far once that is shifted."""
    found = _compare(small, page)
    if found is None:
        return Difference(math.nan, math.nan)

    def error(guess: np.ndarray) -> float:
        errors = np.abs(guess - found.own)
        errors = errors[np.isfinite(errors)]
        return float(errors.mean()) if errors.size else math.inf

    with np.errstate(invalid="ignore"):
        best = min(found.guesses, key=error)
        shifted = np.roll(best, (best.shape[0] // 3, best.shape[1] // 3), axis=(0, 1))
        return Difference(error(best), error(shifted))


def correlation(small: TiffRaster, page: TiffRaster) -> float:
    """Return the correlation of their brightness, which a change of tones hardly lowers. It is 0 if blank."""
    found = _compare(small, page)
    if found is None or found.own[..., 0].size <= 1:
        return 0
    with np.errstate(invalid="ignore", divide="ignore"):
        brightness = [np.nan_to_num(each).mean(2).ravel() for each in (found.own, *found.guesses)]
        with_each_guess = np.corrcoef(brightness)[0, 1:]
    return float(np.nan_to_num(with_each_guess).max())


def is_copy(small: TiffRaster, page: TiffRaster) -> bool:
    """Whether `small` is `page`, reduced. Two blank pictures prove nothing, unless tiled as pyramids are."""
    actual, by_chance = difference(small, page)
    return actual < LIKE * by_chance or (actual == 0 and small.grid.is_tiled and page.grid.is_tiled)
