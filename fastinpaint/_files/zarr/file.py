"""The picture in a Zarr store, and its overviews."""

import base64
import math
import struct
from numbers import Real
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import zarr

from ..._base.dimensions import is_spatial
from ..image_file import ImageFile, Metadata, Size
from ..page import Model, Page
from ..problems import Refused

MOST_CHANNELS = 512  # an unnamed last axis that is longer is taken for the width


def _names(array: Any) -> list[str] | None:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    return list(names) if names and all(names) else None


def _nodata(array: Any) -> float | None:
    """A fill value alone is no sign of a gap, since every array has one. xarray uses it so in format 2."""
    value = next(
        (array.attrs[key] for key in ("_FillValue", "nodata", "missing_value") if key in array.attrs), None
    )
    if value is None and "_ARRAY_DIMENSIONS" in array.attrs and array.metadata.zarr_format == 2:
        value = array.metadata.fill_value
    if isinstance(value, str):
        try:
            return float(value)
        except ValueError:  # xarray, in format 3
            return struct.unpack("<d", base64.b64decode(value))[0]
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, Real) else None  # type: ignore[return-value]


class Plane:
    """An array of a store, seen as one picture. Every axis but the two spatial ones counts as channels."""

    def __init__(self, array: Any, names: list[str] | None = None) -> None:
        self.array, self.nodata, shape = array, _nodata(array), array.shape
        if array.dtype.kind not in "buif" or array.ndim < 2:
            raise Refused(
                f"it holds {array.dtype} in shape {shape}: give an array of numbers with rows and columns"
            )
        names = names or _names(array) or []
        self._axes = [axis for axis, name in enumerate(names) if is_spatial(name)]
        if len(self._axes) != 2:
            leading = (
                array.ndim > 3
                or (shape[-1] > 4 and shape[0] <= 16)
                or shape[-1] > min(shape[0], MOST_CHANNELS)
            )
            self._axes = [array.ndim - 2, array.ndim - 1] if leading else [0, 1]
        self._others = [size for axis, size in enumerate(shape) if axis not in self._axes]
        self.size = Size(*self.spatial(shape), math.prod(self._others), array.dtype.itemsize)
        self._is_photograph = self._axes == [0, 1] and array.dtype == np.uint8

    def spatial(self, shape: tuple[int, ...]) -> tuple[int, int]:
        return shape[self._axes[0]], shape[self._axes[1]]

    def _selection(self, rows: slice, columns: slice) -> tuple[slice, ...]:
        picked = dict(zip(self._axes, (rows, columns), strict=True))
        return tuple(picked.get(axis, slice(None)) for axis in range(self.array.ndim))

    def samples(self, rows: slice, columns: slice) -> np.ndarray:
        values = np.moveaxis(self.array[self._selection(rows, columns)], self._axes, (0, 1))
        return values.reshape(*values.shape[:2], self.size.channels)

    def store(self, array: Any, rows: slice, columns: slice, pixels: np.ndarray) -> None:
        """The reverse of `samples`, into an array like this one."""
        values = pixels.reshape(*pixels.shape[:2], *self._others)
        array[self._selection(rows, columns)] = np.moveaxis(values, (0, 1), self._axes)

    def as_page(self, pixels: np.ndarray) -> Page:
        """Only bytes are guessed to have alpha: four channels of a microscope or a satellite are bands."""
        page = Page.guess(pixels)
        if not self._is_photograph and (page.alpha is not None or self._axes != [0, 1]):
            page = Page(pixels, Model.RGB if pixels.shape[2] == 3 and self.nodata is None else Model.GREY)
        page.nodata = self.nodata
        return page


def _planes(root: Any, path: Path) -> list[Plane]:
    """The picture, then its overviews."""
    if hasattr(root, "shape"):
        return [Plane(root)]
    scales = root.attrs.get("ome", root.attrs).get("multiscales")
    if isinstance(scales, list) and len(scales) == 1:
        names = [axis["name"] if isinstance(axis, dict) else axis for axis in scales[0].get("axes", [])]
        levels = [root[level["path"]] for level in scales[0]["datasets"]]
        if all(hasattr(level, "shape") for level in levels):
            return [Plane(level, names) for level in levels]
    arrays = {name: each for name, each in root.members(max_depth=None) if hasattr(each, "shape")}
    labels = " ".join(
        str(each.attrs.get(key, "")) for each in arrays.values() for key in ("coordinates", "bounds")
    )
    found = sorted(name for name, each in arrays.items() if each.ndim > 1 and name not in labels.split())
    if len(found) == 1:
        return [Plane(arrays[found[0]])]
    if not found:
        raise Refused("it holds no array with rows and columns")
    raise Refused(f"it holds {len(found)} arrays: name the one to fill, such as {path / found[0]}")


class ZarrFile(ImageFile):
    def _open(self) -> None:
        self._root: Any = zarr.open(self.path.absolute(), mode="r")
        self.planes = _planes(self._root, self.path)
        self.sizes = [self.planes[0].size]

    def _decode(self, index: int) -> Page:
        return self.planes[0].as_page(np.ascontiguousarray(self.planes[0].samples(slice(None), slice(None))))

    def metadata(self) -> Metadata:
        described = (
            self._root.attrs or self.planes[0].array.attrs.keys() - {"nodata"} or self.planes[0].array.path
        )
        stranded = {"attributes and coordinates": described, "overviews": self.planes[1:]}
        return Metadata(stranded=[name for name, present in stranded.items() if present])

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        raise Refused("only fill and batch write Zarr: choose another format, such as TIFF")
