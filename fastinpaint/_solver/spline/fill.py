"""From a raster to the spline's levels, through the cycles of full multigrid, and back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..rounding import rounded_for
from .kernels import PAD, Grid, States
from .level import SplineLevel, inner
from .rim import fit_tension, flatten_cliffs, sample_rim, usual_step

Mask = NDArray[np.bool_]

# Each level gets one V-cycle. The raster gets one more for each of these levels on which this share of its
# voids are still voids, since the slope at the rim takes longer to reach the middle of a wide one.
# Many more would be no better: along some rims, they overshoot and slowly grow.
DEEP_LEVELS = 2, 4
DEEP_SHARE = 0.7
HEADROOM = 2.0**-32  # This factor is exact, and keeps sums of the largest floats finite.


def fill_spline(
    band: NDArray[Any], known: Mask, wanted: Mask, workers: int, tension: float | None = None
) -> None:
    """Set the `wanted` cells of a 2-D raster, in place, within the range of the `known` ones.

    Every cell that is not known is solved for, wanted or not. By default the tension is fitted.
    """
    dtype = np.float32 if np.can_cast(band.dtype, np.float32) else np.float64
    voids, heights, states = _allocate(band.shape, dtype)
    np.logical_not(known, out=inner(voids))
    finest = SplineLevel(voids, heights, states, workers)
    least, greatest, scale = _load(finest, band, band.flat[known.argmax()])

    sample = sample_rim(finest)
    usual = usual_step(finest, sample)
    flatten_cliffs(finest, usual)
    finest.mirror()
    finest.set_tension(fit_tension(finest, sample, usual) if tension is None else tension)
    _solve(finest, workers)

    cells = finest.voids
    if np.count_nonzero(wanted) < len(cells):
        cells = cells[wanted[inner(voids)]]
    values = finest.values.reshape(-1)[cells]
    values.clip(least * scale, greatest * scale, out=values)
    values /= scale
    rows_above = cells // finest.width - PAD
    unpadded = cells - 2 * PAD * rows_above - PAD * (finest.width + 1)
    np.put(band, unpadded, rounded_for(band.dtype, values))


def _allocate(shape: tuple[int, ...], dtype: Any) -> tuple[Mask, Grid, States]:
    """The padded grids of the finest level: its voids, which are all false, and its unset heights and states.

    They are cut from one block. glibc keeps free memory of up to twice the largest block that it has seen,
    which then covers a whole fill, so the next band or tile does not have to page its memory in again.
    """
    height, width = (size + 2 * PAD for size in shape)
    planes = np.empty((np.dtype(dtype).itemsize + 2, height, width), np.uint8)
    heights = planes[:-2].reshape(height, -1).view(dtype)
    voids, states = planes[-2:]
    voids.fill(0)
    return voids.view(bool), heights, states


def _load(level: SplineLevel, band: NDArray[Any], any_height: Any) -> tuple[Any, Any, float]:
    """Copy the raster, with a known height in its voids. Returns its range, and the factor applied to it."""
    heights, flat = inner(level.values), level.values.reshape(-1)
    with np.errstate(over="ignore", invalid="ignore"):  # a void may hold anything
        np.copyto(heights, band)
    flat[level.voids] = any_height
    level.mirror()
    least, greatest = flat.min(), flat.max()
    if max(-least, greatest) <= np.finfo(flat.dtype).max * HEADROOM:
        return least, greatest, 1.0
    flat *= HEADROOM
    return least, greatest, HEADROOM


def _solve(finest: SplineLevel, workers: int) -> None:
    """Full multigrid: each level starts from the solution of the next, and is then corrected."""
    levels = [finest]
    while levels[-1].voids.size:
        levels.append(levels[-1].halved(workers))
    for number in reversed(range(len(levels) - 1)):
        levels[number].take(levels[number + 1], adds=False)
        _correct(*levels[number:-1])
    for number in DEEP_LEVELS:
        if number < len(levels) and 4**number * levels[number].voids.size >= DEEP_SHARE * finest.voids.size:
            _correct(*levels[:-1])


def _correct(fine: SplineLevel, *coarser: SplineLevel) -> None:
    """One V-cycle on a level that has just been relaxed."""
    if not coarser:
        fine.relax()
        return
    fine.restrict_to(coarser[0])
    coarser[0].relax()
    _correct(*coarser)
    fine.take(coarser[0], adds=True)
