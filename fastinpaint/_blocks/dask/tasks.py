"""What the tasks of a lazy fill do with chunks of an array."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from dask.hashing import hash_buffer
from numpy.typing import NDArray

from ..._arrays.inputs import as_mask, is_masked
from ..._arrays.solve import channels_last, warn_empty
from ..._base.boxes import BlockGrid, Box
from ..._base.boxes.changes import Changes, cut_changes, mark, put
from ..._base.solution import warn_unconverged
from ..._base.threads import for_each
from ..._methods import Method
from ..guided import fill_window
from ..pieces import Piece
from ..survey import Needs, Survey, find_needs
from ..window import Mask, Part, any_hole, split_channels, without_infinite

BAND_PIXELS = 1 << 22  # of a mask, packed by one task


class Samples(NamedTuple):
    axis: int | None  # of the channels
    channels: int
    dtype: np.dtype[Any]


class Cut(NamedTuple):
    """What a window needs of one chunk."""

    box: Box
    channels: slice
    values: NDArray[Any]  # with its channels last


def cut(chunk: Any, axis: int | None, box: Box, channels: slice, wanted: Box) -> Cut:
    return Cut(wanted, channels, channels_last(np.asanyarray(chunk), axis)[wanted.within(box)])


class PackedMask:
    """A copy of a mask that is in memory, small enough to travel in the graph, and digests that name it."""

    def __init__(self, mask: NDArray[Any], workers: int) -> None:
        self.bits = packed = np.empty((mask.shape[0], (mask.shape[1] + 7) // 8), np.uint8)
        self.surveys: list[Survey] | None = None  # of the mask alone, for all pictures of a stack
        rows = max(BAND_PIXELS // mask.shape[1], 1)
        self.digests = dict.fromkeys(range(0, len(mask), rows), b"")

        def pack(top: int) -> None:
            band = mask[top : top + rows]
            packed[top : top + rows] = np.packbits(band if band.dtype.kind in "biu" else band != 0, axis=1)
            self.digests[top] = hash_buffer(packed[top : top + rows])

        for_each(list(self.digests), pack, workers)


@dataclass
class ChunkWindow:
    samples: Samples
    box: Box
    image: Sequence[Cut]  # empty if the mask alone tells the parts, and pixels will not be asked for
    mask: Sequence[Cut] | NDArray[np.uint8] | None

    def cropped(self, box: Box) -> "ChunkWindow":
        mask = self.mask
        if isinstance(mask, np.ndarray):
            mask = mask[box.divided(1, 8).within(self.box.divided(1, 8))]
        return replace(self, box=box, mask=mask)

    def _gather(self, cuts: Sequence[Cut], read: Any, channels: int, dtype: Any) -> NDArray[Any]:
        if self.samples.axis == 0:  # copying is fastest in the order of the chunks
            result = np.moveaxis(np.empty((channels, *self.box.shape), dtype), 0, 2)
        else:
            result = np.empty((*self.box.shape, channels), dtype)
        for box, own, values in cuts:
            if common := box & self.box:
                result[*common.within(self.box), own] = read(values[common.within(box)])
        return result

    @cached_property
    def pixels(self) -> NDArray[Any]:
        return self._gather(self.image, np.asarray, self.samples.channels, self.samples.dtype)

    @cached_property
    def parts(self) -> list[Part]:
        masked, floats = None, self.samples.dtype.kind == "f" and bool(self.image)
        if any(is_masked(each.values) for each in self.image):
            masked = self._gather(self.image, np.ma.getmaskarray, self.samples.channels, bool)
        if isinstance(self.mask, np.ndarray):
            holes = np.unpackbits(self.mask, axis=1, count=self.box.shape[1]).view(bool)[..., None]
        elif self.mask is not None:
            holes = self._gather(self.mask, as_mask, 1, bool)
        else:
            holes = np.isnan(self.pixels) if floats else np.zeros((*self.box.shape, 1), bool)
            holes, masked = holes if masked is None else holes | masked, None
        parts = split_channels(holes, masked)
        return without_infinite(parts, self.pixels) if floats else parts


def is_plainly_thin(packed: NDArray[np.uint8], width: int) -> bool:
    """Whether a block's mask has no two blank tiles side by side on level 1, and so no core there."""
    if min(len(packed), width) < 16:
        return False
    blank = np.bitwise_and.reduce(packed[: len(packed) // 8 * 8].reshape(-1, 8, packed.shape[1]), 1)
    blank[:, -1] |= 0xFF >> (width - 1) % 8 + 1  # what lies beyond the image is blank
    return not ((blank[:, 1:] & blank[:, :-1]) == 0xFF).any()


def settle(grid: BlockGrid, plane: tuple[int, ...], *surveys: Survey) -> tuple[Needs, Mask]:
    """What the surveys show to be needed, and which channels are left for having no known value.

    Raises if all are, unless this is one `plane` of a stack.
    """
    empty = np.any([each.has_holes for each in surveys], 0) & ~np.any([each.has_known for each in surveys], 0)
    if empty.any() and (plane or not empty.all()):
        warn_empty(empty[(None,) * len(plane)], plane)
        if empty.all():
            return {}, empty
        surveys = tuple(each._replace(has_holes=each.has_holes & ~empty) for each in surveys)
    return find_needs(grid, *surveys), empty


def fill_block(
    method: Method, block: Box, window: ChunkWindow, *given: Piece | Changes | None
) -> Changes | None:
    """It is given the pieces that guide it, and the changes of the neighbours that it carries on."""
    guides = [each for each in given if each and not isinstance(each, Changes)]
    if not guides:
        window = window.cropped(block.grown(method._scheme.reach) & window.box)
    changed = any_hole(window)
    if not changed.any():
        return None
    if not fill_window(window, block, guides, method, [each for each in given if isinstance(each, Changes)]):
        warn_unconverged(method)
    return cut_changes(window.pixels, changed, window.box, block)


def change_chunk(
    chunk: Any, axis: int | None, box: Box, channels: slice, empty: Mask, *all_changes: Changes | None
) -> Any:
    """A copy of the chunk with its holes filled, but for `empty` channels, or itself if it has none."""
    result = chunk
    for changes in filter(None, all_changes):
        if (stretches := changes.stretches_in(box)).size:
            if result is chunk:
                result = np.array(chunk, subok=True)
            put(channels_last(np.asarray(result), axis), stretches, changes.values[:, channels])
            if is_masked(result) and result.mask.ndim:
                mark(channels_last(result.mask, axis), stretches, False)
    if result is not chunk and (left := empty[channels]).any():
        channels_last(result, axis)[..., left] = channels_last(chunk, axis)[..., left]
    return result
