"""The holes of a picture, for each group of its channels that have the same ones."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._solver.region import Region, group_channels
from .._solver.tiles.tile_map import Mask


@dataclass(frozen=True, eq=False)
class Holes:
    """The pixels to fill in a group of channels, which are filled together and guide each other.

    A pixel is a hole if it is in `mask`. One in `ignore` is neither filled nor read. Any other is *known*.
    The two masks are 2-D and do not overlap.
    """

    mask: Mask
    ignore: Mask | None = None
    channels: list[int] | None = None  # None for all

    @property
    def index(self) -> list[int] | slice:
        """Picks its channels, as `pixels[..., index]`. That is a copy, unless the group has them all."""
        return slice(None) if self.channels is None else self.channels

    def channel_list(self, count: int) -> list[int]:
        """Its channels, in a picture that has `count` of them."""
        return list(range(count)) if self.channels is None else self.channels

    @cached_property
    def region(self) -> Region:
        """What the solver is given. It keeps its plans, so they serve every picture with these holes."""
        return Region(self.mask, self.ignore)

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.mask))

    def known(self, rows: slice = slice(None)) -> Mask:
        if self.ignore is None:
            return ~self.mask[rows]
        return ~(self.mask[rows] | self.ignore[rows])

    @cached_property
    def leaves_nothing(self) -> bool:
        """Whether no pixel is known."""
        ignored = 0 if self.ignore is None else np.count_nonzero(self.ignore)
        return bool(self.count + ignored == self.mask.size)

    def unmask(self, masked: Mask) -> None:
        """Clear its holes in the (height, width, channels) mask of a masked array."""
        kept = ~self.mask
        for channel in self.channel_list(masked.shape[2]):  # NumPy is slow to broadcast over a few
            masked[..., channel] &= kept

    def cropped(self, crop: tuple[slice, slice]) -> "Holes":
        """The same in a part of the picture. Its masks are views."""
        if self.ignore is None or not self.ignore[crop].any():
            return Holes(self.mask[crop], None, self.channels)
        return Holes(self.mask[crop], self.ignore[crop], self.channels)

    def ignoring(self, more: Mask) -> "Holes":
        """The same, with other pixels that must not be read. A hole stays a hole."""
        more = more & ~self.mask
        if not more.any():
            return self
        if self.ignore is not None:
            more |= self.ignore
        return replace(self, ignore=more)

    def leaving(self, left: Mask) -> "Holes":
        """The same, but the holes in `left` are neither filled nor read."""
        return replace(self, mask=self.mask & ~left).ignoring(left)


def any_hole(groups: list[Holes]) -> Mask:
    """The pixels that are a hole in any channel. It may be a group's own mask, so do not write to it."""
    result = groups[0].mask
    for holes in groups[1:]:
        result = result | holes.mask
    return result


def _same_in_all_channels(mask: Mask) -> bool:
    """A quick test for the usual case, which may miss. Grouping reads each channel alone, with a stride."""
    channels = mask.shape[2]
    if channels == 1 or mask.strides[2] == 0:
        return True
    if not mask.flags.c_contiguous:
        return False
    samples = mask.reshape(-1)
    differs = samples[1:] != samples[:-1]
    differs[channels - 1 :: channels] = False  # these compare one pixel with the next
    return not differs.any()


def split_channels(holes: Mask, missing: Mask | None = None) -> list[Holes]:
    """Group the channels of a picture by their holes, and by the `missing` samples that must be ignored.

    Both masks are (height, width, channels), but `holes` may have one channel that stands for all.
    """
    masks = [holes]
    if missing is not None:
        ignored = missing & ~holes
        if ignored.any():
            masks = [np.broadcast_to(holes, ignored.shape), ignored]

    def group(first: int, channels: list[int] | None) -> Holes:
        planes = [np.ascontiguousarray(mask[..., first]) for mask in masks]
        return Holes(*planes, channels=channels)  # type: ignore[misc, arg-type]

    if not all(_same_in_all_channels(mask) for mask in masks):
        groups = group_channels(*masks)
        if len(groups) > 1:
            return [group(channels[0], channels) for channels in groups]
    return [group(0, None)]


def without_infinite(groups: list[Holes], pixels: NDArray[Any]) -> list[Holes]:
    """The same groups, split further so that they ignore each known sample that is NaN or infinite."""
    if pixels.dtype.kind != "f":
        return groups
    finite = np.isfinite(pixels)
    if finite.all():
        return groups
    result = []
    for holes in groups:
        missing = ~finite[..., holes.index]
        if holes.ignore is not None:
            missing |= holes.ignore[..., None]
        own = holes.channel_list(pixels.shape[2])
        for part in split_channels(holes.mask[..., None], missing):
            if part.channels is None:
                result.append(replace(part, channels=holes.channels))
            else:
                result.append(replace(part, channels=[own[k] for k in part.channels]))
    return result
