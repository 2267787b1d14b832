"""An array of any number of dimensions, seen as pages: one for each picture of a stack."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._base.dimensions import find_axes
from ..image_file import ImageFile, Size
from ..options import OpenOptions
from ..page import Model, Page
from ..problems import Refused

MOST_PLANES = 10_000_000  # a century of days at 270 depths
ALL = slice(None)
Selection = tuple[slice, ...]


@dataclass(frozen=True)
class Planes:
    """How an array is cut into pages. A page may hold several pictures, one after another in its channels."""

    shape: tuple[int, ...]
    itemsize: int
    stack: tuple[int, ...]  # the axes along which pictures are filled apart
    plane: tuple[int, int]
    bands: tuple[int, ...]  # the axis of one picture's channels, if there is one
    spans: tuple[int, ...]  # of a page, along each axis of the stack

    @classmethod
    def find(
        cls,
        shape: tuple[int, ...],
        dtype: np.dtype,
        options: OpenOptions,
        notes: list[str],
        names: Sequence[object] | None = None,
        attributes: Sequence[Mapping[str, Any] | None] | None = None,
    ) -> Self:
        """`names` and `attributes` are those of the dimensions. A guess is added to `notes`."""
        if dtype.kind not in "buif":
            raise Refused(f"it holds {dtype} values: save an array of integers or floats")
        if len(shape) < 2:
            raise Refused(f"its shape is {shape}: save an array with rows and columns")
        if not all(shape):
            raise Refused(f"it has no pixels: its shape is {shape}")
        try:
            axes = find_axes(shape, names, attributes, None, options.channel_axis, "--channel-axis")
        except ValueError as error:
            raise Refused(str(error)) from error
        notes += [axes.doubt] if axes.doubt else []
        stack, bands = axes.stack(len(shape)), () if axes.channels is None else (axes.channels,)
        if math.prod(shape[axis] for axis in stack) > MOST_PLANES:
            raise Refused(f"its shape is {shape}, which has over {MOST_PLANES:,} planes: save it in parts")
        return cls(shape, dtype.itemsize, stack, axes[:2], bands, (1,) * len(stack))

    def spanning(self, extents: Sequence[int]) -> Self:
        """With pages that hold this many pictures along each axis of the array."""
        return replace(self, spans=tuple(min(extents[axis], self.shape[axis]) for axis in self.stack))

    @property
    def _grid(self) -> list[int]:
        return [-(-self.shape[axis] // span) for axis, span in zip(self.stack, self.spans, strict=True)]

    @property
    def count(self) -> int:
        return math.prod(self._grid)

    @property
    def depth(self) -> int:
        """The channels of one picture."""
        return math.prod(self.shape[axis] for axis in self.bands)

    def spatial(self, extents: Sequence[int]) -> tuple[int, int]:
        return extents[self.plane[0]], extents[self.plane[1]]

    def selection(self, index: int, rows: slice = ALL, columns: slice = ALL) -> Selection:
        """Of some pixels of a page. It drops no axis."""
        picked = dict(zip(self.plane, (rows, columns), strict=True))
        for axis, span, count in reversed(list(zip(self.stack, self.spans, self._grid, strict=True))):
            index, place = divmod(index, count)
            picked[axis] = slice(place * span, (place + 1) * span)
        return tuple(slice(*picked.get(axis, ALL).indices(size)[:2]) for axis, size in enumerate(self.shape))

    def size(self, index: int) -> Size:
        parts = self.selection(index)
        pictures = math.prod(parts[axis].stop - parts[axis].start for axis in self.stack)
        return Size(*self.spatial(self.shape), pictures * self.depth, self.itemsize)

    def pixels(self, samples: np.ndarray) -> np.ndarray:
        """(H, W, C), from the samples of a `selection`. A view, where it can be."""
        laid = samples.transpose(*self.plane, *self.stack, *self.bands)
        return laid.reshape(*laid.shape[:2], math.prod(laid.shape[2:]))

    def samples(self, pixels: np.ndarray, selection: Selection) -> np.ndarray:
        """The reverse of `pixels`."""
        order = (*self.plane, *self.stack, *self.bands)
        laid = pixels.reshape([selection[axis].stop - selection[axis].start for axis in order])
        return laid.transpose(np.argsort(order))

    def page(self, pixels: np.ndarray, gaps: tuple[Any, ...] = (), *, has_alpha: bool = True) -> Page:
        """Without `has_alpha`, the last of two or four channels is a band like the others."""
        page = Page.guess(pixels)
        if pixels.shape[2] > self.depth:
            page = Page(pixels, Model.GREY, depth=self.depth)
        elif not has_alpha and (page.alpha is not None or (gaps and not self.has_bands_last)):
            page = Page(pixels, Model.GREY)
        if gaps:
            page.nodata, page.other_nodata = gaps[0].item(), gaps[1:]
        return page

    @property
    def has_bands_last(self) -> bool:
        return self.bands == (len(self.shape) - 1,)


class ArrayFile(ImageFile):
    """A file whose picture is one array. Its `_open` ends with `lay`."""

    planes: Planes

    def lay(self, planes: Planes) -> None:
        self.planes = planes
        is_even = math.prod(planes.spans) == 1
        self.sizes = [planes.size(0)] * planes.count if is_even else [*map(planes.size, range(planes.count))]

    def join_pages(self) -> None:
        self.lay(self.planes.spanning(self.planes.shape))

    def lost_shape(self) -> list[str]:
        """For `Metadata.stranded`: another format has one axis for all that are not the picture's plane."""
        others = [size for axis, size in enumerate(self.planes.shape) if axis not in self.planes.plane]
        return ["shape (all its planes become bands)"] if math.prod(others) > max(others, default=1) else []
