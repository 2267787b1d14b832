"""A job's rim, and the first guess that is made from it. What lies beyond the rim only steers."""

from ..._base.jit import routine
from ..simd.lanes import ALL_LANES, LAST_ROW, LEFT_COLUMN, RIGHT_COLUMN, SIDE, choose, splat, total
from ..simd.spans import Field, Span, layer
from ..simd.stencils import EAST, NORTH, SOUTH, WEST
from ..tiles.grid import Grid

NEIGHBOUR_SHARE = 0.05  # of a rim pixel in the next tile, beside one in the tile itself
GUESS_SHARE = 1e-3  # of a guessed pixel: it matters only where there is no rim
SWEEPS = 3  # reach the middle of any hole that is too shallow for the pyramid, unless ignored pixels line it


@routine
def find_rim(grid: Grid, cells: Span, words: Span, known: Span, rim: Span) -> None:
    """Set `rim` to the known pixels that share a side with a hole or, if none does, to all of them."""
    for t in range(grid.rows):
        rim[t] = 0
    for t in range(1, grid.holes):
        at, hole = grid.near[t], words[cells[t]] & ALL_LANES
        rim[t] |= (hole & ~RIGHT_COLUMN) << 1 | (hole & ~LEFT_COLUMN) >> 1 | hole << SIDE | hole >> SIDE
        rim[at[WEST]] |= (hole & LEFT_COLUMN) << SIDE - 1
        rim[at[EAST]] |= (hole & RIGHT_COLUMN) >> SIDE - 1
        rim[at[NORTH]] |= hole << LAST_ROW
        rim[at[SOUTH]] |= hole >> LAST_ROW
    found = 0
    for t in range(1, grid.rows):
        rim[t] &= known[t]
        found |= rim[t]
    for t in range(1, 0 if found else grid.rows):
        rim[t] = known[t]


@routine
def guess(grid: Grid, rim: Span, channels: int, u: Field, weights: Field) -> None:
    """Give each tile's holes the mean of the rim in and beside it, or else of nearby guesses."""
    weights[0] = splat(0.0)
    for t in range(1, grid.rows):
        weights[t] = choose(rim[t], 1.0, 0.0)
    sweep, left, before = 0, grid.holes, grid.holes + 1
    while sweep < SWEEPS or 0 < left < before:
        before, left = left, 0
        for t in range(1, grid.holes):
            if sweep and rim[t]:
                continue
            at, own = grid.near[t], choose(rim[t], 1.0, 0.0)
            w, e, n, s = at[WEST], at[EAST], at[NORTH], at[SOUTH]
            mass = total(own + NEIGHBOUR_SHARE * (weights[w] + weights[e] + weights[n] + weights[s]))
            left += mass == 0
            if mass > 0:
                for c in range(channels):
                    f, hole = layer(u, c, grid.rows), grid.hole[t]
                    beside = f[w] * weights[w] + f[e] * weights[e] + f[n] * weights[n] + f[s] * weights[s]
                    f[t] = f[t] * (1.0 - hole) + total(f[t] * own + NEIGHBOUR_SHARE * beside) / mass * hole
                weights[t] = own + GUESS_SHARE * grid.hole[t]
        sweep += 1
