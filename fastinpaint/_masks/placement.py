"""Where a mask lies on a page, if either file says more of its place than its size does.

An OpenEXR or an AVIF may show another rectangle than the one it stores: its `View`. A NetCDF or Zarr array
may have `Coordinates`, which can run the other way, start at another longitude, or cover another region.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._base.boxes import Box
from .._files.image_file import Size
from .._files.page import Coordinates, swaps_axes
from .shapes import ScaledMarks
from .sweep import Marks

NOWHERE = -1  # the index of a row or a column of the page that the mask does not reach
FULL_CIRCLE = 360  # degrees of longitude
MOST_DRIFT = 0.01  # Two grids have the same extent if their ends are within this share of it.
BY_POSITION = "add --as-stored to pair their stored pixels by position"


@dataclass(frozen=True)
class _PickedMarks:
    """One plane of marks, laid on a page by the index in it of each of the page's rows and columns."""

    marks: Marks
    rows: np.ndarray
    columns: np.ndarray
    is_transposed: bool = False  # so `rows` are indices of its columns, and `columns` of its rows

    def read(self, box: Box) -> np.ndarray:
        rows, columns = self.rows[box.top : box.bottom], self.columns[box.left : box.right]
        found = np.zeros((1, *box.shape), bool)
        reached = np.ix_(rows != NOWHERE, columns != NOWHERE)
        rows, columns = rows[rows != NOWHERE], columns[columns != NOWHERE]
        if self.is_transposed:
            rows, columns = columns, rows
        if rows.size and columns.size:
            source = Box(int(rows.min()), int(columns.min()), int(rows.max()) + 1, int(columns.max()) + 1)
            picked = self.marks.read(source)[0][np.ix_(rows - source.top, columns - source.left)]
            found[0][reached] = picked.T if self.is_transposed else picked
        return found


class Placement(NamedTuple):
    """How to lay a mask on a page. Its indices are into the mask, turned as the page is stored."""

    page_shape: tuple[int, int]  # of the two rectangles that must be in proportion, as a viewer shows them
    mask_shape: tuple[int, int]
    scaled_to: tuple[int, int] | None = None  # the shape that the whole mask takes first
    rows: np.ndarray | None = None  # as in `_PickedMarks`; with None, the mask just covers the page
    columns: np.ndarray | None = None
    is_transposed: bool = False
    doubt: str | None = None  # a warning, to follow the mask's name

    def lay(self, marks: Marks, own: tuple[int, int], page: Size) -> Marks:
        """Return one plane of `marks`, which has this shape of its `own`, with the shape of the page."""
        shape = page[:2] if self.rows is None else self.scaled_to or own
        if shape != own:
            marks = ScaledMarks(marks, own, shape)
        if self.rows is None or self.columns is None:
            return marks
        return _PickedMarks(marks, self.rows, self.columns, self.is_transposed)


@lru_cache(maxsize=16)  # A stack asks for each of its pages.
def place(mask: Size, page: Size) -> Placement:
    """Return how a page of a mask lies on a page of a picture. The caller checks that their shapes fit."""
    if mask.view is not None or page.view is not None:
        return _by_views(mask, page)
    if mask.coordinates is not None and page.coordinates is not None:
        is_turned = mask.orientation != 1 or page.orientation != 1
        # Two GeoTIFFs may have different systems of coordinates, and so pair their pixels by position.
        if not is_turned and (mask.coordinates.is_variable or page.coordinates.is_variable):
            return _by_coordinates(mask, mask.coordinates, page, page.coordinates)
    return Placement(page.shown, mask.shown)


# Views


def _view_box(size: Size) -> Box:
    """Return what a viewer shows of a page, in its stored pixels."""
    if size.view is None:
        return Box(0, 0, size.height, size.width)
    return Box(0, 0, size.view.height, size.view.width).moved(size.view.top, size.view.left)


def _as_shown(shape: tuple[int, int], orientation: int) -> tuple[int, int]:
    return (shape[1], shape[0]) if swaps_axes(orientation) else shape


def _shifted(length: int, shift: int, mask_length: int) -> np.ndarray:
    indices = np.arange(length) + shift
    return np.where((indices >= 0) & (indices < mask_length), indices, NOWHERE)


def _by_views(mask: Size, page: Size) -> Placement:
    """Lay what is shown of the mask on what is shown of the page, unless only their stored sizes agree."""
    mask_view, page_view = _view_box(mask), _view_box(page)
    mask_shape = _as_shown(mask_view.shape, mask.orientation)
    page_shape = _as_shown(page_view.shape, page.orientation)
    has_one_view = mask.view is None or page.view is None
    stored_sizes_agree = has_one_view and mask.shown == page.shown
    if stored_sizes_agree and mask_shape != page_shape:
        return Placement(page.shown, mask.shown)

    turned = Size(*_as_shown(mask.shown, page.orientation), 1, orientation=page.orientation)
    mask_view = turned.stored_box(mask_view, mask.orientation)
    down, across = np.divide(page_view.shape, mask_view.shape).tolist()
    height, width = max(round(turned.height * down), 1), max(round(turned.width * across), 1)
    rows = _shifted(page.height, round(mask_view.top * down) - page_view.top, height)
    columns = _shifted(page.width, round(mask_view.left * across) - page_view.left, width)
    doubt = None
    if stored_sizes_agree:
        doubt = f"is laid on the picture's display window, which is shifted from its data: {BY_POSITION}"
    return Placement(page_shape, mask_shape, (height, width), rows, columns, doubt=doubt)


# Coordinates


def layer_for(position: int, mask: Size, page: Size) -> int:
    """Return which layer of a mask is for the layer of a picture at this position along time or depth.

    That is the one at the same position, unless the two have the same coordinates in another order.
    """
    if mask.coordinates is None or page.coordinates is None:
        return position
    own, wanted = mask.coordinates.layers, page.coordinates.layers
    if own[position : position + 1] == wanted[position : position + 1] or sorted(own) != sorted(wanted):
        return position
    return own.index(wanted[position])


def _step(values: np.ndarray) -> float:
    return float(np.median(np.abs(np.diff(values))))


def _nearest(wanted: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the index of the cell among `values`, their centres, in which each `wanted` place lies."""
    order = np.argsort(values)
    centres = values[order]
    after = np.searchsorted(centres, wanted).clip(1, len(centres) - 1)
    is_before_nearer = wanted - centres[after - 1] <= centres[after] - wanted
    nearest = after - is_before_nearer
    # Cells meet halfway between their centres, but not across a jump, as where longitudes start again.
    spacing = np.diff(centres)
    before, beyond = np.append(spacing[0], spacing), np.append(spacing, spacing[-1])
    cell = np.minimum(np.maximum(before, beyond), 2 * np.minimum(before, beyond))
    is_inside = np.abs(wanted - centres[nearest]) <= (0.5 + MOST_DRIFT) * cell[nearest]
    return np.where(is_inside, order[nearest], NOWHERE)


def _indices(wanted: np.ndarray, values: np.ndarray, may_be_longitude: bool) -> np.ndarray:
    """As `_nearest`, but longitudes from 0 to 360 also find those from -180 to 180."""
    found = _nearest(wanted, values)
    if may_be_longitude and max(np.abs(wanted).max(), np.abs(values).max()) <= FULL_CIRCLE:
        for turn in (-FULL_CIRCLE, FULL_CIRCLE):
            found = np.where(found == NOWHERE, _nearest(wanted + turn, values), found)
    return found


def _has_same_extent(one: np.ndarray | None, other: np.ndarray | None) -> bool:
    """Whether two coordinates run the same way between the same edges, or either has no values."""
    if one is None or other is None:
        return True
    edges = [
        np.array([1.5 * each[0] - 0.5 * each[1], 1.5 * each[-1] - 0.5 * each[-2]]) for each in (one, other)
    ]
    tolerance = min(MOST_DRIFT * abs(edges[0][1] - edges[0][0]), min(_step(one), _step(other)) / 2)
    return bool(np.abs(edges[0] - edges[1]).max() < tolerance)


def _by_coordinates(mask: Size, own: Coordinates, page: Size, wanted: Coordinates) -> Placement:
    """Give each pixel of the page the pixel of the mask in which its centre lies."""
    by_position = Placement(page.shown, mask.shown)
    is_transposed = own.axes != wanted.axes
    if is_transposed and own.axes[::-1] != wanted.axes:
        return by_position
    order = -1 if is_transposed else 1
    mask_values, mask_lengths = (own.rows, own.columns)[::order], mask[:2][::order]
    page_values = wanted.rows, wanted.columns
    if not is_transposed and all(map(_has_same_extent, mask_values, page_values)):
        return by_position  # which also scales a finer mask without missing its thin marks

    indices, overlaps_in_part = [], False
    for side, (values, centres) in enumerate(zip(mask_values, page_values, strict=True)):
        if values is None or centres is None:
            if mask_lengths[side] != page[side]:
                return by_position
            indices.append(np.arange(mask_lengths[side]))
            continue
        may_be_longitude = wanted.axes[side] == "X"
        indices.append(_indices(centres, values, may_be_longitude))
        if (indices[-1] == NOWHERE).all():
            doubt = "has coordinates that lie outside the picture's, so their pixels are paired by position"
            return by_position._replace(doubt=doubt)
        sticks_out = (_indices(values, centres, may_be_longitude) == NOWHERE).any()
        overlaps_in_part |= bool(sticks_out and (indices[-1] == NOWHERE).any())

    placement = Placement(page.shown, page.shown, None, indices[0], indices[1], is_transposed)
    if overlaps_in_part:
        return placement._replace(doubt=f"is laid by its coordinates, and covers only a part: {BY_POSITION}")
    return placement
