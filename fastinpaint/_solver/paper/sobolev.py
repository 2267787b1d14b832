"""The paper's method, and the solution of Laplace's equation that it starts from."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel, routine
from ..clock import LAST, LINE_SEARCH, lap
from ..descent.multigrid import Cycle
from ..descent.sobolev_gradient import SWEEPS, Metric, invert_diagonal, jacobi_weights
from ..descent.step import WORK_FIELDS, Minimisation, descend, energy
from ..descent.viscosity import INVISCID, UNIFORM, Viscosity
from ..region import Region
from ..run import Record, Run
from ..simd.spans import Span, aligned_tiles, field, length, span
from ..tiles.grid import Grid, GridStore, open_grid
from ..tiles.team import Member, open_team
from .iteration import is_last, iterate, new_trace, record_of, stride_for, together
from .mask_grid import Channel, MaskGrid, known_half_range

START_TOL, START_STEPS = 1e-6, 500  # The Laplace start is solved as finely as float32 fields allow.
SECTIONS = 40  # This many golden sections shrink the bracket to the rounding of float64.
OTHER_PASSES = 16  # About what a step costs beside its sweeps, in passes over the tiles.


class Equation(NamedTuple):
    """What to solve, and in which metric."""

    laplace: bool  # by conjugate gradients; or else F = 0, by the paper's descent
    order: int  # as in a Metric
    weights: NDArray[np.float64]  # as in a Metric


def _mirrored(down: tuple[float, ...]) -> NDArray[np.float64]:
    """Return the weights of the sweeps before the coarse levels, and the same backwards for symmetry."""
    return np.array([*down, *down[::-1]])


LAPLACE = Equation(True, 1, _mirrored(jacobi_weights(SWEEPS // 2, 0.2)))
# The Jacobi matrix of (I − Δ) has its eigenvalues in 1 ± 0.8, so each sweep halves the error.
# These bring every wave in g to within 3e-5 of its due; fewer, and ten steps part from the exact descent's.
INVERTING = _mirrored(jacobi_weights(8, 0.2, 1.8))


def paper_equation(order: int) -> Equation:
    """Return F = 0, with the gradient taken in the metric (I − Δ) to the power of `order`."""
    return Equation(False, order, INVERTING)


class DescentFields(NamedTuple):
    """The arrays of one channel's descent."""

    u: NDArray[np.float32]
    work: NDArray[np.float32]  # what `descend` keeps from step to step
    inverse: NDArray[np.float32]  # as in a Metric


def fields_for(u: NDArray[np.float32], holes: int) -> DescentFields:
    """Return the arrays for a descent on u, in a grid with that many hole rows."""
    return DescentFields(u, aligned_tiles(WORK_FIELDS * holes), aligned_tiles(holes))


class Goal(NamedTuple):
    """What a descent solves, and when it ends."""

    equation: Equation
    tol: float  # It ends after a step that moves no pixel by this much.
    record: bool  # whether to work out the energy at each step


@inline
def _problem(equation: Equation, fields: DescentFields) -> Minimisation:
    """Return the energy that the equation minimises: a uniform viscosity alone, or ½ Σ F² alone."""
    if equation.laplace:
        kind, shift = UNIFORM, 0.0
    else:
        kind, shift = INVISCID, 1.0
    inverse = field(fields.inverse)
    viscosity = Viscosity(kind, inverse, inverse)  # Neither kind reads the fields of a Viscosity.
    metric = Metric(shift, equation.order, equation.weights, inverse)
    return Minimisation(not equation.laplace, viscosity, metric, equation.laplace, SECTIONS)


@routine
def take_steps(
    grid: Grid, cycle: Cycle, goal: Goal, fields: DescentFields, before: float, trace: Span, clock: Span
) -> tuple[int, bool, float]:
    """Descend for as long as the trace has room. Return the steps, whether it ended, and `before`.

    `before` is what `descend` carries from one step to the next, and infinity at the start of a descent.
    """
    problem, u = _problem(goal.equation, fields), field(fields.u)
    if before == math.inf:
        invert_diagonal(grid, problem.metric)
    steps = length(trace) // 2 - 1
    update = 0.0
    for step in range(steps + 1):
        if step:
            update, before = descend(grid, problem, cycle, u, field(fields.work), before, clock)
        trace[2 * step] = update
        trace[2 * step + 1] = energy(grid, problem, u) if goal.record else 0.0
        lap(clock, LINE_SEARCH)
        if step and is_last(update, goal.tol):
            return step, True, before
    return steps, False, before


@kernel
def _advance(
    member: Member,
    store: GridStore,
    cycle: Cycle,
    goal: Goal,
    fields: DescentFields,
    before: float,
    trace: NDArray[np.float64],
    ticks: NDArray[np.int64],
) -> tuple[int, bool, float]:
    """Run `take_steps` on the whole mask, as one member of a team."""
    lap(span(ticks), LAST)
    grid = open_grid(store, open_team(member))
    return take_steps(grid, cycle, goal, fields, before, span(trace), span(ticks))


class Descent:
    """A Stepper with one step length for the whole mask. If a `stage` is named, it takes all the time."""

    def __init__(
        self, grid: MaskGrid, channel: Channel, goal: Goal, run: Run, stage: str | None = None
    ) -> None:
        shift = 0.0 if goal.equation.laplace else 1.0
        self._cycle = grid.cycle(shift, run).for_channel()
        self._fields = fields_for(channel.u, grid.holes)
        self._grid = grid
        self._goal = goal
        self._run = run
        self._stage = stage
        self._before = math.inf

    def __call__(self, steps: int) -> Record:
        trace = new_trace(steps)
        problem = self._grid.store, self._cycle, self._goal, self._fields

        def work(member: Member) -> tuple[int, bool, float]:
            with self._run.stopwatch.kernel(self._stage) as clock:
                return _advance(member, *problem, self._before, trace, clock)

        taken, ended, self._before = together(work, self._grid, steps, self._run)
        return record_of(trace, taken, ended)


def _solve(
    grid: MaskGrid, channels: list[Channel], goal: Goal, max_steps: int, run: Run, stage: str | None = None
) -> Record:
    """Descend on every channel towards the goal, and return the record."""
    steppers = [Descent(grid, channel, goal, run, stage) for channel in channels]
    passes = OTHER_PASSES + goal.equation.order * goal.equation.weights.size
    return iterate(steppers, stride_for(grid, passes, run), max_steps, run)


def read_and_start(image: NDArray[Any], region: Region, run: Run) -> tuple[MaskGrid, list[Channel]]:
    """Return the mask's grid, and the channels on the paper's scale with Laplace's equation solved."""
    grid = MaskGrid.of(region, run)
    channels = grid.read(image, known_half_range(image, region, run), run)
    goal = Goal(LAPLACE, START_TOL, False)
    _solve(grid, channels, goal, START_STEPS, replace(run, callback=None), "Laplace start")
    return grid, channels


def fill_harmonic(image: NDArray[Any], region: Region, tol: float, max_steps: int, run: Run) -> Record:
    """Fill a (height, width, channels) image in place by Laplace's equation, and return the record."""
    grid = MaskGrid.of(region, run)
    channels = grid.read(image, 0.0, run)
    record = _solve(grid, channels, Goal(LAPLACE, tol, run.record), max_steps, run)
    grid.write(image, channels, run, clip=True)
    return record


def fill_sobolev(
    image: NDArray[Any], region: Region, order: int, tol: float, max_steps: int, run: Run
) -> Record:
    """Fill a (height, width, channels) image in place by the paper's descent, and return the record."""
    grid, channels = read_and_start(image, region, run)
    record = _solve(grid, channels, Goal(paper_equation(order), tol, run.record), max_steps, run)
    grid.write(image, channels, run, clip=False)
    return record
