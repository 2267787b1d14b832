"""The filled pixels of one block, and nothing else of it: cheap to hold, to send and to store."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .boxes import Box
from .window import Mask, Window


class Patch(NamedTuple):
    block: Box  # what lies beyond it is halo, and is never used
    frame: Box
    places: NDArray[np.uint32]  # in the flattened frame, in order
    values: NDArray[Any]  # (places, channels)

    def part_in(self, box: Box) -> tuple[NDArray[np.intp], NDArray[Any]]:
        """The places, in the flattened `box`, and the values of the pixels that lie in it."""
        if not (common := box & self.block):
            return np.empty(0, np.intp), self.values[:0]
        width, (down, across) = np.uint32(self.frame.shape[1]), common.within(self.frame)
        first, end = self.places.searchsorted(np.array([down.start, down.stop], np.uint32) * width)
        places, values = self.places[first:end], self.values[first:end]
        rows = places // width
        columns = places - rows * width
        inside = (columns >= across.start) & (columns < across.stop)
        if not inside.all():
            rows, columns, values = rows[inside], columns[inside], values.compress(inside, 0)
        corner = (self.frame.top - box.top) * box.shape[1] + self.frame.left - box.left
        return rows.astype(np.intp) * box.shape[1] + columns + corner, values


def _as_items(pixels: NDArray[Any]) -> NDArray[Any] | None:
    """If there is one, a flat view with an item for each pixel, which NumPy indexes much faster."""
    if type(pixels) is not np.ndarray or not pixels.flags.c_contiguous:
        return None
    return pixels.reshape(-1).view(f"V{pixels.shape[-1] * pixels.itemsize}")


def put(pixels: NDArray[Any], places: NDArray[np.intp], values: NDArray[Any]) -> None:
    """Set the pixels at these places of the flattened picture."""
    items = _as_items(pixels)
    if items is None or values.dtype != pixels.dtype:
        pixels[np.divmod(places, pixels.shape[1])] = values
    else:
        items.put(places, np.ascontiguousarray(values).reshape(-1).view(items.dtype))


def any_hole(window: Window) -> Mask:
    """The pixels that are a hole in any channel."""
    return reduce(np.logical_or, (part.hole for part in window.parts))


def cut_patch(pixels: NDArray[Any], changed: Mask, box: Box, block: Box) -> Patch:
    """The pixels of a block that are `changed`. Both arrays hold `box`, which holds the block."""
    (down, _), width = block.within(box), box.shape[1]
    places = np.flatnonzero(changed[down]).astype(np.uint32)
    band = pixels[down]
    if _as_items(band) is None:
        values = band[np.divmod(places, width)]
    else:
        values = band.reshape(-1, band.shape[2]).take(places, 0)
    return Patch(block, box._replace(top=block.top, bottom=block.bottom), places, values)
