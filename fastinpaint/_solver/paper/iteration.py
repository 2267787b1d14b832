"""The loop of the paper's methods: each channel takes steps until they are short.

A *stride* is the steps that are taken between two returns to Python, which calls back and answers Ctrl-C.
A *trace* has a row of (largest update, energy) for each step of a stride, from step 0 on.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline
from ..._base.threads import interruptibly
from ..run import Record, Run, combine
from ..tiles.team import Member, as_team
from .mask_grid import SLOW_TILES, MaskGrid

T = TypeVar("T")

Stepper = Callable[[int], Record]
"""One channel's iteration. It takes that many more steps, or fewer if it ends, and gives their record."""

MEMBER_TILES = 1000  # With fewer tiles for each, a thread waits for the others longer than it works.
STRIDE_PASSES = 8_000_000  # The tiles that each thread visits in a stride, which takes about 50 ms.
LONGEST_STRIDE = 64  # The most steps in a stride, however small the holes.
STEP_SUMS = 12  # This is more sums than any step takes, and sets the size of a team's log.


@inline
def is_last(update: float, tol: float) -> bool:
    """Return whether a step ends its descent: it moved no pixel by `tol`, or could not move at all."""
    return not (update >= tol and update > 0)


def new_trace(steps: int) -> NDArray[np.float64]:
    """Return a blank trace for that many steps."""
    return np.zeros((steps + 1, 2))


def record_of(trace: NDArray[np.float64], steps: int, ended: bool) -> Record:
    """Return the record of the first `steps` steps of a trace."""
    return Record(ended, trace[: steps + 1, 1], trace[1 : steps + 1, 0])


def _members(grid: MaskGrid, run: Run) -> int:
    """Return how many threads a grid can keep busy."""
    return max(min(run.workers, grid.holes // MEMBER_TILES), 1)


def stride_for(grid: MaskGrid, passes: int, run: Run) -> int:
    """Return how many steps a stride should have, if each makes about that many passes over the tiles."""
    return min(STRIDE_PASSES * _members(grid, run) // (passes * grid.holes) + 1, LONGEST_STRIDE)


def together(work: Callable[[Member], T], grid: MaskGrid, steps: int, run: Run) -> T:
    """Share a kernel call of that many steps among as many threads as the grid can keep busy."""
    call = partial(as_team, work, _members(grid, run), STEP_SUMS * (steps + 1))
    if grid.holes >= SLOW_TILES:
        return interruptibly(call)
    return call()


def iterate(steppers: Sequence[Stepper], stride: int, max_steps: int, run: Run) -> Record:
    """Step all channels side by side, until each has ended or taken `max_steps`. Return their one record."""
    strides: list[Record] = []
    ended: dict[int, Record] = {}  # what a channel that has ended adds to each later stride
    steps = 0
    with run.stopwatch.scheduling():
        while True:  # Even with no step to take, one stride gives the energy at the start.
            count = int(min(stride, max_steps - steps))
            records = [ended.get(c) or stepper(count) for c, stepper in enumerate(steppers)]
            for c, record in enumerate(records):
                if record.converged:
                    ended[c] = Record(True, record.energy[-1:], record.max_update[:0])
            strides.append(combine(records))
            strides[-1].replay(run.callback, steps)
            steps += strides[-1].max_update.size
            if len(ended) == len(steppers) or steps >= max_steps:
                break
    energy = np.concatenate([strides[0].energy[:1], *(each.energy[1:] for each in strides)])
    max_update = np.concatenate([each.max_update for each in strides])
    return Record(strides[-1].converged, energy, max_update)
