"""A site's view of the picture: samples in the units of its features, whatever their dtype and range."""

import math
from typing import NamedTuple

from ..._base.jit import inline, routine
from ..simd.image_view import ImageView, prefetch_tile, read_tile
from ..simd.lanes import (
    SIDE,
    choose,
    larger,
    largest,
    narrow,
    smaller,
    smallest,
    splat_like,
)
from ..simd.spans import Field, Span, layer, length
from ..tiles.team import Team, shared
from ..tiles.tile_map import MARGIN, OUTSIDE, known_bits
from .canvas import Canvas
from .patches import finite_bits
from .sites import BOTTOM, COLUMN, LEFT, RIGHT, ROW, TOP

# For each channel: the range of the known samples in one tile in eight, and in all the box around the hole.
LOW, HIGH, NEAR_LOW, NEAR_HIGH = range(4)
CENTRE = NEAR_LOW  # once all rows are merged: the sample that is read as zero
WIDENING = 1.0  # features cover the near range and this much of it again on each side; a star saturates
SPREAD = 255.0  # of the features, and so of what is read


class Reader(NamedTuple):
    image: ImageView
    top: int  # the picture's pixel at the canvas's corner
    left: int
    ranges: Span  # four numbers for each channel, then for each row of tiles and channel, and last the scale
    samples: Field  # this thread's own, in the picture's precision


@inline
def scale_of(reader: Reader) -> float:
    """Zero if there is no texture to find."""
    return reader.ranges[length(reader.ranges) - 1]


@routine
def read_scaled(reader: Reader, y: int, x: int, values: Field) -> None:
    """Set values[c] to the tile of channel c from this pixel of the canvas."""
    read_tile(reader.image, reader.top + y, reader.left + x, 1, reader.samples)
    for c in range(reader.image.channels):
        values[c] = narrow((reader.samples[c] - reader.ranges[4 * c + CENTRE]) * scale_of(reader))


@routine
def _survey_row(reader: Reader, canvas: Canvas, site: Span, words: Span, pitch: int, row: int) -> None:
    channels, samples = reader.image.channels, reader.samples
    extremes = layer(samples, 1, 4 * channels)
    for k in range(4 * channels):
        extremes[k] = splat_like(samples, -math.inf if k & 1 else math.inf)
    ty = site[ROW] + row
    for column in range(canvas.pitch):
        tx, word, cell = site[COLUMN] + column, OUTSIDE, row * canvas.pitch + column
        if 0 <= ty * SIDE < reader.image.height and 0 <= tx * SIDE < reader.image.width:
            word = words[(ty + MARGIN) * pitch + tx + MARGIN] + 0
            if not column & 3:
                prefetch_tile(reader.image, (ty + 2) * SIDE, tx * SIDE)
            near = (site[TOP] - 1 <= ty <= site[BOTTOM]) & (site[LEFT] - 1 <= tx <= site[RIGHT])
            if near or not (ty & 1 or (tx + ty) & 3):
                read_tile(reader.image, ty * SIDE, tx * SIDE, 1, samples)
                known = known_bits(word)
                for c in range(channels):
                    known &= finite_bits(samples[c])
                for c in range(channels):
                    k = 4 * c + (NEAR_LOW if near else LOW)
                    extremes[k] = smaller(extremes[k], choose(known, samples[c], math.inf))
                    extremes[k + 1] = larger(extremes[k + 1], choose(known, samples[c], -math.inf))
        canvas.words[cell] = word
        canvas.roles[cell] = canvas.shifts[cell] = canvas.depths[cell] = 0
    ranges = layer(reader.ranges, row + 1, 4 * channels)
    for k in range(4 * channels):
        ranges[k] = largest(extremes[k]) if k & 1 else smallest(extremes[k])


@routine
def survey(reader: Reader, canvas: Canvas, site: Span, words: Span, pitch: int, team: Team) -> None:
    """Start the canvas from the picture's map, and choose the units."""
    for row in shared(team, 0, canvas.rows):
        _survey_row(reader, canvas, site, words, pitch, row)
    for _ in shared(team, 0, 1):
        ranges, channels, widest = reader.ranges, reader.image.channels, 0.0
        for c in range(channels):
            low, high, near_low, near_high = math.inf, -math.inf, math.inf, -math.inf
            for row in range(1, canvas.rows + 1):
                own = layer(ranges, row * channels + c, 4)
                near_low, near_high = min(near_low, own[NEAR_LOW]), max(near_high, own[NEAR_HIGH])
                low, high = min(low, own[LOW], near_low), max(high, own[HIGH], near_high)
            ranges[4 * c + LOW], ranges[4 * c + HIGH] = low, high
            wider = WIDENING * (near_high - near_low)
            low, high = max(low, near_low - wider), min(high, near_high + wider)
            ranges[4 * c + CENTRE], widest = 0.5 * low + 0.5 * high, max(widest, high - low)
        usable = widest > 0 and finite_bits(splat_like(reader.samples, widest) + SPREAD / widest)
        ranges[length(ranges) - 1] = SPREAD / widest if usable else 0.0
