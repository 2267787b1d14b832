"""The viscous term ½ Σ ∇uᵀ D ∇u. Its gradient is A·u for a symmetric stencil A of up to nine points.

D is either the identity, which gives Laplace's equation, or steered along the edges by `steering`.
"""

from typing import NamedTuple

from .._jit import inline, routine
from .grid import Grid
from .lanes import Tile, larger, splat, total, widen
from .spans import Field, Span, layer
from .stencils import Around, cell, cells_around, corners, cross

INVISCID, UNIFORM, STEERED = range(3)
LINKS = 8
CELL_FIELDS = 4


class Viscosity(NamedTuple):
    kind: int
    cells: Field  # if steered: each 2×2 cell's weights for its rows, columns, falling and rising diagonal
    links: Field  # if steered: for each hole row, the weights to W, E, N, S, NW, NE, SW and SE


@routine
def link_pixels(grid: Grid, viscosity: Viscosity) -> None:
    """Sum the weights of the four cells around each hole pixel into those of its eight links."""
    across, down = layer(viscosity.cells, 0, grid.rows), layer(viscosity.cells, 1, grid.rows)
    falling, rising = layer(viscosity.cells, 2, grid.rows), layer(viscosity.cells, 3, grid.rows)
    for t in range(1, grid.holes):
        at, links, hole = grid.near[t], layer(viscosity.links, t, LINKS), grid.hole[t]
        nw, n, w, c = cells_around(across, at)
        links[0], links[1] = (w + nw) * hole, (c + n) * hole
        nw, n, w, c = cells_around(down, at)
        links[2], links[3] = (n + nw) * hole, (c + w) * hole
        nw, _, _, c = cells_around(falling, at)
        _, n, w, _ = cells_around(rising, at)
        links[4], links[5], links[6], links[7] = nw * hole, n * hole, w * hole, c * hole


@inline
def diffuse(links: Field, f: Field, at: Around) -> Tile:
    """The steered A·f on one tile."""
    c, w, e, n, s = cross(f, at)
    nw, ne, sw, se = corners(f, at)
    straight = links[0] * (c - w) + links[1] * (c - e) + links[2] * (c - n) + links[3] * (c - s)
    return straight + (links[4] * (c - nw) + links[5] * (c - ne) + links[6] * (c - sw) + links[7] * (c - se))


@inline
def minus_laplacian(grid: Grid, f: Field, at: Around, t: int) -> Tile:
    """The uniform A·f on one tile. Differences come first: a wide hole magnifies any other rounding."""
    c, w, e, n, s = cross(f, at)
    return (((c - w) + (c - e)) + ((c - n) + (c - s)) - grid.missing[t] * c) * grid.hole[t]


@routine
def apply_viscosity(grid: Grid, viscosity: Viscosity, f: Field, near: Span, out: Field) -> float:
    """Set out = A·f on the hole, with f read through `near`. Return f · out."""
    product = splat(0.0)
    if viscosity.kind == STEERED:
        for t in range(1, grid.holes):
            out[t] = result = diffuse(layer(viscosity.links, t, LINKS), f, near[t])
            product += result * f[t]
    else:
        weight = 1.0 if viscosity.kind == UNIFORM else 0.0
        for t in range(1, grid.holes):
            out[t] = result = minus_laplacian(grid, f, near[t], t) * weight
            product += result * f[t]
    return total(product)


@routine
def viscous_energy(grid: Grid, viscosity: Viscosity, u: Field) -> float:
    """The energy of the cells that touch a hole or, if D is uniform, of the links that do."""
    energy = widen(splat(0.0))
    for t in range(1, grid.rows if viscosity.kind != INVISCID else 0):
        at = grid.near[t]
        a, b, c, d = cell(u, at)
        hole, hole_b, hole_c, hole_d = cell(grid.hole, at)
        top, left = (b - a) * (b - a), (c - a) * (c - a)
        if viscosity.kind == STEERED:
            cells, rows = viscosity.cells, grid.rows
            here = cells[t] * (top + (d - c) * (d - c)) + cells[rows + t] * (left + (d - b) * (d - b))
            here += cells[2 * rows + t] * ((d - a) * (d - a)) + cells[3 * rows + t] * ((c - b) * (c - b))
            here *= larger(larger(hole, hole_b), larger(hole_c, hole_d))
        else:
            inside, inside_b, inside_c, _ = cell(grid.inside, at)
            here = inside * (top * inside_b * larger(hole, hole_b) + left * inside_c * larger(hole, hole_c))
        energy += widen(here)
    return 0.5 * total(energy)
