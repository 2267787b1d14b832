"""Moving pixels between two levels of the pyramid, one tile at a time. Both ways keep a constant exact."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import Call, inline, kernel
from ..run import NotFinite
from ..simd.image_view import ImageView, precision, read_tile, view_of, write_tile
from ..simd.lanes import LANES, SIDE, Tile, choose, larger, rearrangement, smaller, splat_like, total
from ..simd.spans import Field, aligned_tiles, field, layer, span
from ..tiles.tile_map import Cells, first_child, hole_bits, known_bits, origin
from .rim import OFFSETS, chosen_children

# The weights of a Catmull-Rom cubic, a quarter of the way from its second tap to its third.
BEHIND, FAR, BEYOND = -9 / 128, 29 / 128, -3 / 128  # The second tap has the rest.
EVEN_COLUMNS, EVEN_ROWS = 0x5555, 0x0F0F  # as lanes


@kernel
def _halve(
    fine: ImageView,
    fine_words: NDArray[np.uint32],
    coarse: ImageView,
    coarse_words: NDArray[np.uint32],
    cells: Cells,
    value_channels: int,
    scratch: NDArray[Any],
) -> bool:
    """Do the work of `halve`, and return whether all was finite. Offsets follow the `value_channels`."""
    samples, channels = field(scratch), coarse.channels
    words, pitch = span(coarse_words), coarse_words.shape[1]
    fine_pitch = fine_words.shape[1]
    zero = splat_like(samples, 0.0)
    nan_unless_finite = zero
    for i in range(cells.size):
        cell = span(cells)[i]
        y, x = origin(cell, pitch)
        child = first_child(cell, pitch, fine_pitch)
        chosen = chosen_children(words, cell, pitch, span(fine_words), child, fine_pitch)
        for phase in range(4):
            row, column = phase // 2, phase % 2
            children = layer(samples, phase, channels)
            read_tile(fine, 2 * y + row, 2 * x + column, 2, children)
            for c in range(value_channels, channels):
                # A child's offset is made one from its parent's centre, and in its parent's pixels.
                from_centre = (row if c == value_channels else column) - 0.5
                own_offset = children[c] if c < fine.channels else zero
                children[c] = 0.5 * (from_centre + own_offset)
        for c in range(channels):
            # A running mean, in halves, neither overflows nor rounds a constant.
            half_mean = count = zero
            for phase in range(4):
                taken = chosen >> (LANES * phase)
                count = choose(taken, count + 1.0, count)
                change = (0.5 * samples[phase * channels + c] - half_mean) / count
                half_mean = choose(taken, half_mean + change, half_mean)
            samples[c] = half_mean + half_mean
            nan_unless_finite += half_mean - half_mean
        write_tile(coarse, y, x, 1, samples, known_bits(words[cell]))
    return total(nan_unless_finite) == 0


def halve(
    fine: NDArray[Any],
    children: NDArray[np.uint32],
    coarse: NDArray[Any],
    words: NDArray[np.uint32],
    cells: Cells,
    offsets: bool = False,
) -> None:
    """Set the known pixels in these cells of `coarse` to the mean of the children that they stand for.

    `children` and `words` are the words of the maps of `fine` and `coarse`. With `offsets`, the last two
    channels of `coarse` take the offsets that `rim` describes, and `fine` has its own if it has as many
    channels. `coarse` sets the precision. Raises NotFinite if a child that is read is not finite.
    """
    channels = coarse.shape[2]
    scratch = aligned_tiles(4 * channels, dtype=precision(coarse.dtype))
    value_channels = channels - OFFSETS if offsets else channels
    if not _halve(view_of(fine), children, view_of(coarse), words, cells, value_channels, scratch):
        raise NotFinite


def _tap(number: int, across: bool) -> Any:
    """Make a primitive f(a, b) that gives one of the cubic's four taps for each pixel of an enlarged tile.

    The coarse tiles a and b lie side by side if `across`, and otherwise one above the other.
    """

    def source(y: int, x: int) -> int:
        if across:
            tile, column = divmod((x + 1) // 2 + number, SIDE)
            return tile * LANES + y * SIDE + column
        tile, row = divmod((y + 1) // 2 + number, SIDE)
        return tile * LANES + row * SIDE + x

    return rearrangement(source)


column_0, column_1, column_2, column_3 = (_tap(number, across=True) for number in range(4))
row_0, row_1, row_2, row_3 = (_tap(number, across=False) for number in range(4))


@inline
def _cubic(a: Tile, b: Tile, c: Tile, d: Tile, even: int) -> Tile:
    """Interpolate between taps b and c, with no overshoot. The `even` lanes lie nearer to c than to b."""
    near, far = choose(even, c, b), choose(even, b, c)
    behind, beyond = choose(even, d, a), choose(even, a, d)
    value = near + (BEHIND * (behind - near) + FAR * (far - near) + BEYOND * (beyond - near))
    return smaller(larger(value, smaller(b, c)), larger(b, c))


@inline
def _enlarge_across(samples: Field, left: int, right: int) -> Tile:
    """Interpolate along the rows of two tiles of `samples` that lie side by side."""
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
    """Do the work of `enlarge`. A fine tile needs 6×6 coarse pixels, which are read as 2×2 tiles."""
    samples, channels = field(scratch), fine.channels
    lows, highs = layer(span(limits), 0, channels), layer(span(limits), 1, channels)
    for i in range(cells.size):
        cell = span(cells)[i]
        y, x = origin(cell, words.shape[1])
        for quarter in range(4):
            top = y // 2 - 2 + SIDE * (quarter // 2)
            left = x // 2 - 2 + SIDE * (quarter % 2)
            read_tile(coarse, top, left, 1, layer(samples, quarter, channels))
        for c in range(channels):
            a = _enlarge_across(samples, c, channels + c)
            b = _enlarge_across(samples, 2 * channels + c, 3 * channels + c)
            value = _cubic(row_0(a, b), row_1(a, b), row_2(a, b), row_3(a, b), EVEN_ROWS)
            samples[c] = smaller(larger(value, lows[c]), highs[c])
        write_tile(fine, y, x, 1, samples, hole_bits(span(words)[cell]))


def enlarge(
    coarse: NDArray[Any],
    fine: NDArray[Any],
    words: NDArray[np.uint32],
    cells: Cells,
    limits: NDArray[np.float64] | None = None,
) -> None:
    """Set the holes in these cells of `fine`, whose map has `words`, by a cubic from the filled `coarse`.

    `limits` has a row of the lowest value to allow in each channel, and a row of the highest. `coarse` sets
    the precision.
    """
    channels = fine.shape[2]
    scratch = aligned_tiles(4 * channels, dtype=precision(coarse.dtype))
    if limits is None:
        limits = np.repeat([[-np.inf], [np.inf]], channels, 1)
    _enlarge(view_of(coarse), view_of(fine), words, cells, limits, scratch)


def enlarge_call() -> Call:
    """Return the kernel of `enlarge` with sample arguments, so that it can be compiled ahead."""
    view = view_of(np.zeros((1, 1, 1)))
    words = np.zeros((1, 1), np.uint32)
    return _enlarge, (view, view, words, np.zeros(1, np.intp), np.zeros((1, 1)), aligned_tiles(1))
