"""The Sobolev gradient z = (shift − Δ)⁻ᵏ g, with zero Dirichlet values outside the hole.

One V-cycle stands for each inverse. It is symmetric and positive, so it is a metric however few its sweeps;
and with enough of them it is the inverse of (I − Δ), whose condition number is below 9 on any hole.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, routine
from ..simd.lanes import splat, total
from ..simd.spans import Field, layer
from ..simd.stencils import cross
from ..tiles.grid import Grid, hole_rows
from ..tiles.team import shared, summed, tally
from .multigrid import Cycle, coarse_cycle
from .viscosity import minus_laplacian

SWEEPS = 4  # of the smoother, in a cycle that need only be near the inverse
ONE_CYCLE = 1  # the order of such a cycle
SOLVING_FIELDS = 2


def jacobi_weights(count: int, lowest: float, highest: float = 2.0) -> tuple[float, ...]:
    """The weights of that many sweeps that best damp this range of the Jacobi matrix's eigenvalues."""
    centre, radius = (highest + lowest) / 2, (highest - lowest) / 2
    chebyshev_nodes = (math.cos(math.pi * (k + 0.5) / count) for k in range(count))
    return tuple(1 / (centre + radius * node) for node in chebyshev_nodes)


class Metric(NamedTuple):
    """The operator (shift − Δ)ᵏ in which the gradient is taken, and the sweeps that invert it."""

    shift: float
    order: int  # k
    # One weight for each sweep. Their number is even, as the coarse levels come halfway.
    weights: Sequence[float] | NDArray[np.float64]
    inverse: Field  # of the diagonal of (shift − Δ), on the hole


@routine
def invert_diagonal(grid: Grid, metric: Metric) -> None:
    for t in hole_rows(grid):
        metric.inverse[t] = grid.hole[t] / ((4.0 - grid.missing[t]) + (metric.shift + 1e-20))


@inline
def dot(grid: Grid, a: Field, b: Field) -> float:
    product = splat(0.0)
    for t in hole_rows(grid):
        product = tally(grid.team, 0, product + a[t] * b[t])
    return summed(grid.team, product)


@routine
def _correct(grid: Grid, shift: float, cycle: Cycle, g: Field, x: Field) -> None:
    """Add to x the coarse levels' answer to its residual."""
    for i in shared(grid.team, 0, cycle.tiles.size):
        t = cycle.tiles[i]
        cycle.b[i] = total(g[t] - (shift * x[t] + minus_laplacian(grid, x, grid.inner[t], t)))
    coarse_cycle(cycle, grid.team)
    for i in shared(grid.team, 0, cycle.tiles.size):
        t = cycle.tiles[i]
        x[t] += cycle.x[i] * grid.hole[t]


@routine
def v_cycle(grid: Grid, metric: Metric, cycle: Cycle | None, g: Field, z: Field, spare: Field) -> float:
    """Set z to about (shift − Δ)⁻¹ g, and return g · z. Without coarse levels, this is the smoother alone."""
    x, out = spare, z
    inverse, weight, product = metric.inverse, splat(metric.weights[0]), splat(0.0)
    for t in hole_rows(grid):
        x[t] = weight * inverse[t] * g[t]
    for sweep in range(1, len(metric.weights)):
        if cycle is not None and 2 * sweep == len(metric.weights) and cycle.tiles.size:
            _correct(grid, metric.shift, cycle, g, x)
        weight, product = splat(metric.weights[sweep]), splat(0.0)
        for t in hole_rows(grid):
            c, w, e, n, s = cross(x, grid.inner[t])
            out[t] = result = c + weight * (inverse[t] * (g[t] + ((w + e) + (n + s))) - c)
            product = tally(grid.team, 0, product + result * g[t])
        x, out = out, x
    return summed(grid.team, product)


@inline
def sobolev_gradient(
    grid: Grid, metric: Metric, cycle: Cycle | None, g: Field, z: Field, scratch: Field
) -> float:
    """Set z to the gradient in the metric, and return g · z, the square of its norm there.

    With no `cycle`, the order must be 1.
    """
    z[0] = scratch[0] = splat(0.0)
    if cycle is not None and metric.order != 1:
        last = layer(scratch, 1, grid.holes)
        for t in hole_rows(grid):
            z[t] = g[t]
        for _ in range(metric.order):
            for t in hole_rows(grid):
                last[t] = z[t]
            v_cycle(grid, metric, cycle, last, z, scratch)
        return dot(grid, g, z)
    return v_cycle(grid, metric, cycle, g, z, scratch)
