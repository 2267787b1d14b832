"""Moving pixels between two levels of the pyramid, one tile at a time. Both keep a constant exact."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import Call, inline, kernel
from ..run import NotFinite
from ..simd.image_view import ImageView, precision, read_tile, view_of, write_tile
from ..simd.lanes import (
    ALL_LANES,
    LANES,
    SIDE,
    Tile,
    choose,
    int64,
    larger,
    rearrangement,
    smaller,
    splat_like,
    total,
)
from ..simd.spans import Field, aligned_tiles, field, layer, span
from ..tiles.tile_map import Cells, first_child, known_bits, origin
from .rim import OFFSETS, sources

CUBIC = -9 / 128, 111 / 128, 29 / 128, -3 / 128  # Catmull-Rom, a quarter of the way from the second tap
EVEN_COLUMNS, EVEN_ROWS = 0x5555, 0x0F0F


@kernel
def _halve(
    fine: ImageView,
    children: NDArray[np.uint32],
    coarse: ImageView,
    words: NDArray[np.uint32],
    cells: Cells,
    values: int,
    scratch: NDArray[Any],
) -> bool:
    samples, channels, pitch, below = field(scratch), coarse.channels, words.shape[1], children.shape[1]
    poison = splat_like(samples, 0.0)
    for i in range(cells.size):
        cell = span(cells)[i]
        (y, x), child = origin(cell, pitch), first_child(cell, pitch, below)
        chosen = sources(span(words), cell, pitch, span(children), child, below)
        for phase in range(4):
            own = layer(samples, phase, channels)
            read_tile(fine, 2 * y + (phase >> 1), 2 * x + (phase & 1), 2, own)
            for c in range(values, channels):  # the offsets, from the parent's centre and in its pixels
                step = (phase >> 1 if c == values else phase & 1) - 0.5
                own[c] = 0.5 * (step + (own[c] if c < fine.channels else splat_like(samples, 0.0)))
        for c in range(channels):
            # A running mean, in halves, neither overflows nor rounds a constant.
            mean = count = splat_like(samples, 0.0)
            for phase in range(4):
                taken = chosen >> LANES * phase
                count = choose(taken, count + 1.0, count)
                mean = choose(taken, mean + (0.5 * samples[phase * channels + c] - mean) / count, mean)
            samples[c] = mean + mean
            poison += mean - mean
        write_tile(coarse, y, x, 1, samples, known_bits(span(words)[cell]))
    return total(poison) == 0


def halve(
    fine: NDArray[Any],
    children: NDArray[np.uint32],
    coarse: NDArray[Any],
    words: NDArray[np.uint32],
    cells: Cells,
    offsets: bool = False,
) -> None:
    """Set the known pixels of these cells of `coarse` to the mean of the children that they stand for.

    With `offsets`, those are the last channels of `coarse`, and of `fine` if it has as many.
    Here and in `enlarge`, `coarse` sets the precision.
    """
    scratch = aligned_tiles(4 * coarse.shape[2], dtype=precision(coarse.dtype))
    values = coarse.shape[2] - OFFSETS * offsets
    if not _halve(view_of(fine), children, view_of(coarse), words, cells, values, scratch):
        raise NotFinite


def _tap(k: int, across: bool) -> Any:
    """From two tiles side by side, or one above the other, tap k of each pixel of an enlarged tile."""

    def source(y: int, x: int) -> int:
        beyond, at = divmod(((x if across else y) + 1) // 2 + k, SIDE)
        return beyond * LANES + (y * SIDE + at if across else at * SIDE + x)

    return rearrangement(source)


column_0, column_1, column_2, column_3 = (_tap(k, True) for k in range(4))
row_0, row_1, row_2, row_3 = (_tap(k, False) for k in range(4))


@inline
def _cubic(a: Tile, b: Tile, c: Tile, d: Tile, even: int) -> Tile:
    """Interpolate between b and c, and never overshoot them. Even pixels lie nearer to c, odd ones to b."""
    near, far = choose(even, c, b), choose(even, b, c)
    behind, beyond = choose(even, d, a), choose(even, a, d)
    value = near + (CUBIC[0] * (behind - near) + CUBIC[2] * (far - near) + CUBIC[3] * (beyond - near))
    return smaller(larger(value, smaller(b, c)), larger(b, c))


@inline
def _across(samples: Field, left: int, right: int) -> Tile:
    a, b = samples[left], samples[right]
    return _cubic(column_0(a, b), column_1(a, b), column_2(a, b), column_3(a, b), EVEN_COLUMNS)


@kernel
def _enlarge(
    coarse: ImageView,
    fine: ImageView,
    words: NDArray[np.uint32],
    cells: Cells,
    limits: NDArray[np.float64],
    scratch: NDArray[Any],
) -> None:
    samples, channels = field(scratch), fine.channels
    for i in range(cells.size):
        cell = span(cells)[i]
        y, x = origin(cell, words.shape[1])
        for k in range(4):
            read_tile(
                coarse,
                (y >> 1) - 2 + SIDE * (k >> 1),
                (x >> 1) - 2 + SIDE * (k & 1),
                1,
                layer(samples, k, channels),
            )
        for c in range(channels):
            a, b = _across(samples, c, channels + c), _across(samples, 2 * channels + c, 3 * channels + c)
            value = _cubic(row_0(a, b), row_1(a, b), row_2(a, b), row_3(a, b), EVEN_ROWS)
            samples[c] = smaller(larger(value, span(limits)[c]), span(limits)[channels + c])
        write_tile(fine, y, x, 1, samples, int64(span(words)[cell] & ALL_LANES))


def enlarge(
    coarse: NDArray[Any],
    fine: NDArray[Any],
    words: NDArray[np.uint32],
    cells: Cells,
    limits: NDArray[np.float64] | None = None,
) -> None:
    """Set the holes of these cells of `fine` from the filled level above, with a cubic.

    `limits` has a row of the lowest value to allow in each channel, and a row of the highest.
    """
    scratch = aligned_tiles(4 * fine.shape[2], dtype=precision(coarse.dtype))
    limits = np.repeat([[-np.inf], [np.inf]], fine.shape[2], 1) if limits is None else limits
    _enlarge(view_of(coarse), view_of(fine), words, cells, limits, scratch)


def enlarge_call() -> Call:
    view, words = view_of(np.zeros((1, 1, 1))), np.zeros((1, 1), np.uint32)
    return _enlarge, (view, view, words, np.zeros(1, np.intp), np.zeros((1, 1)), aligned_tiles(1))
