"""Images of any real dtype, as one of the few that the kernels read, and back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._solver.simd.image_view import DTYPES


def is_native(image: NDArray[Any]) -> bool:
    """Whether the kernels read this image as it is."""
    return image.dtype in DTYPES


class Converted:
    """A copy of a (height, width, channels) image, named `work`, in a dtype that the kernels read.

    64-bit integers and long doubles do not fit a float64, but their distance from a known value nearly does.
    So for these, `work` holds the distance from each channel's least known value, its *base*.
    """

    def __init__(self, image: NDArray[Any], known: NDArray[np.bool_]) -> None:
        self._dtype = dtype = image.dtype.newbyteorder("=")
        self._base: NDArray[Any] | None = None
        self._unit: Any = 1
        with np.errstate(all="ignore"):  # whatever lies under the mask may overflow
            if dtype.kind in "iu" and dtype.itemsize == 8:
                self._base = image.min((0, 1), where=known[..., None], initial=np.iinfo(dtype).max)
                distances = image.astype(np.uint64) - self._base.astype(np.uint64)
                self.work = distances.astype(np.float64)
            elif dtype.kind == "f" and dtype != np.float64 and dtype.itemsize >= 8:
                usable = known[..., None] & np.isfinite(image)
                self._base = image.min((0, 1), where=usable, initial=np.finfo(dtype).max)
                halves = image / 2 - self._base / 2  # a whole distance could overflow
                self._unit = halves.max(where=usable, initial=0) or 1
                self.work = (halves / self._unit).astype(np.float64)
            else:
                narrowest = next(kind for kind in DTYPES if np.can_cast(dtype, kind))
                self.work = image.astype(narrowest)

    def restore(self, hole: NDArray[np.bool_]) -> NDArray[Any]:
        """These pixels of `work`, as (pixels, channels) of the image's dtype: rounded, and saturated."""
        values = self.work[hole]
        if self._dtype.kind == "b":
            return values != 0
        if self._dtype.kind == "f":
            return self._as_floats(values)
        return self._as_integers(np.rint(values))

    def _as_floats(self, values: NDArray[Any]) -> NDArray[Any]:
        limits = np.finfo(self._dtype)
        if self._base is not None:
            with np.errstate(over="ignore"):  # the clip below mends it
                halves = values.astype(self._dtype) * self._unit
                values = (self._base + halves) + halves
        return values.clip(limits.min, limits.max).astype(self._dtype)

    def _as_integers(self, values: NDArray[Any]) -> NDArray[Any]:
        limits = np.iinfo(self._dtype)
        if self._base is None:
            return values.clip(limits.min, limits.max).astype(self._dtype)
        # Unsigned arithmetic wraps around, and so is right for signed integers too.
        base = self._base.astype(np.uint64)
        least, most = np.array([limits.min, limits.max], self._dtype).astype(np.uint64)
        distances = np.abs(values).clip(None, np.nextafter(2.0**64, 0)).astype(np.uint64)
        below = base - np.minimum(distances, base - least)
        above = base + np.minimum(distances, most - base)
        return np.where(values < 0, below, above).astype(self._dtype)
