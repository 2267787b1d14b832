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
Copies = NDArray[np.int32]  # one for each stretch of a row that takes the same pixel
ROW, FIRST, END, FROM_ROW, FROM_COLUMN = range(5)

KNOWN, HOLE, IGNORED = range(3)
FAR = 1 << 30  # a row beyond any image, whose square still fits
BAND_ROWS = 64  # of one task: a column's search then stays in the cache
LEAST_SHARED = 1 << 17  # pixels, below which a second thread costs more than it saves
STRIDE = 32  # known pixels that are passed over at once

NO_POINTS: Numbers = np.empty((0, 2), np.int64)


class _Sides(NamedTuple):
    """The known pixels that lie outside a band."""

    above: Numbers  # for each column, the row of the nearest, or -FAR; then of the nearest so far
    below: Numbers  # (2, columns): the same, which changes, and a copy that does not
    left: Numbers  # (row, column) of those beside the image, by column and then row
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
    """Add a pixel to the envelope over [start, end) of row y. Its entries are: first x, row, column, cost."""
    cost, first = (row - y) ** 2 + column**2, start  # the squared distance from x is x² − 2·x·column + cost
    while count:
        more, apart = cost - hull[count - 1, 3], 2 * (column - hull[count - 1, 2])
        if more >= apart * hull[count - 1, 0]:  # the last is still nearest somewhere
            if more >= apart * (end - 1):
                return count
            first = more // apart + 1
            break
        count -= 1
    hull[count, 0], hull[count, 1], hull[count, 2], hull[count, 3] = first, row, column, cost
    return count + 1


@inline
def _nearest_in_column(states: Bytes, top: int, bottom: int, sides: _Sides, y: int, x: int) -> int:
    if y == top or states[y - 1, x] == KNOWN:  # a new gap in this column, whose end is kept in `below[0]`
        if y > top:
            sides.above[x] = y - 1
        end = y + 1
        while end < bottom and states[end, x] != KNOWN:
            end += 1
        sides.below[0, x] = end if end < bottom else sides.below[1, x]
    return sides.above[x] if y - sides.above[x] <= sides.below[0, x] - y else sides.below[0, x]


@inline
def _next_unknown(states: Bytes, y: int, x: int) -> int:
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
    """Build the envelope over one gap of row y, and return how many entries it has."""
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
    found = 0
    for y in range(top, bottom):
        start = _next_unknown(states, y, 0)
        while start < states.shape[1]:
            end = _next_known(states, y, start)
            count = _envelope(states, top, bottom, sides, hull, y, start, end)
            hull[count, 0] = end
            for k in range(count):
                for x in range(hull[k, 0], hull[k + 1, 0]):
                    if states[y, x] == HOLE:
                        if x == hull[k, 0] or states[y, x - 1] != HOLE:
                            copies[found, ROW], copies[found, FIRST] = y, x
                            copies[found, FROM_ROW], copies[found, FROM_COLUMN] = hull[k, 1], hull[k, 2]
                            found += 1
                        copies[found - 1, END] = x + 1
            start = _next_unknown(states, y, end)
    return found


def find_copies(hole: Mask, ignore: Mask | None, workers: int, outside: Numbers = NO_POINTS) -> list[Copies]:
    """For each band of rows, which pixel each hole takes.

    `outside` are the (row, column) of more known pixels, beyond the edges, by column and then row.
    """
    states = hole.view(np.uint8) if ignore is None else (ignore & ~hole) * np.uint8(IGNORED) + hole
    states, (height, width) = np.ascontiguousarray(states), hole.shape
    bands = [(top, min(top + BAND_ROWS, height)) for top in range(0, height, BAND_ROWS)]
    # Row k + 1 of these is for band k, and the rows at the ends are for what lies outside.
    first, last = np.full((len(bands) + 2, width), FAR), np.full((len(bands) + 2, width), -FAR)
    left, right = outside[outside[:, 1] < 0], outside[outside[:, 1] >= width]
    rows, columns = outside[len(left) : len(outside) - len(right)].T
    np.maximum.at(last[0], columns[rows < 0], rows[rows < 0])
    np.minimum.at(first[-1], columns[rows >= 0], rows[rows >= 0])
    workers = workers if hole.size >= LEAST_SHARED else 1
    for_each(
        range(len(bands)), lambda k: _ends_of_columns(states, *bands[k], first[k + 1], last[k + 1]), workers
    )
    for k in range(len(bands)):
        np.maximum(last[k], last[k + 1], out=last[k + 1])
        np.minimum(first[-1 - k], first[-2 - k], out=first[-2 - k])
    found: list[Any] = [None] * len(bands)

    def search(k: int) -> None:
        sides = _Sides(last[k], np.tile(first[k + 2], (2, 1)), left, right)
        hull = np.empty((width + 1, 4), np.int64)
        room = np.empty((np.count_nonzero(states[slice(*bands[k])]), 5), np.int32)
        found[k] = room[: _search(states, *bands[k], sides, hull, room)].copy()

    for_each(range(len(bands)), search, workers)
    return found


@kernel
def _spread(copies: Copies, values: NDArray[Any], pixels: NDArray[Any]) -> None:
    for k in range(len(copies)):
        y = copies[k, ROW]
        for c in range(pixels.shape[2]):
            for word in range(pixels.shape[3]):
                value = values[k, c, word]
                for x in range(copies[k, FIRST], copies[k, END]):
                    pixels[y, x, c, word] = value


def spread(copies: Copies, values: NDArray[Any], image: NDArray[Any]) -> None:
    """Set each stretch to its row of the (copies, channels) `values`. It moves bytes, of any dtype."""
    _spread(copies, np.ascontiguousarray(values)[..., None].view(np.uint8), image[..., None].view(np.uint8))


def plan_nearest(region: Region, run: Run) -> list[Copies]:
    return region.once("nearest", lambda: find_copies(region.hole(), region.ignore, run.workers), run)


def fill_nearest(image: NDArray[Any], region: Region, run: Run) -> None:
    def fill(copies: Copies) -> None:
        with run.stopwatch.stage("solve"):
            values = image[copies[:, FROM_ROW], copies[:, FROM_COLUMN]]
            if values.dtype.kind == "f" and not np.isfinite(values).all():
                raise NotFinite
            spread(copies, values, image)

    bands = [copies for copies in plan_nearest(region, run) if len(copies)]
    for_each(bands, fill, run.workers if image.size >= LEAST_SHARED else 1)
