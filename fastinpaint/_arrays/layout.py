"""How an image and its mask lie, and both as a stack of pictures. NumPy and Dask are alike here."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.dimensions import CLEARLY_SHORTER, MOST_BANDS, MOST_COLOURS, Axes, find_axes
from .._base.warn import warn
from .inputs import find_channel_axis, mask_shapes, require_axis_number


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
    """Which axes of an array are its rows, its columns and its channels. Raises if that cannot be told.

    `channel_axis` is `LAST` if the caller gave none. The `names` of the dimensions, the `attributes` of
    their coordinates and the `mask_names` are those of labelled arrays.
    """
    require_axis_number(channel_axis)
    if len(shape) < 3:
        find_channel_axis(shape, channel_axis)  # raises for a single row
        return Axes(0, 1)
    is_given = not isinstance(channel_axis, _Unsaid)
    if len(shape) == 3 and names is None:
        channels = find_channel_axis(shape, channel_axis) if is_given else _guess_channels(shape, mask_shape)
        rows, columns = (axis for axis in range(3) if axis != channels)
        axes = Axes(rows, columns, channels)
        if is_given or channels == 2:
            return axes
    else:
        given = channel_axis if is_given else None
        axes = find_axes(shape, names, attributes, mask_shape, given, mask_names=mask_names)
        if axes.doubt:
            warn(axes.doubt)
    if axes.channels is None or mask_shape is None or len(mask_shape) != len(shape):
        return axes
    if mask_shape[axes.channels] == shape[axes.channels] > 1:  # each band has a mask, and is filled alone
        return axes._replace(channels=None)
    return axes


def _guess_channels(shape: tuple[int, ...], mask_shape: tuple[int, ...] | None) -> int:
    """The channels of a plain 3-D array are last, unless they are plainly first, as rasterio reads them."""
    if mask_shape in mask_shapes(shape, 2):
        return 2
    if mask_shape in mask_shapes(shape, 0):
        return 0
    first, middle, last = shape
    if last <= MOST_COLOURS or first * CLEARLY_SHORTER > min(middle, last):
        return 2
    last_might_be_bands = last <= MOST_BANDS and first > 1 and middle != last
    if first <= MOST_BANDS and not last_might_be_bands:
        return 0
    if mask_shape is None:
        warn(
            f"an image of shape {shape} was taken for {first} rows of {middle} pixels, with {last} channels: "
            "if its bands come first, pass channel_axis=0, and otherwise channel_axis=-1"
        )
    return 2


def channels_last(array: NDArray[Any], axis: int | None) -> NDArray[Any]:
    """A (height, width, channels) view of one picture, whose channels are on `axis` if it has any."""
    if axis is None:
        return array[..., None]
    if axis == 2:
        return array
    return np.moveaxis(array, axis, 2)


def _stacked_order(ndim: int, axes: Axes) -> list[int]:
    order = [*axes.stack(ndim), axes.rows, axes.columns]
    if axes.channels is not None:
        order.append(axes.channels)
    return order


def stacked(array: Any, axes: Axes) -> Any:
    """A view of shape (*stack, height, width, channels)."""
    moved = array.transpose(_stacked_order(array.ndim, axes))
    return moved[..., None] if axes.channels is None else moved


def unstacked(pictures: Any, axes: Axes) -> Any:
    """The reverse of `stacked`."""
    moved = pictures[..., 0] if axes.channels is None else pictures
    order = _stacked_order(moved.ndim, axes)
    return moved.transpose([order.index(axis) for axis in range(moved.ndim)])


def stacked_mask(mask: Any, shape: tuple[int, ...], axes: Axes) -> Any:
    """The mask of a stack of this shape: (height, width) if it serves all, or else (*stack, height, width).

    As in broadcasting, an axis of the stack may have the size 1 in the mask, and leading axes may be left
    out. So may the channels. Raises if the mask does not fit.
    """
    plane = shape[axes.rows], shape[axes.columns]
    if mask.shape == plane:
        return mask
    if mask.shape == (*plane, 1):
        return mask[..., 0]
    every_axis = list(range(len(shape)))
    but_channels = [axis for axis in every_axis if axis != axes.channels]
    for candidates in (but_channels, every_axis):
        if not 2 <= mask.ndim <= len(candidates):
            continue
        sizes = dict(zip(candidates[-mask.ndim :], mask.shape, strict=True))
        if _broadcasts(sizes, shape, axes):
            with_every_axis = mask[tuple(slice(None) if axis in sizes else None for axis in every_axis)]
            laid = stacked(with_every_axis, axes)[..., 0]
            stack = laid.shape[:-2]
            return laid[(0,) * len(stack)] if math.prod(stack) == 1 else laid
    raise stack_mask_error(mask.shape, shape, axes)


def _broadcasts(sizes: dict[int, int], shape: tuple[int, ...], axes: Axes) -> bool:
    """Whether a mask with these `sizes` along some axes of a stack gives each picture one whole plane."""
    if any(sizes.get(axis) != shape[axis] for axis in (axes.rows, axes.columns)):
        return False
    return all(size == 1 or (axis != axes.channels and size == shape[axis]) for axis, size in sizes.items())


def stack_mask_error(mask: tuple[int, ...], shape: tuple[int, ...], axes: Axes) -> ValueError:
    plane = shape[axes.rows], shape[axes.columns]
    return ValueError(
        f"the mask has shape {mask}, but an image of shape {shape} needs {plane}, or its own shape for "
        "a mask for each plane: if its planes lie another way, give channel_axis"
    )
