"""The Sobolev gradient z = (shift − Δ)⁻ᵏ g, with zero Dirichlet values outside the hole."""

import math
from typing import NamedTuple

from ..._base.jit import inline, routine
from ..simd.lanes import Tile, splat, total
from ..simd.spans import Field, layer
from ..simd.stencils import cross
from ..tiles.grid import Grid
from .multigrid import Cycle, coarse_cycle
from .viscosity import minus_laplacian

SWEEPS = 4  # of the smoother in one cycle; even, so that the coarse levels come halfway
SOLVING_FIELDS = 5
SOLVE_TOLERANCE = 1e-6  # of the residual, relative to the first; float32 gives little more
MOST_ITERATIONS = 40  # (I − Δ) has a condition number below 9, and takes about five


def jacobi_weights(count: int, lowest: float) -> tuple[float, ...]:
    """The weights of that many sweeps that best damp the Jacobi matrix's eigenvalues from `lowest` to 2."""
    centre, reach = (2 + lowest) / 2, (2 - lowest) / 2
    return tuple(
        1 / (centre + reach * math.cos(math.pi * (k + 0.5) / count)) for k in range(count)
    )  # Chebyshev


class Metric(NamedTuple):
    shift: float
    order: int  # k, solved for in full; or ONE_CYCLE
    weights: tuple[float, ...]  # of each of the smoother's SWEEPS
    inverse: Field  # of the diagonal of (shift − Δ), on the hole


ONE_CYCLE = -1  # k = 1, with a single V-cycle standing for the inverse: any symmetric one is a metric too


@routine
def invert_diagonal(grid: Grid, metric: Metric) -> None:
    for t in range(1, grid.holes):
        metric.inverse[t] = grid.hole[t] / ((4.0 - grid.missing[t]) + (metric.shift + 1e-20))


@inline
def _apply(grid: Grid, metric: Metric, x: Field, t: int) -> Tile:
    return metric.shift * x[t] + minus_laplacian(grid, x, grid.inner[t], t)


@routine
def v_cycle(grid: Grid, metric: Metric, cycle: Cycle | None, g: Field, z: Field, spare: Field) -> float:
    """Set z to about (shift − Δ)⁻¹ g, and return g · z. Without coarse levels, this is the smoother alone."""
    x, out = spare, z
    inverse, product = metric.inverse, splat(0.0)
    for t in range(1, grid.holes):
        x[t] = metric.weights[0] * inverse[t] * g[t]
    for sweep in range(1, SWEEPS):
        if cycle is not None and 2 * sweep == SWEEPS and cycle.tiles.size:
            for i, t in enumerate(cycle.tiles):
                cycle.b[i] = total(g[t] - _apply(grid, metric, x, t))
            coarse_cycle(cycle)
            for i, t in enumerate(cycle.tiles):
                x[t] += cycle.x[i] * grid.hole[t]
        weight, product = splat(metric.weights[sweep]), splat(0.0)
        for t in range(1, grid.holes):
            c, w, e, n, s = cross(x, grid.inner[t])
            out[t] = result = c + weight * (inverse[t] * (g[t] + ((w + e) + (n + s))) - c)
            product += result * g[t]
        x, out = out, x
    return total(product)


@routine
def _solve(grid: Grid, metric: Metric, cycle: Cycle, z: Field, scratch: Field) -> None:
    """Replace z by (shift − Δ)⁻¹ z, with conjugate gradients preconditioned by the V-cycle."""
    spare, residual = layer(scratch, 0, grid.holes), layer(scratch, 1, grid.holes)
    smoothed, d, q = (
        layer(scratch, 2, grid.holes),
        layer(scratch, 3, grid.holes),
        layer(scratch, 4, grid.holes),
    )
    smoothed[0] = d[0] = splat(0.0)
    for t in range(1, grid.holes):
        residual[t] = z[t]
        z[t] = d[t] = splat(0.0)
    first, before = 0.0, math.inf
    for _ in range(MOST_ITERATIONS):
        now = v_cycle(grid, metric, cycle, residual, smoothed, spare)
        first = max(first, now)
        if not now > SOLVE_TOLERANCE**2 * first:
            break
        for t in range(1, grid.holes):
            d[t] = smoothed[t] + now / before * d[t]
        curvature = splat(0.0)
        for t in range(1, grid.holes):
            q[t] = _apply(grid, metric, d, t)
            curvature += q[t] * d[t]
        if not total(curvature) > 0:
            break
        step, before = now / total(curvature), now
        for t in range(1, grid.holes):
            z[t] += step * d[t]
            residual[t] -= step * q[t]


@inline
def sobolev_gradient(
    grid: Grid, metric: Metric, cycle: Cycle | None, g: Field, z: Field, scratch: Field
) -> float:
    """Set z to the gradient in the metric, and return g · z, the square of its norm there."""
    z[0] = scratch[0] = splat(0.0)
    if cycle is not None and metric.order != ONE_CYCLE:
        for t in range(1, grid.holes):
            z[t] = g[t]
        for _ in range(metric.order):
            _solve(grid, metric, cycle, z, scratch)
        product = splat(0.0)
        for t in range(1, grid.holes):
            product += g[t] * z[t]
        return total(product)
    return v_cycle(grid, metric, cycle, g, z, scratch)
