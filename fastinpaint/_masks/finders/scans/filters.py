"""The filters that split a picture into a background and what dips below it.

Each kernel takes whole planes of int16, and writes the rows from `top` to `bottom` of the last. Beyond
its edges a plane is taken to be mirrored.
"""

from typing import Any

import numpy as np

from ...._base.jit import inline, kernel

# The median is of seven samples, this many pixels apart, so that it removes marks up to 6 pixels thick.
MEDIAN_STEP = 2
MEDIAN_RADIUS = 3 * MEDIAN_STEP
SHRINK = 3  # each scale has pixels this many times as wide as the last
CELL = 8  # pixels along the side of a square in which the grain is summed


@inline
def mirrored(index: int, size: int) -> Any:
    """Return the index within an axis that stands for one beyond it."""
    index = abs(index)
    return np.uint64(max(min(index, 2 * (size - 1) - index), 0))  # unsigned, so indexing needs no check


@kernel
def soften(plane: np.ndarray, soft: np.ndarray, top: int, bottom: int) -> None:
    """Blur by (3, 10, 3) / 16 each way, which halves the grain and keeps most of a speck of one pixel."""
    height, width = plane.shape
    for y in range(top, bottom):
        above, row, below = plane[mirrored(y - 1, height)], plane[y], plane[mirrored(y + 1, height)]
        out = soft[y]
        for x in range(width - 2):
            out[x + 1] = _softened(above, row, below, x, x + 1, x + 2)
        for x in (0, width - 1):
            out[x] = _softened(above, row, below, mirrored(x - 1, width), x, mirrored(x + 1, width))


@inline
def _softened(above: np.ndarray, row: np.ndarray, below: np.ndarray, west: int, x: int, east: int) -> int:
    corners = above[west] + above[east] + below[west] + below[east]
    sides = above[x] + below[x] + row[west] + row[east]
    return (9 * corners + 30 * sides + 100 * row[x] + 128) >> 8


@inline
def _in_order(a: int, b: int) -> tuple[int, int]:
    return min(a, b), max(a, b)


@inline
def _median(a: int, b: int, c: int, d: int, e: int, f: int, g: int) -> int:
    """Return the median of seven. It has no branch, so a loop around it is vectorised."""
    a, b = _in_order(a, b)
    b, c = _in_order(b, c)
    a, b = _in_order(a, b)
    d, e = _in_order(d, e)
    e, f = _in_order(e, f)
    d, e = _in_order(d, e)
    # With both threes in order, these are the middle two of the six.
    lower = max(min(a, f), min(b, e), min(c, d))
    upper = min(max(a, f), max(b, e), max(c, d))
    return max(lower, min(g, upper))


@inline
def _median_near_end(row: np.ndarray, x: int) -> int:
    step, size = MEDIAN_STEP, len(row)
    return _median(
        row[mirrored(x - 3 * step, size)],
        row[mirrored(x - 2 * step, size)],
        row[mirrored(x - step, size)],
        row[x],
        row[mirrored(x + step, size)],
        row[mirrored(x + 2 * step, size)],
        row[mirrored(x + 3 * step, size)],
    )


@kernel
def median_across(plane: np.ndarray, medians: np.ndarray, top: int, bottom: int) -> None:
    """Take the median along each row."""
    step, width = MEDIAN_STEP, plane.shape[1]
    for y in range(top, bottom):
        row, out = plane[y], medians[y]
        for x in range(width - 2 * MEDIAN_RADIUS):
            out[x + MEDIAN_RADIUS] = _median(
                row[x],
                row[x + step],
                row[x + 2 * step],
                row[x + 3 * step],
                row[x + 4 * step],
                row[x + 5 * step],
                row[x + 6 * step],
            )
        for x in range(min(MEDIAN_RADIUS, width)):
            out[x] = _median_near_end(row, x)
            out[width - 1 - x] = _median_near_end(row, width - 1 - x)


@kernel
def median_down(plane: np.ndarray, medians: np.ndarray, top: int, bottom: int) -> None:
    """Take the median along each column."""
    step, height = MEDIAN_STEP, len(plane)
    for y in range(top, bottom):
        a = plane[mirrored(y - 3 * step, height)]
        b = plane[mirrored(y - 2 * step, height)]
        c = plane[mirrored(y - step, height)]
        d = plane[y]
        e = plane[mirrored(y + step, height)]
        f = plane[mirrored(y + 2 * step, height)]
        g = plane[mirrored(y + 3 * step, height)]
        out = medians[y]
        for x in range(len(out)):
            out[x] = _median(a[x], b[x], c[x], d[x], e[x], f[x], g[x])


@kernel
def shrink(plane: np.ndarray, small: np.ndarray, top: int, bottom: int) -> None:
    """Average squares of 3 x 3 pixels. Rows and columns that are left over are dropped."""
    for y in range(top, bottom):
        a, b, c = plane[SHRINK * y], plane[SHRINK * y + 1], plane[SHRINK * y + 2]
        out = small[y]
        for x in range(len(out)):
            total = 0
            for column in range(SHRINK):
                at = SHRINK * x + column
                total += a[at] + b[at] + c[at]
            out[x] = np.float32(total) / np.float32(SHRINK**2)


@inline
def _sharpness(above: np.ndarray, row: np.ndarray, below: np.ndarray, x: int) -> np.float32:
    """Return how much darker the pixel at x + 1 is than the mean of its eight neighbours."""
    around = above[x] + above[x + 1] + above[x + 2] + row[x] + row[x + 2]
    around += below[x] + below[x + 1] + below[x + 2]
    return np.float32(np.int32(around - 8 * row[x + 1])) * np.float32(1 / 8)


@inline
def sharpness_at(plane: np.ndarray, y: int, x: int) -> Any:
    """Return the same for any pixel of a plane. It is 0 in the first and last columns."""
    height, width = plane.shape
    if not 0 < x < width - 1:
        return np.float32(0)
    return _sharpness(plane[mirrored(y - 1, height)], plane[y], plane[mirrored(y + 1, height)], x - 1)


@kernel
def sum_light_side(
    soft: np.ndarray, background: np.ndarray, sums: np.ndarray, cells: np.ndarray, top: int, bottom: int
) -> None:
    """For rows of cells, take the mean squares of what is lighter than its surroundings.

    Dust only darkens, so this side shows the picture's own grain and detail. `cells[0]` gets it against the
    background, and `cells[1]` against the next pixels. `sums` is scratch space for two rows of pixels.
    """
    height, width = soft.shape
    wide, fine, zero = sums[0], sums[1], np.float32(0)
    for cell_row in range(top, bottom):
        for x in range(width):
            wide[x] = fine[x] = 0
        rows = range(CELL * cell_row, min(CELL * (cell_row + 1), height))
        for y in rows:
            above, row, below = soft[mirrored(y - 1, height)], soft[y], soft[mirrored(y + 1, height)]
            level = background[y]
            for x in range(width):
                rise = max(np.float32(row[x]) - np.float32(level[x]), zero)
                wide[x] += rise * rise
            for x in range(width - 2):
                rise = min(_sharpness(above, row, below, x), zero)
                fine[x + 1] += rise * rise
        for side in range(2):
            for cell in range(cells.shape[2]):
                columns = sums[side, CELL * cell : CELL * (cell + 1)]
                total = zero
                for x in range(len(columns)):
                    total += columns[x]
                cells[side, cell_row, cell] = total / (len(rows) * len(columns))
