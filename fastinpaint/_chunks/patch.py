"""The filled pixels of one block, and nothing else of it: cheap to hold, to send and to store."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .boxes import Box
from .window import Mask, Window


class Patch(NamedTuple):
    box: Box
    places: NDArray[np.uint32]  # in the flattened box, in order
    values: NDArray[Any]  # (places, channels)

    def part_in(self, box: Box) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[Any]]:
        """The rows and columns, counted in `box`, and the values of the pixels that lie in it."""
        width, (down, across) = self.box.shape[1], (box & self.box).within(self.box)
        first, end = self.places.searchsorted(np.array([down.start, down.stop], np.uint32) * width)
        rows, columns = np.divmod(self.places[first:end], np.uint32(width))
        values = self.values[first:end]
        if across != slice(0, width):
            inside = np.flatnonzero((columns >= across.start) & (columns < across.stop))
            rows, columns, values = rows[inside], columns[inside], values.take(inside, 0)
        return (
            rows + np.intp(self.box.top - box.top),
            columns + np.intp(self.box.left - box.left),
            values,
        )


def _as_items(pixels: NDArray[Any]) -> NDArray[Any] | None:
    """A flat view with one item for each pixel, which NumPy indexes several times as fast. None if it has none."""
    if type(pixels) is not np.ndarray or not pixels.flags.c_contiguous:
        return None
    return pixels.reshape(-1).view(f"V{pixels.shape[-1] * pixels.itemsize}")


def put(
    pixels: NDArray[Any], rows: NDArray[np.intp], columns: NDArray[np.intp], values: NDArray[Any]
) -> None:
    items = _as_items(pixels)
    if items is None or values.dtype != pixels.dtype:
        pixels[rows, columns] = values
    else:
        items.put(
            rows * pixels.shape[1] + columns, np.ascontiguousarray(values).reshape(-1).view(items.dtype)
        )


def holes_in(window: Window, block: Box) -> Mask:
    """The pixels of a block that are a hole in any channel."""
    holes = [part.hole[block.within(window.box)] for part in window.parts]
    return holes[0] if len(holes) == 1 else np.any(holes, 0)


def cut_patch(pixels: NDArray[Any], box: Box, block: Box, changed: Mask) -> Patch:
    """The `changed` pixels of a block, from pixels that hold `box`."""
    patch = Patch(block, np.flatnonzero(changed).astype(np.uint32), pixels[:0, 0])
    rows, columns = np.divmod(patch.places, np.uint32(block.shape[1]))
    rows, columns = rows + np.intp(block.top - box.top), columns + np.intp(block.left - box.left)
    if _as_items(pixels) is None:
        return patch._replace(values=pixels[rows, columns])
    return patch._replace(values=pixels.reshape(-1, pixels.shape[2]).take(rows * box.shape[1] + columns, 0))
