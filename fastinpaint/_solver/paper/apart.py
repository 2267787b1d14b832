"""The paper's descent, with a step length and a stop for each job.

One step length for the whole mask is the shortest that any hole needs, and all go on until the last ends.
Here jobs take turns at a stride of steps, each with the rest of the picture held still, so every step still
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
from .sobolev import Descent, Fields, Goal, fields_for, paper_equation, read_and_start, take_steps
from .squares import MOST_HOLE_ROWS, MOST_ROWS, Squares, cut_out, plan_squares, square_store

BATCH_JOBS = 16  # in one kernel call at most: worth the call, and about a tenth of a second, to answer Ctrl-C
BATCHES = 32  # in a turn at least, if it has as many jobs, for the threads to share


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
    fields: Fields,
    own: NDArray[np.float64],
    trace: NDArray[np.float64],
    ticks: NDArray[np.int64],
) -> int:
    """Give each job a stride, and return the most steps. The trace gains (update, change of energy)."""
    clock, sources, u, most = span(ticks), span(store.cells), field(fields.u), 0
    lap(clock, LAST)
    for job in jobs:
        moved = cut_out(open_grid(whole, None), squares, job, store)
        grid = open_grid(store, None)
        for t in range(1, grid.rows):
            u[t] = field(whole_u)[sources[t]]
        lap(clock, GATHER)
        steps, ended[job], _ = take_steps(grid, cycle, goal, fields, math.inf, span(own), clock)
        for t in range(1, moved):
            field(whole_u)[sources[t]] = u[t]
        for step in range(1, steps + 1):
            trace[step, 0] = max(trace[step, 0], own[step, 0])
            trace[step, 1] += own[step, 1] - own[step - 1, 1]
        most = max(most, steps)
        lap(clock, SCATTER)
    return most


class DescentApart:
    """A Stepper. No job is wide enough for coarse levels."""

    def __init__(self, grid: MaskGrid, squares: Squares, channel: Channel, goal: Goal, run: Run) -> None:
        self._grid, self._squares, self._u, self._goal, self._run = grid, squares, channel.u, goal, run
        self._ended = np.zeros(squares.turns.size, bool)
        self._energy = Descent(grid, channel, goal, run)(0).energy[0] if run.record else 0.0

    def _take_turn(self, turn: int, steps: int) -> tuple[NDArray[np.float64], int]:
        """The trace of each batch of the jobs in one turn, and the most steps that any took."""
        jobs = np.flatnonzero((self._squares.turns == turn) & ~self._ended)
        size = min(jobs.size // BATCHES + 1, BATCH_JOBS)
        starts = range(0, jobs.size, size)
        traces, taken = np.zeros((len(starts), steps + 1, 2)), [0]

        def work(batches: Iterable[int]) -> None:
            store, own = square_store(self._grid), new_trace(steps)
            fields = fields_for(aligned_tiles(MOST_ROWS + 1), MOST_HOLE_ROWS + 1)
            for batch in batches:
                some = jobs[starts[batch] :][:size]
                with self._run.stopwatch.kernel() as clock:
                    whole = self._grid.store, self._u, self._squares, some, self._ended
                    taken.append(
                        _advance(*whole, store, NO_LEVELS, self._goal, fields, own, traces[batch], clock)
                    )

        if jobs.size:
            share(range(len(starts)), work, self._run.workers)
        return traces, max(taken)

    def __call__(self, steps: int) -> Record:
        turns, taken = zip(*(self._take_turn(turn, steps) for turn in range(4)), strict=True)
        traces, trace = np.concatenate(turns), new_trace(steps)
        trace[:, 0] = traces[..., 0].max(0)
        trace[:, 1] = np.maximum(self._energy + traces[..., 1].sum(0).cumsum(), 0)
        self._energy = trace[-1, 1]
        return record_of(trace, max(taken), bool(self._ended.all()))


def fill_apart(
    image: NDArray[Any], region: Region, order: int, tol: float, max_steps: int, run: Run
) -> Record:
    grid, channels = read_and_start(image, region, run)
    squares = region.once("squares", lambda: plan_squares(grid), run)
    goal = Goal(paper_equation(order), tol, run.record)
    steppers = [DescentApart(grid, squares, channel, goal, run) for channel in channels]
    record = iterate(steppers, LONGEST_STRIDE, max_steps, run)
    grid.write(image, channels, False, run)
    return record
