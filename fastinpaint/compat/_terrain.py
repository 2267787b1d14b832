"""What filling a raster needs besides the solver: its roughness, and smoothing."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.jit import kernel
from .._solver.rounding import rounded_for

Mask = NDArray[np.bool_]

LEAST_TENSION = 0.02  # even the smoothest terrain forgets its slope, which this does within some 7 cells
MOST_TENSION = 10.0  # beyond this the fill is Laplace's
USUAL_TENSION = 0.3  # for data too scattered to show its roughness
SAMPLE_CELLS, LEAST_SAMPLE = 20_000, 100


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
