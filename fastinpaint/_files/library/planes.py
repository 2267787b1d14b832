"""An array of any number of dimensions, seen as pages: one for each picture of a stack."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..._base.dimensions import find_axes, map_axis
from ..._base.meaning import PLAIN, Meaning
from ..image_file import ImageFile, Size
from ..options import OpenOptions
from ..page import LONGEST_COORDINATE, Coordinates, Model, Page, orientation_of
from ..problems import Refused

MOST_PLANES = 10_000_000  # That is a century of days at 270 depths.
PIXEL_UNITS = "pixel"  # Coordinates in these units tell which way is up, but do not place a mask.
ALL = slice(None)
Selection = tuple[slice, ...]  # one slice for each axis of an array, with its start and stop given


class Dimension(NamedTuple):
    """What a file says of one axis of its array. All but the name come from the axis's coordinate."""

    name: object = None
    attributes: Mapping[str, Any] | None = None
    read_values: Callable[[], np.ndarray] | None = None

    def values(self, length: int) -> np.ndarray | None:
        """Return the `usable_coordinate` of an axis of this length, if it has one."""
        if self.read_values is None or length > LONGEST_COORDINATE:
            return None
        return usable_coordinate(self.read_values(), length)


def upright_orientation(coordinates: Coordinates) -> int | None:
    """Return the EXIF orientation that shows a map with north up and east to the right, if it has a north."""
    values = dict(zip(coordinates.axes, (coordinates.rows, coordinates.columns), strict=True))
    northing, easting = values.get("Y"), values.get("X")
    if northing is None:
        return None
    # The median passes over the one jump where longitudes start again.
    runs_north = np.median(np.diff(northing)) > 0
    runs_west = easting is not None and np.median(np.diff(easting)) < 0
    return orientation_of(coordinates.axes[1] == "Y", bool(runs_north), bool(runs_west))


def usable_coordinate(values: np.ndarray, length: int) -> np.ndarray | None:
    """Return the values as doubles, or None unless they are a finite, varying number for each position."""
    if values.shape != (length,) or values.dtype.kind not in "iuf":
        return None
    values = np.ma.filled(values.astype(np.float64), np.nan)
    return values if np.isfinite(values).all() and np.ptp(values) > 0 else None


def _coordinates(sides: list[Dimension], lengths: tuple[int, int]) -> Coordinates:
    """Return the coordinates of a plane, from the dimensions of its rows and of its columns."""
    rows, columns = (side.values(length) for side, length in zip(sides, lengths, strict=True))
    rows_axis, columns_axis = (map_axis(side.name, side.attributes) or str(side.name) for side in sides)
    return Coordinates(rows, columns, (rows_axis, columns_axis))


@dataclass(frozen=True)
class Planes:
    """How an array is cut into pages. A page may hold several pictures, one after another in its channels."""

    shape: tuple[int, ...]  # of the array
    itemsize: int
    stack: tuple[int, ...]  # the axes along which pictures are filled apart
    plane: tuple[int, int]  # the axes of the rows and the columns
    bands: tuple[int, ...]  # the axis of one picture's channels, if there is one
    spans: tuple[int, ...]  # how many pictures a page holds, along each axis of the stack
    coordinates: Coordinates | None = None
    upright: int | None = None  # as for a `Page`

    @classmethod
    def find(
        cls,
        shape: tuple[int, ...],
        dtype: np.dtype,
        options: OpenOptions,
        notes: list[str],
        dimensions: Sequence[Dimension] = (),
    ) -> Self:
        """Find how an array lies, with one picture to a page. Raises `Refused` if it holds no pictures.

        `dimensions` has one entry for each axis, or none. If the axes are a guess, a warning joins `notes`.
        """
        if dtype.kind not in "buif":
            raise Refused(f"it holds {dtype} values: save an array of integers or floats")
        if len(shape) < 2:
            raise Refused(f"its shape is {shape}: save an array with rows and columns")
        if not all(shape):
            raise Refused(f"it has no pixels: its shape is {shape}")
        names = [each.name for each in dimensions]
        attributes = [each.attributes for each in dimensions]
        mask_shape = options.mask_shape() if len(shape) > 2 else None
        try:
            axes = find_axes(shape, names, attributes, mask_shape, options.channel_axis, "--channel-axis")
        except ValueError as error:
            raise Refused(str(error)) from error
        if axes.doubt:
            notes.append(axes.doubt)
        stack = axes.stack(len(shape))
        if math.prod(shape[axis] for axis in stack) > MOST_PLANES:
            raise Refused(f"its shape is {shape}, which has over {MOST_PLANES:,} planes: save it in parts")

        bands = () if axes.channels is None else (axes.channels,)
        planes = cls(shape, dtype.itemsize, stack, (axes.rows, axes.columns), bands, (1,) * len(stack))
        if not any(names):
            return planes
        sides = [dimensions[axis] for axis in planes.plane]
        coordinates = _coordinates(sides, planes.spatial(shape))
        planes = replace(planes, upright=upright_orientation(coordinates))
        if any(str((side.attributes or {}).get("units")) == PIXEL_UNITS for side in sides):
            return planes
        further = [axis for axis, length in enumerate(shape) if axis not in planes.plane and length > 1]
        if len(further) == 1:
            layers = dimensions[further[0]].values(shape[further[0]])
            if layers is not None:
                coordinates = replace(coordinates, layers=tuple(layers.tolist()))
        return replace(planes, coordinates=coordinates)

    def spanning(self, extents: Sequence[int]) -> Self:
        """Return the same, with pages that hold up to this many pictures along each axis of the array."""
        return replace(self, spans=tuple(min(extents[axis], self.shape[axis]) for axis in self.stack))

    def joined(self) -> Self:
        """Return the same, with one page that holds every picture."""
        return self.spanning(self.shape)

    @property
    def _pages_along(self) -> list[int]:
        """The number of pages along each axis of the stack."""
        return [math.ceil(self.shape[axis] / span) for axis, span in zip(self.stack, self.spans, strict=True)]

    @property
    def count(self) -> int:
        """The number of pages."""
        return math.prod(self._pages_along)

    @property
    def depth(self) -> int:
        """The number of channels of one picture."""
        return math.prod(self.shape[axis] for axis in self.bands)

    @property
    def has_bands_last(self) -> bool:
        return self.bands == (len(self.shape) - 1,)

    def spatial(self, extents: Sequence[int]) -> tuple[int, int]:
        """Return those of a number for each axis, such as a chunk's shape, that are for rows and columns."""
        return extents[self.plane[0]], extents[self.plane[1]]

    def selection(self, index: int, rows: slice = ALL, columns: slice = ALL) -> Selection:
        """Return the slices of the array that hold these rows and columns of a page. No axis is dropped."""
        picked = {self.plane[0]: rows, self.plane[1]: columns}
        along_stack = list(zip(self.stack, self.spans, self._pages_along, strict=True))
        for axis, span, count in reversed(along_stack):  # the last axis runs fastest
            index, place = divmod(index, count)
            picked[axis] = slice(place * span, (place + 1) * span)
        bounds = [picked.get(axis, ALL).indices(length) for axis, length in enumerate(self.shape)]
        return tuple(slice(start, stop) for start, stop, _ in bounds)

    def size(self, index: int) -> Size:
        """Return the size of a page. The last along an axis may hold fewer pictures than the others."""
        parts = self.selection(index)
        pictures = math.prod(parts[axis].stop - parts[axis].start for axis in self.stack)
        height, width = self.spatial(self.shape)
        return Size(height, width, pictures * self.depth, self.itemsize, coordinates=self.coordinates)

    def pixels(self, samples: np.ndarray) -> np.ndarray:
        """Return the samples of a `selection` as (H, W, C) pixels. They are a view where they can be."""
        laid = samples.transpose(*self.plane, *self.stack, *self.bands)
        return laid.reshape(*laid.shape[:2], math.prod(laid.shape[2:]))

    def samples(self, pixels: np.ndarray, selection: Selection) -> np.ndarray:
        """Return (H, W, C) pixels in the shape of the `selection` that they came from."""
        order = (*self.plane, *self.stack, *self.bands)
        laid = pixels.reshape([selection[axis].stop - selection[axis].start for axis in order])
        return laid.transpose(np.argsort(order))

    def page(self, pixels: np.ndarray, meaning: Meaning = PLAIN, *, may_be_photograph: bool = False) -> Page:
        """Make a page of (H, W, C) pixels whose values have this `meaning`.

        Only what `may_be_photograph` can have alpha, or colours that are missing only together. Any other
        three bands are still shown as colours, unless they come first and have gaps, as a raster's do.
        """
        may_be_photograph = may_be_photograph and not meaning.rules_out_colours
        page = Page.guess(pixels)
        is_raster = bool(meaning.gaps) and not self.has_bands_last
        if pixels.shape[2] > self.depth:
            page = Page(pixels, Model.GREY, depth=self.depth)
        elif not may_be_photograph and (page.alpha is not None or is_raster):
            page = Page(pixels, Model.GREY)
        page.measured = not (may_be_photograph and pixels.dtype == np.uint8)
        page.upright = self.upright
        page.declare(meaning)
        return page


class ArrayFile(ImageFile):
    """A file whose picture is one array. Its `_open` ends with `lay`."""

    planes: Planes

    def lay(self, planes: Planes) -> None:
        """Cut the array into pages as `planes` says, and set `sizes` to match."""
        self.planes = planes
        if math.prod(planes.spans) == 1:  # there may be millions, and all are alike
            self.sizes = [planes.size(0)] * planes.count
        else:
            self.sizes = [planes.size(index) for index in range(planes.count)]

    def join_pages(self) -> None:
        self.lay(self.planes.joined())

    def lost_shape(self) -> list[str]:
        """Name, for `Metadata.stranded`, the loss of its shape if it has several axes beside its plane."""
        others = [size for axis, size in enumerate(self.planes.shape) if axis not in self.planes.plane]
        if sum(size > 1 for size in others) > 1:
            return ["shape (all its planes become bands)"]
        return []
