"""Checking the image and mask that a caller gives, and naming the remedy when they are wrong."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray


def as_real(name: str, given: Any) -> NDArray[Any]:
    """The argument as an array of real numbers, without a copy where possible."""
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise ValueError(
            f"the {name} is not a rectangular array: give rows of equal length ({error})"
        ) from error
    require_real_dtype(name, array.dtype, given)
    return array


def require_real_dtype(name: str, dtype: np.dtype[Any], given: Any = 0) -> None:
    """Raise unless the argument of this `name` holds real numbers. What was `given` may show the cause."""
    if dtype.kind in "biuf":
        return
    if given is None or isinstance(given, str | bytes) or hasattr(given, "__fspath__"):
        raise TypeError(
            f"the {name} must be an array, not {given!r}: read the file first, and check that it was found"
        )
    remedy = "convert it with .astype(float)"
    if dtype.kind == "c":
        remedy = "fill its real and imaginary parts separately" if name == "image" else "pass mask != 0"
    raise TypeError(f"the {name} must hold real numbers, but its dtype is {dtype}: {remedy}")


def as_image(given: Any) -> NDArray[Any]:
    """As `as_real`, but an array that carries a mask of its own becomes, or stays, a masked array.

    Besides NumPy's, that is one whose `mask` is an array of its own shape, as with astropy's `CCDData`.
    """
    if type(given) is np.ndarray or is_masked(given):
        require_real_dtype("image", given.dtype)
        return given
    own_mask = getattr(given, "mask", None)
    if not isinstance(own_mask, np.ndarray):
        return as_real("image", given)
    has_array = hasattr(given, "__array__")  # astropy's plain NDData has only its `data`
    array = as_real("image", given if has_array else getattr(given, "data", given))
    if own_mask.shape != array.shape:
        return array
    return np.ma.MaskedArray(array, own_mask != 0)


def require_axis_number(channel_axis: object) -> None:
    if channel_axis is None:
        return
    if isinstance(channel_axis, bool) or not isinstance(channel_axis, Integral):
        raise TypeError(f"channel_axis must be a whole number, from -3 to 2 in 3-D, not {channel_axis!r}")


def find_channel_axis(shape: tuple[int, ...], channel_axis: int | None) -> int | None:
    """The axis of one picture of this shape that holds its channels, from 0 to 2, or None if it is 2-D."""
    require_axis_number(channel_axis)
    if len(shape) == 2:
        return None
    if len(shape) != 3:
        remedy = "fill one image at a time, with a Plan"
        if len(shape) < 2:
            remedy = "for one row, pass image[None]"
        raise ValueError(f"the image must be 2-D, or 3-D with channels, but its shape is {shape}: {remedy}")
    if channel_axis is None:
        raise ValueError(
            f"an image of shape {shape} needs a channel_axis: "
            "for a volume, use fastinpaint.compat.skimage.inpaint_biharmonic"
        )
    if not -3 <= channel_axis <= 2:
        raise ValueError(f"channel_axis must be a whole number from -3 to 2, not {channel_axis!r}")
    return int(channel_axis) % 3


def as_mask(mask: Any) -> NDArray[Any]:
    """The mask as an array. Entries that are themselves masked mark no hole."""
    return as_real("mask", mask.filled(0) if is_masked(mask) else mask)


def no_mask_error(dtype: np.dtype[Any]) -> ValueError:
    return ValueError(
        f"there is no mask, and a {dtype} image cannot hold NaN: pass a mask, nonzero on the holes"
    )


def is_masked(array: Any) -> bool:
    """Whether it is a masked array. Asking about a plain array first saves the import of `numpy.ma`."""
    return type(array) is not np.ndarray and isinstance(array, np.ma.MaskedArray)


def mask_shapes(image: tuple[int, ...], axis: int | None) -> list[tuple[int, ...]]:
    """The shapes that a mask may have, for one picture with its channels on `axis`. The 2-D one is first."""
    plane = tuple(size for k, size in enumerate(image) if k != axis)
    one_channel = tuple(1 if k == axis else size for k, size in enumerate(image))
    return [plane, (*plane, 1), one_channel]


def fit_mask(mask: tuple[int, ...], image: tuple[int, ...], axis: int | None) -> tuple[int, ...]:
    """The height and width of a picture with its channels on `axis`. Raises if the mask does not fit it."""
    shapes = mask_shapes(image, axis)
    plane = shapes[0]
    if mask in shapes:
        return plane
    remedy = _remedy_for_mask(mask, image, axis, plane)
    raise ValueError(f"the mask has shape {mask}, but an image of shape {image} needs {plane}: {remedy}")


def _remedy_for_mask(
    mask: tuple[int, ...], image: tuple[int, ...], axis: int | None, plane: tuple[int, ...]
) -> str:
    if len(mask) == 3 and mask == image:
        return f"one mask serves all channels, so pass mask.any(axis={axis})"
    if len(mask) == 3 and mask[:2] == plane:
        return "one mask serves all channels, so pass mask.any(axis=-1)"
    if mask[:2] == plane[::-1]:
        return "the mask looks transposed, so pass mask.T (arrays are height first, then width)"
    if axis is not None:
        for other in range(3):
            if other != axis and mask[:2] == mask_shapes(image, other)[0]:
                return f"if the channels are on axis {other}, pass channel_axis={other}"
    return "give a mask with the image's height and width"
