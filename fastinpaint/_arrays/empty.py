"""The one rule for a channel that has nothing to fill from, in memory, lazily and in files.

A channel is *empty* if it has holes, and no known sample that is finite. It is left as it is, with a
warning. If every channel of a picture is empty, that is an error, unless the picture is one of a stack:
a date that is all cloud must not stop the others.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.warn import warn
from .._solver.region import Region
from .._solver.tiles.tile_map import Mask
from .holes import Holes

PROBES = 16  # So many pixels along each side nearly always show that a channel has a known value.


class NothingKnown(ValueError):
    """A picture has holes, and no pixel to fill them from."""

    def __str__(self) -> str:
        return (
            "the whole image is masked or NaN, or its other pixels are not finite, so there is nothing to "
            "fill from: give one with a known value. Nonzero marks a hole, so invert the mask if it marks "
            "the pixels to keep"
        )


def lacks_known(pixels: NDArray[Any], holes: Holes | Region, channels: list[int]) -> list[int]:
    """Those of these `channels` of a (height, width, channels) picture that have no finite known sample."""
    rows = slice(None, None, pixels.shape[0] // PROBES + 1)
    columns = slice(None, None, pixels.shape[1] // PROBES + 1)
    probes = pixels[rows, columns][holes.known(rows)[:, columns]]
    seen = np.isfinite(probes).any(axis=0)
    unseen = [c for c in channels if not seen[c]]
    if not unseen:
        return []
    known = holes.known()
    return [c for c in unseen if not np.isfinite(pixels[..., c][known]).any()]


def empty_channels(pixels: NDArray[Any], groups: list[Holes]) -> Mask:
    """For each channel of a (height, width, channels) picture, whether it is empty."""
    empty = np.zeros(pixels.shape[2], bool)
    for holes in groups:
        lacking = lacks_known(pixels, holes, holes.channel_list(pixels.shape[2]))
        if lacking and holes.count:
            empty[lacking] = True
    return empty


def without_channels(groups: list[Holes], empty: Mask) -> list[Holes]:
    """The groups, less the channels that are true in `empty`."""
    if not empty.any():
        return groups
    result = []
    for holes in groups:
        kept = [c for c in holes.channel_list(len(empty)) if not empty[c]]
        if kept:
            result.append(replace(holes, channels=kept))
    return result


def require_known(empty: Mask) -> None:
    """Raise `NothingKnown` if every channel of a picture is `empty`."""
    if empty.size and empty.all():
        raise NothingKnown


def report_empty(empty: Mask, start: tuple[int, ...] = ()) -> None:
    """Raise or warn for the planes of an array that were left.

    `empty` has the shape (channels,) for a picture, and (*stack, channels) for a stack.
    For a part of a stack, `start` is the place where it begins.
    """
    if empty.ndim == 1:
        require_known(empty)
    if not empty.any():
        return
    *place, channel = np.argwhere(empty)[0].tolist()
    if start:
        place = [k + first for k, first in zip(place, start, strict=False)]
    names = []
    if empty.shape[-1] > 1:
        names.append(f"channel {channel}")
    if place:
        names.append(f"plane {place}")
    message = f"{' of '.join(names)} has no known value to fill from, and is left as it is"
    more = np.count_nonzero(empty) - 1
    if more:
        message += f", and so are {more:,} more"
    warn(message, RuntimeWarning)
