"""How an image and its mask lie, and both as a stack of pictures. NumPy and Dask are alike here."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.dimensions import Axes, find_axes
from .._base.warn import warn
from .inputs import find_channel_axis, require_axis_number


class _Unsaid(int):
    """A default that can be told from the same number when the caller gives it."""


LAST: int = _Unsaid(-1)


def settle_axes(
    shape: tuple[int, ...],
    mask_shape: tuple[int, ...] | None,
    channel_axis: int | None,
    names: Sequence[object] | None = None,
    attributes: Sequence[Mapping[str, Any]] | None = None,
    mask_names: Sequence[object] = (),
) -> Axes:
    """A 3-D array without names has its channels last unless told. Any other follows the shared rule."""
    if len(shape) < 3 or (len(shape) == 3 and names is None):
        channel_axis = find_channel_axis(shape, channel_axis)
    require_axis_number(channel_axis)
    given = None if isinstance(channel_axis, _Unsaid) else channel_axis
    if len(shape) == 3 and names is None:
        rows, columns = (axis for axis in range(3) if axis != given)
        return Axes(rows, columns, given)
    axes = find_axes(shape, names, attributes, mask_shape, given, mask_names=mask_names)
    if axes.doubt:
        warn(axes.doubt)
    if axes.channels is not None and mask_shape is not None and len(mask_shape) == len(shape):
        own_masks = mask_shape[axes.channels] == shape[axes.channels] > 1
        return axes._replace(channels=None) if own_masks else axes
    return axes


def _order(ndim: int, axes: Axes) -> list[int]:
    return [*axes.stack(ndim), axes.rows, axes.columns, *([] if axes.channels is None else [axes.channels])]


def stacked(array: Any, axes: Axes) -> Any:
    """A view of shape (*stack, height, width, channels)."""
    moved = array.transpose(_order(array.ndim, axes))
    return moved[..., None] if axes.channels is None else moved


def unstacked(pictures: Any, axes: Axes) -> Any:
    moved = pictures[..., 0] if axes.channels is None else pictures
    order = _order(moved.ndim, axes)
    return moved.transpose([order.index(axis) for axis in range(moved.ndim)])


def stacked_mask(mask: Any, shape: tuple[int, ...], axes: Axes) -> Any:
    """The mask of a stack: (height, width) if it serves all, or else (*stack, height, width), with any 1s."""
    plane, ndim = (shape[axes.rows], shape[axes.columns]), len(shape)
    if mask.shape == plane:
        return mask
    if mask.shape == (*plane, 1):
        return mask[..., 0]
    # It may leave out the channels, and leading axes as in broadcasting.
    for own in ([axis for axis in range(ndim) if axis != axes.channels], list(range(ndim))):
        sizes = dict(zip(own[::-1], mask.shape[::-1], strict=False))
        fits = all(size in (1, 1 if axis == axes.channels else shape[axis]) for axis, size in sizes.items())
        if fits and len(sizes) == mask.ndim and (sizes.get(axes.rows), sizes.get(axes.columns)) == plane:
            laid = stacked(mask[tuple(slice(None) if k in sizes else None for k in range(ndim))], axes)[
                ..., 0
            ]
            return laid[(0,) * (laid.ndim - 2)] if np.prod(laid.shape[:-2]) == 1 else laid
    raise stack_mask_error(mask.shape, shape, axes)


def stack_mask_error(mask: tuple[int, ...], shape: tuple[int, ...], axes: Axes) -> ValueError:
    plane = shape[axes.rows], shape[axes.columns]
    return ValueError(
        f"the mask has shape {mask}, but an image of shape {shape} needs {plane}, or its own shape for "
        "a mask for each plane: if its planes lie another way, give channel_axis"
    )
