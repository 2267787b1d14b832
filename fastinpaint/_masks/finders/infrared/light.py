"""The level that a plane of a scan would have at each place, if no dust darkened it.

It is a morphological closing, on cells of a few pixels. That fills in whatever is dark and narrow, and keeps
slopes and steps as they are: the lamp's uneven light, the holder, sprocket holes and the bare glass.
"""

from functools import partial

import numpy as np

from ...._base.jit import kernel
from ..scans.planes import in_bands

LIGHT_CELL = 4  # pixels along the side of a cell
NARROW, WIDE = 2, 10  # radii of the closings, in cells: they fill marks 16 pixels thick, or 80 across
DRAINING = 16  # cells over which a wide hollow is followed, to see whether it is enclosed
# How far from a pixel the plane can change its clean level.
LIGHT_MARGIN = LIGHT_CELL * (2 * WIDE + DRAINING + 3 * NARROW + 2)


@kernel
def _mean_cells(plane: np.ndarray, cells: np.ndarray, top: int, bottom: int) -> None:
    """Set some rows of cells to the mean of their pixels. The plane's last row and column are repeated."""
    height, width = plane.shape
    for cell_row in range(top, bottom):
        y, last = LIGHT_CELL * cell_row, height - 1
        a, b, c, d = plane[y], plane[min(y + 1, last)], plane[min(y + 2, last)], plane[min(y + 3, last)]
        out = cells[cell_row]
        for cell in range(len(out)):
            total = 0
            for column in range(LIGHT_CELL):
                x = np.uint64(min(LIGHT_CELL * cell + column, width - 1))
                total += a[x] + b[x] + c[x] + d[x]
            out[cell] = total // LIGHT_CELL**2


def mean_cells(plane: np.ndarray, workers: int) -> np.ndarray:
    """Return the mean of each cell of an int16 plane."""
    height, width = plane.shape
    cells = np.empty((-(-height // LIGHT_CELL), -(-width // LIGHT_CELL)), np.int16)
    in_bands((len(cells), LIGHT_CELL * width), partial(_mean_cells, plane, cells), workers)
    return cells


def _padded(values: np.ndarray, down: int, across: int) -> np.ndarray:
    """Repeat the edges of the last two axes."""
    return np.pad(values, [(0, 0)] * (values.ndim - 2) + [(down, down), (across, across)], "edge")


def _over_boxes(values: np.ndarray, combine: np.ufunc, down: int, across: int) -> np.ndarray:
    """Combine each box of these radii in the last two axes, which shrink by as much at each end."""
    for radius in (down, across):
        values = values.swapaxes(-1, -2)
        side, covered = 2 * radius + 1, 1
        while covered < side:
            step = min(covered, side - covered)
            values = combine(values[..., step:], values[..., :-step])
            covered += step
    return values


def closed(values: np.ndarray, down: int, across: int) -> np.ndarray:
    """Fill in what is darker than its surroundings, and too small to hold a box of these radii."""
    dilated = _over_boxes(_padded(values, 2 * down, 2 * across), np.maximum, down, across)
    return _over_boxes(dilated, np.minimum, down, across)


def _around(cells: np.ndarray, combine: np.ufunc, radius: int) -> np.ndarray:
    """Combine the square of this radius around each cell."""
    return _over_boxes(_padded(cells, radius, radius), combine, radius, radius)


def clean_level(cells: np.ndarray, least_blot: float) -> np.ndarray:
    """Return the level of clean film in each cell of the infrared.

    A wide hollow is filled only if it is deeper than `least_blot`, since the ghost leaves shallow ones. It
    must also be short both ways, and enclosed. A strip of film on glass is a hollow too, but a long one, and
    the film between two sprocket holes is open at its ends.
    """
    narrow = closed(cells, NARROW, NARROW)
    wide = np.minimum(closed(narrow, WIDE, 0), closed(narrow, 0, WIDE))
    level = narrow
    if (wide - narrow > least_blot).any():
        for _ in range(DRAINING):
            wide = np.maximum(_around(wide, np.minimum, 1), narrow)
        is_blot = wide - narrow > least_blot
        is_near_blot = _around(is_blot, np.logical_or, NARROW)
        level = np.where(is_near_blot, wide, narrow)
    # A cell may straddle a step. There the darker side holds, since brighter film is never taken for dust.
    return _around(level, np.minimum, 1)
