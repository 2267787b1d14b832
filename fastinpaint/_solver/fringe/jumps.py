"""Holes that hide jumps, as the shadows of a depth map and the gutters of a texture atlas do.

A smooth fill turns such a jump into a ramp, which is a surface that does not exist. A *crossing* is a run of
hole pixels along a row or a column, with a known pixel at each end. The change across it is compared with the
change over the same distance beyond its ends:

    excess = (across − beyond) / (across + beyond)

Damage falls on a photograph by chance, so there the two are alike, and the mean excess is zero or a little
less. Where it is well above zero, the holes lie on the jumps. There each filled pixel is held to what the
slopes beside its nearest known pixel can reach, which keeps a slanted surface and leaves a step half way.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel, routine
from ..._base.threads import for_each
from ..nearest import END, FIRST, FROM_COLUMN, FROM_ROW, ROW, Copies, find_copies
from ..simd.image_view import ImageView, view_of
from ..simd.spans import Span, span
from ..tiles.tile_map import mask_bytes
from ..unchecked import unchecked
from .cells import (
    CELL,
    LARGE_RADIUS,
    SMALL_RADIUS,
    WORD,
    cells_along,
    lowest_bit,
    mask_bits,
    read_sample,
    rounding,
    sum_around,
)

Mask = NDArray[np.bool_]

# A cell's evidence is the weight of the crossings that end in it, and the weighted sum of their excess.
WEIGHT, EXCESS, ITEMS = range(3)

SPACING = 4  # Only every fourth row and column is tested, since neighbouring crossings say much the same.
SAMPLED_COLUMNS = sum(1 << x for x in range(0, WORD, SPACING))

# The mean excess that shows jumps, in the small and the large square. Real depth maps give 0.2 to 0.5.
SMALL_EXCESS, LARGE_EXCESS = 0.25, 0.05
# A sum of weight n must pass n times those by CHANCE × √n, and by as much as one speck on an edge can add.
CHANCE, ONE_SPECK = 0.5, 1.3
# In a large photograph a few cells still pass by chance, so this share of the cells with crossings must pass.
LEAST_SHARE = 0.02

# A large picture is measured in bands. Each has its own evidence, since a crossing may end in any later one.
BAND_PIXELS, MOST_BANDS = 1 << 20, 8

# Before that, one row of cells in this many is measured. If those have this weight, they may settle it.
SAMPLE_STEP, SAMPLE_WEIGHT = 8, 100

SLOPE_PIXELS = 3  # A slope is measured over this distance, so that noise is not taken for one.


@routine
def _change(view: ImageView, address: int, offset: int) -> float:
    """The change from the pixel at `address` to the one `offset` bytes on, summed over the channels."""
    total = 0.0
    for c in range(view.channels):
        sample = address + c * view.channel_stride
        total += abs(read_sample(view.kind, sample) - read_sample(view.kind, sample + offset))
    return total


@inline
def _known_within(pixels: Span, index: int, step: int, distance: int, room: int) -> int:
    """A number of steps from `index` that ends on a known pixel: `distance`, or half of it, and so on, or 0.

    The picture ends after `room` steps.
    """
    while distance and (distance > room or pixels[index + distance * step]):
        distance >>= 1
    return distance


@routine
def _add_crossing(
    view: ImageView, pixels: Span, y: int, x: int, down: int, evidence: NDArray[np.float64]
) -> None:
    """Weigh the crossing below the known pixel (y, x) if `down` is 1, or else the one to its right."""
    if down:
        step, stride, before, after = view.width, view.row_stride, y, view.height - 1 - y
    else:
        step, stride, before, after = 1, view.column_stride, x, view.width - 1 - x
    index = y * view.width + x
    distance = 2
    while distance <= after and pixels[index + distance * step]:
        distance += 1
    if distance > after:
        return
    address = view.address + y * view.row_stride + x * view.column_stride
    back = _known_within(pixels, index, -step, distance, before)
    on = _known_within(pixels, index + distance * step, step, distance, after - distance)
    if not back + on:
        return
    across = _change(view, address, distance * stride)
    beyond = _change(view, address, -back * stride) + _change(view, address + distance * stride, on * stride)
    stretch = distance / (back + on)
    beyond *= stretch
    if not across + beyond < math.inf:
        return
    # Crossings closer together than they are long are not independent. Each end takes half of the weight.
    weight = 0.5 * SPACING / max(distance, SPACING)
    excess = 0.0
    if abs(across - beyond) > 2 * stretch * rounding(view):
        excess = (across - beyond) / (across + beyond)
    for end in (0, distance):
        row, column = (y + end * down) // CELL, (x + end * (1 - down)) // CELL
        cell = (row * evidence.shape[1] + column) * ITEMS
        span(evidence)[cell + WEIGHT] += weight
        span(evidence)[cell + EXCESS] += weight * excess


@routine
def _shows_jumps(evidence: NDArray[np.float64], row: int, column: int, radius: int, limit: float) -> bool:
    """Whether the crossings within `radius` of a cell pass this limit for their mean excess."""
    excess = sum_around(evidence, row, column, radius, EXCESS)
    if excess <= ONE_SPECK:
        return False
    weight = sum_around(evidence, row, column, radius, WEIGHT)
    return excess > limit * weight + CHANCE * math.sqrt(weight) + ONE_SPECK


@kernel
def measure_crossings(
    view: ImageView, hole: NDArray[np.uint8], top: int, bottom: int, evidence: NDArray[np.float64]
) -> None:
    """Add the crossings that start in rows `top` to `bottom` to the (rows, columns, ITEMS) evidence."""
    pixels = span(hole)
    for y in range(top, bottom):
        for left in range(0, view.width, WORD):
            first = y * view.width + left
            here = mask_bits(pixels, first)
            if not here:
                continue
            for down in range(2):
                if down:
                    starts = here & ~mask_bits(pixels, first - view.width) & SAMPLED_COLUMNS
                elif y % SPACING:
                    continue
                else:
                    starts = here & ~mask_bits(pixels, first - 1)
                while starts:
                    x = left + lowest_bit(starts)
                    starts &= starts - 1
                    known_y, known_x = y - down, x - (1 - down)
                    if x < view.width and min(known_y, known_x) >= 0:
                        _add_crossing(view, pixels, known_y, known_x, down, evidence)


@kernel
def judge_crossings(evidence: NDArray[np.float64], found: Mask) -> bool:
    """Mark the cells whose holes hide jumps, and return whether enough of them do."""
    with_crossings = with_jumps = 0
    for row in range(found.shape[0]):
        for column in range(found.shape[1]):
            widely = _shows_jumps(evidence, row, column, LARGE_RADIUS, LARGE_EXCESS)
            found[row, column] = widely or _shows_jumps(evidence, row, column, SMALL_RADIUS, SMALL_EXCESS)
            if evidence[row, column, WEIGHT]:
                with_crossings += 1
                with_jumps += found[row, column]
    return with_jumps > LEAST_SHARE * with_crossings


_measure_crossings = unchecked(measure_crossings)


def _measure_large(
    image: NDArray[Any], hole: NDArray[np.uint8], evidence: NDArray[np.float64], found: Mask, workers: int
) -> bool:
    """Gather the evidence of a large picture, or return False if a sample shows that it is not worth it."""
    height = len(hole)
    sample = np.zeros_like(evidence)
    for top in range(0, height, SAMPLE_STEP * CELL):
        _measure_crossings(view_of(image), hole, top, min(top + CELL, height), sample)
    settled = sample[..., WEIGHT].sum() >= SAMPLE_WEIGHT and sample[..., EXCESS].sum() <= 0
    if settled and not judge_crossings(sample, found):
        return False

    bands = min(hole.size // BAND_PIXELS, MOST_BANDS)
    parts = np.zeros((bands, *evidence.shape))

    def measure(band: int) -> None:
        top, bottom = height * band // bands, height * (band + 1) // bands
        _measure_crossings(view_of(image), hole, top, bottom, parts[band])

    for_each(range(bands), measure, workers)
    parts.sum(axis=0, out=evidence)
    return True


def find_jumps(image: NDArray[Any], hole: NDArray[Any], workers: int = 1) -> Mask | None:
    """For each cell of CELL × CELL pixels, whether its holes hide jumps; or None if none do.

    `image` is (height, width, channels), of a dtype that the kernels read. Its holes are not read.
    """
    height, width = hole.shape
    found = np.empty((cells_along(height), cells_along(width)), bool)
    evidence = np.zeros((*found.shape, ITEMS))
    if hole.size < 2 * BAND_PIXELS:
        _measure_crossings(view_of(image), mask_bytes(hole), 0, height, evidence)
    elif not _measure_large(image, mask_bytes(hole), evidence, found, workers):
        return None
    return found if judge_crossings(evidence, found) else None


@inline
def _reachable(image: NDArray[Any], hole: Mask, y: int, x: int, c: int, dy: int, dx: int) -> float:
    """How far channel c of the known pixel (y, x) would change over (dy, dx), at the slope behind it.

    One of dy and dx is 0. The result is 0 where the slope is not known.
    """
    behind_y = y - SLOPE_PIXELS * ((dy > 0) - (dy < 0))
    behind_x = x - SLOPE_PIXELS * ((dx > 0) - (dx < 0))
    if not (0 <= behind_y < hole.shape[0] and 0 <= behind_x < hole.shape[1]) or hole[behind_y, behind_x]:
        return 0.0
    slope = abs(np.float64(image[y, x, c]) - image[behind_y, behind_x, c]) / SLOPE_PIXELS
    return slope * abs(dy + dx)


@kernel
def _hold(filled: NDArray[Any], hole: Mask, jumps: Mask, copies: Copies, whole: bool) -> None:
    """Hold each stretch of `copies` near the value of its known pixel. `whole` is true for integers."""
    for k in range(len(copies)):
        y, near_y, near_x = copies[k, ROW], copies[k, FROM_ROW], copies[k, FROM_COLUMN]
        if not jumps[near_y // CELL, near_x // CELL]:
            continue
        for c in range(filled.shape[2]):
            start = np.float64(filled[near_y, near_x, c])
            vertical = _reachable(filled, hole, near_y, near_x, c, y - near_y, 0)
            for x in range(copies[k, FIRST], copies[k, END]):
                room = vertical + _reachable(filled, hole, near_y, near_x, c, 0, x - near_x)
                if whole:
                    room = np.rint(room)
                change = filled[y, x, c] - start
                if room < abs(change) < math.inf:  # This is false beside a known pixel that is not finite.
                    filled[y, x, c] = start + math.copysign(room, change)


def sharpen_jumps(filled: NDArray[Any], hole: NDArray[Any], jumps: Mask, workers: int) -> None:
    """Turn the ramps of a filled (height, width, channels) image into steps, in the cells of `find_jumps`."""
    holes = mask_bytes(hole) != 0
    whole = filled.dtype.kind != "f"
    bands = find_copies(holes, None, workers)
    for_each(bands, lambda copies: _hold(filled, holes, jumps, copies, whole), workers)
