"""Moving a job's pixels between the image and its fields, in units where the known pixels span 0 to 1."""

import math

from ..._base.jit import inline, routine
from ..simd.image_view import ImageView, prefetch_tile, read_tile, write_tile
from ..simd.lanes import (
    ALL_LANES,
    choose,
    int64,
    larger,
    largest,
    narrow,
    smaller,
    smallest,
    splat,
    splat_like,
    total,
    widen,
)
from ..simd.spans import Field, Span, layer
from .grid import Grid
from .tile_map import origin

AHEAD = 8  # tiles; scattered holes miss every cache, so their pixels are asked for early
FARTHEST = 1.0  # ranges beyond the limits; a star out there is an edge to steer by, and no more


@routine
def _gather(view: ImageView, grid: Grid, cells: Span, known: Span, pitch: int, samples: Field) -> bool:
    """Read the samples. Return whether all the known ones are finite."""
    poison = splat_like(samples, 0.0)
    for t in range(1, grid.rows):
        y, x = origin(cells[min(t + AHEAD, grid.rows - 1)], pitch)
        prefetch_tile(view, y, x)
        (y, x), own = origin(cells[t], pitch), layer(samples, t, view.channels)
        read_tile(view, y, x, 1, own)
        for c in range(view.channels):
            poison += choose(known[t], own[c] - own[c], 0.0)
    return total(poison) == 0


@routine
def _find_limits(grid: Grid, counted: Span, samples: Field, channels: int, limits: Span) -> None:
    """Each channel's lowest and highest value among the counted pixels."""
    for c in range(channels):
        low, high = splat_like(samples, math.inf), splat_like(samples, -math.inf)
        for t in range(1, grid.rows):
            value = samples[t * channels + c]
            low = choose(counted[t], smaller(value, low), low)
            high = choose(counted[t], larger(value, high), high)
        # Only on the fringe of a coarse level, which nothing reads, can a job have no known pixel.
        lowest, highest = smallest(low), largest(high)
        limits[2 * c], limits[2 * c + 1] = (lowest, highest) if lowest <= highest else (0.0, 0.0)


@routine
def half_range(limits: Span, first: int, end: int) -> float:
    """Half the widest range among these channels. The whole of it could overflow."""
    widest = 0.0
    for c in range(first, end):
        widest = max(widest, 0.5 * limits[2 * c + 1] - 0.5 * limits[2 * c])
    return widest


@routine
def _normalise(
    grid: Grid, known: Span, samples: Field, limits: Span, half: float, channels: int, u: Field
) -> None:
    """Set u to the known samples, less each channel's lowest, over twice `half`; and to zero elsewhere."""
    root = 1 / math.sqrt(half) if half > 0 else 0.0  # the whole gain could overflow
    for c in range(channels):
        channel, low = layer(u, c, grid.rows), 0.5 * limits[2 * c]
        channel[0] = splat(0.0)
        for t in range(1, grid.rows):
            value = narrow((0.5 * samples[t * channels + c] - low) * root * root)
            channel[t] = choose(known[t], smaller(larger(value, -FARTHEST), 1 + FARTHEST), 0.0)


@routine
def read_scaled(
    view: ImageView,
    grid: Grid,
    cells: Span,
    known: Span,
    counted: Span,
    pitch: int,
    samples: Field,
    limits: Span,
    half: float,
    u: Field,
) -> float:
    """Gather, and normalise by the counted pixels.

    Return half the unit, at least `half`; or -1 if a sample is not finite.
    """
    if not _gather(view, grid, cells, known, pitch, samples):
        return -1.0
    _find_limits(grid, counted, samples, view.channels, limits)
    half = max(half, half_range(limits, 0, view.channels))
    _normalise(grid, known, samples, limits, half, view.channels, u)
    return half


@inline
def read_job(
    view: ImageView,
    grid: Grid,
    cells: Span,
    known: Span,
    pitch: int,
    samples: Field,
    limits: Span,
    half: float,
    u: Field,
) -> float:
    """`read_scaled`, with all known pixels counted."""
    return read_scaled(view, grid, cells, known, known, pitch, samples, limits, half, u)


@routine
def scatter(
    view: ImageView,
    grid: Grid,
    cells: Span,
    words: Span,
    pitch: int,
    first: int,
    end: int,
    u: Field,
    limits: Span,
    half: float,
    clip: bool,
    samples: Field,
) -> None:
    """Write the holes of these rows, in the image's units."""
    for t in range(first, end):
        for c in range(view.channels):
            offset = widen(u[c * grid.rows + t]) * half
            value = (limits[2 * c] + offset) + offset
            samples[c] = smaller(larger(value, limits[2 * c]), limits[2 * c + 1]) if clip else value
        y, x = origin(cells[t], pitch)
        write_tile(view, y, x, 1, samples, int64(words[cells[t]] & ALL_LANES))
