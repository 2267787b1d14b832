"""The one descent loop: u ← u − t·d, with d from the Sobolev gradient and t from the line search."""

import math
from typing import NamedTuple

from ..._base.jit import inline, routine
from ..clock import GRADIENT, LINE_SEARCH, PRECONDITIONER, lap
from ..simd.lanes import absolute, larger, largest, splat, total
from ..simd.spans import Field, Span, layer
from ..tiles.grid import Grid
from .line_search import first_minimum
from .multigrid import Cycle
from .sobolev_gradient import SOLVING_FIELDS, Metric, sobolev_gradient
from .transport import FLUX_FIELDS, add_transport_gradient, transport_along, transport_energy
from .viscosity import Viscosity, apply_viscosity, viscous_energy

SCRATCH_FIELDS = max(FLUX_FIELDS, SOLVING_FIELDS)
WORK_FIELDS = 2 * SCRATCH_FIELDS  # four fields that last from step to step, then the scratch


class Problem(NamedTuple):
    """What to minimise, and how."""

    transport: bool  # whether the energy has the term ½ Σ F²
    viscosity: Viscosity
    metric: Metric
    conjugate: bool  # Polak-Ribière directions, in place of the steepest
    sections: int  # of the golden-section search


@routine
def energy(grid: Grid, problem: Problem, u: Field) -> float:
    return viscous_energy(grid, problem.viscosity, u) + (
        transport_energy(grid, u) if problem.transport else 0.0
    )


@routine
def descend(
    grid: Grid, problem: Problem, cycle: Cycle | None, u: Field, work: Field, before: float, clock: Span
) -> tuple[float, float]:
    """Take one step. Return the largest update, and the next step's `before`; the first's is infinity."""
    viscous, z, d = layer(work, 0, grid.holes), layer(work, 1, grid.holes), layer(work, 2, grid.holes)
    g = layer(work, 3, grid.holes) if problem.transport else viscous
    scratch = layer(work, 1, SCRATCH_FIELDS * grid.holes)
    if before == math.inf:
        apply_viscosity(grid, problem.viscosity, u, grid.near, viscous)
        for t in range(grid.holes):
            z[t] = d[t] = splat(0.0)
    if problem.transport:
        add_transport_gradient(grid, u, scratch, viscous, g)
    lap(clock, GRADIENT)

    overlap = _dot(grid, g, z) if problem.transport else 0.0  # on a quadratic, this is zero anyway
    now = sobolev_gradient(grid, problem.metric, cycle, g, z, scratch)
    lap(clock, PRECONDITIONER)
    if not now > 0:
        return 0.0, math.inf
    beta = max((now - overlap) / before, 0.0) if problem.conjugate else 0.0
    slope = reach = splat(0.0)
    for t in range(1, grid.holes):
        d[t] = direction = z[t] + beta * d[t]
        slope += g[t] * direction
        reach = larger(reach, absolute(direction))

    c2, c3, c4 = transport_along(grid, u, d) if problem.transport else (0.0, 0.0, 0.0)
    c2 += 0.5 * apply_viscosity(grid, problem.viscosity, d, grid.inner, scratch)
    step = first_minimum((-total(slope), c2, c3, c4), problem.sections)
    for t in range(1, grid.holes):
        u[t] -= step * d[t]
        viscous[t] -= step * scratch[t]
    lap(clock, LINE_SEARCH)
    return step * largest(reach), now


@inline
def _dot(grid: Grid, a: Field, b: Field) -> float:
    product = splat(0.0)
    for t in range(1, grid.holes):
        product += a[t] * b[t]
    return total(product)
