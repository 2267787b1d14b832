"""Moving a job's pixels between the image and its fields, in units where the known pixels span 0 to 1.

`limits` holds the lowest and then the highest value of each channel in turn. The range between them could
overflow a float, so the code only ever holds half of it: `half` is half of the fields' unit, in the image's.
The field `u` holds one whole channel after another.
"""

import math

from ..._base.jit import inline, routine
from ..simd.image_view import ImageView, prefetch_item, prefetch_tile, read_tile, write_tile
from ..simd.lanes import (
    SIDE,
    choose,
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
from .tile_map import hole_bits, origin

AHEAD = 8  # Scattered holes miss every cache, so their pixels are asked for this many tiles early.
FARTHEST = 1.0  # Samples are clipped this many ranges beyond the limits. A star there is only an edge.
NOT_FINITE = -1.0  # What `read_scaled` returns in place of a unit.


@inline
def prefetch_around(view: ImageView, words: Span, roles: Span, cell: int, pitch: int) -> None:
    """Ask early for the map and the pixels at a cell, and in the tiles above and below it."""
    y, x = origin(cell, pitch)
    for down in range(-1, 2):
        prefetch_item(words, cell + down * pitch)
        prefetch_item(roles, cell + down * pitch)
        prefetch_tile(view, y + down * SIDE, x)


@routine
def _gather(view: ImageView, grid: Grid, cells: Span, known: Span, pitch: int, samples: Field) -> bool:
    """Read each row's channels into `samples`, and return whether all the known ones are finite."""
    nan_unless_finite = splat_like(samples, 0.0)
    for t in range(1, grid.rows):
        y, x = origin(cells[min(t + AHEAD, grid.rows - 1)], pitch)
        prefetch_tile(view, y, x)
        y, x = origin(cells[t], pitch)
        own = layer(samples, t, view.channels)
        read_tile(view, y, x, 1, own)
        for c in range(view.channels):
            nan_unless_finite += choose(known[t], own[c] - own[c], 0.0)
    return total(nan_unless_finite) == 0


@routine
def _find_limits(grid: Grid, counted: Span, samples: Field, channels: int, limits: Span) -> None:
    """Set `limits` to each channel's lowest and highest value in the `counted` lanes of each row."""
    for c in range(channels):
        low = splat_like(samples, math.inf)
        high = splat_like(samples, -math.inf)
        for t in range(1, grid.rows):
            value = samples[t * channels + c]
            low = choose(counted[t], smaller(value, low), low)
            high = choose(counted[t], larger(value, high), high)
        lowest, highest = smallest(low), largest(high)
        if not lowest <= highest:
            # The job has no known pixel. That happens only at the edge of a coarse level, where none reads.
            lowest = highest = 0.0
        limits[2 * c], limits[2 * c + 1] = lowest, highest


@routine
def half_range(limits: Span, first: int, end: int) -> float:
    """Return half the widest range among the channels from `first` to `end`."""
    widest = 0.0
    for c in range(first, end):
        widest = max(widest, 0.5 * limits[2 * c + 1] - 0.5 * limits[2 * c])
    return widest


@routine
def _normalise(
    grid: Grid, known: Span, samples: Field, limits: Span, half: float, channels: int, u: Field
) -> None:
    """Set u to the known samples, less each channel's lowest, over twice `half`; and to zero elsewhere."""
    root_gain = 1 / math.sqrt(half) if half > 0 else 0.0  # The whole gain could overflow.
    for c in range(channels):
        channel = layer(u, c, grid.rows)
        half_low = 0.5 * limits[2 * c]
        channel[0] = splat(0.0)
        for t in range(1, grid.rows):
            value = narrow((0.5 * samples[t * channels + c] - half_low) * root_gain * root_gain)
            clipped = smaller(larger(value, -FARTHEST), 1 + FARTHEST)
            channel[t] = choose(known[t], clipped, 0.0)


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
    least_half: float,
    u: Field,
) -> float:
    """Read the `known` lanes of each row into u, and set `limits` from the `counted` ones.

    Return half the unit, which is at least `least_half`; or NOT_FINITE if a known sample is not finite.
    `samples` is scratch, and sets the precision in which the image is read.
    """
    if not _gather(view, grid, cells, known, pitch, samples):
        return NOT_FINITE
    _find_limits(grid, counted, samples, view.channels, limits)
    half = max(least_half, half_range(limits, 0, view.channels))
    _normalise(grid, known, samples, limits, half, view.channels, u)
    return half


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
    """Write the holes of rows `first` to `end` from u to the image, held within `limits` if `clip`."""
    for t in range(first, end):
        for c in range(view.channels):
            low, high = limits[2 * c], limits[2 * c + 1]
            half_rise = widen(u[c * grid.rows + t]) * half
            value = (low + half_rise) + half_rise
            if clip:
                value = smaller(larger(value, low), high)
            samples[c] = value
        y, x = origin(cells[t], pitch)
        write_tile(view, y, x, 1, samples, hole_bits(words[cells[t]]))
