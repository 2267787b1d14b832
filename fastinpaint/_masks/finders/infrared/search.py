"""Mark the pixels of a window whose infrared falls short of clean film's."""

import math
from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...._base.jit import inline, kernel, routine
from ...._base.threads import share
from .film import FilmModel
from .ghost import Ghost
from .probes import MOST_SHIFT, as_planes

# In deviations of the noise. One clean pixel in ten million passes for a speck, and fewer for a line.
SPECK, SUSPECT, LINE, RIDGE = 5.2, 2.5, 2.4, 1.8
RIM = 3.0  # a mark's rim that is shaded less is kept, since a narrower hole is filled better
BORDER = 10  # pixels around a piece: 8 for a line's flanks, 1 for smoothing and 1 for a mark's fringe
MARGIN = BORDER + MOST_SHIFT  # a window's mask is the whole scan's, but for this far from its cut edges
PIECE = (192, 512)  # pixels searched at once, whose three planes stay in a core's cache


def _lines() -> np.ndarray:
    """(direction, flank or middle or flank, point, y or x): 13 pixels long, and 4 to each side."""
    turns = np.exp(1j * np.pi * np.arange(12) / 12)
    points = turns[:, None, None] * (np.arange(-6, 7, 2) + 1j * np.array([[-4], [0], [4]]))
    return np.stack([points.imag, points.real], axis=-1).round().astype(np.int64)


LINES = _lines()


@inline
def _square(nodes: np.ndarray, at: int, first: int) -> int:
    """The last node but one that is not beyond `at`, looking from `first` on."""
    while first < len(nodes) - 2 and nodes[first + 1] <= at:
        first += 1
    return first


@routine
def _light_along(model: FilmModel, i: int, start: int, upper: np.ndarray, lower: np.ndarray) -> None:
    """The light on the lattice's rows i and i + 1, from column `start` on. It is 0 beside the holder."""
    columns, light, j = model.columns, model.light, 0
    for x in range(len(upper)):
        j = _square(columns, start + x, j)
        across = np.float32(start + x - columns[j]) / np.float32(max(columns[j + 1] - columns[j], 1))
        upper[x] = light[i, j] + across * (light[i, j + 1] - light[i, j])
        lower[x] = light[i + 1, j] + across * (light[i + 1, j + 1] - light[i + 1, j])
        if model.beside_holder[i, j]:
            upper[x] = lower[x] = 0


@inline
def _passed(ghost: Ghost, colour: int, sample: float, bits: int) -> float:
    """See `Ghost.for_samples`."""
    if not isinstance(sample, (np.float32, np.float64)):
        return ghost.tables[colour, np.uint64(sample) >> np.uint64(bits)]
    tone, last = np.float32(sample) * ghost.scales[colour], np.float32(ghost.tables.shape[1] - 1)
    tone = tone if tone < last else last  # NaN too
    return ghost.tables[colour, np.uint32(tone if tone > 0 else np.float32(0))]


@routine
def _read_row(ghost: Ghost, colours: np.ndarray, bits: int, passed: np.ndarray) -> None:
    for x in range(len(passed)):
        red, green = _passed(ghost, 0, colours[x, 0], bits), _passed(ghost, 1, colours[x, 1], bits)
        passed[x] = red * green * _passed(ghost, 2, colours[x, 2], bits)


@routine
def _copy_from(row: np.ndarray, start: int, out: np.ndarray) -> None:
    """Beyond its ends, the row repeats them."""
    first = min(max(-start, 0), len(out))
    last = max(min(len(row) - start, len(out)), first)
    for x in range(first):
        out[x] = row[0]
    inner, source = out[first:last], row[max(start, 0) :]
    for x in range(len(inner)):
        inner[x] = source[x]
    for x in range(last, len(out)):
        out[x] = row[-1]


@kernel
def _compare(
    model: FilmModel,
    image: np.ndarray,
    bits: int,
    infrared: np.ndarray,
    origin: tuple[int, int],
    corner: tuple[int, int],
    planes: np.ndarray,
) -> None:
    """Set planes 0 and 1 to the expected infrared and the shortfall. Both are 0 where there is no film.

    The window lies at `origin` in the scan, and the planes at `corner` in the window. Plane 2 is for scratch.
    """
    rows, (height, width), i = model.rows, infrared.shape, -1
    left, right = max(corner[1], 0), min(corner[1] + planes.shape[2], width)
    inside = slice(left - corner[1], right - corner[1])
    upper, lower = planes[2, 0][inside], planes[2, 1][inside]
    for row in range(planes.shape[1]):
        y, expected, shortfall = corner[0] + row, planes[0, row], planes[1, row]
        if right - left < len(expected) or not 0 <= y < height:
            for x in range(len(expected)):
                expected[x] = shortfall[x] = 0
        if not 0 <= y < height:
            continue
        before, i = i, _square(rows, origin[0] + y, max(i, 0))
        if i != before:
            _light_along(model, i, origin[1] + left, upper, lower)
        down = np.float32((origin[0] + y - rows[i]) / max(rows[i + 1] - rows[i], 1))
        expected, shortfall = expected[inside], shortfall[inside]
        _read_row(model.ghost, image[y, left:right], bits, expected)
        _copy_from(infrared[min(max(y + model.shift[0], 0), height - 1)], left + model.shift[1], shortfall)
        for x in range(len(expected)):
            level = expected[x] * (upper[x] + down * (lower[x] - upper[x]))
            lack = level - shortfall[x]
            expected[x], shortfall[x] = level, lack if (level != 0) & (abs(lack) < np.inf) else np.float32(0)


@routine
def _on_line(smooth: np.ndarray, y: int, x: int, noise: float) -> bool:
    """Whether a faint hair runs through the pixel: a line that is dark, and darker than both its flanks."""
    points = LINES.shape[2]
    for line in LINES:
        middle = before = after = 0.0
        for k in range(points):  # capped, so that one speck does not make a line
            middle += min(smooth[y + line[1, k, 0], x + line[1, k, 1]], SPECK * noise)
        if middle > LINE * noise * points:
            for k in range(points):
                before += smooth[y + line[0, k, 0], x + line[0, k, 1]]
                after += smooth[y + line[2, k, 0], x + line[2, k, 1]]
            if middle - max(before, after) > RIDGE * noise * points:
                return True
    return False


@inline
def _variation(expected: np.ndarray, y: int, x: int) -> float:
    low = high = expected[y, x]
    for row in range(y - 1, y + 2):
        for column in range(x - 1, x + 2):
            if expected[row, column] > 0:
                low, high = min(low, expected[row, column]), max(high, expected[row, column])
    return high - low


@inline
def _next_above(row: np.ndarray, x: int, limit: Any) -> Any:
    """From `x` on, or the row's length. Few are, so it looks at four at a time."""
    at, one, four = np.uint64(x), np.uint64(1), np.uint64(4)  # unsigned: no check for wrapping
    while at + four <= np.uint64(len(row)):
        if max(max(row[at], row[at + one]), max(row[at + one + one], row[at + four - one])) > limit:
            break
        at += four
    while at < np.uint64(len(row)) and not row[at] > limit:
        at += one
    return np.int64(at)


@kernel
def _mark(planes: np.ndarray, noise: float, edge_noise: float, is_aligned: bool, mask: np.ndarray) -> None:
    """`mask` is the piece, which the planes exceed by BORDER on each side."""
    expected, shortfall, smooth = planes[0], planes[1], planes[2]
    height, width = mask.shape
    two, sixteenth, suspect = np.float32(2), np.float32(1 / 16), np.float32(SUSPECT * noise)
    for y in range(1, height + 2 * BORDER - 1):
        above, level, below, out = shortfall[y - 1], shortfall[y], shortfall[y + 1], smooth[y]
        for x in range(width + 2 * BORDER - 2):
            west = above[x] + two * level[x] + below[x]
            middle = above[x + 1] + two * level[x + 1] + below[x + 1]
            east = above[x + 2] + two * level[x + 2] + below[x + 2]
            out[x + 1] = (west + two * middle + east) * sixteenth
    for y in range(BORDER - 1, BORDER + height + 1):
        x, depths = BORDER - 2, smooth[y][: BORDER + width + 1]
        while True:
            x = _next_above(depths, x + 1, suspect)
            if x == len(depths):
                break
            depth = depths[x]
            here = math.sqrt(noise**2 + (edge_noise * _variation(expected, y, x)) ** 2)
            if depth > SPECK * here or (depth > SUSPECT * here and _on_line(smooth, y, x, here)):
                # A pixel that is itself dark has a fringe. One beside a dark pixel is the fringe.
                fringe = 1 if shortfall[y, x] > depth / 2 else 0
                clean = min(RIM * noise, depth / 4) if is_aligned else -np.inf
                for row in range(max(y - fringe, BORDER), min(y + fringe + 1, BORDER + height)):
                    for column in range(max(x - fringe, BORDER), min(x + fringe + 1, BORDER + width)):
                        if expected[row, column] > 0 and shortfall[row, column] > clean:
                            mask[row - BORDER, column - BORDER] = True


def search(
    model: FilmModel, image: ArrayLike, infrared: ArrayLike, top: int = 0, left: int = 0, workers: int = 1
) -> np.ndarray:
    """The dust in a window whose first pixel is at (top, left) in the scan. See MARGIN."""
    colours, plane = as_planes(image, infrared)
    mask = np.zeros(plane.shape, bool)
    ghost, bits = model.ghost.for_samples(colours.dtype)
    model = model._replace(ghost=ghost)

    def work(corners: Iterable[tuple[int, int]]) -> None:
        room = np.empty(3 * math.prod(side + 2 * BORDER for side in PIECE), np.float32)
        for y, x in corners:
            piece = mask[y : y + PIECE[0], x : x + PIECE[1]]
            shape = (3, *(side + 2 * BORDER for side in piece.shape))
            planes = room[: math.prod(shape)].reshape(shape)
            _compare(model, colours, bits, plane, (int(top), int(left)), (y - BORDER, x - BORDER), planes)
            _mark(planes, model.noise, model.edge_noise, model.is_aligned, piece)

    share(list(product(range(0, len(plane), PIECE[0]), range(0, plane.shape[1], PIECE[1]))), work, workers)
    return mask
