"""The way into a lazy fill: the arguments are checked at the call, and nothing is computed."""

from typing import Any

from dask.array import Array

from ..._arrays.inputs import fit_mask, is_masked, no_mask_error
from ..._arrays.layout import stacked, stacked_mask, unstacked
from ..._base.dimensions import Axes
from ..._methods import Method
from .graph import fill_picture
from .stacks import fill_stack


def inpaint_lazily(image: Array, mask: Any, method: Method, axes: Axes, workers: int) -> Array:
    """Only a mask that is in memory is looked at now."""
    is_stack = bool(axes.stack(image.ndim))
    if mask is None:
        if image.dtype.kind != "f" and not is_masked(image._meta):
            raise no_mask_error(image.dtype)
    elif is_stack:
        mask = stacked_mask(mask, image.shape, axes)
    else:
        shape = fit_mask(mask.shape, image.shape, axes.channels)
        mask = mask if mask.ndim == 2 else mask.squeeze(2 if mask.shape == (*shape, 1) else axes.channels)
    if not image.size:
        return image.copy()
    if is_stack:
        return unstacked(fill_stack(stacked(image, axes), mask, method, workers), axes)
    return fill_picture(image, mask, axes.channels, method, workers)
