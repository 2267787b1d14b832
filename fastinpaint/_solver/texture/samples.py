"""Reading a group's window of the picture in the units of the features, whatever its dtype and range.

A sample is read as (sample − its channel's middle) × a scale that all channels share, so that the values
around the hole lie within ±SPREAD / 2.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, routine
from ..simd.image_view import ImageView, prefetch_tile, read_tile
from ..simd.lanes import SIDE, choose, int64, larger, largest, narrow, smaller, smallest, splat_like
from ..simd.spans import Field, Span, layer, length
from ..tiles.team import Team, shared
from ..tiles.tile_map import MARGIN, OUTSIDE, known_bits
from .canvas import NO_SHIFT, Canvas
from .groups import BOTTOM, CANVAS_HEIGHT, CANVAS_LEFT, CANVAS_TOP, LEFT, RIGHT, TOP
from .patches import finite_bits

SPREAD = 255.0  # The range of a feature, which is one byte.
# The features cover the range near the hole, and this much of it again on each side. A star that lies beyond
# that saturates, and so does not crush the grain of the sky into one value.
WIDENING = 1.0

# `units` has these for each channel.
LOW, HIGH = 0, 1  # The range of the known samples that the survey read, to which the result is clipped.
MIDDLE = 2  # The sample that is read as 0.
NEAR_RANGE = 3  # The width of its range near the hole, once scaled.
# The survey of a row of tiles has these for each channel: the range far from the hole, and that near it.
FAR_LOW, FAR_HIGH, NEAR_LOW, NEAR_HIGH = range(4)
PER_CHANNEL = 4


class ScaledWindow(NamedTuple):
    """A canvas's window of the picture, and the units in which it is read."""

    image: ImageView
    top: int  # the picture's pixel at the canvas's corner
    left: int
    units: Span  # `survey` sets these. After them it keeps its survey of each row, and last the scale.
    samples: Field  # this thread's scratch, in the picture's precision


def units_store(table: NDArray[np.int64], channels: int) -> NDArray[np.float64]:
    """Return room for the `units` of any one of these groups."""
    rows = int(table[:, CANVAS_HEIGHT].max())
    return np.empty((1 + rows) * channels * PER_CHANNEL + 1)


@inline
def scale_of(units: Span) -> float:
    """Return what samples are multiplied by. It is zero if they are all alike, and so have no texture."""
    return units[length(units) - 1]


@routine
def read_scaled(window: ScaledWindow, y: int, x: int, values: Field) -> None:
    """Set values[c] to channel c of the 4×4 pixels from (y, x) of the canvas, in the features' units."""
    read_tile(window.image, window.top + y, window.left + x, 1, window.samples)
    for c in range(window.image.channels):
        middle = window.units[PER_CHANNEL * c + MIDDLE]
        values[c] = narrow((window.samples[c] - middle) * scale_of(window.units))


@inline
def _widen_extremes(samples: Field, channels: int, word: int, low_at: int, extremes: Field) -> None:
    """Widen each channel's range in `extremes`, at `low_at` and the next, by a tile's known samples."""
    known = known_bits(word)
    for c in range(channels):
        known &= finite_bits(samples[c])
    for c in range(channels):
        low = PER_CHANNEL * c + low_at
        extremes[low] = smaller(extremes[low], choose(known, samples[c], math.inf))
        extremes[low + 1] = larger(extremes[low + 1], choose(known, samples[c], -math.inf))


@routine
def _survey_row(window: ScaledWindow, canvas: Canvas, group: Span, words: Span, pitch: int, row: int) -> None:
    """Start one row of the canvas's tiles, and store its survey. Far from the hole, 1 tile in 8 is read."""
    image, samples = window.image, window.samples
    size = PER_CHANNEL * image.channels
    extremes = layer(samples, 1, size)  # as in the survey, but for each lane apart
    for low in range(0, size, 2):
        extremes[low] = splat_like(samples, math.inf)
        extremes[low + 1] = splat_like(samples, -math.inf)
    tile_y = group[CANVAS_TOP] + row
    for column in range(canvas.pitch):
        tile_x = group[CANVAS_LEFT] + column
        y, x = tile_y * SIDE, tile_x * SIDE
        word = OUTSIDE
        if 0 <= y < image.height and 0 <= x < image.width:
            word = int64(words[(tile_y + MARGIN) * pitch + tile_x + MARGIN])
            if (column & 3) == 0:
                prefetch_tile(image, y + 2 * SIDE, x)
            is_near = (group[TOP] - 1 <= tile_y <= group[BOTTOM]) & (
                group[LEFT] - 1 <= tile_x <= group[RIGHT]
            )
            is_sampled = ((tile_y & 1) == 0) & (((tile_x + tile_y) & 3) == 0)
            if is_near | is_sampled:
                read_tile(image, y, x, 1, samples)
                _widen_extremes(samples, image.channels, word, NEAR_LOW if is_near else FAR_LOW, extremes)
        cell = row * canvas.pitch + column
        canvas.words[cell] = word
        canvas.shifts[cell] = NO_SHIFT
        canvas.own_holes[cell] = canvas.depths[cell] = canvas.pasted[cell] = 0
    row_survey = layer(window.units, 1 + row, size)
    for low in range(0, size, 2):
        row_survey[low] = smallest(extremes[low])
        row_survey[low + 1] = largest(extremes[low + 1])


@routine
def survey(window: ScaledWindow, canvas: Canvas, group: Span, words: Span, pitch: int, team: Team) -> None:
    """Start level 0 of a canvas from the picture's map, which has `words` and `pitch`, and set the units."""
    for row in shared(team, 0, canvas.rows):
        _survey_row(window, canvas, group, words, pitch, row)
    for _ in shared(team, 0, 1):  # One thread does this, and the others wait.
        channels = window.image.channels
        widest = 0.0
        for c in range(channels):
            low = near_low = math.inf
            high = near_high = -math.inf
            for row in range(canvas.rows):
                found = layer(window.units, (1 + row) * channels + c, PER_CHANNEL)
                near_low, near_high = min(near_low, found[NEAR_LOW]), max(near_high, found[NEAR_HIGH])
                low, high = min(low, found[FAR_LOW], near_low), max(high, found[FAR_HIGH], near_high)
            widening = WIDENING * (near_high - near_low)
            covered_low, covered_high = max(low, near_low - widening), min(high, near_high + widening)
            widest = max(widest, covered_high - covered_low)
            units = layer(window.units, c, PER_CHANNEL)
            units[LOW], units[HIGH] = low, high
            units[MIDDLE] = 0.5 * covered_low + 0.5 * covered_high
            units[NEAR_RANGE] = near_high - near_low
        scale = SPREAD / widest
        for c in range(channels):
            window.units[PER_CHANNEL * c + NEAR_RANGE] *= scale
        fits_the_precision = finite_bits(splat_like(window.samples, widest) + scale)
        window.units[length(window.units) - 1] = scale if widest > 0 and fits_the_precision else 0.0
