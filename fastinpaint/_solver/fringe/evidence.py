"""What the pixels of a ring say, and the test of whether they are damaged.

A *ray* starts on the ring and leads away from the hole, along a row or a column. It reads three pixels,
evenly spaced, and so has an inner and an outer step in colour. With |·| as the sum over the channels:

    excess    = (|inner| − |outer|) / (|inner| + |outer|)
    direction = inner / (|inner| + |outer|)

In a clean picture the two steps are alike, and the directions of a hole's rays cancel, so both average to
zero. A fringe fades outwards, which makes the inner step the larger, and it pulls every ray towards the
damage's colour. The excess finds strong damage of any mixture of colours, and the direction finds faint or
blurred damage of one. Both are ratios, so neither depends on the range of the samples, and no ray counts for
more than one.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel, routine
from ..simd.image_view import ImageView
from ..simd.spans import Span, layer, span
from .cells import CELL, LARGE_RADIUS, SMALL_RADIUS, lowest_bit, read_sample, sum_around
from .rings import (
    BORDER,
    CELL_COLUMNS,
    SIDE,
    WIDEST,
    CellMasks,
    add_ring,
    add_rings,
    load_holes,
    load_unusable,
)

# A cell's evidence is its number of rays, the sum of their excess, and the sum of their directions.
RAYS, EXCESS, DIRECTION = range(3)
NO_HOLES = -1  # The width of a cell that has no hole near enough to have a fringe in it.

# The means that show damage. The large square has more rays, from more holes, so it can trust smaller ones.
SMALL_EXCESS, SMALL_DIRECTION = 0.25, 0.48
LARGE_EXCESS, LARGE_DIRECTION = 0.10, 0.21
# The mean of n rays must pass those limits by this much over √n, which chance hardly ever gives.
EXCESS_CHANCE, DIRECTION_CHANCE = 2.0, 1.3
# Directions also agree around a hilltop, or along one side of a slope. But there the steps do not shrink
# outwards, so the directions count only where the mean excess is above this.
LEAST_EXCESS = 0.02
# A surface curves away towards its outline, which looks like a faint fringe. So where holes lie on jumps,
# only a mean excess above this counts.
EXCESS_AT_JUMPS = 0.4


@inline
def _add_ray(view: ImageView, address: int, stride: int, inner_steps: Span, sums: Span) -> None:
    """Add the ray that starts at `address` to a cell's evidence, unless a sample of it is not finite."""
    inner = outer = 0.0
    for c in range(view.channels):
        sample = address + c * view.channel_stride
        first = read_sample(view.kind, sample)
        second = read_sample(view.kind, sample + stride)
        third = read_sample(view.kind, sample + 2 * stride)
        inner_steps[c] = first - second
        inner += abs(first - second)
        outer += abs(second - third)
    both = inner + outer
    if not both < math.inf:
        return
    sums[RAYS] += 1
    if both > 1e-300:  # Anything smaller has no finite inverse, and is flat.
        scale = 1 / both
        sums[EXCESS] += (inner - outer) * scale
        for c in range(view.channels):
            sums[DIRECTION + c] += inner_steps[c] * scale


@inline
def _is_set(bitmap: Span, row: int, column: int) -> int:
    return (bitmap[row] >> column) & 1


@inline
def _add_rays(
    view: ImageView, corner: int, inside: Span, starts: Span, barred: Span, inner_steps: Span, sums: Span
) -> None:
    """Add up the rays of one cell, whose bitmaps start at the address `corner` of the picture.

    A ray leads from a pixel of `starts` straight away from a neighbour that is `inside` the ring. Its other
    two pixels must not be `barred`. They are 2 apart, or 3 where the ray crosses the rings at a slant.
    """
    for row in range(BORDER, BORDER + CELL):
        if not starts[row]:
            continue
        # The four ways lie side by side in two words, so that one loop serves a pair of them.
        for vertical in range(2):
            before = inside[row - 1] if vertical else inside[row] << 1
            after = inside[row + 1] if vertical else inside[row] >> 1
            forwards = (starts[row] & before) >> BORDER
            backwards = (starts[row] & after) >> BORDER
            rays = forwards | (backwards << CELL)
            while rays:
                bit = lowest_bit(rays)
                rays &= rays - 1
                column = BORDER + (bit & (CELL - 1))
                sign = 1 - 2 * (bit // CELL)
                dy = sign * vertical
                dx = sign - dy
                spacing = 2 + _is_set(barred, row + 2 * dy, column + 2 * dx)
                dy *= spacing
                dx *= spacing
                if _is_set(barred, row + dy, column + dx) | _is_set(barred, row + 2 * dy, column + 2 * dx):
                    continue
                address = corner + row * view.row_stride + column * view.column_stride
                _add_ray(view, address, dy * view.row_stride + dx * view.column_stride, inner_steps, sums)


@kernel
def measure_ring(
    view: ImageView,
    masks: CellMasks,
    ring: int,
    first_row: int,
    end_row: int,
    widths: NDArray[np.int8],
    wanted: NDArray[np.int8],
    evidence: NDArray[np.float64],
    bitmaps: NDArray[np.int64],
    inner_steps: NDArray[np.float64],
) -> None:
    """Gather a ring's evidence in some rows of cells, for those in which `wanted` has reached `ring - 1`.

    `evidence` is (rows, columns, DIRECTION + channels). A cell with no hole near gets the width NO_HOLES.
    """
    inside = layer(span(bitmaps), 0, SIDE)
    starts = layer(span(bitmaps), 1, SIDE)
    barred = layer(span(bitmaps), 2, SIDE)
    unusable = layer(span(bitmaps), 3, SIDE)
    columns, size = evidence.shape[1], evidence.shape[2]
    for cell in range(first_row * columns, end_row * columns):
        if span(widths)[cell] == NO_HOLES or span(wanted)[cell] != ring - 1:
            continue
        top = masks.top + cell // columns * CELL
        left = masks.left + cell % columns * CELL
        sums = layer(span(evidence), cell, size)
        for item in range(size):
            sums[item] = 0
        if not load_holes(masks, top, left, WIDEST, inside):
            span(widths)[cell] = NO_HOLES
            continue
        load_holes(masks, top, left, BORDER - 1, inside)
        load_unusable(masks, top, left, unusable)
        add_rings(inside, ring - 1, starts)
        add_ring(inside, ring, starts)
        add_ring(starts, ring + 1, barred)
        for row in range(SIDE):
            starts[row] &= ~inside[row] & ~unusable[row] & CELL_COLUMNS
            barred[row] |= unusable[row]
        corner = view.address + (top - BORDER) * view.row_stride + (left - BORDER) * view.column_stride
        _add_rays(view, corner, inside, starts, barred, span(inner_steps), sums)


@routine
def _is_damaged(
    evidence: NDArray[np.float64], row: int, column: int, radius: int, excess_limit: float, limit: float
) -> bool:
    """Whether the rays within `radius` of a cell pass the limit for their excess or for their direction."""
    excess = sum_around(evidence, row, column, radius, EXCESS)
    if excess <= 0:
        return False
    rays = sum_around(evidence, row, column, radius, RAYS)
    if excess > excess_limit * rays + EXCESS_CHANCE * math.sqrt(rays):
        return True
    if excess <= LEAST_EXCESS * rays:
        return False
    direction = 0.0
    for item in range(DIRECTION, evidence.shape[2]):
        direction += abs(sum_around(evidence, row, column, radius, item))
    return direction > limit * rays + DIRECTION_CHANCE * math.sqrt(rays)


@kernel
def judge_ring(
    evidence: NDArray[np.float64],
    ring: int,
    jumps: NDArray[np.bool_],
    widths: NDArray[np.int8],
    wanted: NDArray[np.int8],
) -> int:
    """Widen each cell that took in all earlier rings, if this one is damaged too. Return how many widened.

    `jumps` marks the cells whose holes hide jumps, and is empty if none do. The cells whose evidence will be
    needed for the next ring are set to `ring` in `wanted`.
    """
    rows, columns = widths.shape
    count = 0
    for row in range(rows):
        for column in range(columns):
            if widths[row, column] != ring - 1:
                continue
            if jumps.size and jumps[row, column]:
                damaged = _is_damaged(evidence, row, column, LARGE_RADIUS, EXCESS_AT_JUMPS, math.inf)
            elif _is_damaged(evidence, row, column, LARGE_RADIUS, LARGE_EXCESS, LARGE_DIRECTION):
                damaged = True
            else:
                damaged = _is_damaged(evidence, row, column, SMALL_RADIUS, SMALL_EXCESS, SMALL_DIRECTION)
            if damaged:
                widths[row, column] = ring
                count += 1
                for y in range(max(row - LARGE_RADIUS, 0), min(row + LARGE_RADIUS + 1, rows)):
                    for x in range(max(column - LARGE_RADIUS, 0), min(column + LARGE_RADIUS + 1, columns)):
                        wanted[y, x] = ring
    return count
