"""The default method on one level of the pyramid: each job is gathered, solved and scattered by one thread."""

import math
import os
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel, routine
from .._methods import Viscous
from .._threads import share
from .clock import GATHER, LAST, SCATTER, START, STEERING, lap
from .colour import from_luma_chroma, is_colour, to_luma_chroma
from .descent import WORK_FIELDS, Problem, descend, energy
from .grid import Grid, GridStore, grid_store, mark_pixels, number_tiles, open_grid
from .jobs import Jobs
from .pixels import gather, guess, half_range, normalise, scatter
from .raster import Raster, raster_of
from .run import NotFinite, Record, Run, no_steps
from .sobolev_gradient import ONE_CYCLE, Metric, invert_diagonal, jacobi_weights
from .spans import Field, Span, aligned_tiles, field, layer, length, span
from .steering import Steering, steer
from .viscosity import LINKS, STEERED, TENSOR_FIELDS, UNIFORM, Viscosity, link_pixels

SIGMA = 16.0  # of the metric (I − σΔ)
SECTIONS = 8  # of the line search: the step is then within 1% of the best
MOST_OVERLAP = 3  # times a job's own tiles
BATCHES = 12  # for each worker, so that they finish together
LEAST_BATCH, MOST_BATCH = 300, 5000  # tiles: enough to be worth a thread, few enough to answer Ctrl-C

T = dict(
    overlap=2,
    start=3,
    start_sweeps=4,
    start_low=0.2,
    sweeps=4,
    low=0.2,
    shift=1 / 16,
    tol=0.002,
    chroma=0.67,
    start_tol=0.01,
    flat=4e-6 * 4,
    trust=0.1,
    a=0.25,
    b=0.25,
    c=0.25,
    power=2.0,
    floor=0.0,
    chroma_tol=0.002,
    late_trust=0.1,
    first=1.0,
    chroma_first=0.67,
)


class Schedule(NamedTuple):
    steering: Steering
    late: Steering
    rounds: int
    steps: int
    first_steps: int
    chroma_steps: int
    chroma_first: int
    overlap: int
    start: int
    start_sweeps: int
    start_weights: tuple[float, float, float, float]
    sweeps: int
    weights: tuple[float, float, float, float]
    shift: float
    tol: float
    chroma_tol: float
    start_tol: float


def _weights(n, low):
    w = [1 / ((2 + low) / 2 + (2 - low) / 2 * math.cos(math.pi * (k + 0.5) / n)) for k in range(n)]
    return tuple(w + [0.0] * (4 - n))


def _schedule(method: Viscous) -> Schedule:
    s = Steering(
        *map(float, (method.viscosity, T["flat"], T["trust"], T["a"], T["b"], T["c"], T["power"], T["floor"]))
    )
    return Schedule(
        s,
        s._replace(trust=float(T["late_trust"])),
        method.rounds,
        method.steps,
        round(method.steps * T["first"]),
        round(method.steps * T["chroma"]),
        round(method.steps * T["chroma_first"]),
        T["overlap"],
        T["start"],
        T["start_sweeps"],
        _weights(T["start_sweeps"], T["start_low"]),
        T["sweeps"],
        _weights(T["sweeps"], T["low"]),
        float(T["shift"]),
        float(T["tol"]),
        float(T["chroma_tol"]),
        float(T["start_tol"]),
    )


class Layout(NamedTuple):
    """What a mask needs solved at one resolution."""

    words: NDArray[np.uint32]
    roles: NDArray[np.uint8]
    jobs: Jobs


class Arena(NamedTuple):
    """One thread's memory. Each job packs its fields at the start, so little of it is ever touched."""

    store: GridStore
    limits: NDArray[np.float64]
    samples: NDArray[np.float64]
    u: NDArray[np.float32]
    tensor: NDArray[np.float32]
    links: NDArray[np.float32]
    inverse: NDArray[np.float32]
    work: NDArray[np.float32]


def _arena(layout: Layout, channels: int) -> Arena:
    holes = min((1 + MOST_OVERLAP) * int(np.diff(layout.jobs.ends).max()), layout.jobs.cells.size)
    rows = min(9 * holes, layout.words.size)
    store, holes, rows = grid_store(holes, rows, layout.words.size), holes + 1, rows + 1
    sizes = channels * rows, TENSOR_FIELDS * rows, LINKS * holes, holes, max(WORK_FIELDS * holes, 2 * rows)
    samples = aligned_tiles(channels * rows, dtype=np.float64, zeroed=False)
    return Arena(
        store, np.zeros(2 * channels), samples, *(aligned_tiles(size, zeroed=False) for size in sizes)
    )


@routine
def _minimise(
    grid: Grid, problem: Problem, u: Field, work: Field, steps: int, tol: float, trace: Span, clock: Span
) -> None:
    """Descend until a step moves no pixel by `tol`. Add (update, energy) to the trace, at the start and each step."""
    before, update = math.inf, 0.0
    for step in range(max(steps + 1, length(trace) >> 1)):
        moving = 0 < step <= steps and (step == 1 or update > tol) and tol >= 0
        update, before = descend(grid, problem, None, u, work, before, clock) if moving else (0.0, before)
        if length(trace):
            trace[2 * step] = max(trace[2 * step], update)
            trace[2 * step + 1] += energy(grid, problem, u)


@routine
def _solve(
    grid: Grid, arena: Arena, schedule: Schedule, half: float, channels: int, trace: Span, clock: Span
) -> None:
    """Fill one job: a short Laplace solve, then rounds of steering and descent."""
    u, work, tensor, limits = field(arena.u), field(arena.work), field(arena.tensor), span(arena.limits)
    colour = is_colour(limits, channels)
    if colour:
        to_luma_chroma(grid, u)
    guess(grid, span(arena.store.known), channels, u, work)
    for turn in range(schedule.rounds + 1):
        start = turn == 0
        viscosity = Viscosity(UNIFORM if start else STEERED, tensor, field(arena.links))
        if start:
            metric = Metric(
                0.0, ONE_CYCLE, schedule.start_sweeps, schedule.start_weights, field(arena.inverse)
            )
        else:
            metric = Metric(
                schedule.shift, ONE_CYCLE, schedule.sweeps, schedule.weights, field(arena.inverse)
            )
            steer(grid, u, channels, schedule.steering if turn == 1 else schedule.late, tensor, work)
            link_pixels(grid, viscosity)
        if turn < 2:
            invert_diagonal(grid, metric)
        lap(clock, START if start else STEERING)
        steps_trace = layer(trace, max(turn - 1, 0), 0 if start else length(trace) // schedule.rounds)
        for c in range(channels):
            chroma = colour and 0 < c < 3
            reach = (half_range(limits, 0, 3) if colour and c < 3 else half_range(limits, c, c + 1)) / half
            problem = Problem(not (start or chroma), viscosity, metric, True, SECTIONS)
            steps = (
                schedule.start
                if start
                else (schedule.chroma_steps if turn == schedule.rounds else schedule.chroma_first)
                if chroma
                else schedule.steps
                if turn == schedule.rounds
                else schedule.first_steps
            )
            tol = schedule.start_tol if start else schedule.chroma_tol if chroma else schedule.tol
            laps = layer(clock, 0, 0 if start else length(clock))
            _minimise(
                grid,
                problem,
                layer(u, c, grid.rows),
                work,
                steps * (reach > 0),
                tol * reach,
                steps_trace,
                laps,
            )
        lap(clock, START if start else LAST)
    if colour:
        from_luma_chroma(grid, u)


@kernel
def _solve_jobs(
    raster: Raster,
    layout: Layout,
    first: int,
    end: int,
    schedule: Schedule,
    arena: Arena,
    traces: NDArray[np.float64],
    ticks: NDArray[np.int64],
) -> bool:
    """Fill jobs `first` to `end`. Return False on meeting a known pixel that is not finite."""
    store, clock, ends, owners = arena.store, span(ticks), span(layout.jobs.ends), span(layout.jobs.cells)
    words, roles, pitch = span(layout.words), span(layout.roles), layout.words.shape[1]
    cells, known, limits = span(store.cells), span(store.known), span(arena.limits)
    samples, u, channels = field(arena.samples), field(arena.u), raster.channels
    lap(clock, LAST)
    for job in range(first, end):
        owned = np.int64(ends[job + 1] - ends[job])
        for t in range(owned):
            cells[t + 1] = owners[ends[job] + t]
        number_tiles(store, roles, pitch, owned, schedule.overlap)
        grid = open_grid(store)
        mark_pixels(grid, cells, known, words, roles)
        if not gather(raster, grid, cells, known, pitch, samples, limits):
            return False
        half = half_range(limits, 0, channels)
        normalise(grid, known, samples, limits, half, channels, u)
        lap(clock, GATHER)
        if half > 0:
            _solve(grid, arena, schedule, half, channels, layer(span(traces), job, traces.shape[1]), clock)
        scatter(raster, grid, cells, words, pitch, owned, u, limits, half, True, samples)
        lap(clock, SCATTER)
    return True


def _batches(ends: NDArray[np.int32], workers: int, weight: int) -> list[tuple[int, int]]:
    """Runs of jobs with about the same number of tiles in each."""
    tiles = int(ends[-1])
    size = min(max(tiles // (BATCHES * workers), LEAST_BATCH), max(MOST_BATCH // weight, 1))
    starts = sorted({*ends.searchsorted(np.arange(0, tiles, size)).tolist(), ends.size - 1})
    return list(zip(starts, starts[1:], strict=False))


def _record(traces: NDArray[np.float64], method: Viscous) -> Record:
    """Sum the jobs' traces, and leave out the steps that no job took."""
    traces = traces.reshape(-1, method.rounds, method.steps + 1, 2)
    updates, energies = traces[..., 0].max(0), traces[..., 1].sum(0)
    return Record(True, np.append(energies[0, 0], energies[updates > 0]), updates[updates > 0])


def fill_level(image: NDArray[Any], layout: Layout, method: Viscous, run: Run) -> Record:
    """Fill the layout's unsolved holes of a (height, width, channels) image, in place."""
    ends, channels = layout.jobs.ends, image.shape[2]
    raster, schedule = raster_of(image), _schedule(method)
    traces = np.zeros((ends.size - 1, 2 * method.rounds * (method.steps + 1) * run.record))

    def work(batches: Iterable[tuple[int, int]]) -> None:
        with run.stopwatch.stage("gather"):
            arena = _arena(layout, channels)
        for first, end in batches:
            with run.stopwatch.kernel() as clock:
                if not _solve_jobs(raster, layout, first, end, schedule, arena, traces, clock):
                    raise NotFinite

    if ends.size == 1:
        return no_steps()
    share(_batches(ends, run.workers, 1 + channels * method.rounds * method.steps // 100), work, run.workers)
    return _record(traces, method) if run.record else no_steps()
