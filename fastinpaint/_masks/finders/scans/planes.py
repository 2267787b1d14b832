"""Read the pixels of a scan, whatever their dtype and order in memory, a band of rows at a time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...._base.threads import for_each

BAND_PIXELS = 1 << 17  # a band this large stays in a core's cache, and is worth the cost of a call


def as_numbers(name: str, given: ArrayLike) -> np.ndarray:
    """Return an array of integers or floats. The error for anything else calls it `name`."""
    array = np.asarray(given)
    if array.dtype.kind not in "uif":
        raise TypeError(f"the {name} must hold integers or floats, not {array.dtype}")
    return array


def colours_of(image: ArrayLike) -> list[np.ndarray]:
    """Return the red, green and blue planes of a picture, or its one grey plane, without copying them."""
    image = as_numbers("image", image)
    if image.ndim not in (2, 3) or image.shape[2:] == (0,):
        raise ValueError(f"the image must be 2-D, or 3-D with channels last, but its shape is {image.shape}")
    image = np.atleast_3d(image)
    if image.shape[2] < 3:
        return [image[..., 0]]
    return [image[..., 0], image[..., 1], image[..., 2]]


def as_floats(planes: list[np.ndarray], rows: slice) -> np.ndarray:
    """Return some rows of the planes as one (planes, rows, columns) array of float32, for a kernel."""
    floats = np.empty((len(planes), *planes[0][rows].shape), np.float32)
    with np.errstate(over="ignore"):  # what float32 cannot hold becomes infinite, and so is no sample
        for number, plane in enumerate(planes):
            floats[number] = plane[rows]
    return floats


def in_bands(shape: tuple[int, ...], task: Callable[[int, int], object], workers: int) -> None:
    """Call task(top, bottom) for bands of rows that cover a plane of this shape, on several threads."""
    height, width = shape
    rows = max(BAND_PIXELS // max(width, 1), 1)
    for_each(range(0, height, rows), lambda top: task(top, min(top + rows, height)), workers)
