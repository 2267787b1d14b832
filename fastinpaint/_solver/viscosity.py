"""The viscous term ½ Σ ∇uᵀ D ∇u. Its gradient is A·u for a symmetric stencil A of up to nine points.

D is either the identity, which gives Laplace's equation, or steered along the edges by `steering`.
"""

from typing import NamedTuple

from .._jit import inline, routine
from .grid import Grid
from .lanes import Tile, larger, splat, total, widen
from .spans import Field, Span, layer
from .stencils import Around, cell, corners, cross

INVISCID, UNIFORM, STEERED = range(3)
LINKS = 8
TENSOR_FIELDS = 3


class Viscosity(NamedTuple):
    kind: int
    tensor: Field  # if steered: ½ D's xx, xy and yy on each 2×2 cell, as layers of all rows
    links: Field  # if steered: for each hole row, the weights to W, E, N, S, NW, NE, SW and SE


@routine
def link_pixels(grid: Grid, viscosity: Viscosity) -> None:
    """Turn the tensors of the four cells around each hole pixel into the weights of its eight links."""
    xx, xy = layer(viscosity.tensor, 0, grid.rows), layer(viscosity.tensor, 1, grid.rows)
    yy = layer(viscosity.tensor, 2, grid.rows)
    for t in range(1, grid.holes):
        at, links, hole = grid.near[t], layer(viscosity.links, t, LINKS), grid.hole[t]
        c, w, _, n, _ = cross(xx, at)
        links[0], links[1] = (w + corners(xx, at)[0]) * hole, (c + n) * hole
        c, w, _, n, _ = cross(yy, at)
        links[2], links[3] = (n + corners(yy, at)[0]) * hole, (c + w) * hole
        c, w, _, n, _ = cross(xy, at)
        links[4], links[7] = corners(xy, at)[0] * hole, c * hole
        links[5], links[6] = 0.0 - n * hole, 0.0 - w * hole


@inline
def diffuse(links: Field, f: Field, at: Around) -> Tile:
    """The steered A·f on one tile."""
    c, w, e, n, s = cross(f, at)
    nw, ne, sw, se = corners(f, at)
    straight = links[0] * (c - w) + links[1] * (c - e) + links[2] * (c - n) + links[3] * (c - s)
    return straight + (links[4] * (c - nw) + links[5] * (c - ne) + links[6] * (c - sw) + links[7] * (c - se))


@inline
def minus_laplacian(grid: Grid, f: Field, at: Around, t: int) -> Tile:
    """The uniform A·f on one tile. Differences come first: in float32 a wide hole magnifies any other rounding."""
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
            xx, xy, yy = (
                viscosity.tensor[t],
                viscosity.tensor[grid.rows + t],
                viscosity.tensor[2 * grid.rows + t],
            )
            here = xx * (top + (d - c) * (d - c)) + yy * (left + (d - b) * (d - b))
            here += xy * ((d - a) * (d - a) - (c - b) * (c - b))
            here *= larger(larger(hole, hole_b), larger(hole_c, hole_d))
        else:
            inside, inside_b, inside_c, _ = cell(grid.inside, at)
            here = inside * (top * inside_b * larger(hole, hole_b) + left * inside_c * larger(hole, hole_c))
        energy += widen(here)
    return 0.5 * total(energy)
