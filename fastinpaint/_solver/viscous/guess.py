"""A job's rim, and the first guess that is made from it. What lies beyond the rim only steers."""

from ..._base.jit import routine
from ..simd.lanes import LAST_ROW, LEFT_COLUMN, RIGHT_COLUMN, SIDE, choose, splat, total
from ..simd.spans import Field, Span, layer
from ..simd.stencils import EAST, NORTH, SOUTH, WEST
from ..tiles.grid import Grid
from ..tiles.tile_map import hole_bits

NEIGHBOUR_SHARE = 0.05  # The weight of a rim pixel in the next tile, where one in the tile itself has 1.
GUESS_SHARE = 1e-3  # The weight of a guessed pixel. It is so small as to matter only where there is no rim.
SWEEPS = 3  # These reach the middle of any hole too shallow for the pyramid, unless ignored pixels line it.


@routine
def find_rim(grid: Grid, cells: Span, words: Span, known: Span, rim: Span) -> None:
    """Set each row's `rim` to its known lanes that share a side with a hole, or to all if none does."""
    for t in range(grid.rows):
        rim[t] = 0
    for t in range(1, grid.holes):
        at = grid.near[t]
        hole = hole_bits(words[cells[t]])
        beside = ((hole & ~RIGHT_COLUMN) << 1) | ((hole & ~LEFT_COLUMN) >> 1)
        rim[t] |= beside | (hole << SIDE) | (hole >> SIDE)
        rim[at[WEST]] |= (hole & LEFT_COLUMN) << (SIDE - 1)
        rim[at[EAST]] |= (hole & RIGHT_COLUMN) >> (SIDE - 1)
        rim[at[NORTH]] |= hole << LAST_ROW
        rim[at[SOUTH]] |= hole >> LAST_ROW
    found = 0
    for t in range(1, grid.rows):
        rim[t] &= known[t]
        found |= rim[t]
    if not found:
        for t in range(1, grid.rows):
            rim[t] = known[t]


@routine
def guess(grid: Grid, rim: Span, channels: int, u: Field, weights: Field) -> None:
    """Give each tile's holes in u the mean of the rim in and beside it, or else of the guesses nearby.

    `weights` is scratch. Sweeps go on past SWEEPS for as long as they reach tiles that had no guess.
    """
    weights[0] = splat(0.0)
    for t in range(1, grid.rows):
        weights[t] = choose(rim[t], 1.0, 0.0)
    sweep = 0
    unreached = grid.holes
    unreached_before = unreached + 1
    while sweep < SWEEPS or 0 < unreached < unreached_before:
        unreached_before = unreached
        unreached = 0
        for t in range(1, grid.holes):
            if sweep > 0 and rim[t]:
                continue
            at, hole = grid.near[t], grid.hole[t]
            w, e, n, s = at[WEST], at[EAST], at[NORTH], at[SOUTH]
            own = choose(rim[t], 1.0, 0.0)
            all_weights = total(own + NEIGHBOUR_SHARE * (weights[w] + weights[e] + weights[n] + weights[s]))
            unreached += all_weights == 0
            if all_weights > 0:
                for c in range(channels):
                    f = layer(u, c, grid.rows)
                    beside = f[w] * weights[w] + f[e] * weights[e] + f[n] * weights[n] + f[s] * weights[s]
                    mean = total(f[t] * own + NEIGHBOUR_SHARE * beside) / all_weights
                    f[t] = f[t] * (1.0 - hole) + mean * hole
                weights[t] = own + GUESS_SHARE * hole
        sweep += 1
