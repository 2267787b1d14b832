"""The work on blocks for a method that copies the nearest pixel, and so must share no averages.

Seen from outside a box, only the first and last known pixel of each of its rows and columns can be nearest.
Such shores take the place of the pyramid's pieces. On the way up they are merged, and on the way down each
block keeps what faces it. So a hole of any width gets just what it gets in memory.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.boxes import Box
from .._solver.nearest import FROM_COLUMN, FROM_ROW, Numbers, find_copies, spread
from .._solver.region import group_channels
from .window import Mask, Part, Window

CELL = 16  # a hole that shares such a square with a known pixel finds its nearest within the halo


class Shore(NamedTuple):
    points: Numbers  # (count, 2): the row and column in the image
    known: Mask  # (count, channels)
    values: NDArray[Any]  # (count, channels)


def _known(part: Part) -> Mask:
    return ~part.hole if part.ignore is None else ~(part.hole | part.ignore)


def is_deep(part: Part) -> bool:
    """Whether a block's halo may not be enough for its holes."""

    def in_cells(flags: Mask) -> Mask:
        rows = np.bitwise_or.reduceat(np.packbits(flags, 1), range(0, len(flags), CELL))
        return np.bitwise_or.reduceat(rows, range(0, rows.shape[1], CELL // 8), 1) != 0

    return bool((in_cells(part.hole) > in_cells(_known(part))).any())


def _least(lines: Numbers, places: Numbers) -> Numbers:
    """The index of the least place in each line."""
    order = np.lexsort((places, lines))
    return order[np.unique(lines[order], return_index=True)[1]]


def _outermost(points: Numbers) -> Numbers:
    return np.concatenate(
        [_least(points[:, axis], sign * points[:, 1 - axis]) for axis in (0, 1) for sign in (1, -1)]
    )


def _facing(box: Box, points: Numbers) -> Numbers:
    """The indices of the points outside the box that may be the nearest of them to one of its pixels."""
    before, after = box[:2] - points, points + 1 - box[2:]
    nearest, furthest = np.maximum(before, after).clip(0), np.maximum(abs(before), abs(after))
    close = np.square(nearest).sum(1) <= np.square(furthest).sum(1).min(initial=np.iinfo(np.int64).max)
    found = []
    for gaps in (before, after):
        for axis, side in enumerate([(gaps[:, 0] > 0) & (nearest[:, 1] == 0), gaps[:, 1] > 0]):
            at = np.flatnonzero(side & close)
            found.append(at[_least(points[at, 1 - axis], gaps[at, axis])])
    return np.concatenate(found)


def _merged(shores: Sequence[Shore | None], choose: Callable[[Numbers], Numbers]) -> Shore | None:
    """The points that are chosen for any channel, by column and then row."""
    if not any(shores):
        return None
    points, known, values = map(np.concatenate, zip(*filter(None, shores), strict=True))
    own = [np.flatnonzero(known[:, group[0]]) for group in group_channels(known[None])]
    chosen = np.concatenate([at[choose(points[at])] for at in own])
    chosen = chosen[np.unique(_keys(*points[chosen].T), return_index=True)[1]]
    return Shore(points[chosen], known[chosen], values[chosen]) if chosen.size else None


def _keys(rows: NDArray[Any], columns: NDArray[Any]) -> Numbers:
    return (columns.astype(np.int64) << 32) + rows


def first_shore(boxes: object, window: Window) -> tuple[Shore | None, Shore | None]:
    """A block's shore, once for its neighbours and once for the level above."""
    knowns, ends = [_known(part) for part in window.parts], []
    for known in knowns:
        for lines, order in ((known, 1), (known.T, -1)):
            at = np.flatnonzero(lines.any(1))
            for places in (lines.argmax(1), lines.shape[1] - 1 - lines[:, ::-1].argmax(1)):
                ends.append(np.stack([at, places[at]][::order], 1))
    points = np.concatenate(ends)
    if not points.size:
        return None, None
    values = window.pixels[*points.T]
    usable = np.zeros(values.shape, bool)
    for part, known in zip(window.parts, knowns, strict=True):
        usable[:, part.channels] = known[*points.T, None]
    return next_shore(boxes, Shore(points + window.box[:2], usable, values))


def next_shore(boxes: object, *below: Shore | None) -> tuple[Shore | None, Shore | None]:
    shore = _merged(below, _outermost)
    return shore, shore


def facing_shore(level: int, box: Box, *around: Shore | None) -> tuple[Shore | None]:
    """What a box of a level needs, from the shores of the blocks around it and from what faces its parent."""
    return (_merged(around, partial(_facing, box.times(1 << level))) if box else None,)


def copy_into_window(window: Window, guides: Sequence[Shore]) -> None:
    """Fill `window.pixels` from its own known pixels, and from those of the guides."""
    shore = _merged(guides, partial(_facing, window.box))
    if shore is None:
        values = window.pixels[0, :0]
        shore = Shore(np.empty((0, 2), np.int64), np.zeros(values.shape, bool), values)
    for part in filter(lambda part: part.hole.any(), window.parts):
        own = np.arange(window.pixels.shape[2])[part.channels]
        for group in group_channels(shore.known[None, :, own]):
            channels = slice(None) if len(group) == window.pixels.shape[2] else own[group]
            pixels, at = window.pixels[..., channels], shore.known[:, own[group[0]]]
            outside, theirs = shore.points[at] - window.box[:2], shore.values[at][:, channels]
            copies = np.concatenate(find_copies(part.hole, part.ignore, 1, outside))
            rows, columns = copies[:, FROM_ROW], copies[:, FROM_COLUMN]
            inside = rows.clip(0, len(pixels) - 1), columns.clip(0, pixels.shape[1] - 1)
            values, far = pixels[inside], (rows != inside[0]) | (columns != inside[1])
            values[far] = theirs[_keys(*outside.T).searchsorted(_keys(rows[far], columns[far]))]
            spread(copies, values, pixels)
            if not isinstance(channels, slice):
                window.pixels[..., channels] = pixels
