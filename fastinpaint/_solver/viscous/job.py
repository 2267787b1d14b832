"""The default method on one level of the pyramid. One thread gathers, solves and scatters each job."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import kernel, routine
from ..._base.threads import share
from ..clock import GATHER, LAST, SCATTER, START, STEERING, lap
from ..descent.sobolev_gradient import ONE_CYCLE, SWEEPS, Metric, invert_diagonal, jacobi_weights
from ..descent.steering import steer
from ..descent.step import Problem, descend, energy
from ..descent.viscosity import STEERED, UNIFORM, Viscosity, link_pixels
from ..pyramid.plan import Layout
from ..run import NotFinite, Record, Run, no_steps
from ..simd.image_view import FLOAT64, ImageView, view_of
from ..simd.lanes import int64
from ..simd.spans import Field, Span, field, layer, length, narrow_field, span
from ..tiles.gather import half_range, read_scaled, scatter
from ..tiles.grid import Grid, mark_pixels, number_tiles, open_grid
from .arena import Arena, thread_arena
from .colour import from_luma_chroma, is_colour, to_luma_chroma
from .guess import find_rim, guess

SIGMA = 16.0  # of the metric (I − σΔ)
WEIGHTS = jacobi_weights(SWEEPS, 0.05)  # no hole here is deep, so the smoother needs no coarse levels
SECTIONS = 8  # of the line search: the step is then within 1% of the best
TOLERANCE = 0.004  # of a channel's range: after a step this small, the rest change PSNR by about 0.01 dB
SLOW_RATE = 0.63  # a hard job's fall in the squared gradient at each step; an easy job stops as far down
FIRST_TRUST = 0.3  # in the edges of the Laplace start, beside those of known pixels
FULL_START = 16, 5e-4, 0.0  # steered rounds hardly mend what a start leaves wrong across the edges
BATCHES = 12  # for each worker, so that they finish together
LEAST_BATCH, MOST_BATCH = 3000, 500_000  # tile-steps: worth waking a thread for, and quick to answer Ctrl-C


class Settings(Protocol):
    """As `Viscous` describes them."""

    @property
    def viscosity(self) -> float: ...
    @property
    def rounds(self) -> int: ...
    @property
    def steps(self) -> int: ...
    @property
    def _full_start(self) -> bool: ...


class Schedule(NamedTuple):
    """The settings, for compiled code."""

    viscosity: float
    rounds: int
    steps: int
    enough: float  # the fall in the gradient's squared norm that ends a round
    start: tuple[int, float, float]  # the steps, the tolerance and that fall, for the Laplace start


@routine
def _minimise(
    grid: Grid,
    problem: Problem,
    u: Field,
    work: Field,
    steps: int,
    tol: float,
    enough: float,
    trace: Span,
    clock: Span,
) -> None:
    """Descend until a step moves no pixel by `tol`, or the gradient has fallen by `enough`.

    The trace takes (update, energy), from step 0 on.
    """
    before, update, first = math.inf, 0.0, 0.0
    for step in range(max(steps + 1, length(trace) >> 1)):
        moving = 0 < step <= steps and (step == 1 or (update > tol and before > enough * first))
        update, before = descend(grid, problem, None, u, work, before, clock) if moving else (0.0, before)
        first = before if step == 1 else first
        if length(trace):
            trace[2 * step] = max(trace[2 * step], update)
            trace[2 * step + 1] += energy(grid, problem, u)


@routine
def _solve(
    grid: Grid, arena: Arena, schedule: Schedule, half: float, channels: int, trace: Span, clock: Span
) -> None:
    """Fill one job: a short Laplace solve, then rounds of steering and descent."""
    u, work, limits = field(arena.u), field(arena.work), span(arena.limits)
    colour = is_colour(limits, channels)
    if colour:
        to_luma_chroma(grid, u)
    guess(grid, span(arena.rim), channels, u, work)
    for turn in range(schedule.rounds + 1):
        start, last = turn == 0, turn == schedule.rounds
        viscosity = Viscosity(UNIFORM if start else STEERED, field(arena.quads), field(arena.links))
        metric = Metric(0.0 if start else 1 / SIGMA, ONE_CYCLE, WEIGHTS, field(arena.inverse))
        if turn < 2:
            invert_diagonal(grid, metric)
        if not start:
            steer(
                grid,
                u,
                channels,
                schedule.viscosity,
                FIRST_TRUST if turn == 1 else 1.0,
                viscosity.quads,
                work,
            )
            link_pixels(grid, viscosity)
        lap(clock, START if start else STEERING)
        # The start is no part of the record, and all its time is one stage.
        part = layer(trace, max(turn - 1, 0), 0 if start else length(trace) // schedule.rounds)
        laps = layer(clock, 0, 0 if start else length(clock))
        for c in range(channels):
            chroma = colour & (0 < c < 3)
            reach = (half_range(limits, 0, 3) if colour & (c < 3) else half_range(limits, c, c + 1)) / half
            divisor = (2 if last else 3) if chroma else 1  # chroma holds little detail
            later = (schedule.steps + divisor - 1) // divisor, TOLERANCE, schedule.enough
            steps, tol, enough = schedule.start if start else later
            # F makes no measurable difference to chroma, or to the rounds that only steer the last.
            problem = Problem(last and not chroma, viscosity, metric, True, SECTIONS)
            own = layer(u, c, grid.rows)
            _minimise(grid, problem, own, work, steps * (reach > 0), tol * reach, enough, part, laps)
        lap(clock, START if start else LAST)
    if colour:
        from_luma_chroma(grid, u)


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
) -> bool:
    """Fill jobs `first` to `end`. Return False on meeting a known pixel that is not finite."""
    store, clock, ends, owners = arena.store, span(ticks), span(layout.jobs.ends), span(layout.jobs.cells)
    words, roles, pitch = span(layout.words), span(layout.roles), layout.words.shape[1]
    cells, known, rim, limits = span(store.cells), span(store.known), span(arena.rim), span(arena.limits)
    samples, u, channels = field(arena.samples), field(arena.u), view.channels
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
        if half > 0:
            _solve(grid, arena, schedule, half, channels, layer(span(traces), job, traces.shape[1]), clock)
        scatter(view, grid, cells, words, pitch, owned, u, limits, half, True, samples)
        lap(clock, SCATTER)
    return True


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
    steps = int(method.steps)
    # On fine levels the start only has to give the first steering something smooth.
    start = FULL_START if method._full_start else (-(-steps // 3), TOLERANCE, SLOW_RATE**steps)
    schedule = Schedule(float(method.viscosity), int(method.rounds), steps, SLOW_RATE**steps, start)
    traces = np.zeros((ends.size - 1, 2 * method.rounds * (method.steps + 1) * run.record))

    def work(batches: Iterable[tuple[int, int]]) -> None:
        with run.stopwatch.stage("gather"):
            # The view is made here so that each thread keeps the image alive, even after Ctrl-C.
            view, arena = view_of(image), thread_arena(channels, layout.words.size)
        for first, end in batches:
            with run.stopwatch.kernel() as clock:
                if not _solve_jobs(view, layout, first, end, schedule, arena, traces, clock):
                    raise NotFinite

    if ends.size == 1:
        return no_steps()
    share(_batches(ends, run.workers, (channels + 1) * method.rounds * method.steps), work, run.workers)
    return _record(traces, method) if run.record else no_steps()
