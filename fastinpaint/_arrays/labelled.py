"""xarray's arrays, whose labels say how an image and its mask lie, and what its values mean."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from .._base.dimensions import Axes, is_spatial
from .._base.meaning import Meaning, declared_dtype, is_gap, read_meaning
from .._base.warn import warn
from .._methods import Method
from .declared import suited_method
from .inputs import require_real_dtype
from .layout import LAST, settle_axes

# xarray moves these from the attributes to the encoding when it decodes a variable.
_DECODED = "scale_factor", "add_offset", "_Unsigned"
_RANGE = "valid_range", "valid_min"


def _require_variable(name: str, given: Any) -> None:
    if isinstance(given, xarray.Dataset):
        raise TypeError(f"the {name} is a Dataset: pass one of its variables, as dataset['name']")


def _coordinate_attributes(image: xarray.DataArray, name: Any) -> dict[str, Any]:
    """Return the attributes of a dimension's coordinate. xarray drops those of a decoded time."""
    if name not in image.coords:
        return {}
    if image[name].dtype.kind in "mM":
        return {"axis": "T"}
    return image[name].attrs


def _require_same_coordinates(mask: xarray.DataArray, image: xarray.DataArray) -> None:
    for name in mask.dims:
        own, other = mask.indexes.get(name), image.indexes.get(name)
        if own is not None and other is not None and len(own) == len(other) > 1 and not own.equals(other):
            raise ValueError(
                f"the mask and the image have different {name!r} coordinates: pass "
                "mask.reindex_like(image, method='nearest'), or mask.data to pair pixels by position"
            )


def _laid_like(mask: xarray.DataArray, image: xarray.DataArray) -> Any:
    """Return the mask's data: on the image's axes if it has the image's names, and otherwise as it is."""
    foreign = [name for name in mask.dims if name not in image.dims]
    if mask.ndim - len(foreign) < 2 or any(mask.sizes[name] > 1 for name in foreign):
        return mask.data
    _require_same_coordinates(mask, image)
    laid = mask.squeeze(foreign).transpose(*image.dims, missing_dims="ignore")
    if laid.ndim == 2:
        return laid.data
    with_every_axis = tuple(slice(None) if name in laid.dims else np.newaxis for name in image.dims)
    return laid.data[with_every_axis]


def _as_decoded(stored: Meaning, image: xarray.DataArray) -> Meaning:
    """Return the valid range and the codes of a packed variable as the floats that xarray made of them."""

    def decode(sample: Any) -> Any:
        if sample is None:
            return None
        value = np.array(sample, image.dtype)  # in xarray's own steps, so that it rounds alike
        value *= image.encoding.get("scale_factor", 1)
        value += image.encoding.get("add_offset", 0)
        return value[()]

    lowest, highest = decode(stored.lowest), decode(stored.highest)
    if image.encoding.get("scale_factor", 1) < 0:
        lowest, highest = highest, lowest
    codes = tuple(map(decode, stored.codes))
    return replace(stored, lowest=lowest, highest=highest, codes=codes, packing=None)


def _meaning(image: xarray.DataArray, channels: int = 1) -> Meaning:
    """Return what a DataArray declares about its values, which xarray may have unpacked since."""
    attributes, encoding = dict(image.attrs), image.encoding
    stored_dtype = np.dtype(encoding.get("dtype", image.dtype))
    members = (stored_dtype.metadata or {}).get("enum")
    if members:
        attributes["flag_values"] = list(members.values())
    meaning = read_meaning(attributes, declared_dtype(attributes, image.dtype), channels)
    if image.dtype.kind != "f":
        return meaning

    decoded = {name: encoding[name] for name in _DECODED if name in encoding}
    if decoded and stored_dtype.kind in "iuf":
        stored = read_meaning(attributes | decoded, declared_dtype(decoded, stored_dtype), channels)
        return replace(_as_decoded(stored, image), gaps=meaning.gaps)
    # Most operations keep the attributes and drop the encoding. A range of integers is then in units that
    # are lost, and one that starts above zero would be likely to hide all the data.
    is_of_integers = any(getattr(attributes.get(name), "dtype", image.dtype).kind in "iu" for name in _RANGE)
    if "dtype" not in encoding and is_of_integers and (meaning.lowest or 0) > 0:
        return replace(meaning, lowest=None, highest=None, codes=())
    return meaning


def _samples(image: xarray.DataArray) -> Any:
    """Return its data, without a sign if it was read undecoded and so still has an `_Unsigned`."""
    dtype = declared_dtype(image.attrs, image.dtype)
    return image.data if dtype.kind == image.dtype.kind else image.data.astype(dtype)


def _no_samples(lazy: Any) -> NDArray[Any]:
    """Return an empty array like a Dask array's chunks, by which Dask is told what a function returns."""
    return np.empty((0,) * lazy.ndim, lazy.dtype)


def _mask_missing(values: NDArray[Any], meaning: Meaning) -> NDArray[Any]:
    return np.ma.MaskedArray(values, meaning.missing(np.asarray(values)))  # it joins any mask that they have


def _unmask(result: NDArray[Any], meaning: Meaning) -> NDArray[Any]:
    """Each gap that was left is still masked, so any other sample that would read as one is a fill."""
    return meaning.as_data(np.asarray(result), ~np.ma.getmaskarray(result))


def _require_some_valid(data: NDArray[Any], meaning: Meaning) -> None:
    """Name the valid range if it hides all data, as it may once the values are in other units."""
    if np.ma.getmaskarray(data).all() and not is_gap(np.asarray(data), meaning.gaps + meaning.codes).all():
        raise ValueError(
            "every value of the image lies outside the valid range in its attributes, so there is nothing to "
            "fill from: if the values have been converted since, drop valid_range, valid_min and valid_max"
        )


def plain_mask(mask: Any) -> Any:
    """Return a mask without its labels, if it has any."""
    _require_variable("mask", mask)
    return mask.data if isinstance(mask, xarray.DataArray) else mask


def unlabel(image: Any, mask: Any, channel_axis: int | None) -> tuple[Any, Any, Axes]:
    """Return the data of a DataArray, its mask without labels, and how they lie.

    The data is a NumPy or a Dask array, which is masked wherever the attributes say that it is no data.
    """
    _require_variable("image", image)
    require_real_dtype("image", image.dtype)
    shared = []
    if isinstance(mask, xarray.DataArray):
        shared = [name for name in mask.dims if name in image.dims]
    mask = _laid_like(mask, image) if shared else plain_mask(mask)
    if channel_axis == -1 and image.ndim == 3:  # as the default, it may have been passed on by a wrapper
        last = image.dims[-1]
        if is_spatial(last) or (len(shared) == 2 and last in shared):
            channel_axis = LAST
    attributes = [_coordinate_attributes(image, name) for name in image.dims]
    mask_shape = None if mask is None else np.shape(mask)
    axes = settle_axes(image.shape, mask_shape, channel_axis, image.dims, attributes, shared)

    data, meaning = _samples(image), _meaning(image)
    if not meaning.marks_samples:
        return data, mask, axes
    mask_missing = partial(_mask_missing, meaning=meaning)
    if image.chunks is not None:
        return data.map_blocks(mask_missing, meta=np.ma.MaskedArray(_no_samples(data))), mask, axes
    data = mask_missing(data)
    _require_some_valid(data, meaning)
    return data, mask, axes


def method_for(image: xarray.DataArray, axes: Axes, method: Method) -> Method:
    """Return the method that suits what a DataArray declares, and warn if a choice is set aside."""
    channels = 1 if axes.channels is None else image.shape[axes.channels]
    notes: list[str] = []
    method = suited_method(method, _meaning(image, channels), notes)
    for note in notes:
        warn(note)
    return method


def with_gap_values(given: xarray.DataArray, result: Any) -> Any:
    """Undo the masking by `unlabel` in a result. No sample that was filled reads as a gap."""
    meaning = _meaning(given)
    if meaning.marks_samples:
        unmask = partial(_unmask, meaning=meaning)
        is_lazy = not isinstance(result, np.ndarray)
        result = result.map_blocks(unmask, meta=_no_samples(result)) if is_lazy else unmask(result)
    if (given.dtype.kind, result.dtype.kind) == ("i", "u"):  # see `_samples`
        return result.astype(given.dtype)
    return result


def relabel(given: xarray.DataArray, result: Any, had_mask: bool) -> Any:
    """Return the result with the name, coordinates, attributes and encoding of the image that was given.

    Unless a mask chose the holes, all that is no data has been filled, and codes such as for land go back.
    """
    result, codes = with_gap_values(given, result), _meaning(given).codes
    if codes and not had_mask:
        result = np.where(np.isin(_samples(given), codes), given.data, result)
    return given.copy(data=result)
