"""The default upscale. Each stage resamples with a cubic and, if it doubles, relaxes the result as a plate.

One thread takes a sheet from the samples to the output, and the sheets depend on the image's size alone.
"""

from collections.abc import Iterable
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import kernel, routine
from ..._base.threads import share
from ..simd.image_view import ImageView, precision, read_tile, view_of, write_tile
from ..simd.lanes import LANES, SIDE, larger, largest, narrow, smaller, smallest, widen
from ..simd.spans import Field, Span, aligned_tiles, field, layer, span
from ..tiles.gather import half_range
from ..viscous.colour import is_colour, luma_chroma, red_green_blue
from .bending import LINK_SHEETS, WORK_SHEETS, Round, relax_plate, steer_plate
from .cubic import Filter, cubic_filter, lengthen_columns, tiles_read, widen_rows
from .dense import FIRST, HALO, HEIGHT, VECTORS, WIDTH, at, pixels_of, sheet, sheets

KEPT_WIDTH, KEPT_HEIGHT = WIDTH - 2 * HALO, HEIGHT - 2 * HALO
TOLERANCE = 0.004  # of a sheet's range; going on after a smaller step gains nothing
# Roughness is half the energy of second differences over that of first ones.
SMOOTH, ALIASED = 0.83, 1.23  # for a photograph that was, and was not, blurred before decimation
LINES = 48  # rows, and columns, on which the roughness is measured


class Stage(NamedTuple):
    """What all the sheets of a stage share."""

    down: Filter
    along: Filter
    limits: NDArray[np.float64]  # each channel's lowest and highest sample
    inner: NDArray[np.float32]  # a sheet: 1 but for the border
    free: NDArray[np.float32]  # a sheet: 1 on the new pixels, but for the border
    rounds: int
    early: Round
    last: Round


class SheetMemory(NamedTuple):
    """What one thread works in."""

    samples: NDArray[np.float64]  # one tile of each channel, on its way in or out
    ranges: NDArray[np.float64]  # each channel's range on this sheet
    tiles: NDArray[np.float32]  # the samples that this sheet is made from
    widened: NDArray[np.float32]  # one channel of them, resampled sideways
    u: NDArray[np.float32]  # a sheet for each channel
    links: NDArray[np.float32]
    work: NDArray[np.float32]


@routine
def _gather(
    source: ImageView, y: int, x: int, rows: int, columns: int, limits: Span, memory: SheetMemory
) -> None:
    """Read rows × columns tiles from (y, x), scaled to [0, 1] and in luma and chroma."""
    samples, tiles, ranges = field(memory.samples), field(memory.tiles), span(memory.ranges)
    channels, count = source.channels, rows * columns
    half = half_range(limits, 0, channels)  # halves cannot overflow
    gain = 1 / half if half > 1e-308 else 0.0
    for row in range(rows):
        for column in range(columns):
            read_tile(source, y + SIDE * row, x + SIDE * column, 1, samples)
            for c in range(channels):
                scaled = (0.5 * samples[c] - 0.5 * limits[2 * c]) * gain
                tiles[c * count + row * columns + column] = narrow(scaled)
    for c in range(channels):
        low = high = tiles[c * count]
        for t in range(c * count, (c + 1) * count):
            low, high = smaller(low, tiles[t]), larger(high, tiles[t])
        ranges[c] = largest(high) - smallest(low)
    if is_colour(limits, channels):
        ranges[0] = ranges[1] = ranges[2] = max(ranges[0], max(ranges[1], ranges[2]))
        first, second, third = layer(tiles, 0, count), layer(tiles, 1, count), layer(tiles, 2, count)
        for t in range(count):
            first[t], second[t], third[t] = luma_chroma(first[t], second[t], third[t])


@routine
def _relax(stage: Stage, channels: int, memory: SheetMemory) -> None:
    """Relax the new pixels of a sheet, in rounds. Each round measures the edges afresh."""
    u, links, work, ranges = field(memory.u), field(memory.links), field(memory.work), span(memory.ranges)
    colour, widest = is_colour(span(stage.limits), channels), 0.0
    for c in range(channels):
        widest = max(widest, ranges[c])
    if not widest > 0:
        return
    for number in range(stage.rounds):
        settings = stage.last if number == stage.rounds - 1 else stage.early
        steer_plate(u, channels, widest, field(stage.inner), settings, links, work)
        for c in range(channels):
            is_chroma = colour and 0 < c < 3
            steps = settings.chroma_steps if is_chroma else settings.steps
            if steps and ranges[c] > 0:
                tol = TOLERANCE * ranges[c]
                relax_plate(sheet(u, c), field(stage.free), links, work, settings.tension, steps, tol)


@routine
def _scatter(target: ImageView, top: int, left: int, limits: Span, u: Field, samples: Field) -> None:
    """Write all of the sheet but its halo, in the image's units and within each channel's range."""
    channels, step = target.channels, target.column_stride
    half, colour = half_range(limits, 0, channels), is_colour(limits, channels)
    for row in range(min(KEPT_HEIGHT, target.height - top)):
        for x in range(left, min(left + KEPT_WIDTH, target.width), LANES):
            vector = FIRST + row * VECTORS + (x - left) // LANES
            for c in range(channels):
                samples[c] = widen(at(sheet(u, c), vector, HALO, HALO))
            if colour:
                samples[0], samples[1], samples[2] = red_green_blue(samples[0], samples[1], samples[2])
            for c in range(channels):
                low, high = limits[2 * c], limits[2 * c + 1]
                half_offset = samples[c] * half
                samples[c] = smaller(larger((low + half_offset) + half_offset, low), high)
            # A vector is a tile of the image whose rows are four pixels long.
            address = target.address + (top + row) * target.row_stride + x * step
            folded = ImageView(
                address, target.kind, SIDE, SIDE, channels, SIDE * step, step, target.channel_stride
            )
            lanes_inside = (1 << min(LANES, target.width - x)) - 1
            write_tile(folded, 0, 0, 1, samples, lanes_inside)


@kernel
def _magnify_sheet(
    source: ImageView, target: ImageView, top: int, left: int, stage: Stage, memory: SheetMemory
) -> None:
    """Make the part of `target` that one sheet keeps, whose corner is (top, left)."""
    limits, u, widened = span(stage.limits), field(memory.u), field(memory.widened)
    y, rows = tiles_read(stage.down, top, HEIGHT)
    x, columns = tiles_read(stage.along, left // LANES, VECTORS)
    _gather(source, y, x, rows, columns, limits, memory)
    for c in range(source.channels):
        tiles = layer(span(memory.tiles), c, rows * columns * LANES)
        widen_rows(tiles, rows, columns, stage.along, left // LANES, widened)
        lengthen_columns(widened, stage.down, top, sheet(u, c))
    _relax(stage, source.channels, memory)
    _scatter(target, top, left, limits, u, field(memory.samples))


class Recipe(NamedTuple):
    """What one stage does, whatever the picture's size."""

    ratio: Fraction  # by which it enlarges
    sharpness: float  # of its cubic
    rounds: int
    early: Round
    last: Round


def _aliasing(image: NDArray[Any], limits: NDArray[np.float64]) -> float:
    """From 0 for a smooth image to about 1 for a decimated photograph, by how rough its lines are.

    A sharp filter suits the one. The finest detail of the other is mostly noise, which a tight plate damps.
    """
    half = max((limits[:, 1] / 2 - limits[:, 0] / 2).max(), 1e-300)  # of the widest range
    slopes = bends = 0.0
    for lines in (image, image.swapaxes(0, 1)):
        stride = (len(lines) + LINES - 1) // LINES
        halves = 0.5 * lines[stride // 2 :: stride].astype(np.float64, order="C")
        slope = np.diff(halves, axis=1) / half
        slopes += np.square(slope).sum()
        bends += np.square(np.diff(slope, axis=1)).sum()
    roughness = 0.5 * bends / slopes if slopes else 0.0  # white noise gives 1.5
    return float(np.clip((roughness - SMOOTH) / (ALIASED - SMOOTH), 0, 1.25))


def _recipes(factor: int, aliasing: float, rounds: int, effort: float) -> list[Recipe]:
    """Double up to twice, while that stays within the factor. What is left is smooth enough for the cubic."""

    def steps(usual: int) -> int:
        return max(round(usual * effort), 1)

    # Early rounds only find the edges, so they look further and pull harder than would suit the result.
    early = Round(
        smooth=True,
        blurs=(0.2, 0.18),
        steering=(0.3, 1.9),
        tension=0.13 + 3.0 * aliasing,
        steps=steps(5),
        chroma_steps=0,
    )
    last = Round(
        smooth=False,
        blurs=(0.13, 0.055),
        steering=(0.6, 0.4),
        tension=1.2 * aliasing,
        steps=steps(9),
        chroma_steps=steps(2),
    )
    again = last._replace(blurs=early.blurs, tension=2.0 * aliasing, steps=steps(6), chroma_steps=0)
    recipes = [Recipe(Fraction(2), 1.4 - 1.3 * aliasing, rounds, early, last)]
    if factor >= 4:
        recipes.append(Recipe(Fraction(2), 2.0, 1, again, again))
    rest = Fraction(factor, 2 ** len(recipes))
    if rest > 1:
        recipes.append(Recipe(rest, 0.5, 0, again, again))
    return recipes


def _run_stage(
    source: NDArray[Any], target: NDArray[Any], limits: NDArray[np.float64], recipe: Recipe, workers: int
) -> None:
    """Enlarge `source` into `target`, with threads that each take one sheet after another."""
    height, width, channels = target.shape
    tops, lefts = range(0, height, KEPT_HEIGHT), range(0, width, KEPT_WIDTH)
    down = cubic_filter(tops[-1] + HEIGHT, 1, recipe.ratio, recipe.sharpness)
    along = cubic_filter(lefts[-1] + WIDTH, LANES, recipe.ratio, recipe.sharpness)
    inner, free = sheets(1), sheets(1)
    pixels_of(inner)[1:-2, 1:-2] = 1
    pixels_of(free)[2:-3, 2:-3] = 1
    pixels_of(free)[::2, ::2] = 0  # these are the samples
    stage = Stage(down, along, limits, inner, free, recipe.rounds, recipe.early, recipe.last)

    def work(corners: Iterable[tuple[int, int]]) -> None:
        views = view_of(source), view_of(target)  # here, so that a thread that outlives Ctrl-C holds both
        memory = SheetMemory(
            samples=aligned_tiles(channels, dtype=np.float64),
            ranges=np.zeros(channels),
            tiles=sheets(channels),
            widened=sheets(1),
            u=sheets(channels),
            links=sheets(LINK_SHEETS),
            work=sheets(WORK_SHEETS),
        )
        for top, left in corners:
            _magnify_sheet(*views, top, left, stage, memory)

    share(list(product(tops, lefts)), work, workers)


def magnify(image: NDArray[Any], factor: int, rounds: int, effort: float, workers: int) -> NDArray[Any]:
    """Enlarge a finite (height, width, channels) image of a native dtype. Its samples may be rounded.

    `effort` scales the number of steps.
    """
    lowest, highest = image.min(0).min(0), image.max(0).max(0)  # one axis at a time is much the faster
    limits = np.stack([lowest, highest], axis=1).astype(np.float64, order="C")
    recipes = _recipes(factor, _aliasing(image, limits), rounds, effort)
    dtype = image.dtype
    for recipe in recipes:
        shape = int(image.shape[0] * recipe.ratio), int(image.shape[1] * recipe.ratio), image.shape[2]
        target = np.empty(shape, dtype if recipe is recipes[-1] else precision(dtype))
        _run_stage(image, target, limits, recipe, workers)
        image = target
    return image
