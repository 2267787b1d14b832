"""The steering and descent in one round of a job, and how much work each round gets.

Round 0 is the *start*, a short solve of Laplace's equation. Each later round measures the direction of the
edges in the fill so far, and descends with a viscosity that is steered along them.
"""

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
from ..descent.step import Minimisation, descend, energy
from ..descent.viscosity import STEERED, UNIFORM, Viscosity, link_pixels
from ..simd.spans import Field, Span, field, layer, length, span
from ..tiles.gather import half_range
from ..tiles.grid import Grid, open_grid
from .arena import JobArena
from .colour import is_colour

SIGMA = 16.0  # The metric is (I − σΔ), which smooths a gradient over about √σ pixels: one tile.
WEIGHTS = jacobi_weights(SWEEPS, 0.05)  # No hole here is deep, so the smoother needs no coarse levels.
SECTIONS = 8  # After this many golden sections, the step is within 1% of the best.
TOLERANCE = 0.004  # After a step this small, as a share of the range, the rest change PSNR by about 0.01 dB.
SLOW_RATE = 0.63  # A hard job's fall in the squared gradient at each step. An easy job stops as far down.
FIRST_TRUST = 0.3  # The weight of edges in the Laplace start, where those among known pixels have 1.

# A *stopping rule* is three numbers: the most steps, the update that is small enough, and the share of its
# first value to which the squared gradient need fall.
STEPS, TOL, ENOUGH, RULE_SIZE = range(4)
FULL_START = 16, 5e-4, 0.0  # Steered rounds hardly mend what a start leaves wrong across the edges.


class ViscousSettings(Hashable, Protocol):
    """The fields of `Viscous`, which describes them."""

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
    rounds: int  # after the start
    rules: NDArray[np.float64]  # a stopping rule for luma and one for chroma, for the start and each round


@lru_cache(16)
def schedule_for(method: ViscousSettings) -> Schedule:
    """Share the method's steps out among the rounds, and between luma and chroma.

    The start only has to give the first steering something smooth, and chroma holds little detail.
    """
    steps = int(method.steps)
    third, half = math.ceil(steps / 3), math.ceil(steps / 2)
    start, middle, last = (third, third), (steps, third), (steps, half)
    rules = np.empty((method.rounds + 1, 2, RULE_SIZE))
    rules[..., STEPS] = [start, *[middle] * (method.rounds - 1), last]
    rules[..., TOL] = TOLERANCE
    rules[..., ENOUGH] = SLOW_RATE**steps
    if method._full_start:
        rules[0] = FULL_START
    return Schedule(float(method.viscosity), int(method.rounds), rules)


@routine
def _minimise(
    grid: Grid,
    problem: Minimisation,
    u: Field,
    work: Field,
    rule: Span,
    extent: float,
    trace: Span,
    clock: Span,
) -> None:
    """Descend on one channel, whose range is `extent`, until the stopping rule is met.

    Unless it is empty, the trace takes (largest update, energy) for each step from step 0 on. It is written
    to its end, as the channels and jobs that share it stop at different steps.
    """
    steps = int(rule[STEPS]) if extent > 0 else 0
    squared_gradient = math.inf
    first_squared_gradient = update = 0.0
    for step in range(max(steps + 1, length(trace) // 2)):
        still_moving = update > rule[TOL] * extent
        still_steep = squared_gradient > rule[ENOUGH] * first_squared_gradient
        update = 0.0
        if 0 < step <= steps and (step == 1 or (still_moving & still_steep)):
            update, squared_gradient = descend(grid, problem, None, u, work, squared_gradient, clock)
        if step == 1:
            first_squared_gradient = squared_gradient
        if length(trace):
            trace[2 * step] = max(trace[2 * step], update)
            trace[2 * step + 1] += energy(grid, problem, u)


@inner_kernel
def descend_round(
    arena: JobArena,
    schedule: Schedule,
    traces: NDArray[np.float64],
    ticks: NDArray[np.int64],
    job: int,
    round_number: int,
    channels: int,
    half: float,
) -> None:
    """Take all channels of the job in the arena through one round.

    `half` is half the unit of the job's fields. Row `job` of `traces` has a trace for each steered round.
    """
    grid = open_grid(arena.store, None)
    limits, work = span(arena.limits), field(arena.work)
    is_start = round_number == 0
    is_last = round_number == schedule.rounds
    if is_start:
        # The start is no part of the record, and the caller charges all its time to one stage.
        kind, shift = UNIFORM, 0.0
        trace_size = clock_size = 0
    else:
        kind, shift = STEERED, 1 / SIGMA
        trace_size = traces.shape[1] // schedule.rounds
        clock_size = ticks.size
    trace = layer(span(traces), job * schedule.rounds + round_number - 1, trace_size)
    clock = layer(span(ticks), 0, clock_size)

    viscosity = Viscosity(kind, field(arena.quads), field(arena.links))
    metric = Metric(shift, ONE_CYCLE, WEIGHTS, field(arena.inverse))
    if round_number <= 1:  # All steered rounds share one metric.
        invert_diagonal(grid, metric)
    if not is_start:
        trust = FIRST_TRUST if round_number == 1 else 1.0
        steer(grid, field(arena.u), channels, schedule.viscosity, trust, viscosity.quads, work)
        link_pixels(grid, viscosity)
    lap(clock, STEERING)

    colour = is_colour(limits, channels)
    for c in range(channels):
        is_chroma = colour & (0 < c < 3)
        first, end = (0, 3) if colour & (c < 3) else (c, c + 1)  # the image's channels that this one mixes
        extent = half_range(limits, first, end) / half
        # F makes no measurable difference to chroma, or to the rounds that only steer the last.
        with_transport = is_last and not is_chroma
        problem = Minimisation(with_transport, viscosity, metric, True, SECTIONS)
        rule = layer(span(schedule.rules), 2 * round_number + is_chroma, RULE_SIZE)
        _minimise(grid, problem, layer(field(arena.u), c, grid.rows), work, rule, extent, trace, clock)
