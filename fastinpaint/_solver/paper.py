"""The paper's method, and the solution of Laplace's equation that it starts from."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import inline, kernel
from .._methods import Harmonic, Sobolev
from .._threads import interruptibly
from .clock import LAST, LINE_SEARCH, lap
from .descent import WORK_FIELDS, Problem, descend, energy
from .grid import GridStore, open_grid
from .multigrid import Cycle
from .run import Record, Run
from .sobolev_gradient import ONE_CYCLE, SWEEPS, Metric, invert_diagonal, jacobi_weights
from .spans import aligned_tiles, field, span
from .viscosity import INVISCID, UNIFORM, Viscosity
from .whole import SLOW_TILES, Channel, WholeMask, iterate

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
        self, grid: WholeMask, channel: Channel, order: int, run: Run, stage: str | None = None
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
    grid: WholeMask, channels: list[Channel], method: Harmonic, run: Run, stage: str | None
) -> Record:
    """Conjugate gradients, preconditioned by the multigrid."""
    with run.stopwatch.stage("multigrid set-up"):
        sizes = (
            interruptibly(lambda: grid.hierarchy.sizes) if grid.holes >= SLOW_TILES else grid.hierarchy.sizes
        )
    run.stopwatch.levels("multigrid", sizes)
    steppers = [Descent(grid, channel, ONE_CYCLE, run, stage) for channel in channels]
    return iterate(grid, steppers, method.tol, method.max_steps, run)


def laplace_start(grid: WholeMask, channels: list[Channel], run: Run) -> None:
    solve_laplace(grid, channels, Harmonic(), replace(run, record=False, callback=None), "Laplace start")


def fill_harmonic(image: NDArray[Any], grid: WholeMask, method: Harmonic, run: Run) -> Record:
    channels = grid.read(image, 0.0, run)
    record = solve_laplace(grid, channels, method, run, None)
    grid.write(image, channels, True, run)
    return record


def fill_sobolev(image: NDArray[Any], grid: WholeMask, half: float, method: Sobolev, run: Run) -> Record:
    """`half` is half the range of all known pixels, which the paper scales to [0, 1]."""
    channels = grid.read(image, half, run)
    laplace_start(grid, channels, run)
    steppers = [Descent(grid, channel, int(method.order), run) for channel in channels]
    record = iterate(grid, steppers, method.tol, method.max_steps, run)
    grid.write(image, channels, False, run)
    return record
