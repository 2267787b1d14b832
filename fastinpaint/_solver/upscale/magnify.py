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
    inner: NDArray[np.float32]  # a sheet: 1 but for the rim
    free: NDArray[np.float32]  # a sheet: 1 on the new pixels, but for the rim
    rounds: int
    early: Round
    last: Round


class Arena(NamedTuple):
    """One thread's memory."""

    samples: NDArray[np.float64]
    reaches: NDArray[np.float64]  # each channel's range on this sheet
    tiles: NDArray[np.float32]
    widened: NDArray[np.float32]
    u: NDArray[np.float32]
    links: NDArray[np.float32]
    work: NDArray[np.float32]


@routine
def _gather(source: ImageView, y: int, x: int, rows: int, columns: int, limits: Span, arena: Arena) -> None:
    """Read rows × columns tiles from (y, x), scaled to [0, 1] and in luma and chroma."""
    samples, tiles, reaches = field(arena.samples), field(arena.tiles), span(arena.reaches)
    channels, count, half = source.channels, rows * columns, half_range(limits, 0, source.channels)
    gain = 1 / half if half > 1e-308 else 0.0
    for row in range(rows):
        for column in range(columns):
            read_tile(source, y + SIDE * row, x + SIDE * column, 1, samples)
            for c in range(channels):
                tiles[c * count + row * columns + column] = narrow(
                    (0.5 * samples[c] - 0.5 * limits[2 * c]) * gain
                )
    for c in range(channels):
        low = high = tiles[c * count]
        for t in range(c * count, (c + 1) * count):
            low, high = smaller(low, tiles[t]), larger(high, tiles[t])
        reaches[c] = largest(high) - smallest(low)
    if is_colour(limits, channels):
        reaches[0] = reaches[1] = reaches[2] = max(reaches[0], max(reaches[1], reaches[2]))
        first, second, third = layer(tiles, 0, count), layer(tiles, 1, count), layer(tiles, 2, count)
        for t in range(count):
            first[t], second[t], third[t] = luma_chroma(first[t], second[t], third[t])


@routine
def _relax(stage: Stage, channels: int, arena: Arena) -> None:
    u, links, work, reaches = field(arena.u), field(arena.links), field(arena.work), span(arena.reaches)
    colour, widest = is_colour(span(stage.limits), channels), 0.0
    for c in range(channels):
        widest = max(widest, reaches[c])
    for turn in range(stage.rounds if widest > 0 else 0):
        plan = stage.last if turn == stage.rounds - 1 else stage.early
        steer_plate(u, channels, widest, field(stage.inner), plan, links, work)
        for c in range(channels):
            steps = plan.chroma_steps if colour and 0 < c < 3 else plan.steps
            if steps and reaches[c] > 0:
                relax_plate(
                    sheet(u, c), field(stage.free), links, work, plan.tension, steps, TOLERANCE * reaches[c]
                )


@routine
def _scatter(target: ImageView, top: int, left: int, limits: Span, u: Field, samples: Field) -> None:
    """Write all of the sheet but its halo, in the image's units and within each channel's range."""
    channels, step = target.channels, target.column_stride
    half, colour = half_range(limits, 0, channels), is_colour(limits, channels)
    for row in range(min(KEPT_HEIGHT, target.height - top)):
        for x in range(left, min(left + KEPT_WIDTH, target.width), LANES):
            for c in range(channels):
                samples[c] = widen(at(sheet(u, c), FIRST + row * VECTORS + (x - left) // LANES, HALO, HALO))
            if colour:
                samples[0], samples[1], samples[2] = red_green_blue(samples[0], samples[1], samples[2])
            for c in range(channels):
                offset, low = samples[c] * half, limits[2 * c]
                samples[c] = smaller(larger((low + offset) + offset, low), limits[2 * c + 1])
            # A vector is a tile of the image whose rows are four pixels long.
            address = target.address + (top + row) * target.row_stride + x * step
            folded = ImageView(
                address, target.kind, SIDE, SIDE, channels, SIDE * step, step, target.channel_stride
            )
            write_tile(folded, 0, 0, 1, samples, (1 << min(LANES, target.width - x)) - 1)


@kernel
def _magnify_sheet(
    source: ImageView, target: ImageView, top: int, left: int, stage: Stage, arena: Arena
) -> None:
    limits, u, widened = span(stage.limits), field(arena.u), field(arena.widened)
    y, rows = tiles_read(stage.down, top, HEIGHT)
    x, columns = tiles_read(stage.along, left // LANES, VECTORS)
    _gather(source, y, x, rows, columns, limits, arena)
    for c in range(source.channels):
        tiles = layer(span(arena.tiles), c, rows * columns * LANES)
        widen_rows(tiles, rows, columns, stage.along, left // LANES, widened)
        lengthen_columns(widened, stage.down, top, sheet(u, c))
    _relax(stage, source.channels, arena)
    _scatter(target, top, left, limits, u, field(arena.samples))


class Recipe(NamedTuple):
    ratio: Fraction
    sharpness: float
    rounds: int
    early: Round
    last: Round


def _aliasing(image: NDArray[Any], limits: NDArray[np.float64]) -> float:
    """From 0 for a smooth image to about 1 for a decimated photograph, by how rough its lines are.

    A sharp filter suits the one. The finest detail of the other is mostly noise, which a tight plate damps.
    """
    half, slopes, bends = max((limits[:, 1] / 2 - limits[:, 0] / 2).max(), 1e-300), 0.0, 0.0
    for lines in (image, image.swapaxes(0, 1)):
        stride = -(-len(lines) // LINES)
        halves = 0.5 * lines[stride // 2 :: stride].astype(np.float64, order="C")
        slope = np.diff(halves, axis=1) / half
        slopes, bends = slopes + np.square(slope).sum(), bends + np.square(np.diff(slope, axis=1)).sum()
    roughness = 0.5 * bends / slopes if slopes else 0.0  # white noise gives 1.5
    return float(np.clip((roughness - SMOOTH) / (ALIASED - SMOOTH), 0, 1.25))


def _recipes(factor: int, aliasing: float, rounds: int, effort: float) -> list[Recipe]:
    """Double up to twice, while that stays within the factor. What is left is smooth enough for the cubic."""

    def steps(usual: int) -> int:
        return max(round(usual * effort), 1)

    # Early rounds only find the edges, so they look further and pull harder than would suit the result.
    early = Round(True, (0.2, 0.18), (0.3, 1.9), 0.13 + 3.0 * aliasing, steps(5), 0)
    last = Round(False, (0.13, 0.055), (0.6, 0.4), 1.2 * aliasing, steps(9), steps(2))
    again = last._replace(blurs=early.blurs, tension=2.0 * aliasing, steps=steps(6), chroma_steps=0)
    recipes = [Recipe(Fraction(2), 1.4 - 1.3 * aliasing, rounds, early, last)]
    if factor >= 4:
        recipes.append(Recipe(Fraction(2), 2.0, 1, again, again))
    if (rest := Fraction(factor, 2 ** len(recipes))) > 1:
        recipes.append(Recipe(rest, 0.5, 0, again, again))
    return recipes


def _run_stage(
    source: NDArray[Any], target: NDArray[Any], limits: NDArray[np.float64], recipe: Recipe, workers: int
) -> None:
    height, width, channels = target.shape
    tops, lefts = range(0, height, KEPT_HEIGHT), range(0, width, KEPT_WIDTH)
    down = cubic_filter(tops[-1] + HEIGHT, 1, recipe.ratio, recipe.sharpness)
    along = cubic_filter(lefts[-1] + WIDTH, LANES, recipe.ratio, recipe.sharpness)
    inner, free = sheets(1), sheets(1)
    pixels_of(inner)[1:-2, 1:-2] = pixels_of(free)[2:-3, 2:-3] = 1
    pixels_of(free)[::2, ::2] = 0
    stage = Stage(down, along, limits, inner, free, recipe.rounds, recipe.early, recipe.last)

    def work(corners: Iterable[tuple[int, int]]) -> None:
        views = view_of(source), view_of(target)  # here, so that a thread that outlives Ctrl-C holds both
        fields = map(sheets, (channels, 1, channels, LINK_SHEETS, WORK_SHEETS))
        arena = Arena(aligned_tiles(channels, dtype=np.float64), np.zeros(channels), *fields)
        for top, left in corners:
            _magnify_sheet(*views, top, left, stage, arena)

    share(list(product(tops, lefts)), work, workers)


def magnify(image: NDArray[Any], factor: int, rounds: int, effort: float, workers: int) -> NDArray[Any]:
    """Enlarge a finite (height, width, channels) image of a native dtype. Its samples may be rounded.

    `effort` scales the number of steps.
    """
    limits = np.stack([image.min(0).min(0), image.max(0).max(0)], 1).astype(np.float64, order="C")
    recipes, dtype = _recipes(factor, _aliasing(image, limits), rounds, effort), image.dtype
    for recipe in recipes:
        shape = int(image.shape[0] * recipe.ratio), int(image.shape[1] * recipe.ratio), image.shape[2]
        target = np.empty(shape, dtype if recipe is recipes[-1] else precision(dtype))
        _run_stage(image, target, limits, recipe, workers)
        image = target
    return image
