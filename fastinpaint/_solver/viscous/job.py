"""The default method on one level of the pyramid. One thread gathers, solves and scatters each job."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import Call, call_kernel, kernel, kernel_address
from ..._base.threads import share
from ..clock import GATHER, LAST, SCATTER, START, lap
from ..pyramid.plan import Layout
from ..run import NotFinite, Record, Run, no_steps
from ..simd.image_view import FLOAT64, ImageView, view_of
from ..simd.lanes import int64
from ..simd.spans import field, narrow_field, span
from ..tiles.gather import read_scaled, scatter
from ..tiles.grid import mark_pixels, number_tiles, open_grid
from ..tiles.jobs import Jobs
from .arena import Arena, thread_arena
from .colour import from_luma_chroma, is_colour, to_luma_chroma
from .guess import find_rim, guess
from .rounds import STEPS, Schedule, Settings, descend_round, schedule_for

BATCHES = 12  # for each worker, so that they finish together
LEAST_BATCH, MOST_BATCH = 3000, 500_000  # tile-steps: worth waking a thread for, and quick to answer Ctrl-C


@kernel
def _solve_jobs(
    view: ImageView,
    layout: Layout,
    first: int,
    end: int,
    schedule: Schedule,
    arena: Arena,
    traces: NDArray[np.float64],
    ticks: NDArray[np.int64],
    descent: int,
) -> bool:
    """Fill jobs `first` to `end`. Return False on meeting a known pixel that is not finite.

    Each has a short Laplace solve, then rounds of steering and descent. `descend_round` is at `descent`.
    """
    store, clock, ends, owners = arena.store, span(ticks), span(layout.jobs.ends), span(layout.jobs.cells)
    words, roles, pitch = span(layout.words), span(layout.roles), layout.words.shape[1]
    cells, known, rim, limits = span(store.cells), span(store.known), span(arena.rim), span(arena.limits)
    samples, u, work, channels = field(arena.samples), field(arena.u), field(arena.work), view.channels
    lap(clock, LAST)
    for job in range(first, end):
        owned = int64(ends[job + 1] - ends[job])
        for t in range(owned):
            cells[t + 1] = owners[ends[job] + t]
        number_tiles(store, words, roles, pitch, owned)
        grid = open_grid(store, None)
        mark_pixels(grid, cells, known, words, roles)
        find_rim(grid, cells, words, known, rim)
        if view.kind == FLOAT64:
            half = read_scaled(view, grid, cells, known, rim, pitch, samples, limits, 0.0, u)
        else:
            half = read_scaled(
                view, grid, cells, known, rim, pitch, narrow_field(arena.samples), limits, 0.0, u
            )
        if half < 0:
            return False
        lap(clock, GATHER)
        colour = is_colour(limits, channels)
        if colour:
            to_luma_chroma(grid, u)
        guess(grid, rim, channels, u, work)
        for turn in range(schedule.rounds + 1 if half > 0 else 0):
            call_kernel(descent, arena, schedule, traces, ticks, job, turn, channels, half)
            lap(clock, LAST if turn else START)
        if colour:
            from_luma_chroma(grid, u)
        scatter(view, grid, cells, words, pitch, 1, owned + 1, u, limits, half, True, samples)
        lap(clock, SCATTER)
    return True


def descent_call() -> Call:
    schedule = Schedule(0.0, 0, np.zeros((0, 0, 0)))
    return descend_round, (
        thread_arena(1, 1),
        schedule,
        np.zeros((0, 0)),
        np.zeros(0, np.int64),
        0,
        0,
        0,
        0.0,
    )


def jobs_call() -> Call:
    arena, schedule, traces, ticks, *_ = descent_call()[1]
    cells, view = np.zeros(1, np.int32), view_of(np.zeros((1, 1, 1)))
    layout = Layout(np.zeros((1, 1), np.uint32), np.zeros(1, np.uint8), Jobs(cells, cells))
    return _solve_jobs, (view, layout, 0, 0, schedule, arena, traces, ticks, 0)


@cache
def _descent() -> int:
    return kernel_address(descent_call())


def _batches(ends: NDArray[np.int32], workers: int, steps: int) -> list[tuple[int, int]]:
    """Runs of jobs with about the same number of tiles in each. A tile takes about that many steps."""
    tiles = int(ends[-1])
    size = max(min(tiles // (BATCHES * workers), MOST_BATCH // steps), LEAST_BATCH // steps, 1)
    starts = sorted({*ends.searchsorted(np.arange(0, tiles, size)).tolist(), ends.size - 1})
    return list(zip(starts, starts[1:], strict=False))


def _record(traces: NDArray[np.float64], method: Settings) -> Record:
    """Sum the jobs' traces, and leave out the steps that no job took."""
    traces = traces.reshape(-1, method.rounds, method.steps + 1, 2)
    updates, energies = traces[..., 0].max(0), traces[..., 1].sum(0)
    return Record(True, np.append(energies[0, 0], energies[updates > 0]), updates[updates > 0])


def fill_level(image: NDArray[Any], layout: Layout, method: Settings, run: Run) -> Record:
    """Fill the layout's unsolved holes of a (height, width, channels) image, in place."""
    ends, channels = layout.jobs.ends, image.shape[2]
    schedule = schedule_for(method)
    traces = np.zeros((ends.size - 1, 2 * method.rounds * (method.steps + 1) * run.record))

    def work(batches: Iterable[tuple[int, int]]) -> None:
        with run.stopwatch.stage("gather"):
            # The view is made here so that each thread keeps the image alive, even after Ctrl-C.
            view, arena = view_of(image), thread_arena(channels, layout.words.size)
        for first, end in batches:
            with run.stopwatch.kernel() as clock:
                if not _solve_jobs(view, layout, first, end, schedule, arena, traces, clock, _descent()):
                    raise NotFinite

    if ends.size == 1:
        return no_steps()
    steps = (channels + 1) * int(schedule.efforts[:, 0, STEPS].sum())
    share(_batches(ends, run.workers, steps), work, run.workers)
    return _record(traces, method) if run.record else no_steps()
