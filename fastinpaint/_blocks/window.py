"""A box of an image with its holes: what every step on a block is given, from an array or from a file."""

from functools import reduce
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._base.boxes import Box
from .._solver.region import group_channels
from .._solver.tiles.tile_map import Mask


class Part(NamedTuple):
    """Channels with the same holes. Pixels in `ignore` are not holes, and are neither filled nor read."""

    channels: list[int] | slice
    hole: Mask
    ignore: Mask | None = None


class Window(Protocol):
    """Pixels are read only when asked for, since the parts often show that there is nothing to do."""

    @property
    def box(self) -> Box: ...

    @property
    def parts(self) -> list[Part]: ...

    @property
    def pixels(self) -> NDArray[Any]:
        """(height, width, channels), and the caller's to write."""


def any_hole(window: Window) -> Mask:
    """The pixels that are a hole in any channel."""
    return reduce(np.logical_or, (part.hole for part in window.parts))


def _same_in_all_channels(mask: Mask) -> bool:
    """A quick test for the usual case. Grouping reads each channel by itself, with a stride."""
    if mask.shape[2] == 1 or not mask.strides[2]:
        return True
    if not mask.flags.c_contiguous:
        return False
    samples = mask.reshape(-1)
    changes = samples[1:] != samples[:-1]
    changes[mask.shape[2] - 1 :: mask.shape[2]] = False  # from one pixel to the next
    return not changes.any()


def split_channels(holes: Mask, missing: Mask | None = None) -> list[Part]:
    """The parts of an image, from masks of shape (height, width, channels). `holes` may have one channel."""
    if missing is None or not (missing := missing & ~holes).any():
        masks = [holes]
    else:
        masks = [np.broadcast_to(holes, missing.shape), missing]
    groups = [[0]] if all(map(_same_in_all_channels, masks)) else group_channels(*masks)
    return [
        Part(
            group if len(groups) > 1 else slice(None),
            *(np.ascontiguousarray(mask[..., group[0]]) for mask in masks),
        )
        for group in groups
    ]


def without_infinite(parts: list[Part], pixels: NDArray[Any]) -> list[Part]:
    """The same parts, split further where they must ignore known samples that are NaN or infinite."""
    if pixels.dtype.kind != "f" or (finite := np.isfinite(pixels)).all():
        return parts
    result = []
    for channels, hole, ignore in parts:
        missing = ~finite[..., channels]
        if ignore is not None:
            missing |= ignore[..., None]
        own, found = np.arange(pixels.shape[2])[channels], split_channels(hole[..., None], missing)
        for part in found:
            result.append(part._replace(channels=own[part.channels].tolist() if found[1:] else channels))
    return result
