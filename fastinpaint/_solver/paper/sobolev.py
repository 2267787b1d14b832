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

START_TOL, START_STEPS = 1e-6, 500  # of the Laplace start: as fine as float32 fields allow
SECTIONS = 40  # of the golden-section search: the bracket shrinks to the rounding of float64
OTHER_PASSES = 16  # about what a step costs beside its sweeps


class Equation(NamedTuple):
    """What to solve, and in which metric."""

    laplace: bool  # by conjugate gradients; or else F = 0, by the paper's descent
    order: int
    weights: NDArray[np.float64]


def _mirrored(down: tuple[float, ...]) -> NDArray[np.float64]:
    """The sweeps after the coarse levels mirror those before, which makes the cycle symmetric."""
    return np.array([*down, *down[::-1]])


LAPLACE = Equation(True, 1, _mirrored(jacobi_weights(SWEEPS // 2, 0.2)))
# The Jacobi matrix of (I − Δ) has its eigenvalues in 1 ± 0.8, so each sweep halves the error.
# These bring every wave in g to within 3e-5 of its due; fewer, and ten steps part from the exact descent's.
INVERTING = _mirrored(jacobi_weights(8, 0.2, 1.8))


def paper_equation(order: int) -> Equation:
    return Equation(False, order, INVERTING)


class Fields(NamedTuple):
    u: NDArray[np.float32]
    work: NDArray[np.float32]
    inverse: NDArray[np.float32]


def fields_for(u: NDArray[np.float32], holes: int) -> Fields:
    return Fields(u, aligned_tiles(WORK_FIELDS * holes), aligned_tiles(holes))


class Goal(NamedTuple):
    equation: Equation
    tol: float
    record: bool


@inline
def _problem(equation: Equation, fields: Fields) -> Minimisation:
    laplace, inverse = equation.laplace, field(fields.inverse)
    viscosity = Viscosity(UNIFORM if laplace else INVISCID, inverse, inverse)  # its fields go unread
    metric = Metric(0.0 if laplace else 1.0, equation.order, equation.weights, inverse)
    return Minimisation(not laplace, viscosity, metric, laplace, SECTIONS)


@routine
def take_steps(
    grid: Grid, cycle: Cycle, goal: Goal, fields: Fields, before: float, trace: Span, clock: Span
) -> tuple[int, bool, float]:
    """Descend for as long as the trace has room. Return the steps, whether it ended, and `before`."""
    problem, u = _problem(goal.equation, fields), field(fields.u)
    if before == math.inf:
        invert_diagonal(grid, problem.metric)
    steps, update = length(trace) // 2 - 1, 0.0
    for step in range(steps + 1):
        if step:
            update, before = descend(grid, problem, cycle, u, field(fields.work), before, clock)
        trace[2 * step], trace[2 * step + 1] = update, energy(grid, problem, u) if goal.record else 0.0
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
    fields: Fields,
    before: float,
    trace: NDArray[np.float64],
    ticks: NDArray[np.int64],
) -> tuple[int, bool, float]:
    lap(span(ticks), LAST)
    grid = open_grid(store, open_team(member))
    return take_steps(grid, cycle, goal, fields, before, span(trace), span(ticks))


class Descent:
    """A Stepper with one step length for the whole mask. A `stage` takes all its time."""

    def __init__(
        self, grid: MaskGrid, channel: Channel, goal: Goal, run: Run, stage: str | None = None
    ) -> None:
        self._cycle = grid.cycle(0.0 if goal.equation.laplace else 1.0, run).for_channel()
        self._grid, self._goal, self._fields = grid, goal, fields_for(channel.u, grid.holes)
        self._run, self._stage, self._before = run, stage, math.inf

    def __call__(self, steps: int) -> Record:
        trace = new_trace(steps)

        def work(member: Member) -> tuple[int, bool, float]:
            with self._run.stopwatch.kernel(self._stage) as clock:
                return _advance(
                    member,
                    self._grid.store,
                    self._cycle,
                    self._goal,
                    self._fields,
                    self._before,
                    trace,
                    clock,
                )

        taken, ended, self._before = together(work, self._grid, steps, self._run)
        return record_of(trace, taken, ended)


def _solve(
    grid: MaskGrid, channels: list[Channel], goal: Goal, max_steps: int, run: Run, stage: str | None = None
) -> Record:
    steppers = [Descent(grid, channel, goal, run, stage) for channel in channels]
    passes = OTHER_PASSES + goal.equation.order * goal.equation.weights.size
    return iterate(steppers, stride_for(grid, passes, run), max_steps, run)


def read_and_start(image: NDArray[Any], region: Region, run: Run) -> tuple[MaskGrid, list[Channel]]:
    """The channels on the paper's scale, with the solution of Laplace's equation in their holes."""
    grid = MaskGrid.of(region, run)
    channels = grid.read(image, known_half_range(image, region, run), run)
    goal = Goal(LAPLACE, START_TOL, False)
    _solve(grid, channels, goal, START_STEPS, replace(run, callback=None), "Laplace start")
    return grid, channels


def fill_harmonic(image: NDArray[Any], region: Region, tol: float, max_steps: int, run: Run) -> Record:
    grid = MaskGrid.of(region, run)
    channels = grid.read(image, 0.0, run)
    record = _solve(grid, channels, Goal(LAPLACE, tol, run.record), max_steps, run)
    grid.write(image, channels, True, run)
    return record


def fill_sobolev(
    image: NDArray[Any], region: Region, order: int, tol: float, max_steps: int, run: Run
) -> Record:
    grid, channels = read_and_start(image, region, run)
    record = _solve(grid, channels, Goal(paper_equation(order), tol, run.record), max_steps, run)
    grid.write(image, channels, False, run)
    return record
