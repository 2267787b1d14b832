"""What patches are compared by: brightness, two colour differences and roughness, a byte each.

Without roughness, smooth patches would match best, and the fill would stay smooth.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, routine
from ..simd.lanes import (
    ALL_LANES,
    LANES,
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
from ..tiles.tile_map import known_bits, phase_bits
from .canvas import Canvas
from .patches import count_bits, finite_bits, set_bits, store_features
from .samples import Reader, read_scaled

ROUGHNESS = 24.0  # times the root of the mean slope: faint grain counts, and strong edges do not swamp it
ROUGHNESS_AT = 24  # its first bit in a pixel's features
_PAIRS = 9  # bits, in which a tile's count of slopes lies below their sum
_EVEN_BYTES = 0x00FF00FF


@cache
def mixtures(channels: int) -> NDArray[np.float32]:
    """Each channel's share in the first three features: a cosine transform, which starts with the mean."""
    terms = np.cos(np.outer(np.arange(channels) + 0.5, np.arange(3)) * np.pi / channels) / channels
    return (terms * np.sqrt([1, 2, 2]) * (np.arange(3) < channels)).astype(np.float32)


@inline
def _byte(value: Tile, seen: int) -> Tile:
    return choose(seen, smaller(larger(value + 127.5, 0.0), 255.0), 0.0)


@routine
def describe(reader: Reader, canvas: Canvas, shares: Span, values: Field, team: Team) -> None:
    """Set the features of the finest level. What is not finite becomes outside."""
    pitch, width, slopes = canvas.pitch, canvas.pitch * SIDE, canvas.spare
    for row in shared(team, 0, canvas.rows):
        for column in range(pitch):
            word, pixel = canvas.words[row * pitch + column], (row * width + column) * SIDE
            read_scaled(reader, row * SIDE, column * SIDE, values)
            mean = first = second = splat(0.0)
            for c in range(reader.image.channels):
                mean += values[c] * shares[3 * c]
                first += values[c] * shares[3 * c + 1]
                second += values[c] * shares[3 * c + 2]
            lost = ALL_LANES ^ finite_bits(mean)
            if lost:
                canvas.words[row * pitch + column] = word = word & ~lost | lost << LANES
            seen, known = ~word >> LANES & ALL_LANES, known_bits(word)
            mean = _byte(mean, seen)
            store_features(
                canvas.features, pixel, width, (mean, _byte(first, seen), _byte(second, seen), splat(0.0))
            )
            across, down = known & known >> 1 & 0x7777, known & known >> SIDE
            steps = choose(across, absolute(east(mean, mean) - mean), 0.0)
            steps += choose(down, absolute(south(mean, mean) - mean), 0.0)
            slopes[row * pitch + column] = int(4 * total(steps)) << _PAIRS | count_bits(
                across << LANES | down
            )
    for row in shared(team, 1, canvas.rows - 1):
        for column in range(1, pitch - 1):
            both = 0
            for dy in range(-1, 2):
                cell = (row + dy) * pitch + column
                both += (slopes[cell - 1] + 2 * slopes[cell] + slopes[cell + 1]) * (2 - dy * dy)
            slope = np.float32(both >> _PAIRS) / np.float32(4 * max(both & (1 << _PAIRS) - 1, 1))
            bits = min(int(ROUGHNESS * math.sqrt(slope)), 255) << ROUGHNESS_AT
            set_bits(canvas.features, (row * width + column) * SIDE, width, bits)


@routine
def halve(fine: Canvas, coarse: Canvas, team: Team) -> None:
    """Start the next level. A pixel there is known only if its four children are."""
    width = fine.pitch * SIDE
    for row in shared(team, 0, coarse.rows):
        for column in range(coarse.pitch):
            cell, child, below = row * coarse.pitch + column, 2 * (row * fine.pitch + column), fine.pitch
            a, b = fine.words[child], fine.words[child + 1]
            c, d = fine.words[child + below], fine.words[child + below + 1]
            word = 0
            if a | b | c | d:
                for k in range(8):
                    at = k // 4 * LANES
                    a_, b_, c_ = a >> at & ALL_LANES, b >> at & ALL_LANES, c >> at & ALL_LANES
                    word |= phase_bits(a_, b_, c_, d >> at & ALL_LANES, k % 4) << at
            coarse.words[cell] = word & ~(word << LANES)
            roles = fine.roles
            coarse.roles[cell] = (
                roles[child] | roles[child + 1] | roles[child + below] | roles[child + below + 1]
            )
            coarse.shifts[cell] = coarse.depths[cell] = 0
        for y in range(row * SIDE, (row + 1) * SIDE):
            for x in range(width // 2):
                even = odd = 0x00020002  # rounds the mean of each byte
                for k in range(4):
                    pixel = fine.features[(2 * y + k // 2) * width + 2 * x + k % 2]
                    even += pixel & _EVEN_BYTES
                    odd += pixel >> 8 & _EVEN_BYTES
                coarse.features[y * (width // 2) + x] = (
                    even >> 2 & _EVEN_BYTES | (odd >> 2 & _EVEN_BYTES) << 8
                )
