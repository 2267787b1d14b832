"""The paper's method, and the solution of Laplace's equation that it starts from."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel
from ..._base.threads import interruptibly
from ..clock import LAST, LINE_SEARCH, lap
from ..descent.multigrid import Cycle
from ..descent.sobolev_gradient import ONE_CYCLE, SWEEPS, Metric, invert_diagonal, jacobi_weights
from ..descent.step import WORK_FIELDS, Problem, descend, energy
from ..descent.viscosity import INVISCID, UNIFORM, Viscosity
from ..region import Region
from ..run import Record, Run
from ..simd.spans import aligned_tiles, field, span
from ..tiles.grid import GridStore, open_grid
from .one_problem import SLOW_TILES, Channel, MaskGrid, iterate, known_half_range

START_TOL, START_STEPS = 1e-6, 500  # of the Laplace start: as fine as float32 fields allow
SECTIONS = 40  # of the golden-section search: the bracket shrinks to the rounding of float64
DOWN = jacobi_weights(SWEEPS // 2, 0.2)  # the sweeps before the coarse levels; those after mirror them
WEIGHTS = (*DOWN, *DOWN[::-1])


class State(NamedTuple):
    """One channel's descent."""

    order: int  # of the paper's metric (I − Δ)ᵏ; or ONE_CYCLE, for Laplace's equation
    record: bool
    u: NDArray[np.float32]
    work: NDArray[np.float32]
    inverse: NDArray[np.float32]


@inline
def _problem(state: State) -> Problem:
    laplace, inverse = state.order == ONE_CYCLE, field(state.inverse)
    viscosity = Viscosity(UNIFORM if laplace else INVISCID, inverse, inverse)  # its fields go unread
    metric = Metric(0.0 if laplace else 1.0, state.order, WEIGHTS, inverse)
    return Problem(not laplace, viscosity, metric, laplace, SECTIONS)


@kernel
def _advance(
    store: GridStore, cycle: Cycle, state: State, before: float, begun: bool, ticks: NDArray[np.int64]
) -> tuple[float, float, float]:
    """Take a step or, if not `begun`, get ready to. Return the update, the next `before` and the energy."""
    grid, problem, u, clock, update = open_grid(store), _problem(state), field(state.u), span(ticks), 0.0
    lap(clock, LAST)
    if begun:
        update, before = descend(grid, problem, cycle, u, field(state.work), before, clock)
    else:
        invert_diagonal(grid, problem.metric)
    now = energy(grid, problem, u) if state.record else 0.0
    lap(clock, LINE_SEARCH)
    return update, before, now


class Descent:
    """A Stepper for the paper's energy at some order, or for Laplace's. A `stage` takes all its time."""

    def __init__(
        self, grid: MaskGrid, channel: Channel, order: int, run: Run, stage: str | None = None
    ) -> None:
        with run.stopwatch.stage("multigrid set-up"):
            self._cycle = grid.hierarchy.cycle(0.0 if order == ONE_CYCLE else 1.0).for_thread()
        work, inverse = aligned_tiles(WORK_FIELDS * grid.holes), aligned_tiles(grid.holes)
        self._state = State(order, run.record, channel.u, work, inverse)
        self._store, self._run, self._stage, self._before = grid.store, run, stage, math.inf
        self.step(begun=False)

    def step(self, begun: bool = True) -> None:
        with self._run.stopwatch.kernel(self._stage) as clock:
            self.update, self._before, self.energy = _advance(
                self._store, self._cycle, self._state, self._before, begun, clock
            )


def solve_laplace(
    grid: MaskGrid, channels: list[Channel], tol: float, max_steps: int, run: Run, stage: str | None
) -> Record:
    """Conjugate gradients, preconditioned by the multigrid."""
    with run.stopwatch.stage("multigrid set-up"):
        sizes = (
            interruptibly(lambda: grid.hierarchy.sizes) if grid.holes >= SLOW_TILES else grid.hierarchy.sizes
        )
    run.stopwatch.levels("multigrid", sizes)
    steppers = [Descent(grid, channel, ONE_CYCLE, run, stage) for channel in channels]
    return iterate(grid, steppers, tol, max_steps, run)


def laplace_start(grid: MaskGrid, channels: list[Channel], run: Run) -> None:
    solve_laplace(
        grid, channels, START_TOL, START_STEPS, replace(run, record=False, callback=None), "Laplace start"
    )


def fill_harmonic(image: NDArray[Any], region: Region, tol: float, max_steps: int, run: Run) -> Record:
    grid = MaskGrid.of(region, run)
    channels = grid.read(image, 0.0, run)
    record = solve_laplace(grid, channels, tol, max_steps, run, None)
    grid.write(image, channels, True, run)
    return record


def fill_sobolev(
    image: NDArray[Any], region: Region, order: int, tol: float, max_steps: int, run: Run
) -> Record:
    grid = MaskGrid.of(region, run)
    channels = grid.read(image, known_half_range(image, region, run), run)
    laplace_start(grid, channels, run)
    steppers = [Descent(grid, channel, order, run) for channel in channels]
    record = iterate(grid, steppers, tol, max_steps, run)
    grid.write(image, channels, False, run)
    return record
