"""The tensor D of the viscous term: 1 along the isophote, and less across it the clearer the edge is."""

from typing import NamedTuple

from .._jit import routine
from .grid import Grid
from .lanes import east, east2, larger, north, north2, south, south2, splat, sqrt, west, west2
from .spans import Field, layer
from .stencils import EAST, NORTH, SOUTH, WEST, cell

STEERING_FIELDS = 2


class Steering(NamedTuple):
    viscosity: float
    flat: float
    trust: float
    near_blur: float
    mid_blur: float
    far_blur: float
    power: float
    floor: float


@routine
def _blur(grid: Grid, f: Field, spare: Field, steering: Steering) -> None:
    f[0] = spare[0] = splat(0.0)
    a, b, c = steering.near_blur, steering.mid_blur, steering.far_blur
    for t in range(1, grid.rows):
        at = grid.near[t]
        spare[t] = f[t] * (1 - 2 * a) + a * (west(f[t], f[at[WEST]]) + east(f[t], f[at[EAST]]))
    for t in range(1, grid.rows):
        at = grid.near[t]
        f[t] = spare[t] * (1 - 2 * a) + a * (
            north(spare[t], spare[at[NORTH]]) + south(spare[t], spare[at[SOUTH]])
        )
    for t in range(1, grid.rows):
        at = grid.near[t]
        spare[t] = f[t] * (1 - 2 * b) + b * (west2(f[t], f[at[WEST]]) + east2(f[t], f[at[EAST]]))
    for t in range(1, grid.rows):
        at = grid.near[t]
        f[t] = spare[t] * (1 - 2 * b) + b * (
            north2(spare[t], spare[at[NORTH]]) + south2(spare[t], spare[at[SOUTH]])
        )
    for t in range(1, grid.rows):
        at = grid.near[t]
        spare[t] = f[t] * (1 - 2 * c) + c * (f[at[WEST]] + f[at[EAST]])
    for t in range(1, grid.rows):
        at = grid.near[t]
        f[t] = spare[t] * (1 - 2 * c) + c * (spare[at[NORTH]] + spare[at[SOUTH]])


@routine
def steer(grid: Grid, u: Field, channels: int, steering: Steering, tensor: Field, scratch: Field) -> None:
    xx, xy, yy = layer(tensor, 0, grid.rows), layer(tensor, 1, grid.rows), layer(tensor, 2, grid.rows)
    valid, spare = layer(scratch, 0, grid.rows), layer(scratch, 1, grid.rows)
    for t in range(1, grid.rows):
        at = grid.near[t]
        a, b, c, d = cell(grid.inside, at)
        valid[t] = a * b * c * d
        a, b, c, d = cell(grid.hole, at)
        trust = valid[t] * (1.0 - (1.0 - steering.trust) * larger(larger(a, b), larger(c, d))) * 0.25
        sxx = sxy = syy = splat(0.0)
        for channel in range(channels):
            a, b, c, d = cell(layer(u, channel, grid.rows), at)
            gx, gy = (d - a) + (b - c), (d - a) - (b - c)
            sxx, sxy, syy = sxx + gx * gx, sxy + gx * gy, syy + gy * gy
        xx[t], xy[t], yy[t] = sxx * trust, sxy * trust, syy * trust
    for k in range(3):
        _blur(grid, layer(tensor, k, grid.rows), spare, steering)
    for t in range(1, grid.rows):
        half, b = (xx[t] - yy[t]) * 0.5, xy[t]
        gap = sqrt(half * half + b * b + 1e-30)
        mean = (xx[t] + yy[t]) * 0.5 + steering.flat
        across = (mean - gap) / (mean + gap)
        across *= (
            across + (1.0 - across) * (2.0 - steering.power)
            if steering.power <= 2
            else across * (across + (1.0 - across) * (3.0 - steering.power))
        )
        cut = (1.0 - across) * (0.5 * (1 - steering.floor))
        scale = valid[t] * (0.5 * steering.viscosity)
        turn = cut / gap
        xx[t], yy[t] = (1.0 - cut - turn * half) * scale, (1.0 - cut + turn * half) * scale
        xy[t] = (0.0 - turn * b) * scale
