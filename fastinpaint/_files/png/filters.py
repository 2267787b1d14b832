"""Kernels that apply and undo the filters of PNG's rows (clause 9 of the specification).

A filter predicts each byte from those of the pixels to its left, above it, and above and to its left, and
stores what the prediction misses. A filtered row is a byte that names its filter, and then these residuals.
`step` is the number of bytes in a pixel, or 1 if a pixel has less.
"""

import numpy as np

from ..._base.jit import inline, kernel
from ..._solver.simd.lanes import int64
from ..._solver.simd.squares import (
    LANES,
    SIDE,
    Square,
    as_int16,
    lane_sum,
    load_rows,
    load_square,
    nonzero_lanes,
    rearrangement,
    store_rows,
    store_square,
    where_less,
)
from ..._solver.simd.words import copy_bytes

NONE, SUB, UP, AVERAGE, PAETH = range(5)
BEST = 5  # asks `filter_rows` to choose
MARGIN = 2 * LANES  # bytes on each side of a row of `work`, which vectors may reach into
_ABOVE, _RESTORED = SIDE, SIDE + 1  # In `unfilter_rows`, these rows of `work` follow eight filtered ones.

# f(a, b) gives the first row of a, and below it the first seven rows of b.
_stacked = rearrangement([*range(SIDE), *range(LANES, 2 * LANES - SIDE)])


def work_rows(count: int, row_bytes: int) -> np.ndarray:
    """Return rows of zeros with margins, for a kernel to work in."""
    return np.zeros((count, row_bytes + 2 * MARGIN), np.uint8)


def work_for_unfiltering(row_bytes: int) -> np.ndarray:
    return work_rows(_RESTORED + SIDE, row_bytes)


@inline
def _predicted(filters: Square, left: Square, above: Square, corner: Square) -> Square:
    """Return the prediction in each lane, by the filter that this lane names."""
    low = where_less(left, above, left, above)
    high = where_less(left, above, above, left)
    # Paeth takes whichever of the three is nearest to left + above - corner. Two comparisons tell which.
    pivot = corner * 3 - left - above
    paeth = where_less(low, pivot, where_less(pivot, high, corner, low), high)
    none_or_sub = where_less(filters, SUB, 0, left)
    up_or_average = where_less(filters, AVERAGE, above, (left + above) >> 1)
    return where_less(filters, PAETH, where_less(filters, UP, none_or_sub, up_or_average), paeth)


@inline
def _stays_zero(work: np.ndarray, x: int, step: int, recent: Square) -> bool:
    """Whether every filter would give only zeros for 64 bytes from `x` on, as in most of a mask.

    That is so if the residuals and the row above are zeros there, and the `recent` pixels are too.
    """
    pitch = work.shape[1]
    pixel_lanes = (1 << step) - 1
    for doubled in (8, 16, 32):
        pixel_lanes |= pixel_lanes << doubled
    if nonzero_lanes(recent) & pixel_lanes:
        return False
    nonzero = nonzero_lanes(load_square(work, _ABOVE * pitch + x))
    for row in range(SIDE):
        nonzero |= nonzero_lanes(load_square(work, x + row * (pitch - step)))
    return nonzero == 0


@kernel
def unfilter_rows(data: np.ndarray, height: int, step: int, work: np.ndarray) -> None:
    """Replace the filtered rows in the flat `data` with plain ones, which lie back to back from its start.

    `work` comes from `work_for_unfiltering`. It keeps the last row, so a second call can go on below it.

    A pixel needs the one before it, so one row would keep a core waiting. Eight rows are undone together,
    each a pixel behind the row above. A row of a square holds one pixel, and its spare lanes are ignored.
    """
    pitch = work.shape[1]
    row_bytes = pitch - 2 * MARGIN
    end = MARGIN + row_bytes + (SIDE - 1) * step  # where the first row is once the eighth is done
    stretch = LANES // step * step
    for top in range(0, height, SIDE):
        count = min(SIDE, height - top)
        for row in range(count):
            start = (top + row) * (row_bytes + 1)
            copy_bytes(work, data, row * pitch + MARGIN, start + 1, row_bytes)
            for lane in range(SIDE):
                work[row, lane] = data[start]
        filters = as_int16(load_rows(work, 0, pitch))
        left = corner = zeros = filters * 0
        for start in range(MARGIN, end, stretch):
            if _stays_zero(work, start, step, left + corner):
                for row in range(SIDE):
                    store_square(work, _RESTORED * pitch + start + row * (pitch - step), zeros)
                continue
            for x in range(start, min(start + stretch, end), step):
                above = _stacked(as_int16(load_rows(work, _ABOVE * pitch + x, 0)), left)
                residuals = as_int16(load_rows(work, x, pitch - step))
                left = (residuals + _predicted(filters, left, above, corner)) & 255
                corner = above
                store_rows(work, _RESTORED * pitch + x, pitch - step, (left,))
        for row in range(count):
            copy_bytes(data, work, (top + row) * row_bytes, (_RESTORED + row) * pitch + MARGIN, row_bytes)
        copy_bytes(work, data, _ABOVE * pitch + MARGIN, (top + count - 1) * row_bytes, row_bytes)


@inline
def _filter_row(work: np.ndarray, own: int, step: int, chosen: int, out: np.ndarray, start: int) -> int:
    """Filter row `own` of the two in `work` into `out`, and return the sum of its residuals' magnitudes."""
    pitch = work.shape[1]
    here = own * pitch + MARGIN
    over = (1 - own) * pitch + MARGIN
    out[start] = chosen
    cost = 0
    for x in range(0, pitch - 2 * MARGIN, LANES):
        plain = as_int16(load_square(work, here + x))
        left = as_int16(load_square(work, here + x - step))
        above = as_int16(load_square(work, over + x))
        corner = as_int16(load_square(work, over + x - step))
        residuals = (plain - _predicted(plain * 0 + chosen, left, above, corner)) & 255
        store_square(out, start + 1 + x, residuals)
        cost += lane_sum(where_less(residuals, 128, residuals, residuals * -1 + 256))
    return cost


@kernel
def filter_rows(plain: np.ndarray, filters: np.ndarray, step: int, work: np.ndarray, out: np.ndarray) -> None:
    """Filter the last len(filters) rows of `plain`. It has one more above them, except at a picture's top.

    `work` is two `work_rows`. The flat `out` needs `MARGIN` spare bytes. For `BEST`, a row takes the filter
    with the smallest residuals, as the specification advises.
    """
    height, row_bytes = plain.shape
    extra = height - len(filters)
    for row in range(height):
        own = row & 1
        copy_bytes(work, plain, own * work.shape[1] + MARGIN, row * row_bytes, row_bytes)
        if row < extra:
            continue
        start = (row - extra) * (row_bytes + 1)
        chosen = int64(filters[row - extra])
        if chosen == BEST:
            least = 256 * work.shape[1]
            for trial in range(BEST):
                cost = _filter_row(work, own, step, trial, out, start)
                if cost < least:
                    chosen, least = trial, cost
        _filter_row(work, own, step, chosen, out, start)
