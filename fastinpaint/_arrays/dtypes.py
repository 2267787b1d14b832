"""Images of any real dtype, as one of the few that the kernels read, and back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._solver.simd.image_view import DTYPES


def is_native(image: NDArray[Any]) -> bool:
    """Whether the kernels read this image as it is."""
    return image.dtype in DTYPES


class Converted:
    """A (height, width, channels) image in a dtype that the kernels read, in `work`.

    64-bit integers and long doubles do not fit a float64, but their distance from a known value nearly does.
    """

    def __init__(self, image: NDArray[Any], known: NDArray[np.bool_]) -> None:
        self._dtype = dtype = image.dtype.newbyteorder("=")
        self._base: NDArray[Any] | None = None
        self._unit: Any = 1
        # Whatever lies under the mask may overflow.
        with np.errstate(all="ignore"):
            if dtype.kind in "iu" and dtype.itemsize == 8:
                self._base = image.min((0, 1), where=known[..., None], initial=np.iinfo(dtype).max)
                self.work = (image.astype(np.uint64) - self._base.astype(np.uint64)).astype(np.float64)
            elif dtype.kind == "f" and dtype != np.float64 and dtype.itemsize >= 8:
                usable = known[..., None] & np.isfinite(image)
                self._base = image.min((0, 1), where=usable, initial=np.finfo(dtype).max)
                halves = image / 2 - self._base / 2
                self._unit = halves.max(where=usable, initial=0) or 1
                self.work = (halves / self._unit).astype(np.float64)
            else:
                self.work = image.astype(next(kind for kind in DTYPES if np.can_cast(dtype, kind)))

    def restore(self, hole: NDArray[np.bool_]) -> NDArray[Any]:
        """The holes of `work` in the image's dtype: rounded to nearest, and saturated."""
        values, dtype = self.work[hole], self._dtype
        if dtype.kind == "b":
            return values != 0
        if dtype.kind == "f":
            if self._base is not None:
                with np.errstate(over="ignore"):  # the clip below mends it
                    values = values.astype(dtype) * self._unit
                    values = (self._base + values) + values
            return values.clip(np.finfo(dtype).min, np.finfo(dtype).max).astype(dtype)
        values, limits = np.rint(values), np.iinfo(dtype)
        if self._base is None:
            return values.clip(limits.min, limits.max).astype(dtype)
        base, ends = self._base.astype(np.uint64), np.array([limits.min, limits.max], dtype).astype(np.uint64)
        size = np.abs(values).clip(None, np.nextafter(2.0**64, 0)).astype(np.uint64)
        lower, higher = base - np.minimum(size, base - ends[0]), base + np.minimum(size, ends[1] - base)
        return np.where(values < 0, lower, higher).astype(dtype)
