"""What patches are compared by: brightness, two colour differences and roughness, a byte each.

The four bytes of a pixel are one 32-bit word. Without roughness, smooth patches would match best, and the
fill would stay smooth.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, routine
from ..simd.lanes import (
    ALL_LANES,
    LANES,
    RIGHT_COLUMN,
    SIDE,
    Tile,
    absolute,
    choose,
    east,
    larger,
    smaller,
    south,
    splat,
    total,
)
from ..simd.spans import Field, Span
from ..tiles.team import Team, shared
from ..tiles.tile_map import hole_bits, known_bits, phase_bits
from .canvas import NO_SHIFT, Canvas
from .patches import count_bits, finite_bits, set_bits, store_features
from .samples import SPREAD, ScaledWindow, read_scaled

# Roughness is this times the root of the mean slope. So faint grain counts, and edges do not swamp it.
ROUGHNESS = 24.0
ROUGHNESS_AT = 24  # Roughness is the top byte, which starts at this bit.
COLOUR_BITS = (1 << ROUGHNESS_AT) - 1  # The other three bytes.

# A tile's slopes are held as one number, so that both its parts are blurred at once. Their count is in the
# low bits, and their sum, in quarters, lies above it.
_COUNT_BITS = 9
_QUARTERS = 4
_EVEN_BYTES = 0x00FF00FF


@cache
def mixtures(channels: int) -> NDArray[np.float32]:
    """Return each channel's share in the first three features, as a (channels, 3) array.

    They are the first terms of a cosine transform across the channels, which starts with their mean.
    """
    angles = np.outer(np.arange(channels) + 0.5, np.arange(3)) * np.pi / channels
    terms = np.cos(angles) / channels * np.sqrt([1, 2, 2])
    terms[:, channels:] = 0
    return terms.astype(np.float32)


@inline
def _as_byte(value: Tile, inside: int) -> Tile:
    """Return a scaled value in the range of a byte, and 0 in the lanes that are not `inside`."""
    return choose(inside, smaller(larger(value + SPREAD / 2, 0.0), SPREAD), 0.0)


@inline
def slopes_within(brightness: Tile, known: int) -> int:
    """Return the sum and the count of the steps between a tile's known pixels, as one number."""
    left_of_pair = known & (known >> 1) & ~RIGHT_COLUMN
    upper_of_pair = known & (known >> SIDE)
    steps = choose(left_of_pair, absolute(east(brightness, brightness) - brightness), 0.0)
    steps += choose(upper_of_pair, absolute(south(brightness, brightness) - brightness), 0.0)
    count = count_bits((left_of_pair << LANES) | upper_of_pair)
    return (int(_QUARTERS * total(steps)) << _COUNT_BITS) | count


@routine
def describe_colours(window: ScaledWindow, canvas: Canvas, shares: Span, values: Field, team: Team) -> None:
    """Set the first three features of level 0, and leave each tile's slopes in the canvas's scratch.

    `shares` are the `mixtures`, and `values` is scratch. Holes take the colour of their smooth fill, but only
    known pixels count towards the slopes. A pixel that is not finite becomes outside.
    """
    pitch, width = canvas.pitch, canvas.pitch * SIDE
    slopes = canvas.scratch
    for row in shared(team, 0, canvas.rows):
        for column in range(pitch):
            cell = row * pitch + column
            read_scaled(window, row * SIDE, column * SIDE, values)
            brightness = first_colour = second_colour = splat(0.0)
            for c in range(window.image.channels):
                brightness += values[c] * shares[3 * c]
                first_colour += values[c] * shares[3 * c + 1]
                second_colour += values[c] * shares[3 * c + 2]
            not_finite = ALL_LANES ^ finite_bits(brightness)
            if not_finite:
                canvas.words[cell] = (canvas.words[cell] & ~not_finite) | (not_finite << LANES)
            word = canvas.words[cell]
            inside = (~word >> LANES) & ALL_LANES
            brightness = _as_byte(brightness, inside)
            features = brightness, _as_byte(first_colour, inside), _as_byte(second_colour, inside), splat(0.0)
            store_features(canvas.features, (row * width + column) * SIDE, width, features)
            slopes[cell] = slopes_within(brightness, known_bits(word))


@routine
def add_roughness(canvas: Canvas, team: Team) -> None:
    """Set the last feature of level 0, from the slopes that are waiting in the canvas's scratch.

    A tile's roughness comes from the 3×3 tiles around it, weighted 1, 2, 1 down and across.
    """
    pitch, width = canvas.pitch, canvas.pitch * SIDE
    slopes = canvas.scratch
    for row in shared(team, 1, canvas.rows - 1):
        for column in range(1, pitch - 1):
            blurred = 0
            for dy in range(-1, 2):
                cell = (row + dy) * pitch + column
                blurred += (slopes[cell - 1] + 2 * slopes[cell] + slopes[cell + 1]) * (2 - abs(dy))
            count = blurred & ((1 << _COUNT_BITS) - 1)
            slope = np.float32(blurred >> _COUNT_BITS) / np.float32(_QUARTERS * max(count, 1))
            roughness = min(int(ROUGHNESS * math.sqrt(slope)), 255)
            set_bits(canvas.features, (row * width + column) * SIDE, width, roughness << ROUGHNESS_AT)


@inline
def _halve_word(a: int, b: int, c: int, d: int) -> int:
    """Return the word of the parent of 2×2 tiles.

    A pixel is a hole if any of its children is, and otherwise it is outside if any of them is.
    """
    word = 0
    for first_bit in range(0, 2 * LANES, LANES):
        upper_left, upper_right = (a >> first_bit) & ALL_LANES, (b >> first_bit) & ALL_LANES
        lower_left, lower_right = (c >> first_bit) & ALL_LANES, (d >> first_bit) & ALL_LANES
        for phase in range(4):
            word |= phase_bits(upper_left, upper_right, lower_left, lower_right, phase) << first_bit
    return word & ~(word << LANES)


@routine
def halve(fine: Canvas, coarse: Canvas, team: Team) -> None:
    """Start the next level of a canvas. Each pixel takes the mean of the features of its four children."""
    words, own = fine.words, fine.own_holes
    fine_width, width = fine.pitch * SIDE, coarse.pitch * SIDE
    for row in shared(team, 0, coarse.rows):
        for column in range(coarse.pitch):
            cell = row * coarse.pitch + column
            upper = 2 * (row * fine.pitch + column)
            lower = upper + fine.pitch
            a, b, c, d = words[upper], words[upper + 1], words[lower], words[lower + 1]
            coarse.words[cell] = _halve_word(a, b, c, d) if a | b | c | d else 0
            is_own = own[upper] | own[upper + 1] | own[lower] | own[lower + 1]
            coarse.own_holes[cell] = hole_bits(coarse.words[cell]) if is_own else 0
            coarse.shifts[cell] = NO_SHIFT
            coarse.depths[cell] = coarse.pasted[cell] = 0
        for y in range(row * SIDE, (row + 1) * SIDE):
            for x in range(width):
                # Every other byte is summed in one word, which leaves each sum room to carry.
                even = odd = 0x00020002  # Starting from 2 rounds each mean.
                for child in range(4):
                    features = fine.features[(2 * y + child // 2) * fine_width + 2 * x + child % 2]
                    even += features & _EVEN_BYTES
                    odd += (features >> 8) & _EVEN_BYTES
                even_means, odd_means = (even >> 2) & _EVEN_BYTES, (odd >> 2) & _EVEN_BYTES
                coarse.features[y * width + x] = even_means | (odd_means << 8)
