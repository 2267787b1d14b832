"""The default method on one level of the pyramid. One thread gathers, solves and scatters each job."""

from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import Call, call_kernel, kernel, kernel_address
from ..._base.threads import share
from ..clock import GATHER, LAST, SCATTER, START, lap
from ..pyramid.plan import LevelJobs
from ..run import NotFinite, Record, Run, no_steps
from ..simd.image_view import FLOAT64, ImageView, view_of
from ..simd.lanes import int64
from ..simd.spans import field, narrow_field, span
from ..tiles.gather import NOT_FINITE, prefetch_around, read_scaled, scatter
from ..tiles.grid import mark_pixels, number_tiles, open_grid
from ..tiles.jobs import Jobs
from .arena import JobArena, thread_arena
from .colour import from_luma_chroma, is_colour, to_luma_chroma
from .guess import find_rim, guess
from .rounds import STEPS, Schedule, ViscousSettings, descend_round, schedule_for

BATCHES = 12  # Each worker gets about this many batches of jobs, so that all finish together.
# The work in a batch, in tiles times steps. It is worth waking a thread for, and quick to answer Ctrl-C.
LEAST_BATCH, MOST_BATCH = 8000, 500_000


@kernel
def solve_jobs(
    view: ImageView,
    level: LevelJobs,
    first: int,
    end: int,
    schedule: Schedule,
    arena: JobArena,
    traces: NDArray[np.float64],
    ticks: NDArray[np.int64],
    descent: int,
) -> bool:
    """Fill the level's jobs from `first` to `end`. Return False on meeting a known pixel that is not finite.

    `descent` is the address of `descend_round`, which is compiled apart so that two cores can share the work.
    """
    words, roles = span(level.words), span(level.roles)
    job_cells, job_ends = span(level.jobs.cells), span(level.jobs.ends)
    pitch, channels = level.words.shape[1], view.channels
    store = arena.store
    cells, known = span(store.cells), span(store.known)
    rim, limits = span(arena.rim), span(arena.limits)
    samples, u = field(arena.samples), field(arena.u)
    clock = span(ticks)
    lap(clock, LAST)
    for job in range(first, end):
        owned = int64(job_ends[job + 1] - job_ends[job])
        for t in range(owned):
            cells[t + 1] = job_cells[job_ends[job] + t]
        number_tiles(store, words, roles, pitch, owned)
        grid = open_grid(store, None)
        mark_pixels(grid, cells, known, words, roles)
        find_rim(grid, cells, words, known, rim)
        if view.kind == FLOAT64:
            half = read_scaled(view, grid, cells, known, rim, pitch, samples, limits, 0.0, u)
        else:
            narrow_samples = narrow_field(arena.samples)
            half = read_scaled(view, grid, cells, known, rim, pitch, narrow_samples, limits, 0.0, u)
        if half == NOT_FINITE:
            return False
        lap(clock, GATHER)

        colour = is_colour(limits, channels)
        if colour:
            to_luma_chroma(grid, u)
        guess(grid, rim, channels, u, field(arena.work))
        if half > 0:  # Otherwise the rim is constant, and so is the fill.
            for round_number in range(schedule.rounds + 1):
                if job + 1 < end:
                    # Scattered holes miss every cache, so each round asks for a share of the next job's.
                    for i in range(job_ends[job + 1] + round_number, job_ends[job + 2], schedule.rounds + 1):
                        prefetch_around(view, words, roles, job_cells[i], pitch)
                call_kernel(descent, arena, schedule, traces, ticks, job, round_number, channels, half)
                lap(clock, START if round_number == 0 else LAST)
        if colour:
            from_luma_chroma(grid, u)
        scatter(view, grid, cells, words, pitch, 1, owned + 1, u, limits, half, True, samples)
        lap(clock, SCATTER)
    return True


def descent_call() -> Call:
    """Return `descend_round` with sample arguments, so that it can be compiled ahead."""
    schedule = Schedule(0.0, 0, np.zeros((0, 0, 0)))
    traces, ticks = np.zeros((0, 0)), np.zeros(0, np.int64)
    return descend_round, (thread_arena(1, 1), schedule, traces, ticks, 0, 0, 0, 0.0)


def jobs_call() -> Call:
    """Return `solve_jobs` with sample arguments, so that it can be compiled ahead."""
    arena, schedule, traces, ticks, *_ = descent_call()[1]
    cells = np.zeros(1, np.int32)
    level = LevelJobs(np.zeros((1, 1), np.uint32), np.zeros(1, np.uint8), Jobs(cells, cells))
    return solve_jobs, (view_of(np.zeros((1, 1, 1))), level, 0, 0, schedule, arena, traces, ticks, 0)


@cache
def descent_address() -> int:
    return kernel_address(descent_call())


def _batches(ends: NDArray[np.int32], workers: int, steps: int) -> list[tuple[int, int]]:
    """Return (first, end) for runs of jobs with about as many tiles in each. A tile takes about `steps`."""
    tiles = int(ends[-1])
    wanted = BATCHES * workers if workers > 1 else 1
    size = min(tiles // wanted, MOST_BATCH // steps)
    size = max(size, LEAST_BATCH // steps, 1)
    starts = ends.searchsorted(np.arange(0, tiles, size)).tolist()
    return list(pairwise(sorted({*starts, ends.size - 1})))


def _record(traces: NDArray[np.float64], method: ViscousSettings) -> Record:
    """Sum the jobs' traces into one record, and leave out the steps that no job took."""
    traces = traces.reshape(-1, method.rounds, method.steps + 1, 2)
    updates = traces[..., 0].max(0)
    energies = traces[..., 1].sum(0)
    taken = updates > 0
    return Record(True, np.append(energies[0, 0], energies[taken]), updates[taken])


def fill_level(image: NDArray[Any], level: LevelJobs, method: ViscousSettings, run: Run) -> Record:
    """Fill the level's unsolved holes in a (height, width, channels) image, in place, and return the record.

    Raises NotFinite if a known pixel beside them is not finite.
    """
    job_count = level.jobs.ends.size - 1
    if not job_count:
        return no_steps()
    channels = image.shape[2]
    schedule = schedule_for(method)
    trace_size = 2 * method.rounds * (method.steps + 1) if run.record else 0
    traces = np.zeros((job_count, trace_size))

    def work(batches: Iterable[tuple[int, int]]) -> None:
        with run.stopwatch.stage("gather"):
            # The view is made here so that each thread keeps the image alive, even after Ctrl-C.
            view = view_of(image)
            arena = thread_arena(channels, level.words.size)
        for first, end in batches:
            with run.stopwatch.kernel() as clock:
                descent = descent_address()
                if not solve_jobs(view, level, first, end, schedule, arena, traces, clock, descent):
                    raise NotFinite

    steps = (channels + 1) * int(schedule.rules[:, 0, STEPS].sum())
    workers = run.sized_for(level.jobs.cells.size * steps, 2 * LEAST_BATCH).workers
    share(_batches(level.jobs.ends, workers, steps), work, workers)
    return _record(traces, method) if run.record else no_steps()
