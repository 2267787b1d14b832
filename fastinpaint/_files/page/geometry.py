"""How a page lies: its orientation, the part of it that is shown, and its coordinates."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

LONGEST_COORDINATE = 10_000_000  # A longer one is not read, as only a damaged header claims such a side.


class View(NamedTuple):
    """The rectangle that a viewer shows of a page, in its stored pixels. It may reach beyond them.

    It is OpenEXR's display window, or the crop of an AVIF.
    """

    top: int
    left: int
    height: int
    width: int


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Where the centres of a page's rows and of its columns lie, on a map or along any two named axes."""

    rows: np.ndarray | None
    columns: np.ndarray | None
    axes: tuple[str, str]  # along the rows and the columns: "X" or "Y" on a map, or else a dimension's name
    is_variable: bool = True  # they are variables of the file, and not derived from a GeoTIFF's tags
    layers: tuple[float, ...] = ()  # along the array's one further axis, such as time or depth, if it has one

    @cached_property
    def _content(self) -> tuple[object, ...]:
        values = (None if each is None else each.tobytes() for each in (self.rows, self.columns))
        return *values, self.axes, self.is_variable

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Coordinates) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)


class _Reorientation(NamedTuple):
    """What a viewer does to the stored pixels, in this order. A step of -1 reverses an axis."""

    swaps_axes: bool
    row_step: int
    column_step: int


_EXIF_ORIENTATIONS = {
    1: _Reorientation(False, 1, 1),
    2: _Reorientation(False, 1, -1),
    3: _Reorientation(False, -1, -1),
    4: _Reorientation(False, -1, 1),
    5: _Reorientation(True, 1, 1),
    6: _Reorientation(True, 1, -1),
    7: _Reorientation(True, -1, -1),
    8: _Reorientation(True, -1, 1),
}
BOTTOM_UP = 4  # the orientation of a picture whose last row is stored first


def as_shown(stored: np.ndarray, orientation: int) -> np.ndarray:
    """Return a view of an (H, W, ...) array as a viewer shows it, given its EXIF orientation."""
    swaps, row_step, column_step = _EXIF_ORIENTATIONS[orientation]
    if swaps:
        stored = stored.swapaxes(0, 1)
    return stored[::row_step, ::column_step]


def as_stored(shown: np.ndarray, orientation: int) -> np.ndarray:
    """Return a view that undoes `as_shown`."""
    swaps, row_step, column_step = _EXIF_ORIENTATIONS[orientation]
    stored = shown[::row_step, ::column_step]
    return stored.swapaxes(0, 1) if swaps else stored


def swaps_axes(orientation: int) -> bool:
    """Whether a viewer shows the stored rows of a picture with this EXIF orientation as columns."""
    return _EXIF_ORIENTATIONS[orientation].swaps_axes


def upside_down(orientation: int) -> int:
    """Return the EXIF orientation that shows what this one does, but with the rows in reverse."""
    swaps, row_step, column_step = _EXIF_ORIENTATIONS[orientation]
    return orientation_of(swaps, row_step > 0, column_step < 0)


def orientation_of(swaps: bool, reverses_rows: bool, reverses_columns: bool) -> int:
    """Return the EXIF orientation that swaps the axes if asked to, and then reverses those that it shows."""
    wanted = _Reorientation(swaps, -1 if reverses_rows else 1, -1 if reverses_columns else 1)
    return next(number for number, steps in _EXIF_ORIENTATIONS.items() if steps == wanted)
