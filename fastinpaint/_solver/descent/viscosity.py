"""The viscous term ½ Σ ∇uᵀ D ∇u. Its gradient is A·u for a symmetric stencil A of up to nine points.

D is either the identity, which gives Laplace's equation, or steered along the edges by `steering`.
"""

from typing import NamedTuple

from ..._base.jit import inline, routine
from ..simd.lanes import Tile, larger, splat, widen
from ..simd.spans import Field, Span, layer
from ..simd.stencils import Around, corners, cross, quad, quads_around
from ..tiles.grid import Grid, hole_rows
from ..tiles.team import shared, summed, tally

INVISCID, UNIFORM, STEERED = range(3)
LINKS = 8
QUAD_FIELDS = 4


class Viscosity(NamedTuple):
    kind: int
    quads: Field  # if steered: each 2×2 quad's weights for its rows, columns, falling and rising diagonal
    links: Field  # if steered: for each hole row, the weights to W, E, N, S, NW, NE, SW and SE


@routine
def link_pixels(grid: Grid, viscosity: Viscosity) -> None:
    """Sum the weights of the four quads around each hole pixel into those of its eight links."""
    across, down = layer(viscosity.quads, 0, grid.rows), layer(viscosity.quads, 1, grid.rows)
    falling, rising = layer(viscosity.quads, 2, grid.rows), layer(viscosity.quads, 3, grid.rows)
    for t in range(1, grid.holes):
        at, links, hole = grid.near[t], layer(viscosity.links, t, LINKS), grid.hole[t]
        nw, n, w, c = quads_around(across, at)
        links[0], links[1] = (w + nw) * hole, (c + n) * hole
        nw, n, w, c = quads_around(down, at)
        links[2], links[3] = (n + nw) * hole, (c + w) * hole
        nw, _, _, c = quads_around(falling, at)
        _, n, w, _ = quads_around(rising, at)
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
        for t in hole_rows(grid):
            out[t] = result = diffuse(layer(viscosity.links, t, LINKS), f, near[t])
            product = tally(grid.team, 0, product + result * f[t])
    else:
        weight = 1.0 if viscosity.kind == UNIFORM else 0.0
        for t in hole_rows(grid):
            out[t] = result = minus_laplacian(grid, f, near[t], t) * weight
            product = tally(grid.team, 0, product + result * f[t])
    return summed(grid.team, product)


@routine
def viscous_energy(grid: Grid, viscosity: Viscosity, u: Field) -> float:
    """The energy of the quads that touch a hole or, if D is uniform, of the links that do."""
    energy = widen(splat(0.0))
    for t in shared(grid.team, 1, grid.rows if viscosity.kind != INVISCID else 0):
        at = grid.near[t]
        a, b, c, d = quad(u, at)
        hole, hole_b, hole_c, hole_d = quad(grid.hole, at)
        top, left = (b - a) * (b - a), (c - a) * (c - a)
        if viscosity.kind == STEERED:
            quads, rows = viscosity.quads, grid.rows
            here = quads[t] * (top + (d - c) * (d - c)) + quads[rows + t] * (left + (d - b) * (d - b))
            here += quads[2 * rows + t] * ((d - a) * (d - a)) + quads[3 * rows + t] * ((c - b) * (c - b))
            here *= larger(larger(hole, hole_b), larger(hole_c, hole_d))
        else:
            inside, inside_b, inside_c, _ = quad(grid.inside, at)
            here = inside * (top * inside_b * larger(hole, hole_b) + left * inside_c * larger(hole, hole_c))
        energy = tally(grid.team, 0, energy + widen(here))
    return 0.5 * summed(grid.team, energy)
