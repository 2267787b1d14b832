"""What filling a raster needs besides the solver: the reach of its data, its roughness, and smoothing."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.jit import kernel
from .._solver.biharmonic import rounded_for

Mask = NDArray[np.bool_]

LEAST_TENSION = 0.02  # even the smoothest terrain forgets its slope, which this does within some 7 cells
MOST_TENSION = 10.0  # beyond this the fill is Laplace's
USUAL_TENSION = 0.3  # for data too scattered to show its roughness
SAMPLE_CELLS, LEAST_SAMPLE = 20_000, 100


@kernel
def _cover(known: Mask, spans: NDArray[np.intp], gaps: NDArray[np.intp], reached: Mask, upward: bool) -> None:
    """Mark what is in reach of known cells in this row or those passed. `gaps` counts rows since the last."""
    rows, columns = known.shape
    for turn in range(rows):
        row = rows - 1 - turn if upward else turn
        done = True
        for column in range(columns):
            gaps[column] = 0 if known[row, column] else min(gaps[column] + 1, len(spans) - 1)
        for column in range(columns):
            reached[row, column] |= gaps[column] < len(spans) - 1
            done &= reached[row, column]
        if done:
            continue
        rightward = leftward = -1
        for column in range(columns):
            mirrored = columns - 1 - column
            rightward = max(rightward - 1, spans[gaps[column]])
            leftward = max(leftward - 1, spans[gaps[mirrored]])
            reached[row, column] |= rightward >= 0
            reached[row, mirrored] |= leftward >= 0


def within_reach(known: Mask, distance: float) -> Mask:
    """The cells no further than `distance` from a known one, without the cost of a distance transform."""
    if not distance >= 1:
        return known.copy()
    distance = min(distance, sum(known.shape))
    nearest = round(distance**2)
    square = nearest if math.sqrt(nearest) <= distance else nearest - 1
    heights = range(min(math.isqrt(square) + 1, len(known)))
    spans = np.array([*(math.isqrt(square - height**2) for height in heights), -1])  # half-widths of a disc
    known, reached = np.ascontiguousarray(known), np.zeros(known.shape, bool)
    for upward in (False, True):
        _cover(known, spans, np.full(known.shape[1], len(spans) - 1), reached, upward)
    return reached


@cache
def _roughness_by_tension() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Σ(Δu)² / Σ|∇u|² for random surfaces of likelihood exp(-‖Δu‖² - tension ‖∇u‖²), by their spectrum."""
    along = 2 - 2 * np.cos((np.arange(64) + 0.5) * np.pi / 64)
    eigenvalues = np.add.outer(along, along).ravel()
    tensions = np.geomspace(LEAST_TENSION, MOST_TENSION, 32)
    return 1 / np.mean(1 / np.add.outer(tensions, eigenvalues), axis=1) - tensions, tensions


def fit_tension(band: NDArray[Any], known: Mask) -> float:
    """The tension under which the known terrain is most likely.

    Slopes of smooth terrain are worth carrying far into a void. Those of rough terrain overshoot.
    """
    step = max(1, band.size // SAMPLE_CELLS)
    rows = len(band)
    middle, above, below = (slice(1 + shift, max(0, rows - 1 + shift), step) for shift in (0, -1, 1))
    inner = slice(1, -1)
    cross = [(middle, inner), (above, inner), (below, inner), (middle, slice(-2)), (middle, slice(2, None))]
    whole = np.logical_and.reduce([known[arm] for arm in cross])
    if np.count_nonzero(whole) < LEAST_SAMPLE:
        return USUAL_TENSION
    heights = np.array([band[arm][whole] for arm in cross], np.float64) / 2  # halves cannot overflow
    rises = heights[1:] - heights[0]
    if not rises.any():
        return USUAL_TENSION
    rises /= np.abs(rises).max()
    roughness = np.sum(rises.sum(axis=0) ** 2) / (np.sum(rises**2) / 2)
    return float(np.interp(roughness, *_roughness_by_tension()))


@kernel
def _average(
    values: NDArray[np.float64], usable: Mask, cells: NDArray[np.intp], means: NDArray[np.float64]
) -> None:
    rows, columns = values.shape
    for number in range(len(cells)):
        row, column = divmod(cells[number], columns)
        own, total, count = values[row, column], 0.0, 0
        for y in range(max(row - 1, 0), min(row + 2, rows)):
            for x in range(max(column - 1, 0), min(column + 2, columns)):
                if usable[y, x]:
                    total += values[y, x] / 32 - own / 32  # exact for a constant, and cannot overflow
                    count += 1
        means[number] = (own / 32 + total / count) * 32


def smooth(band: NDArray[Any], filled: Mask, known: Mask, passes: int) -> None:
    """Replace each filled cell by the mean of the known and filled cells of its 3×3 block, `passes` times."""
    values, usable = band.astype(np.float64, order="C"), np.ascontiguousarray(filled | known)
    cells = np.flatnonzero(filled)
    means = np.empty(len(cells))
    for _ in range(passes):
        _average(values, usable, cells, means)
        values.ravel()[cells] = means
    band[filled] = rounded_for(band.dtype, means)
