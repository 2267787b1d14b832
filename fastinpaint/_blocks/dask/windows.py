"""A window of a Dask array, put together inside a task from the parts of chunks that it touches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays.grow import grow_holes, grow_margin
from ..._arrays.holes import Holes, split_channels, without_infinite
from ..._arrays.inputs import as_mask, is_masked
from ..._arrays.layout import channels_last
from ..._base.boxes import Box
from ..._base.checks import Grow
from ..._base.threads import for_each
from ..._solver.tiles.tile_map import Mask
from ..survey import Survey
from .internals import digest

BAND_PIXELS = 1 << 22  # One thread packs this much of a mask at a time, so that no large copy is made.


class LazyPicture(NamedTuple):
    """What every window must be told of the array."""

    whole: Box
    axis: int | None  # of the channels
    channels: int
    dtype: np.dtype[Any]
    grow: Grow = 0

    def read_for(self, box: Box) -> Box:
        """What must be read for a window on this box, since a hole beyond it may grow into it."""
        return box.grown(grow_margin(self.grow)) & self.whole


class Cut(NamedTuple):
    """What a window needs of one chunk."""

    box: Box
    channels: slice
    values: NDArray[Any]  # with its channels last


def cut(chunk: Any, axis: int | None, box: Box, channels: slice, wanted: Box) -> Cut:
    """The `wanted` part of a chunk, which holds these `channels` of `box`."""
    return Cut(wanted, channels, channels_last(np.asanyarray(chunk), axis)[wanted.within(box)])


class PackedCut(NamedTuple):
    """What a window needs of a mask that is in memory, with eight pixels of a row in each byte."""

    box: Box  # counted in bytes
    bits: NDArray[np.uint8]

    def unpack(self, box: Box) -> Mask:
        wanted = box.divided(1, 8)
        skipped = box.left % 8
        flags = np.unpackbits(self.bits[wanted.within(self.box)], axis=1, count=skipped + box.shape[1])
        return flags.view(bool)[:, skipped:]


class PackedMask:
    """A copy of a mask that is in memory, small enough to travel in the graph."""

    def __init__(self, mask: NDArray[Any], workers: int) -> None:
        height, width = mask.shape
        rows = max(BAND_PIXELS // width, 1)
        self._bits = np.empty((height, (width + 7) // 8), np.uint8)
        self.digests = dict.fromkeys(range(0, height, rows), b"")  # of its bands: they name the graph
        self.surveys: list[Survey] | None = None  # of the mask alone, kept for all pictures of a stack

        def pack(top: int) -> None:
            band = mask[top : top + rows]
            if band.dtype.kind == "f":
                band = band != 0
            self._bits[top : top + rows] = np.packbits(band, axis=1)
            self.digests[top] = digest(self._bits[top : top + rows])

        for_each(list(self.digests), pack, workers)

    def cut(self, box: Box) -> PackedCut:
        in_bytes = box.divided(1, 8)
        return PackedCut(in_bytes, self._bits[in_bytes.within(Box())])


@dataclass
class ChunkWindow:
    """A `Window` on `box`. Its cuts hold at least what the picture must `read_for` that box."""

    picture: LazyPicture
    box: Box
    image: Sequence[Cut]  # empty if the mask alone tells the holes, and the pixels will not be asked for
    mask: Sequence[Cut] | PackedCut | None

    @cached_property
    def _outer(self) -> Box:
        return self.picture.read_for(self.box)

    def _gather(self, cuts: Sequence[Cut], read: Callable[[Any], Any], channels: int, dtype: Any) -> Any:
        """A (height, width, channels) array of the outer box, with what `read` gives for each cut."""
        shape = self._outer.shape
        if self.picture.axis == 0:  # copying is fastest in the order of the chunks
            result = np.moveaxis(np.empty((channels, *shape), dtype), 0, 2)
        else:
            result = np.empty((*shape, channels), dtype)
        for each in cuts:
            common = each.box & self._outer
            if common:
                rows, columns = common.within(self._outer)
                result[rows, columns, each.channels] = read(each.values[common.within(each.box)])
        return result

    @cached_property
    def _outer_pixels(self) -> NDArray[Any]:
        return self._gather(self.image, np.asarray, self.picture.channels, self.picture.dtype)

    @cached_property
    def pixels(self) -> NDArray[Any]:
        return self._outer_pixels[self.box.within(self._outer)]

    @cached_property
    def masked(self) -> Mask | None:
        """For a masked array, which samples of the window are masked."""
        if self._outer_masked is None:
            return None
        return self._outer_masked[self.box.within(self._outer)]

    @cached_property
    def _outer_masked(self) -> Mask | None:
        if not any(is_masked(each.values) for each in self.image):
            return None
        return self._gather(self.image, np.ma.getmaskarray, self.picture.channels, bool)

    @property
    def _may_hold_nan(self) -> bool:
        return self.picture.dtype.kind == "f" and bool(self.image)

    def _marked_holes(self) -> list[Holes]:
        """The holes of the outer box, before they grow."""
        masked = self._outer_masked
        if isinstance(self.mask, PackedCut):
            return split_channels(self.mask.unpack(self._outer)[..., None], masked)
        if self.mask is not None:
            return split_channels(self._gather(self.mask, as_mask, 1, bool), masked)
        if self._may_hold_nan:
            holes = np.isnan(self._outer_pixels)
        else:
            holes = np.zeros((*self._outer.shape, 1), bool)
        return split_channels(holes if masked is None else holes | masked)

    @cached_property
    def channel_groups(self) -> list[Holes]:
        groups, grow = self._marked_holes(), self.picture.grow
        if grow:
            pixels = self._outer_pixels if grow == "auto" else None
            groups = grow_holes(groups, pixels, grow, origin=(self._outer.top, self._outer.left))
            groups = [holes.cropped(self.box.within(self._outer)) for holes in groups]
        return without_infinite(groups, self.pixels) if self._may_hold_nan else groups
