"""The paper's term: F(u) = D2u · D1Δu − D1u · D2Δu, its energy ½ Σ F², and its gradient by the adjoint."""

from ..._base.jit import inline, routine
from ..simd.lanes import Tile, splat, widen
from ..simd.spans import Field, layer
from ..simd.stencils import derivatives
from ..tiles.grid import Grid, hole_rows
from ..tiles.team import summed, tally

FLUX_FIELDS = 4


@inline
def transport(grid: Grid, u: Field, t: int) -> tuple[Tile, Tile, Tile, Tile, Tile]:
    """F on one tile, and the doubled derivatives that it is made of."""
    ux, uy, lx, ly = derivatives(u, grid.near[t])
    return (uy * lx - ux * ly) * (0.25 * grid.interior[t]), ux, uy, lx, ly


@routine
def transport_energy(grid: Grid, u: Field) -> float:
    squares = widen(splat(0.0))
    for t in hole_rows(grid):
        f = widen(transport(grid, u, t)[0])
        squares = tally(grid.team, 0, squares + f * f)
    return 0.5 * summed(grid.team, squares)


@routine
def add_transport_gradient(grid: Grid, u: Field, flux: Field, other: Field, g: Field) -> None:
    """g = other + D1ᵀ(−F·D2Δu) + D2ᵀ(F·D1Δu) + (D1Δ)ᵀ(F·D2u) + (D2Δ)ᵀ(−F·D1u), on the hole.

    Each operator is antisymmetric, so its transpose is its negative. The paper prints the opposite sign.
    """
    f_ly, f_lx = layer(flux, 0, grid.holes), layer(flux, 1, grid.holes)
    f_uy, f_ux = layer(flux, 2, grid.holes), layer(flux, 3, grid.holes)
    f_ly[0] = f_lx[0] = f_uy[0] = f_ux[0] = splat(0.0)
    for t in hole_rows(grid):
        f, ux, uy, lx, ly = transport(grid, u, t)
        f_ly[t], f_lx[t], f_uy[t], f_ux[t] = f * ly, f * lx, f * uy, f * ux
    for t in hole_rows(grid):
        at = grid.inner[t]
        first = derivatives(f_ly, at)[0] - derivatives(f_lx, at)[1]
        third = derivatives(f_ux, at)[3] - derivatives(f_uy, at)[2]
        g[t] = other[t] + (first + third) * (0.25 * grid.hole[t])


@routine
def transport_along(grid: Grid, u: Field, d: Field) -> tuple[float, float, float]:
    """The coefficients of t², t³ and t⁴ in the energy of u − t·d, where F = f0 + f1·t + f2·t²."""
    c2 = c3 = c4 = splat(0.0)
    for t in hole_rows(grid):
        f0, ux, uy, lx, ly = transport(grid, u, t)
        dx, dy, mx, my = derivatives(d, grid.inner[t])
        weight = 0.25 * grid.interior[t]
        f1 = (ux * my + dx * ly - uy * mx - dy * lx) * weight
        f2 = (dy * mx - dx * my) * weight
        c2 = tally(grid.team, 0, c2 + (0.5 * f1 * f1 + f0 * f2))
        c3 = tally(grid.team, 1, c3 + f1 * f2)
        c4 = tally(grid.team, 2, c4 + f2 * f2)
    return summed(grid.team, c2), summed(grid.team, c3), 0.5 * summed(grid.team, c4)
