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
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel, routine
from ..simd.image_view import ImageView, prefetch_tile
from ..simd.spans import Span, layer, span
from .cells import CELL, LARGE_RADIUS, SMALL_RADIUS, lowest_bit, read_sample, rounding, sum_around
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

# A cell's evidence is its number of rays, and their sums of the excess, of |inner| and of |outer|. A pair of
# sums for each channel follows: of the direction, and of the inner step itself.
RAYS, EXCESS, INNER, OUTER, FIRST_PAIR = range(5)
DIRECTION, STEP, PAIR = range(3)
NO_HOLES = -1  # The width of a cell that has no hole near enough to have a fringe in it.

# The means that show damage. The large square has more rays, from more holes, so it can trust smaller ones.
SMALL_EXCESS, SMALL_DIRECTION = 0.25, 0.4
LARGE_EXCESS, LARGE_DIRECTION = 0.04, 0.15
LATER_DIRECTION = 0.05  # This replaces LARGE_DIRECTION once the first ring has shown that there is a fringe.
# The mean of n rays must pass those limits by this much over √n, which chance hardly ever gives.
EXCESS_CHANCE, DIRECTION_CHANCE = 2.4, 1.7
# Directions also agree around a hilltop, or along one side of a slope. But there the steps do not shrink
# outwards, so the directions count only where the mean excess is above this.
LEAST_EXCESS = 0.02
# A surface curves away towards its outline, which looks like a faint fringe. So where holes lie on jumps,
# only a mean excess above this counts.
EXCESS_AT_JUMPS = 0.4
# Each ring that is taken in costs the detail that it holds. After the first, a ring is worth that only if its
# damage is more than this share of the picture's own mean step there.
LEAST_DAMAGE = 0.52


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
    sums[INNER] += inner
    sums[OUTER] += outer
    if both > 1e-300:  # Anything smaller has no finite inverse, and is flat.
        scale = 1 / both
        sums[EXCESS] += (inner - outer) * scale * (abs(inner - outer) > rounding(view))
        for c in range(view.channels):
            sums[FIRST_PAIR + PAIR * c + DIRECTION] += inner_steps[c] * scale
            sums[FIRST_PAIR + PAIR * c + STEP] += inner_steps[c]


@inline
def _prefetch_around(view: ImageView, top: int, left: int, starts: Span) -> None:
    """Ask for the pixels near a cell's ring all at once. Rays would wait for memory one after another."""
    for row in range(BORDER, BORDER + CELL, 4):
        bits = starts[row] | starts[row + 1] | starts[row + 2] | starts[row + 3]
        while bits:
            column = lowest_bit(bits)
            bits &= -1 << (column + 8)
            for dy in range(-4, 8, 4):
                prefetch_tile(view, top - BORDER + row + dy, left - BORDER + column)


@inline
def _is_set(bitmap: Span, row: int, column: int) -> int:
    return (bitmap[row] >> column) & 1


@inline
def _is_clear(bitmap: Span, row: int, column: int, dy: int, dx: int) -> int:
    """1 if the pixels one and two steps of (dy, dx) from (row, column) are both unset, or else 0."""
    return 1 - (_is_set(bitmap, row + dy, column + dx) | _is_set(bitmap, row + 2 * dy, column + 2 * dx))


class _Ring(NamedTuple):
    """The bitmaps of one ring. The last two also have the pixels that may not be read."""

    inside: Span  # the holes, with the earlier rings
    starts: Span  # the usable pixels of the ring, within the cell
    through_this: Span  # the holes, with the rings up to this one
    through_next: Span  # the same, with one ring more


@inline
def _spacing(ring: _Ring, row: int, column: int, dy: int, dx: int) -> int:
    """How far apart the pixels of the ray from (row, column) along (dy, dx) are, or 0 if it has no room.

    Its second and third pixel should lie beyond the next ring. That takes a spacing of 2, or 3 where the ray
    crosses the rings at a slant. Between holes as close as small letters, beyond this ring has to do.
    """
    spacing = 2 + _is_set(ring.through_next, row + 2 * dy, column + 2 * dx)
    if _is_clear(ring.through_next, row, column, spacing * dy, spacing * dx):
        return spacing
    return _is_clear(ring.through_this, row, column, dy, dx)


@inline
def _add_rays(view: ImageView, corner: int, ring: _Ring, inner_steps: Span, sums: Span) -> None:
    """Add up the rays of one cell, whose bitmaps start at the address `corner` of the picture.

    A ray leads from a pixel of the ring straight away from a neighbour that is inside the ring.
    """
    inside, starts = ring.inside, ring.starts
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
                spacing = _spacing(ring, row, column, dy, dx)
                if spacing:
                    address = corner + row * view.row_stride + column * view.column_stride
                    stride = spacing * (dy * view.row_stride + dx * view.column_stride)
                    _add_ray(view, address, stride, inner_steps, sums)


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

    `evidence` is (rows, columns, items). A cell with no hole near gets the width NO_HOLES.
    """
    inside = layer(span(bitmaps), 0, SIDE)
    starts = layer(span(bitmaps), 1, SIDE)
    through_this = layer(span(bitmaps), 2, SIDE)
    through_next = layer(span(bitmaps), 3, SIDE)
    unusable = layer(span(bitmaps), 4, SIDE)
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
        add_ring(inside, ring, through_this)
        add_ring(through_this, ring + 1, through_next)
        for row in range(SIDE):
            starts[row] = through_this[row] & ~inside[row] & ~unusable[row] & CELL_COLUMNS
            through_this[row] |= unusable[row]
            through_next[row] |= unusable[row]
        _prefetch_around(view, top, left, starts)
        corner = view.address + (top - BORDER) * view.row_stride + (left - BORDER) * view.column_stride
        _add_rays(view, corner, _Ring(inside, starts, through_this, through_next), span(inner_steps), sums)


@routine
def _vector_around(evidence: NDArray[np.float64], row: int, column: int, radius: int, item: int) -> float:
    """The size, as the sum over the channels, of the summed DIRECTION or STEP within `radius` of a cell."""
    size = 0.0
    for index in range(FIRST_PAIR + item, evidence.shape[2], PAIR):
        size += abs(sum_around(evidence, row, column, radius, index))
    return size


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
    direction = _vector_around(evidence, row, column, radius, DIRECTION)
    return direction > limit * rays + DIRECTION_CHANCE * math.sqrt(rays)


@routine
def _is_worth_taking(evidence: NDArray[np.float64], row: int, column: int) -> bool:
    """Whether a ring's damage, over the large square, is strong beside the detail in the small one."""
    inner = sum_around(evidence, row, column, LARGE_RADIUS, INNER)
    outer = sum_around(evidence, row, column, LARGE_RADIUS, OUTER)
    one_colour = _vector_around(evidence, row, column, LARGE_RADIUS, STEP)
    damage = max(one_colour, inner - outer) / sum_around(evidence, row, column, LARGE_RADIUS, RAYS)
    rays_near = max(sum_around(evidence, row, column, SMALL_RADIUS, RAYS), 1.0)
    detail = sum_around(evidence, row, column, SMALL_RADIUS, OUTER) / rays_near
    return damage > LEAST_DAMAGE * detail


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
    large_direction = LARGE_DIRECTION if ring == 1 else LATER_DIRECTION
    count = 0
    for row in range(rows):
        for column in range(columns):
            if widths[row, column] != ring - 1:
                continue
            if jumps.size and jumps[row, column]:
                damaged = _is_damaged(evidence, row, column, LARGE_RADIUS, EXCESS_AT_JUMPS, math.inf)
            elif _is_damaged(evidence, row, column, LARGE_RADIUS, LARGE_EXCESS, large_direction):
                damaged = True
            else:
                damaged = _is_damaged(evidence, row, column, SMALL_RADIUS, SMALL_EXCESS, SMALL_DIRECTION)
            if damaged and (ring == 1 or _is_worth_taking(evidence, row, column)):
                widths[row, column] = ring
                count += 1
                for y in range(max(row - LARGE_RADIUS, 0), min(row + LARGE_RADIUS + 1, rows)):
                    for x in range(max(column - LARGE_RADIUS, 0), min(column + LARGE_RADIUS + 1, columns)):
                        wanted[y, x] = ring
    return count
