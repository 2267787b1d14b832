"""A picture at several scales, each split into a background and what dips below it.

The background of one scale, shrunk, is the picture of the next. So each scale sees only the marks that were
too thick for the one before.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ...._base.jit import inline
from . import filters
from .filters import CELL, SHRINK
from .planes import in_bands

GRAIN_CELLS = 2  # the grain of a cell is the mean over this many more to each side: 40 pixels across


class Scale(NamedTuple):
    """The planes of one scale. All are in the units of `tones`, in which dust is dark."""

    soft: np.ndarray  # the picture, slightly blurred
    background: np.ndarray  # its median, which keeps edges and drops thin marks
    grain: np.ndarray  # for each cell, how far the picture around it strays from the background
    fine_grain: np.ndarray  # the same, for how far each pixel strays from its neighbours


@inline
def dip(scale: Scale, y: Any, x: Any) -> int:
    """Return how much darker a pixel is than the background."""
    pixel = np.uint64(y), np.uint64(x)  # unsigned, so that no check for a negative index is compiled
    return scale.background[pixel] - scale.soft[pixel]


def _pooled(mean_squares: np.ndarray) -> np.ndarray:
    """Turn each cell's mean square on one side into a standard deviation over the cells around it."""
    side = 2 * GRAIN_CELLS + 1
    height, width = mean_squares.shape
    padded = np.pad(mean_squares, GRAIN_CELLS, "symmetric")
    down = reduce(np.add, [padded[k : k + height] for k in range(side)])
    total = reduce(np.add, [down[:, k : k + width] for k in range(side)])
    return np.sqrt(total * np.float32(2 / side**2))


def softened(plane: np.ndarray, times: int, workers: int) -> np.ndarray:
    """Return an int16 plane after so many slight blurs."""
    for _ in range(times):
        soft = np.empty_like(plane)
        in_bands(plane.shape, partial(filters.soften, plane, soft), workers)
        plane = soft
    return plane


def split(picture: np.ndarray, workers: int) -> Scale:
    """Return the scale of a plane of tones. The plane is used up."""
    height, width = picture.shape
    soft, background = softened(picture, 1, workers), np.empty_like(picture)
    in_bands(picture.shape, partial(filters.median_across, soft, picture), workers)
    in_bands(picture.shape, partial(filters.median_down, picture, background), workers)

    cells = np.empty((2, -(-height // CELL), -(-width // CELL)), np.float32)

    def sum_cells(top: int, bottom: int) -> None:
        filters.sum_light_side(soft, background, np.empty((2, width), np.float32), cells, top, bottom)

    in_bands((cells.shape[1], CELL * width), sum_cells, workers)
    return Scale(soft, background, _pooled(cells[0]), _pooled(cells[1]))


def coarser(scale: Scale, workers: int) -> Scale:
    """Return the scale after this one."""
    height, width = scale.background.shape
    small = np.empty((height // SHRINK, width // SHRINK), np.int16)
    in_bands(small.shape, partial(filters.shrink, scale.background, small), workers)
    return split(small, workers)
