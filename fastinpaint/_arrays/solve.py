"""Filling an array in memory, however it is given: its channel axis, and where its holes come from."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.solution import Solution, warn_unconverged
from .._methods import Method
from .._solver.region import Region, by_plane
from .._solver.run import Record, Run, no_steps
from .fill import fill_by_channel, solve_region
from .inputs import as_mask, as_real, find_channel_axis, fit_mask, is_masked, no_mask_error


def channels_last(array: NDArray[Any], axis: int | None) -> NDArray[Any]:
    return array[..., None] if axis is None else array if axis == 2 else np.moveaxis(array, axis, 2)


def _own_holes(image: NDArray[Any], masked: NDArray[np.bool_] | None) -> NDArray[np.bool_]:
    if masked is None and image.dtype.kind != "f":
        raise no_mask_error(image.dtype)
    holes = masked if masked is not None and masked.any() else by_plane(np.isnan, image)
    if holes.size and (empty := np.flatnonzero([plane.all() for plane in np.moveaxis(holes, 2, 0)])).size:
        which = "the whole image" if empty.size == image.shape[2] else f"all of channel {empty[0]}"
        raise ValueError(
            f"{which} is masked or NaN, so there is nothing to fill from: each channel needs a known value"
        )
    return holes


def solve_array(given: Any, mask: Any, method: Method, channel_axis: int | None, run: Run) -> Solution:
    """Fill what a caller gave. `mask` may also be a Region, which keeps its plans."""
    array = as_real("image", given)
    axis = find_channel_axis(array.shape, channel_axis)
    image = channels_last(array, axis)
    masked = channels_last(np.ma.getmaskarray(given), axis) if is_masked(given) else None
    if isinstance(mask, Region):
        fit_mask(mask.shape, array.shape, axis)
    elif mask is not None:
        mask = as_mask(mask)
        mask = Region(mask.reshape(fit_mask(mask.shape, array.shape, axis)))

    record: Record
    if mask is not None and (masked is None or not masked.any()):
        result, record = solve_region(image, mask, method, run)
    else:
        with run.stopwatch.stage("copy"):
            holes = _own_holes(image, masked) if mask is None else mask.hole()[..., None]
            result = image.copy("K")
            masked = None if masked is None else masked & ~holes
        record = fill_by_channel(result, holes, masked, method, run) if image.size else no_steps()

    def as_given(array: NDArray[Any]) -> NDArray[Any]:
        return array[..., 0] if axis is None else array if axis == 2 else np.moveaxis(array, 2, axis)

    result = as_given(result)
    if masked is not None:
        result = np.ma.MaskedArray(result, as_given(masked).copy("K"), fill_value=given._fill_value)
    if not record.converged:
        warn_unconverged(method)
    return Solution(result, record.converged, record.max_update.size, record.energy, record.max_update)
