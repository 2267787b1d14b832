"""The smoothing that rasterio's `fillnodata` does on request, after its fill."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.jit import kernel
from .._solver.rounding import rounded_for

Mask = NDArray[np.bool_]

SHRINK = 32  # Heights are divided by this, which is exact, so that a sum of nine differences cannot overflow.


@kernel
def _average(
    values: NDArray[np.float64], usable: Mask, cells: NDArray[np.intp], means: NDArray[np.float64]
) -> None:
    """Set `means` to the mean of the usable cells in the 3×3 block around each of the flat `cells`."""
    rows, columns = values.shape
    for number in range(len(cells)):
        row, column = divmod(cells[number], columns)
        own = values[row, column] / SHRINK
        total, count = 0.0, 0
        for y in range(max(row - 1, 0), min(row + 2, rows)):
            for x in range(max(column - 1, 0), min(column + 2, columns)):
                if usable[y, x]:
                    total += values[y, x] / SHRINK - own  # differences keep a constant exact
                    count += 1
        means[number] = (own + total / count) * SHRINK


def smooth(band: NDArray[Any], filled: Mask, known: Mask, passes: int) -> None:
    """Replace each filled cell by the mean of the known and filled cells of its 3×3 block, `passes` times."""
    values = band.astype(np.float64, order="C")
    usable = np.ascontiguousarray(filled | known)
    cells = np.flatnonzero(filled)
    means = np.empty(len(cells))
    for _ in range(passes):
        _average(values, usable, cells, means)
        values.ravel()[cells] = means
    band[filled] = rounded_for(band.dtype, means)
