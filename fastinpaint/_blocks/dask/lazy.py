"""The way into a lazy fill: the arguments are checked at the call, and nothing is computed."""

from typing import Any

from dask.array import Array

from ..._arrays.inputs import fit_mask, is_masked, no_mask_error
from ..._arrays.layout import stacked, stacked_mask, unstacked
from ..._base.checks import Grow
from ..._base.dimensions import Axes
from ..._methods import Method
from .graph import fill_picture
from .internals import meta_of
from .stacks import fill_stack


def inpaint_lazily(image: Array, mask: Any, method: Method, axes: Axes, workers: int, grow: Grow) -> Array:
    """The filled array. `mask` is a Dask array, None, or one in memory, which `workers` threads read now."""
    is_stack = bool(axes.stack(image.ndim))
    if mask is None:
        if image.dtype.kind != "f" and not is_masked(meta_of(image)):
            raise no_mask_error(image.dtype)
    elif is_stack:
        mask = stacked_mask(mask, image.shape, axes)
    else:
        height_and_width = fit_mask(mask.shape, image.shape, axes.channels)
        if mask.shape == (*height_and_width, 1):
            mask = mask.squeeze(2)
        elif mask.ndim == 3:
            mask = mask.squeeze(axes.channels)
    if not image.size:
        return image.copy()
    if is_stack:
        return unstacked(fill_stack(stacked(image, axes), mask, method, workers, grow), axes)
    return fill_picture(image, mask, axes.channels, method, workers, grow)
