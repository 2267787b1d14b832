"""Resampling part of an image into a sheet, with a cubic that passes through every sample."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import routine
from ..simd.lanes import LANES, SIDE, splat
from ..simd.spans import Field, Span, field, layer, span
from .dense import FIRST, HALO, HEIGHT, VECTORS

TAPS = 6
BEHIND = TAPS // 2 - 1  # of the taps
# Added halfway between samples, this turns Catmull-Rom into Lanczos. It changes no cubic polynomial.
SHARPEN = 0.0245 * np.array([1, -3, 2, 2, -3, 1])


class Filter(NamedTuple):
    """Resampling along one axis, for groups of pixels from the start of the first sheet's halo on."""

    firsts: NDArray[np.int64]  # the first sample that each group reads
    weights: NDArray[np.float32]  # (groups, samples read, pixels in a group)


def cubic_filter(pixels: int, group: int, ratio: Fraction, sharpness: float) -> Filter:
    """The filter for so many `pixels` along an axis, in groups of `group`, with `ratio` of them to a sample.

    A `sharpness` of 0 gives Catmull-Rom's cubic, and 1 gives Lanczos's filter.
    """
    fractions = np.arange(ratio.numerator)[:, None] / ratio.numerator  # of the way between two samples
    x = np.abs(fractions - (np.arange(TAPS) - BEHIND))  # from each tap
    inner_piece = (1.5 * x - 2.5) * x**2 + 1
    outer_piece = 0.5 * (1 - x) * (x - 2) ** 2
    phases = np.where(x < 1, inner_piece, outer_piece) * (x < 2)
    phases += sharpness * 4 * fractions * (1 - fractions) * SHARPEN
    places = (np.arange(pixels) - HALO).reshape(-1, group)
    sample, phase = np.divmod(places * ratio.denominator, ratio.numerator)
    offsets = sample - sample[:, :1]
    weights = np.zeros((len(sample), offsets.max() + TAPS, group), np.float32)
    groups, lanes = np.arange(len(sample))[:, None], np.arange(group)
    for tap in range(TAPS):
        weights[groups, offsets + tap, lanes] = phases[phase, tap]
    return Filter(sample[:, 0] - BEHIND, weights)


@routine
def tiles_read(along: Filter, first: int, groups: int) -> tuple[int, int]:
    """The first sample that these groups read, and how many tiles hold all that they do."""
    start = along.firsts[first]
    end = along.firsts[first + groups - 1] + along.weights.shape[1]
    return start, (end - start + SIDE - 1) // SIDE


@routine
def widen_rows(tiles: Span, rows: int, columns: int, along: Filter, first_group: int, out: Field) -> None:
    """Resample the numbers of rows × columns tiles sideways, into rows of vectors."""
    taps = along.weights.shape[1]
    for row in range(rows):
        band = layer(tiles, row, columns * LANES)
        for vector in range(VECTORS):
            weights = layer(field(along.weights), first_group + vector, taps)
            start = along.firsts[first_group + vector] - along.firsts[first_group]
            a = b = c = d = splat(0.0)  # one for each row of the tiles
            for tap in range(taps):
                tile, column = (start + tap) >> 2, (start + tap) & 3
                i = tile * LANES + column
                weight = weights[tap]
                a += weight * band[i]
                b += weight * band[i + SIDE]
                c += weight * band[i + 2 * SIDE]
                d += weight * band[i + 3 * SIDE]
            t = SIDE * row * VECTORS + vector
            out[t], out[t + VECTORS], out[t + 2 * VECTORS], out[t + 3 * VECTORS] = a, b, c, d


@routine
def lengthen_columns(rows: Field, down: Filter, top: int, out: Field) -> None:
    """Resample the result of `widen_rows` downwards, into a sheet."""
    for row in range(HEIGHT):
        weights = layer(span(down.weights), top + row, TAPS)
        start = down.firsts[top + row] - down.firsts[top]
        for vector in range(VECTORS):
            value = splat(0.0)
            for tap in range(TAPS):
                value += weights[tap] * rows[(start + tap) * VECTORS + vector]
            out[FIRST + row * VECTORS + vector] = value
