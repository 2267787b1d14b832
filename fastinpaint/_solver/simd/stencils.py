"""A field's values at the neighbours of each pixel of a tile, and the paper's finite differences."""

from typing import TypeAlias

from ..._base.jit import inline
from .lanes import Tile, east, east2, north, north2, south, south2, west, west2
from .spans import Field

Around: TypeAlias = tuple[int, ...]  # the rows of the 3×3 tiles around one, in the order below
NORTH_WEST, NORTH, NORTH_EAST, WEST, CENTRE, EAST, SOUTH_WEST, SOUTH, SOUTH_EAST = range(9)


@inline
def cross(f: Field, at: Around) -> tuple[Tile, Tile, Tile, Tile, Tile]:
    """f at each pixel, and to its west, east, north and south."""
    c = f[at[CENTRE]]
    return c, west(c, f[at[WEST]]), east(c, f[at[EAST]]), north(c, f[at[NORTH]]), south(c, f[at[SOUTH]])


@inline
def corners(f: Field, at: Around) -> tuple[Tile, Tile, Tile, Tile]:
    """f to the north-west, north-east, south-west and south-east of each pixel."""
    c, above, below = f[at[CENTRE]], f[at[NORTH]], f[at[SOUTH]]
    w, e = west(c, f[at[WEST]]), east(c, f[at[EAST]])
    return (
        north(w, west(above, f[at[NORTH_WEST]])),
        north(e, east(above, f[at[NORTH_EAST]])),
        south(w, west(below, f[at[SOUTH_WEST]])),
        south(e, east(below, f[at[SOUTH_EAST]])),
    )


@inline
def quad(f: Field, at: Around) -> tuple[Tile, Tile, Tile, Tile]:
    """f on the 2×2 quad that starts at each pixel: upper left, upper right, lower left, lower right."""
    c, below = f[at[CENTRE]], f[at[SOUTH]]
    e = east(c, f[at[EAST]])
    return c, e, south(c, below), south(e, east(below, f[at[SOUTH_EAST]]))


@inline
def quads_around(f: Field, at: Around) -> tuple[Tile, Tile, Tile, Tile]:
    """f on the four quads that share each pixel: upper left, upper right, lower left, lower right."""
    c, above = f[at[CENTRE]], f[at[NORTH]]
    w = west(c, f[at[WEST]])
    return north(w, west(above, f[at[NORTH_WEST]])), north(c, above), w, c


@inline
def derivatives(f: Field, at: Around) -> tuple[Tile, Tile, Tile, Tile]:
    """2·D1 f, 2·D2 f, 2·D1Δ f and 2·D2Δ f, with D1 along the rows. Callers fold the twos into one factor."""
    c, w, e, n, s = cross(f, at)
    nw, ne, sw, se = corners(f, at)
    fx, fy = e - w, s - n
    rising, falling = ne - sw, se - nw
    far_x = east2(c, f[at[EAST]]) - west2(c, f[at[WEST]])
    far_y = south2(c, f[at[SOUTH]]) - north2(c, f[at[NORTH]])
    return fx, fy, far_x + (falling + rising) - 4.0 * fx, far_y + (falling - rising) - 4.0 * fy
