"""The one descent loop: u ← u − t·d, with d from the Sobolev gradient and t from the line search."""

import math
from typing import NamedTuple

from ..._base.jit import routine
from ..clock import GRADIENT, LINE_SEARCH, PRECONDITIONER, lap
from ..simd.lanes import absolute, larger, splat
from ..simd.spans import Field, Span, layer
from ..tiles.grid import Grid, hole_rows
from ..tiles.team import largest_tallied, summed, tally, tally_largest
from .line_search import first_minimum
from .multigrid import Cycle
from .sobolev_gradient import SOLVING_FIELDS, Metric, dot, sobolev_gradient
from .transport import FLUX_FIELDS, add_transport_gradient, transport_along, transport_energy
from .viscosity import INVISCID, Viscosity, apply_viscosity, viscous_energy

SCRATCH_FIELDS = max(FLUX_FIELDS, SOLVING_FIELDS)
WORK_FIELDS = 2 * SCRATCH_FIELDS  # four fields that last from step to step, then the scratch


class Minimisation(NamedTuple):
    """What to minimise, and how."""

    transport: bool  # whether the energy has the term ½ Σ F²
    viscosity: Viscosity
    metric: Metric
    conjugate: bool  # Polak-Ribière directions, in place of the steepest
    sections: int  # of the golden-section search


@routine
def energy(grid: Grid, problem: Minimisation, u: Field) -> float:
    """Return the energy that `descend` lowers."""
    result = viscous_energy(grid, problem.viscosity, u)
    if problem.transport:
        result += transport_energy(grid, u)
    return result


@routine
def descend(
    grid: Grid, problem: Minimisation, cycle: Cycle | None, u: Field, work: Field, before: float, clock: Span
) -> tuple[float, float]:
    """Take one step on u. Return the largest update, and the squared norm of the gradient in the metric.

    `before` is that norm from the last step, or infinity for the first. `work` lasts from step to step.
    """
    viscous, z, d = layer(work, 0, grid.holes), layer(work, 1, grid.holes), layer(work, 2, grid.holes)
    g = layer(work, 3, grid.holes) if problem.transport else viscous
    scratch = layer(work, 1, SCRATCH_FIELDS * grid.holes)
    if before == math.inf:
        apply_viscosity(grid, problem.viscosity, u, grid.near, viscous)
        d[0] = splat(0.0)
        for t in hole_rows(grid):
            z[t] = d[t] = splat(0.0)
    if problem.transport:
        add_transport_gradient(grid, u, scratch, viscous, g)
    lap(clock, GRADIENT)

    overlap = dot(grid, g, z) if problem.conjugate & problem.transport else 0.0  # zero on a quadratic
    now = sobolev_gradient(grid, problem.metric, cycle, g, z, scratch)
    lap(clock, PRECONDITIONER)
    if not now > 0:
        return 0.0, math.inf
    beta = max((now - overlap) / before, 0.0) if problem.conjugate else 0.0
    slope = longest = splat(0.0)
    for t in hole_rows(grid):
        d[t] = direction = z[t] + beta * d[t]
        slope = tally(grid.team, 0, slope + g[t] * direction)
        longest = tally_largest(grid.team, 1, larger(longest, absolute(direction)))
    c1, farthest = -summed(grid.team, slope), largest_tallied(grid.team, longest)

    c2, c3, c4 = transport_along(grid, u, d) if problem.transport else (0.0, 0.0, 0.0)
    viscid = problem.viscosity.kind != INVISCID
    if viscid:
        c2 += 0.5 * apply_viscosity(grid, problem.viscosity, d, grid.inner, scratch)
    step = first_minimum((c1, c2, c3, c4), problem.sections)
    for t in hole_rows(grid):
        u[t] -= step * d[t]
        if viscid:
            viscous[t] -= step * scratch[t]
    lap(clock, LINE_SEARCH)
    return step * farthest, now
