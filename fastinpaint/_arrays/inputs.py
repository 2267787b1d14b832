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
    """As `as_real`, but a masked array stays one."""
    array = as_real("image", given)
    return given if is_masked(given) else array


def require_axis_number(channel_axis: object) -> None:
    if channel_axis is not None and (
        isinstance(channel_axis, bool) or not isinstance(channel_axis, Integral)
    ):
        raise TypeError(f"channel_axis must be a whole number, from -3 to 2 in 3-D, not {channel_axis!r}")


def find_channel_axis(shape: tuple[int, ...], channel_axis: int | None) -> int | None:
    """The axis of one picture of this shape that holds its channels, from 0 to 2, or None if it is 2-D."""
    require_axis_number(channel_axis)
    if len(shape) == 2:
        return None
    if len(shape) != 3:
        remedy = (
            "for one row, pass image[None]" if len(shape) < 2 else "fill one image at a time, with a Plan"
        )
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
    # Asking a plain array first spares the import of numpy.ma.
    return type(array) is not np.ndarray and isinstance(array, np.ma.MaskedArray)


def fit_mask(mask: tuple[int, ...], image: tuple[int, ...], axis: int | None) -> tuple[int, ...]:
    """The 2-D shape of a mask for an image with channels on `axis`. Raises if the mask does not have it."""
    wanted = tuple(size for k, size in enumerate(image) if k != axis)
    if mask in (wanted, (*wanted, 1), tuple(1 if k == axis else size for k, size in enumerate(image))):
        return wanted
    remedy = "give a mask with the image's height and width"
    others = [
        k for k in range(3) if axis is not None and k != axis and mask[:2] == image[:k] + image[k + 1 :]
    ]
    if len(mask) == 3 and (mask == image or mask[:2] == wanted):
        remedy = f"one mask serves all channels, so pass mask.any(axis={axis if mask == image else -1})"
    elif mask[:2] == wanted[::-1]:
        remedy = "the mask looks transposed, so pass mask.T (arrays are height first, then width)"
    elif others:
        remedy = f"if the channels are on axis {others[0]}, pass channel_axis={others[0]}"
    raise ValueError(f"the mask has shape {mask}, but an image of shape {image} needs {wanted}: {remedy}")
