"""xarray's arrays, whose labels say how an image and its mask lie, and which values are gaps."""

from functools import partial
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from .._base.dimensions import Axes, is_spatial
from .._base.gaps import gap_values, is_gap, step_off
from .inputs import require_real_dtype
from .layout import LAST, settle_axes


def _require_variable(name: str, given: Any) -> None:
    if isinstance(given, xarray.Dataset):
        raise TypeError(f"the {name} is a Dataset: pass one of its variables, as dataset['name']")


def _attributes(image: xarray.DataArray, name: Any) -> dict[str, Any]:
    if name not in image.coords:
        return {}
    return {"axis": "T"} if image[name].dtype.kind in "mM" else image[name].attrs


def _laid_like(mask: xarray.DataArray, image: xarray.DataArray) -> Any:
    """The mask's data, on the image's axes if it has the image's names, and otherwise as it is."""
    spare = [name for name in mask.dims if name not in image.dims]
    if mask.ndim - len(spare) < 2 or any(mask.sizes[name] > 1 for name in spare):
        return mask.data
    for name in mask.dims:
        own, other = mask.indexes.get(name), image.indexes.get(name)
        if own is not None and other is not None and len(own) == len(other) > 1 and not own.equals(other):
            raise ValueError(
                f"the mask and the image have different {name!r} coordinates: pass "
                "mask.reindex_like(image, method='nearest'), or mask.data to pair pixels by position"
            )
    laid = mask.squeeze(spare).transpose(*image.dims, missing_dims="ignore")
    if laid.ndim == 2:
        return laid.data
    return laid.data[tuple(slice(None) if name in laid.dims else None for name in image.dims)]


def _masking_gaps(values: NDArray[Any], gaps: tuple[Any, ...]) -> NDArray[Any]:
    return np.ma.MaskedArray(values, is_gap(np.asarray(values), gaps))  # it joins any mask that they have


def _unmasking_gaps(result: NDArray[Any], gaps: tuple[Any, ...]) -> NDArray[Any]:
    """Each gap that was left is still masked, so any other sample with a gap's value is a fill."""
    return step_off(np.asarray(result), gaps, ~np.ma.getmaskarray(result))


def plain_mask(mask: Any) -> Any:
    _require_variable("mask", mask)
    return mask.data if isinstance(mask, xarray.DataArray) else mask


def unlabel(image: Any, mask: Any, channel_axis: int | None) -> tuple[Any, Any, Axes]:
    """A plain or Dask array, masked where attributes give gaps; its mask, without labels; and their axes."""
    _require_variable("image", image)
    require_real_dtype("image", image.dtype)
    shared = [name for name in mask.dims if name in image.dims] if isinstance(mask, xarray.DataArray) else []
    mask = _laid_like(mask, image) if shared else plain_mask(mask)
    if channel_axis == -1 and image.ndim == 3:  # as the default, it may have been passed on by a wrapper
        last = image.dims[-1]
        channel_axis = LAST if is_spatial(last) or (len(shared) == 2 and last in shared) else channel_axis
    attributes = [_attributes(image, name) for name in image.dims]
    mask_shape = None if mask is None else np.shape(mask)
    axes = settle_axes(image.shape, mask_shape, channel_axis, image.dims, attributes, shared)
    data = image.data
    if gaps := gap_values(image.attrs, image.dtype):
        mark = partial(_masking_gaps, gaps=gaps)
        data = mark(data) if image.chunks is None else data.map_blocks(mark, meta=mark(data._meta))
    return data, mask, axes


def with_gap_values(given: xarray.DataArray, result: Any) -> Any:
    """The reverse of the masking by `unlabel`."""
    if not (gaps := gap_values(given.attrs, given.dtype)):
        return result
    unmark = partial(_unmasking_gaps, gaps=gaps)
    if isinstance(result, np.ndarray):
        return unmark(result)
    return result.map_blocks(unmark, meta=np.asarray(result._meta))


def relabel(given: xarray.DataArray, result: Any) -> Any:
    """The result with the name, coordinates, attributes and encoding of the image that was given."""
    return given.copy(data=with_gap_values(given, result))
