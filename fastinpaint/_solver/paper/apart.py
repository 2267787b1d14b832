"""The paper's descent, with a step length and a stop for each job.

One step length for the whole mask is the shortest that any hole needs, and all go on until the last ends.
Here each job takes a stride of steps with the rest of the picture held still, so every step still
lowers the paper's energy. Step k of the record is the k-th step of each job that took as many.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import kernel
from ..._base.threads import share
from ..clock import GATHER, LAST, SCATTER, lap
from ..descent.multigrid import NO_LEVELS, Cycle
from ..region import Region
from ..run import Record, Run
from ..simd.spans import aligned_tiles, field, span
from ..tiles.grid import GridStore, open_grid
from .iteration import LONGEST_STRIDE, iterate, new_trace, record_of
from .mask_grid import Channel, MaskGrid
from .sobolev import Descent, DescentFields, Goal, fields_for, paper_equation, read_and_start, take_steps
from .squares import COLOURS, MOST_HOLE_ROWS, MOST_ROWS, Squares, cut_out, plan_squares, square_store

BATCH_JOBS = 16  # The most jobs in one kernel call, which then takes about 0.1 s and so answers Ctrl-C.
BATCHES = 32  # The jobs of one colour are cut into at least this many batches, for the threads to share.


@kernel
def _advance(
    whole: GridStore,
    whole_u: NDArray[np.float32],
    squares: Squares,
    jobs: NDArray[np.intp],
    ended: NDArray[np.bool_],
    store: GridStore,
    cycle: Cycle,
    goal: Goal,
    fields: DescentFields,
    job_trace: NDArray[np.float64],
    trace: NDArray[np.float64],
    ticks: NDArray[np.int64],
) -> int:
    """Give each of the `jobs` a stride on `whole_u`, note which have `ended`, and return the most steps.

    Each row of `trace` gains the largest update and the change of the energy in that step. `store`, `fields`
    and `job_trace` are scratch for one job.
    """
    clock = span(ticks)
    sources, u = span(store.cells), field(fields.u)
    most = 0
    lap(clock, LAST)
    for job in jobs:
        moved = cut_out(open_grid(whole, None), squares, job, store)
        grid = open_grid(store, None)
        for t in range(1, grid.rows):
            u[t] = field(whole_u)[sources[t]]
        lap(clock, GATHER)
        steps, ended[job], _ = take_steps(grid, cycle, goal, fields, math.inf, span(job_trace), clock)
        for t in range(1, moved):
            field(whole_u)[sources[t]] = u[t]
        for step in range(1, steps + 1):
            trace[step, 0] = max(trace[step, 0], job_trace[step, 0])
            trace[step, 1] += job_trace[step, 1] - job_trace[step - 1, 1]
        most = max(most, steps)
        lap(clock, SCATTER)
    return most


class DescentApart:
    """A Stepper that gives each job a stride, one colour after another. No job needs coarse levels."""

    def __init__(self, grid: MaskGrid, squares: Squares, channel: Channel, goal: Goal, run: Run) -> None:
        self._grid = grid
        self._squares = squares
        self._u = channel.u
        self._goal = goal
        self._run = run
        self._ended = np.zeros(squares.colours.size, bool)
        self._energy = 0.0
        if run.record:
            no_step = Descent(grid, channel, goal, run)(0)
            self._energy = no_step.energy[0]

    def _advance_colour(self, colour: int, steps: int) -> tuple[NDArray[np.float64], int]:
        """Step the jobs of one colour. Return a trace for each batch of them, and the most steps of any."""
        jobs = np.flatnonzero((self._squares.colours == colour) & ~self._ended)
        size = min(jobs.size // BATCHES + 1, BATCH_JOBS)
        batches = [jobs[start : start + size] for start in range(0, jobs.size, size)]
        traces = np.zeros((len(batches), steps + 1, 2))
        taken = [0]

        def work(numbers: Iterable[int]) -> None:
            store = square_store(self._grid)
            fields = fields_for(aligned_tiles(MOST_ROWS + 1), MOST_HOLE_ROWS + 1)
            one_job = store, NO_LEVELS, self._goal, fields, new_trace(steps)
            for number in numbers:
                whole = self._grid.store, self._u, self._squares, batches[number], self._ended
                with self._run.stopwatch.kernel() as clock:
                    taken.append(_advance(*whole, *one_job, traces[number], clock))

        if batches:
            share(range(len(batches)), work, self._run.workers)
        return traces, max(taken)

    def __call__(self, steps: int) -> Record:
        results = [self._advance_colour(colour, steps) for colour in range(COLOURS)]
        traces = np.concatenate([batch_traces for batch_traces, _ in results])
        most_steps = max(taken for _, taken in results)
        trace = new_trace(steps)
        trace[:, 0] = traces[..., 0].max(0)
        energy_changes = traces[..., 1].sum(0)
        trace[:, 1] = np.maximum(self._energy + energy_changes.cumsum(), 0)
        self._energy = trace[-1, 1]
        return record_of(trace, most_steps, bool(self._ended.all()))


def fill_apart(
    image: NDArray[Any], region: Region, order: int, tol: float, max_steps: int, run: Run
) -> Record:
    """Fill a (height, width, channels) image in place by descending apart, and return the record."""
    grid, channels = read_and_start(image, region, run)
    squares = region.once("squares", lambda: plan_squares(grid), run)
    goal = Goal(paper_equation(order), tol, run.record)
    steppers = [DescentApart(grid, squares, channel, goal, run) for channel in channels]
    record = iterate(steppers, LONGEST_STRIDE, max_steps, run)
    grid.write(image, channels, run, clip=False)
    return record
