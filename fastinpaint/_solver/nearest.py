"""The nearest known pixel to each hole, exactly, and its copy.

This is the distance transform of Meijster, Roerdink and Hesselink (2000): the nearest in each column, then
along each row the lower envelope of their parabolas. A known pixel hides all that lies beyond it in its
row, so the envelope is built for each gap in a row by itself, and known pixels cost next to nothing.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.jit import inline, kernel, routine
from .._base.threads import for_each
from .region import Region
from .run import NotFinite, Run
from .tiles.tile_map import Mask

Bytes = NDArray[np.uint8]
Numbers = NDArray[np.int64]
# One line for each stretch of a row that takes the same pixel: its row, its first column, the column after
# its last, and the row and column of that pixel.
Copies = NDArray[np.int32]
ROW, FIRST, END, FROM_ROW, FROM_COLUMN = range(5)

# The *hull* is a row's lower envelope, from the left. Each line of it is a known pixel: the first column for
# which it is the nearest, its own row and column, and the part of its squared distance that is constant.
BEGINS, AT_ROW, AT_COLUMN, COST = range(4)

KNOWN, HOLE, IGNORED = range(3)  # the states of a pixel
FAR = 1 << 30  # This row lies beyond any image, and its square still fits an integer.
BAND_ROWS = 64  # With so few rows in one task, the search down a column stays in the cache.
LEAST_SHARED = 1 << 17  # Below so many pixels, a second thread costs more than it saves.
STRIDE = 32  # One vector's test passes over this many known pixels.

NO_POINTS: Numbers = np.empty((0, 2), np.int64)


class _Sides(NamedTuple):
    """The known pixels around the row that is being searched. Rows of -FAR and FAR stand for none."""

    above: Numbers  # for each column, the row of the nearest above; it follows the search down the band
    below: Numbers  # the same below
    beneath: Numbers  # for each column, the row of the nearest below the whole band
    left: Numbers  # the (row, column) of those beside the image, by column and then row
    right: Numbers


@kernel
def _ends_of_columns(states: Bytes, top: int, bottom: int, first: Numbers, last: Numbers) -> None:
    """The first and last known row of each column of a band."""
    for x in range(states.shape[1]):
        y = top
        while y < bottom and states[y, x] != KNOWN:
            y += 1
        if y < bottom:
            first[x], y = y, bottom - 1
            while states[y, x] != KNOWN:
                y -= 1
            last[x] = y


@routine
def _push(hull: Numbers, count: int, y: int, start: int, end: int, row: int, column: int) -> int:
    """Offer a known pixel to the hull over the columns from `start` up to `end` of row y.

    The hull has `count` pixels, all from further left. Returns how many it has afterwards.
    """
    cost = (row - y) ** 2 + column**2  # its squared distance from x is x² − 2·x·column + cost
    begins = start
    while count:
        # The new pixel is nearer than the last one wherever x·apart > more.
        more = cost - hull[count - 1, COST]
        apart = 2 * (column - hull[count - 1, AT_COLUMN])
        if more >= apart * hull[count - 1, BEGINS]:  # the last is still the nearest somewhere
            if more >= apart * (end - 1):  # and everywhere
                return count
            begins = more // apart + 1
            break
        count -= 1
    hull[count, BEGINS] = begins
    hull[count, AT_ROW] = row
    hull[count, AT_COLUMN] = column
    hull[count, COST] = cost
    return count + 1


@inline
def _nearest_in_column(states: Bytes, top: int, bottom: int, sides: _Sides, y: int, x: int) -> int:
    """The row of the nearest known pixel in the column of an unknown one. Call it for each, from the top."""
    if y == top or states[y - 1, x] == KNOWN:  # a new gap begins in this column
        if y > top:
            sides.above[x] = y - 1
        end = y + 1
        while end < bottom and states[end, x] != KNOWN:
            end += 1
        sides.below[x] = end if end < bottom else sides.beneath[x]
    if y - sides.above[x] <= sides.below[x] - y:
        return sides.above[x]
    return sides.below[x]


@inline
def _next_unknown(states: Bytes, y: int, x: int) -> int:
    """The first column of row y, from x on, that is not known, or else the width."""
    while x < states.shape[1] and states[y, x] == KNOWN:
        x += 1
        while x % STRIDE == 0 and x + STRIDE <= states.shape[1]:
            seen = np.uint8(0)
            for k in range(STRIDE):
                seen = np.uint8(seen | states[y, np.uint64(x + k)])
            if seen:
                break
            x += STRIDE
    return x


@inline
def _envelope(
    states: Bytes, top: int, bottom: int, sides: _Sides, hull: Numbers, y: int, start: int, end: int
) -> int:
    """Build the hull over the gap from `start` up to `end` of row y, and return how many pixels it has."""
    count = 0
    if start:
        count = _push(hull, count, y, start, end, y, start - 1)
    else:
        for k in range(len(sides.left)):
            count = _push(hull, count, y, start, end, sides.left[k, 0], sides.left[k, 1])
    for x in range(start, end):
        row = _nearest_in_column(states, top, bottom, sides, y, x)
        if abs(row) < FAR:
            count = _push(hull, count, y, start, end, row, x)
    if end < states.shape[1]:
        return _push(hull, count, y, start, end, y, end)
    for k in range(len(sides.right)):
        count = _push(hull, count, y, start, end, sides.right[k, 0], sides.right[k, 1])
    return count


@inline
def _next_known(states: Bytes, y: int, x: int) -> int:
    while x < states.shape[1] and states[y, x] != KNOWN:
        x += 1
    return x


@kernel
def _search(states: Bytes, top: int, bottom: int, sides: _Sides, hull: Numbers, copies: Copies) -> int:
    """List the `copies` for the holes in a band of rows, and return how many there are."""
    found = 0
    for y in range(top, bottom):
        start = _next_unknown(states, y, 0)
        while start < states.shape[1]:
            end = _next_known(states, y, start)
            count = _envelope(states, top, bottom, sides, hull, y, start, end)
            hull[count, BEGINS] = end
            for k in range(count):
                for x in range(hull[k, BEGINS], hull[k + 1, BEGINS]):
                    if states[y, x] != HOLE:
                        continue
                    if x == hull[k, BEGINS] or states[y, x - 1] != HOLE:  # a new stretch
                        copies[found, ROW] = y
                        copies[found, FIRST] = x
                        copies[found, FROM_ROW] = hull[k, AT_ROW]
                        copies[found, FROM_COLUMN] = hull[k, AT_COLUMN]
                        found += 1
                    copies[found - 1, END] = x + 1
            start = _next_unknown(states, y, end)
    return found


def find_copies(hole: Mask, ignore: Mask | None, workers: int, outside: Numbers = NO_POINTS) -> list[Copies]:
    """For each band of rows, which pixel each hole takes.

    `outside` are the (row, column) of more known pixels, beyond the edges, by column and then row.
    """
    states = hole.view(np.uint8)
    if ignore is not None:
        states = (ignore & ~hole) * np.uint8(IGNORED) + hole
    states = np.ascontiguousarray(states)
    height, width = hole.shape
    if hole.size < LEAST_SHARED:
        workers = 1
    bands = [(top, min(top + BAND_ROWS, height)) for top in range(0, height, BAND_ROWS)]
    left, right = outside[outside[:, 1] < 0], outside[outside[:, 1] >= width]
    over_and_under = outside[len(left) : len(outside) - len(right)]
    above, beneath = _nearest_beyond_bands(states, bands, over_and_under, workers)
    found: list[Any] = [None] * len(bands)

    def search(k: int) -> None:
        top, bottom = bands[k]
        sides = _Sides(above[k], beneath[k].copy(), beneath[k], left, right)
        hull = np.empty((width + 1, 4), np.int64)
        room = np.empty((np.count_nonzero(states[top:bottom]), 5), np.int32)
        count = _search(states, top, bottom, sides, hull, room)
        found[k] = room[:count].copy()

    for_each(range(len(bands)), search, workers)
    return found


def _nearest_beyond_bands(
    states: Bytes, bands: list[tuple[int, int]], outside: Numbers, workers: int
) -> tuple[Numbers, Numbers]:
    """For each band and column, the row of the nearest known pixel above the band, and that below it.

    `outside` are the (row, column) of known pixels that lie over and under the image.
    """
    # Row k + 1 of these is for band k, and the rows at the ends are for what lies outside.
    shape = len(bands) + 2, states.shape[1]
    first, last = np.full(shape, FAR, np.int64), np.full(shape, -FAR, np.int64)
    rows, columns = outside.T
    is_over = rows < 0
    np.maximum.at(last[0], columns[is_over], rows[is_over])
    np.minimum.at(first[-1], columns[~is_over], rows[~is_over])

    def scan(k: int) -> None:
        _ends_of_columns(states, *bands[k], first[k + 1], last[k + 1])

    for_each(range(len(bands)), scan, workers)
    for k in range(len(bands)):  # carry each column's last known row downwards, and its first upwards
        np.maximum(last[k], last[k + 1], out=last[k + 1])
        np.minimum(first[-1 - k], first[-2 - k], out=first[-2 - k])
    return last[:-2], first[2:]


@kernel
def _spread(copies: Copies, values: NDArray[Any], pixels: NDArray[Any]) -> None:
    for k in range(len(copies)):
        y = copies[k, ROW]
        for c in range(pixels.shape[2]):
            for byte in range(pixels.shape[3]):
                value = values[k, c, byte]
                for x in range(copies[k, FIRST], copies[k, END]):
                    pixels[y, x, c, byte] = value


def spread(copies: Copies, values: NDArray[Any], image: NDArray[Any]) -> None:
    """Set each stretch to its row of the (copies, channels) `values`. It moves bytes, of any dtype."""
    value_bytes = np.ascontiguousarray(values)[..., None].view(np.uint8)
    _spread(copies, value_bytes, image[..., None].view(np.uint8))


def plan_nearest(region: Region, run: Run) -> list[Copies]:
    return region.once("nearest", lambda: find_copies(region.hole(), region.ignore, run.workers), run)


def fill_nearest(image: NDArray[Any], region: Region, run: Run) -> None:
    """Fill the holes of a (height, width, channels) image of any dtype, in place."""

    def fill(copies: Copies) -> None:
        with run.stopwatch.stage("solve"):
            values = image[copies[:, FROM_ROW], copies[:, FROM_COLUMN]]
            if values.dtype.kind == "f" and not np.isfinite(values).all():
                raise NotFinite
            spread(copies, values, image)

    bands = [copies for copies in plan_nearest(region, run) if len(copies)]
    for_each(bands, fill, run.workers if image.size >= LEAST_SHARED else 1)
