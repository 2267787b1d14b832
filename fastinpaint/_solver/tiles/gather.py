"""Moving a job's pixels between the image and its fields, in units where the known pixels span 0 to 1."""

import math

from ..._base.jit import routine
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
from ..simd.stencils import EAST, NORTH, SOUTH, WEST
from .grid import Grid
from .tile_map import origin

AHEAD = 8  # tiles; scattered holes miss every cache, so their pixels are asked for early
NEIGHBOUR_SHARE = 0.05  # of a known pixel in the next tile, beside one in the tile itself, in a first guess
GUESS_SHARE = 1e-3  # of a guessed pixel: it matters only where nothing is known
GUESS_SWEEPS = 3  # reach the middle of any hole that is too shallow for the pyramid


@routine
def _gather(
    view: ImageView, grid: Grid, cells: Span, known: Span, pitch: int, samples: Field, limits: Span
) -> bool:
    """Read the samples, and each channel's lowest and highest known value. Return whether all are finite."""
    channels = view.channels
    for t in range(1, grid.rows):
        y, x = origin(cells[min(t + AHEAD, grid.rows - 1)], pitch)
        prefetch_tile(view, y, x)
        y, x = origin(cells[t], pitch)
        read_tile(view, y, x, 1, layer(samples, t, channels))
    poison = splat_like(samples, 0.0)
    for c in range(channels):
        low, high = splat_like(samples, math.inf), splat_like(samples, -math.inf)
        for t in range(1, grid.rows):
            value = samples[t * channels + c]
            low = choose(known[t], smaller(value, low), low)
            high = choose(known[t], larger(value, high), high)
            poison += choose(known[t], value - value, 0.0)
        # Only on the fringe of a coarse level, which nothing reads, can a job have no known pixel.
        lowest, highest = smallest(low), largest(high)
        limits[2 * c], limits[2 * c + 1] = (lowest, highest) if lowest <= highest else (0.0, 0.0)
    return total(poison) == 0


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
            channel[t] = choose(known[t], narrow((0.5 * samples[t * channels + c] - low) * root * root), 0.0)


@routine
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
    """Gather and normalise. Return half the unit, at least `half`; or -1 if a sample is not finite."""
    if not _gather(view, grid, cells, known, pitch, samples, limits):
        return -1.0
    half = max(half, half_range(limits, 0, view.channels))
    _normalise(grid, known, samples, limits, half, view.channels, u)
    return half


@routine
def guess(grid: Grid, known: Span, channels: int, u: Field, weights: Field) -> None:
    """Give each tile's holes the mean of the known pixels in and beside it, or else of nearby guesses."""
    for t in range(grid.rows):
        weights[t] = grid.inside[t] - grid.hole[t]
    for sweep in range(GUESS_SWEEPS):
        for t in range(1, grid.holes):
            if sweep and known[t]:
                continue
            at = grid.near[t]
            w, e, n, s = at[WEST], at[EAST], at[NORTH], at[SOUTH]
            own = grid.inside[t] - grid.hole[t]
            mass = total(own + NEIGHBOUR_SHARE * (weights[w] + weights[e] + weights[n] + weights[s]))
            if mass > 0:
                for c in range(channels):
                    f = layer(u, c, grid.rows)
                    beside = f[w] * weights[w] + f[e] * weights[e] + f[n] * weights[n] + f[s] * weights[s]
                    f[t] = f[t] * own + total(f[t] * own + NEIGHBOUR_SHARE * beside) / mass * grid.hole[t]
                weights[t] = own + GUESS_SHARE * grid.hole[t]


@routine
def scatter(
    view: ImageView,
    grid: Grid,
    cells: Span,
    words: Span,
    pitch: int,
    owned: int,
    u: Field,
    limits: Span,
    half: float,
    clip: bool,
    samples: Field,
) -> None:
    """Write the holes of the job's own tiles, in the image's units."""
    for t in range(1, owned + 1):
        for c in range(view.channels):
            offset = widen(u[c * grid.rows + t]) * half
            value = (limits[2 * c] + offset) + offset
            samples[c] = smaller(larger(value, limits[2 * c]), limits[2 * c + 1]) if clip else value
        y, x = origin(cells[t], pitch)
        write_tile(view, y, x, 1, samples, int64(words[cells[t]] & ALL_LANES))
