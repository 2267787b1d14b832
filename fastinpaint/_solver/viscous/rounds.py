"""The steering and descent in one round of a job, and how much work each round gets."""

import math
from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inner_kernel, routine
from ..clock import STEERING, lap
from ..descent.sobolev_gradient import ONE_CYCLE, SWEEPS, Metric, invert_diagonal, jacobi_weights
from ..descent.steering import steer
from ..descent.step import Problem, descend, energy
from ..descent.viscosity import STEERED, UNIFORM, Viscosity, link_pixels
from ..simd.spans import Field, Span, field, layer, length, span
from ..tiles.gather import half_range
from ..tiles.grid import Grid, open_grid
from .arena import Arena
from .colour import is_colour

SIGMA = 16.0  # of the metric (I − σΔ)
WEIGHTS = jacobi_weights(SWEEPS, 0.05)  # no hole here is deep, so the smoother needs no coarse levels
SECTIONS = 8  # of the line search: the step is then within 1% of the best
TOLERANCE = 0.004  # of a channel's range: after a step this small, the rest change PSNR by about 0.01 dB
SLOW_RATE = 0.63  # a hard job's fall in the squared gradient at each step; an easy job stops as far down
FIRST_TRUST = 0.3  # in the edges of the Laplace start, beside those of known pixels
FULL_START = 16, 5e-4, 0.0  # steered rounds hardly mend what a start leaves wrong across the edges
STEPS, TOL, ENOUGH, EFFORT = range(4)  # the last is how many numbers an effort has


class Settings(Hashable, Protocol):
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
    efforts: NDArray[np.float64]  # for the start and each round, for luma and chroma: when to stop


@lru_cache(16)
def schedule_for(method: Settings) -> Schedule:
    """The start only has to give the first steering something smooth, and chroma holds little detail."""
    steps = int(method.steps)
    divisors = [(3, 3), *[(1, 3)] * (method.rounds - 1), (1, 2)]
    efforts = np.array([[(-(-steps // d), TOLERANCE, SLOW_RATE**steps) for d in pair] for pair in divisors])
    if method._full_start:
        efforts[0] = FULL_START
    return Schedule(float(method.viscosity), int(method.rounds), efforts)


@routine
def _minimise(
    grid: Grid, problem: Problem, u: Field, work: Field, effort: Span, reach: float, trace: Span, clock: Span
) -> None:
    """Descend until a step moves no pixel by the tolerance, or the gradient's squared norm has fallen enough.

    The trace takes (update, energy), from step 0 on.
    """
    before, update, first, steps = math.inf, 0.0, 0.0, int(effort[STEPS]) * (reach > 0)
    for step in range(max(steps + 1, length(trace) >> 1)):
        more = step == 1 or (update > effort[TOL] * reach and before > effort[ENOUGH] * first)
        moving = 0 < step <= steps and more
        update, before = descend(grid, problem, None, u, work, before, clock) if moving else (0.0, before)
        first = before if step == 1 else first
        if length(trace):
            trace[2 * step] = max(trace[2 * step], update)
            trace[2 * step + 1] += energy(grid, problem, u)


@inner_kernel
def descend_round(
    arena: Arena,
    schedule: Schedule,
    traces: NDArray[np.float64],
    ticks: NDArray[np.int64],
    job: int,
    turn: int,
    channels: int,
    half: float,
) -> None:
    """Take the arena's job through its Laplace start in turn 0, and later through a round that is steered."""
    grid, limits, start, last = (
        open_grid(arena.store, None),
        span(arena.limits),
        turn == 0,
        turn == schedule.rounds,
    )
    viscosity = Viscosity(UNIFORM if start else STEERED, field(arena.quads), field(arena.links))
    metric = Metric(0.0 if start else 1 / SIGMA, ONE_CYCLE, WEIGHTS, field(arena.inverse))
    if turn < 2:
        invert_diagonal(grid, metric)
    if not start:
        trust = FIRST_TRUST if turn == 1 else 1.0
        steer(grid, field(arena.u), channels, schedule.viscosity, trust, viscosity.quads, field(arena.work))
        link_pixels(grid, viscosity)
    # The start is no part of the record, and all its time is one stage.
    size = 0 if start else traces.shape[1] // schedule.rounds
    trace = layer(span(traces), job * schedule.rounds + turn - 1, size)
    clock, colour = layer(span(ticks), 0, 0 if start else ticks.size), is_colour(limits, channels)
    lap(clock, STEERING)
    for c in range(channels):
        mixed, chroma = colour & (c < 3), colour & (0 < c < 3)
        reach = half_range(limits, 0 if mixed else c, 3 if mixed else c + 1) / half
        # F makes no measurable difference to chroma, or to the rounds that only steer the last.
        problem = Problem(last and not chroma, viscosity, metric, True, SECTIONS)
        u, effort = (
            layer(field(arena.u), c, grid.rows),
            layer(span(schedule.efforts), 2 * turn + chroma, EFFORT),
        )
        _minimise(grid, problem, u, field(arena.work), effort, reach, trace, clock)
