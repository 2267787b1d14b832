"""Mark the pixels of a window whose infrared falls short of clean film's."""

import math
from collections.abc import Iterable
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ..._base.jit import inline, kernel, routine
from ..._base.threads import share
from .film import FilmModel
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
def _passed(model: FilmModel, colour: int, sample: float) -> float:
    tables = model.ghost.tables
    tone, last = np.float32(sample) * model.ghost.scales[colour], np.float32(tables.shape[1] - 1)
    tone = tone if tone < last else last  # NaN too
    return tables[colour, np.uint32(tone if tone > 0 else np.float32(0))]


@inline
def _square(nodes: np.ndarray, at: int, first: int) -> int:
    """The last node but one that is not beyond `at`, looking from `first` on."""
    while first < len(nodes) - 2 and nodes[first + 1] <= at:
        first += 1
    return first


@kernel
def _compare(
    model: FilmModel,
    image: np.ndarray,
    infrared: np.ndarray,
    origin: tuple[int, int],
    corner: tuple[int, int],
    planes: np.ndarray,
) -> None:
    """Set planes 0 and 1 to the expected infrared and the shortfall. Both are 0 where there is no film.

    The window lies at `origin` in the scan, and the planes at `corner` in the window.
    """
    rows, columns, light = model.rows, model.columns, model.light
    height, width = infrared.shape
    left, right = max(corner[1], 0), min(corner[1] + planes.shape[2], width)
    i, first = 0, _square(columns, origin[1] + left, 0)
    for row in range(planes.shape[1]):
        y, expected, shortfall = corner[0] + row, planes[0, row], planes[1, row]
        for at in range(len(expected)):
            expected[at] = shortfall[at] = 0
        if not 0 <= y < height:
            continue
        i = _square(rows, origin[0] + y, i)
        down = (origin[0] + y - rows[i]) / max(rows[i + 1] - rows[i], 1)
        colours, seen = image[y], infrared[min(max(y + model.shift[0], 0), height - 1)]
        start, j = left, first
        while start < right:
            stop = right if j == len(columns) - 2 else min(columns[j + 1] - origin[1], right)
            if not model.beside_holder[i, j]:
                near = np.float32(light[i, j] + down * (light[i + 1, j] - light[i, j]))
                far = np.float32(light[i, j + 1] + down * (light[i + 1, j + 1] - light[i, j + 1]))
                slope, node = (far - near) / np.float32(max(columns[j + 1] - columns[j], 1)), columns[j]
                for x in range(start, stop):
                    here, to = np.uint64(x), np.uint64(x - corner[1])  # unsigned: no check for wrapping
                    level = near + slope * np.float32(origin[1] + x - node)
                    for colour in range(3):
                        level *= _passed(model, colour, colours[here, colour])
                    lack = level - np.float32(seen[np.uint64(min(max(x + model.shift[1], 0), width - 1))])
                    expected[to], shortfall[to] = level, lack if abs(lack) < np.inf else np.float32(0)
            start, j = stop, j + 1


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
        depths = smooth[y]
        for x in range(BORDER - 1, BORDER + width + 1):
            depth = depths[np.uint64(x)]
            if depth <= suspect:
                continue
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

    def work(corners: Iterable[tuple[int, int]]) -> None:
        room = np.empty(3 * math.prod(side + 2 * BORDER for side in PIECE), np.float32)
        for y, x in corners:
            piece = mask[y : y + PIECE[0], x : x + PIECE[1]]
            shape = (3, *(side + 2 * BORDER for side in piece.shape))
            planes = room[: math.prod(shape)].reshape(shape)
            _compare(model, colours, plane, (int(top), int(left)), (y - BORDER, x - BORDER), planes)
            _mark(planes, model.noise, model.edge_noise, model.is_aligned, piece)

    share(list(product(range(0, len(mask), PIECE[0]), range(0, mask.shape[1], PIECE[1]))), work, workers)
    return mask
