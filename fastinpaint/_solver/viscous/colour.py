"""Luma and chroma. Most of a photograph's detail is in its luma, so its chroma needs much less work.

The change of basis is orthogonal but for a factor, so the viscous energy has the same minimum in either.
"""

import math

from ..._base.jit import inline, routine
from ..simd.lanes import Tile
from ..simd.spans import Field, Span, layer
from ..tiles.gather import half_range
from ..tiles.grid import Grid

ROOT_6, ROOT_18 = math.sqrt(6), math.sqrt(18)
WIDEST_RATIO = 32.0  # If two channels' ranges differ by more, mixing them would drown the fainter one.


@routine
def is_colour(limits: Span, channels: int) -> bool:
    """Return whether there are three first channels, and their `limits` are alike enough to mix them."""
    if channels < 3:
        return False
    narrowest = min(half_range(limits, 0, 1), min(half_range(limits, 1, 2), half_range(limits, 2, 3)))
    return narrowest > half_range(limits, 0, 3) / WIDEST_RATIO


@inline
def luma_chroma(r: Tile, g: Tile, b: Tile) -> tuple[Tile, Tile, Tile]:
    """Return the luma, and the chromas from blue to red and from green to magenta."""
    luma = (r + g + b) * (1 / 3)
    redness = (r - b) * (1 / ROOT_6)
    magenta = ((r - g) + (b - g)) * (1 / ROOT_18)
    return luma, redness, magenta


@inline
def red_green_blue(luma: Tile, redness: Tile, magenta: Tile) -> tuple[Tile, Tile, Tile]:
    """Undo `luma_chroma`."""
    apart = redness * (ROOT_6 / 2)
    together = magenta * (ROOT_18 / 6)
    return luma + together + apart, luma - 2.0 * together, luma + together - apart


@routine
def to_luma_chroma(grid: Grid, u: Field) -> None:
    """Turn the first three channels of u into luma and chroma, in place."""
    first, second, third = layer(u, 0, grid.rows), layer(u, 1, grid.rows), layer(u, 2, grid.rows)
    for t in range(1, grid.rows):
        first[t], second[t], third[t] = luma_chroma(first[t], second[t], third[t])


@routine
def from_luma_chroma(grid: Grid, u: Field) -> None:
    """Undo `to_luma_chroma`, on the hole rows alone."""
    first, second, third = layer(u, 0, grid.rows), layer(u, 1, grid.rows), layer(u, 2, grid.rows)
    for t in range(1, grid.holes):
        first[t], second[t], third[t] = red_green_blue(first[t], second[t], third[t])
