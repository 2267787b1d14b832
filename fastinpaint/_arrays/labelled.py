"""xarray's arrays, whose dimensions have names that say how an image and its mask lie."""

from typing import Any

import xarray

from .._base.dimensions import is_spatial
from .inputs import find_channel_axis


def _channel_axis(image: xarray.DataArray, mask: Any, given: int | None) -> int | None:
    """The default, the last axis, gives way to the names: a raster's bands come first."""
    find_channel_axis(image.shape, given)
    if image.ndim == 3 and given == -1:
        plane = set(mask.dims) if isinstance(mask, xarray.DataArray) else set()
        for others in (
            [k for k, name in enumerate(image.dims) if name not in plane],
            [k for k, name in enumerate(image.dims) if not is_spatial(name)],
        ):
            if len(others) == 1:
                return others[0]
    return given


def _laid_like(mask: xarray.DataArray, image: xarray.DataArray, axis: int | None) -> Any:
    plane = [name for k, name in enumerate(image.dims) if image.ndim == 2 or k != (axis or 0) % 3]
    if not set(plane) <= set(mask.dims):
        return mask.data
    for name in plane:
        own, other = mask.indexes.get(name), image.indexes.get(name)
        if own is not None and other is not None and len(own) == len(other) and not own.equals(other):
            raise ValueError(
                f"the mask and the image have different {name!r} coordinates: pass "
                "mask.reindex_like(image, method='nearest'), or mask.data to pair pixels by position"
            )
    spare = [name for name in mask.dims if name not in plane and mask.sizes[name] == 1]
    return (
        mask.squeeze(spare)
        .transpose(*(name for name in image.dims if name not in spare), ..., missing_dims="ignore")
        .data
    )


def unlabel(image: Any, mask: Any, channel_axis: int | None) -> tuple[Any, Any, int | None]:
    """The arguments of `inpaint` with plain or Dask arrays in place of xarray's."""
    for name, given in (("image", image), ("mask", mask)):
        if isinstance(given, xarray.Dataset):
            raise TypeError(f"the {name} is a Dataset: pass one of its variables, as dataset['name']")
    if isinstance(image, xarray.DataArray):
        channel_axis = _channel_axis(image, mask, channel_axis)
        if isinstance(mask, xarray.DataArray):
            mask = _laid_like(mask, image, channel_axis)
        return image.data, mask, channel_axis
    return image, mask.data if isinstance(mask, xarray.DataArray) else mask, channel_axis


def relabel(given: Any, result: Any) -> Any:
    """The result with the name, coordinates, attributes and encoding of the image that was given."""
    return given.copy(data=result) if isinstance(given, xarray.DataArray) else result
