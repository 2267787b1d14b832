"""The tensor D of the viscous term: 1 along the isophote, and ((λ₂ + ε²) / (λ₁ + ε²))² across it.

λ₁ ≥ λ₂ are the eigenvalues of the structure tensor: the products of u's derivatives, summed over the channels
and blurred. Like D, it lives on the 2×2 quad that starts at each pixel.
"""

from ..._base.jit import inline, routine
from ..simd.lanes import (
    Tile,
    absolute,
    east,
    east2,
    larger,
    north,
    north2,
    shift,
    south,
    south2,
    splat,
    sqrt,
    west,
    west2,
)
from ..simd.spans import Field, layer
from ..simd.stencils import EAST, NORTH, SOUTH, WEST, quad
from ..tiles.grid import Grid

STEERING_FIELDS = 4
TILE_SHARE = 0.2  # of each of the four tiles around one in the blur, beside 1 for itself
EPSILON = 0.003  # a slope that is too faint to steer by, in normalised units for each pixel
FLAT = EPSILON**2 * 4 * 16 * (1 + 4 * TILE_SHARE)  # ε², scaled as the doubled derivatives and the blur scale
# Moving weight from a quad's sides to a diagonal stops slanted edges from leaking. Above 1, A is indefinite.
SLANT = 0.9

west3, east3, north3, south3 = shift(0, -3), shift(0, 3), shift(-3, 0), shift(3, 0)


@routine
def _blur(grid: Grid, f: Field, spare: Field) -> None:
    """A tent of seven pixels along the rows, then along the columns."""
    f[0] = spare[0] = splat(0.0)
    for t in range(1, grid.rows):
        c, w, e = f[t], f[grid.near[t][WEST]], f[grid.near[t][EAST]]
        near = c + 0.75 * (west(c, w) + east(c, e)) + 0.5 * (west2(c, w) + east2(c, e))
        spare[t] = near + 0.25 * (west3(c, w) + east3(c, e))
    for t in range(1, grid.rows):
        c, n, s = spare[t], spare[grid.near[t][NORTH]], spare[grid.near[t][SOUTH]]
        near = c + 0.75 * (north(c, n) + south(c, s)) + 0.5 * (north2(c, n) + south2(c, s))
        f[t] = near + 0.25 * (north3(c, n) + south3(c, s))


@inline
def _spread(grid: Grid, f: Field, t: int) -> Tile:
    """The blur's last pass, which reaches a whole tile and so needs no shuffle."""
    at = grid.near[t]
    return f[t] + TILE_SHARE * ((f[at[WEST]] + f[at[EAST]]) + (f[at[NORTH]] + f[at[SOUTH]]))


@routine
def steer(
    grid: Grid, u: Field, channels: int, viscosity: float, trust: float, quads: Field, scratch: Field
) -> None:
    """Set `quads` to the weights of ν·D. The slope in a quad that touches a hole counts `trust` times."""
    rows = grid.rows
    xx, xy, yy, valid = (
        layer(scratch, 0, rows),
        layer(scratch, 1, rows),
        layer(scratch, 2, rows),
        layer(scratch, 3, rows),
    )
    for t in range(1, rows):
        at = grid.near[t]
        a, b, c, d = quad(grid.inside, at)
        valid[t] = weight = (a * b) * (c * d)
        if trust < 1:
            a, b, c, d = quad(grid.hole, at)
            weight *= 1.0 - (1.0 - trust) * larger(larger(a, b), larger(c, d))
        sum_xx = sum_xy = sum_yy = splat(0.0)
        for channel in range(channels):
            a, b, c, d = quad(layer(u, channel, rows), at)
            ux, uy = (d - a) + (b - c), (d - a) - (b - c)
            sum_xx, sum_xy, sum_yy = sum_xx + ux * ux, sum_xy + ux * uy, sum_yy + uy * uy
        xx[t], xy[t], yy[t] = sum_xx * weight, sum_xy * weight, sum_yy * weight
    for k in range(3):
        _blur(grid, layer(scratch, k, rows), quads)
    for k in range(4):
        quads[k * rows] = splat(0.0)
    for t in range(1, rows):
        a, b, c = _spread(grid, xx, t), _spread(grid, xy, t), _spread(grid, yy, t)
        mean, half = 0.5 * (a + c) + FLAT, 0.5 * (a - c)
        gap = sqrt(half * half + b * b)  # λ + ε² is mean ± gap
        # D = I − turn·(J − λ₂I), with turn = (1 − across) / (λ₁ − λ₂) in a form that allows λ₁ = λ₂.
        scale = valid[t] * (0.5 * viscosity)
        turn = scale * 2.0 * mean / ((mean + gap) * (mean + gap))
        moved = SLANT * absolute(turn * b)
        quads[t], quads[rows + t] = scale - turn * (gap + half) - moved, scale - turn * (gap - half) - moved
        quads[2 * rows + t], quads[3 * rows + t] = moved - turn * b, moved + turn * b
