"""A *bias* for each copy and channel, so that copies meet each other and the picture without a step.

The biases are the least-squares answer to the steps between neighbouring tiles, found by successive
over-relaxation in red-black order. A step counts less the more its two sides disagree. So a sky is evened
out, and the colour of one object does not bleed into the next.
"""

import numpy as np

from ..._base.jit import inline, routine
from ..simd.lanes import ALL_LANES, LANES, SIDE, choose, splat, total
from ..simd.spans import Field, Span, layer
from ..tiles.team import Team, shared
from .canvas import NO_SHIFT, Canvas, is_due, unpack
from .depth import NORTH, neighbour, step_across, step_down
from .patches import count_bits
from .samples import ScaledWindow, read_scaled
from .slots import CELL, SIDE_WEIGHTS, Slots, X, Y, links_of

RELAXATION = np.float32(1.6)  # Each update goes this many times as far as plain Gauss-Seidel would.
LEAST_SWEEPS, SWEEPS_PER_DEPTH, MOST_SWEEPS = 4, 2, 30  # A deeper hole needs more sweeps to be crossed.
SCREENING = 0.02  # The weight that holds each bias to zero, so that a step fades over some seven tiles.
EDGE = 12.0  # A step counts half if its sides differ by this much, in the units of the features.
HALF = SIDE // 2
LEFT_HALF, RIGHT_HALF, UPPER_HALF = 0x3333, 0xCCCC, 0x00FF  # as lanes


@inline
def _outside_between(words: Span, cell: int, other: int, side: int) -> int:
    """Return the lanes that are outside, in the 4×4 pixels that straddle the border of two cells."""
    first = words[min(cell, other)] >> LANES
    second = words[max(cell, other)] >> LANES
    if side >= NORTH:
        return ((first >> (HALF * SIDE)) & UPPER_HALF) | (second << (HALF * SIDE))
    return ((first >> HALF) & LEFT_HALF) | ((second << HALF) & RIGHT_HALF)


@routine
def _measure_steps(window: ScaledWindow, canvas: Canvas, slots: Slots, slot: int, values: Field) -> None:
    """Set a copy's `steps` and `side_weights`. `values` is scratch.

    The 4×4 pixels that straddle a border lie under the copies of both sides, and the step is the mean
    difference of the two there. A neighbour with no shift stands for the picture itself.
    """
    channels = window.image.channels
    link = links_of(slots.links, slot)
    steps = layer(slots.steps, slot, channels)
    weights = layer(slots.side_weights, slot, SIDE_WEIGHTS)
    ours, theirs = layer(values, 0, channels), layer(values, 1, channels)
    cell = link[CELL]
    for c in range(channels):
        steps[c] = 0.0
    all_weights = SCREENING
    for side in range(4):
        other = cell + neighbour(side, canvas.pitch)
        weight = 1.0
        if canvas.shifts[other] != canvas.shifts[cell]:
            y = link[Y] + HALF * step_down(side)
            x = link[X] + HALF * step_across(side)
            dy, dx = unpack(canvas.shifts[cell])
            read_scaled(window, y + dy, x + dx, ours)
            dy, dx = unpack(canvas.shifts[other])
            read_scaled(window, y + dy, x + dx, theirs)
            compared = ALL_LANES
            if canvas.shifts[other] == NO_SHIFT:
                compared &= ~_outside_between(canvas.words, cell, other, side)
            count = count_bits(compared)
            weight = 0.0
            if count > LANES // 2:  # Otherwise the neighbour's half may be wholly outside.
                differences, share = theirs, 1.0 / count
                squares = splat(0.0)
                for c in range(channels):
                    differences[c] = choose(compared, theirs[c] - ours[c], 0.0)
                    squares += differences[c] * differences[c]
                weight = 1 / (1 + total(squares) * share / (channels * EDGE**2))
                if weight > 0:  # It is not if the squares overflow.
                    for c in range(channels):
                        steps[c] += weight * share * total(differences[c])
        weights[side] = weight
        all_weights += weight
    weights[4] = 1 / all_weights


@routine
def solve_biases(
    window: ScaledWindow, canvas: Canvas, slots: Slots, depth: int, values: Field, team: Team
) -> None:
    """Set the `biases` of all slots, for a group of this depth. Those of the boundary are zero."""
    channels, biases = window.image.channels, slots.biases
    for slot in shared(team, 1, slots.end):
        for c in range(channels):
            biases[slot * channels + c] = 0.0
        if slot < slots.copies_end:
            _measure_steps(window, canvas, slots, slot, values)
    sweeps = min(LEAST_SWEEPS + SWEEPS_PER_DEPTH * depth, MOST_SWEEPS)
    for half_sweep in range(2 * sweeps):
        for slot in shared(team, 1, slots.copies_end):
            link = links_of(slots.links, slot)
            if is_due(link[Y], link[X], half_sweep):
                weights = layer(slots.side_weights, slot, SIDE_WEIGHTS)
                for c in range(channels):
                    own = slot * channels + c
                    weighted = slots.steps[own]
                    for side in range(4):
                        weighted += weights[side] * biases[link[side] * channels + c]
                    biases[own] += RELAXATION * (weighted * weights[4] - biases[own])
