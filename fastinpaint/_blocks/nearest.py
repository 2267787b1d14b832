"""The sharing for a method that copies the nearest known pixel, and so must share no averages.

Seen from outside a box, only the first and the last known pixel of each of its rows and columns can be the
nearest. So every piece is a list of such pixels, which keep their place in the picture on every level.

- On the way up, a block merges the lists under it, and keeps the outermost. That is its outline and its half.
- On the way down, it keeps those pixels from outside that face it. That is its guide.

A hole of any width thus gets exactly what it gets in memory.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays.holes import Holes
from .._base.boxes import Box
from .._solver.nearest import FROM_COLUMN, FROM_ROW, Numbers, find_copies, spread
from .._solver.region import group_channels
from .._solver.tiles.tile_map import Mask, TileMap
from .needs import Need
from .sharing import Sharing
from .window import Window

# A hole that shares a square of this side with a known pixel is under 22 pixels from it, and so finds its
# nearest within the halo.
SQUARE = 16


class KnownPixels(NamedTuple):
    """Pixels that are known in at least one channel, sorted by column and then by row."""

    points: Numbers  # (count, 2): the row and column in the picture
    known: Mask  # (count, channels)
    values: NDArray[Any]  # (count, channels)


class SharedNearest(Sharing):
    piece_types = {"half": KnownPixels, "outline": KnownPixels, "guide": KnownPixels}
    first_halo = 0

    def deep_boxes(self, holes: Holes, tiles: TileMap, levels: int) -> list[Box]:
        """The nearest pixel to a deep hole may lie anywhere, so its whole block needs every level."""
        out_of_sight = _any_in_squares(holes.mask) & ~_any_in_squares(holes.known())
        if not out_of_sight.any():
            return []
        return [Box(0, 0, *holes.mask.shape)] * levels

    def ascend_from_picture(self, need: Need, window: Window) -> tuple[KnownPixels | None, ...]:  # type: ignore[override]
        knowns = [holes.known() for holes in window.channel_groups]
        points = np.concatenate([_ends_of_lines(known) for known in knowns])
        if not points.size:
            return None, None
        rows, columns = points.T
        values = window.pixels[rows, columns]
        usable = np.zeros(values.shape, bool)
        for holes, known in zip(window.channel_groups, knowns, strict=True):
            usable[:, holes.index] = known[rows, columns, None]
        corner = window.box.top, window.box.left
        return self.ascend(need, KnownPixels(points + corner, usable, values))

    def ascend(
        self, need: Need, *halves: KnownPixels | None
    ) -> tuple[KnownPixels | None, KnownPixels | None]:
        outermost = _merged(halves, _outermost)
        return outermost, outermost

    def descend(self, level: int, need: Need, *pieces: KnownPixels | None) -> tuple[KnownPixels | None]:
        if not need.guide:
            return (None,)
        return (_merged(pieces, partial(_facing, need.guide.times(1 << level))),)

    def fill(self, window: Window, groups: list[Holes], block: Box, guides: Sequence[KnownPixels]) -> bool:
        outside = _merged(guides, partial(_facing, window.box))
        if outside is None:
            no_values = window.pixels[0, :0]
            outside = KnownPixels(np.empty((0, 2), np.int64), np.zeros(no_values.shape, bool), no_values)
        count = window.pixels.shape[2]
        for holes in groups:
            if not holes.mask.any():
                continue
            # Channels with the same holes in this window may yet have different ones outside it.
            own = np.array(holes.channel_list(count))
            for alike in group_channels(outside.known[None, :, own]):
                _copy_nearest(window, holes, own[alike], outside)
        return True


def _copy_nearest(window: Window, holes: Holes, channels: Numbers, outside: KnownPixels) -> None:
    """Fill the holes of some channels, each from the nearest known pixel in the window or `outside` it."""
    has_all = len(channels) == window.pixels.shape[2]
    pixels = window.pixels if has_all else window.pixels[..., channels]
    usable = outside.known[:, channels[0]]
    points = outside.points[usable] - (window.box.top, window.box.left)
    copies = np.concatenate(find_copies(holes.mask, holes.ignore, 1, points))

    rows, columns = copies[:, FROM_ROW], copies[:, FROM_COLUMN]
    rows_inside, columns_inside = rows.clip(0, pixels.shape[0] - 1), columns.clip(0, pixels.shape[1] - 1)
    values = pixels[rows_inside, columns_inside]
    is_outside = (rows != rows_inside) | (columns != columns_inside)
    places = _sort_keys(*points.T).searchsorted(_sort_keys(rows[is_outside], columns[is_outside]))
    values[is_outside] = outside.values[usable][places][:, channels]

    spread(copies, values, pixels)
    if not has_all:
        window.pixels[..., channels] = pixels


def _any_in_squares(flags: Mask) -> Mask:
    """For each SQUARE of a mask, whether any pixel is true. Packed bits are eight times as quick to join."""
    packed = np.packbits(flags, axis=1)
    strips = np.bitwise_or.reduceat(packed, range(0, packed.shape[0], SQUARE), axis=0)
    return np.bitwise_or.reduceat(strips, range(0, packed.shape[1], SQUARE // 8), axis=1) != 0


def _ends_of_rows(known: Mask) -> Numbers:
    """The (row, column) of the first and of the last true pixel of each row that has any."""
    rows = np.flatnonzero(known.any(axis=1))
    firsts = known.argmax(axis=1)[rows]
    lasts = known.shape[1] - 1 - known[:, ::-1].argmax(axis=1)[rows]
    return np.stack([np.tile(rows, 2), np.concatenate([firsts, lasts])], axis=1)


def _ends_of_lines(known: Mask) -> Numbers:
    """The same for each row and for each column."""
    return np.concatenate([_ends_of_rows(known), _ends_of_rows(known.T)[:, ::-1]])


def _sort_keys(rows: NDArray[Any], columns: NDArray[Any]) -> Numbers:
    """One number for each point, which orders them by column and then by row."""
    return (columns.astype(np.int64) << 32) + rows


def _merged(lists: Sequence[KnownPixels | None], choose: Callable[[Numbers], Numbers]) -> KnownPixels | None:
    """Join lists, and keep the pixels that are chosen for any channel. Returns None if there are none.

    `choose` is given the points that are known in one channel, and returns the indices of those to keep.
    """
    given = [each for each in lists if each is not None]
    if not given:
        return None
    points = np.concatenate([each.points for each in given])
    known = np.concatenate([each.known for each in given])
    values = np.concatenate([each.values for each in given])
    choices = []
    for channels in group_channels(known[None]):
        usable = np.flatnonzero(known[:, channels[0]])
        choices.append(usable[choose(points[usable])])
    chosen = np.concatenate(choices)
    if not chosen.size:
        return None
    _, once_each = np.unique(_sort_keys(*points[chosen].T), return_index=True)
    chosen = chosen[once_each]
    return KnownPixels(points[chosen], known[chosen], values[chosen])


def _least_in_each_line(lines: Numbers, scores: Numbers) -> Numbers:
    """For each value in `lines`, the index of the entry with the least score."""
    order = np.lexsort((scores, lines))
    _, firsts = np.unique(lines[order], return_index=True)
    return order[firsts]


def _outermost(points: Numbers) -> Numbers:
    """The indices of the first and the last point in each row and in each column."""
    rows, columns = points.T
    ends = [(rows, columns), (rows, -columns), (columns, rows), (columns, -rows)]
    return np.concatenate([_least_in_each_line(lines, scores) for lines, scores in ends])


def _facing(box: Box, points: Numbers) -> Numbers:
    """The indices of those points outside the box that may be the nearest of them to one of its pixels."""
    rows, columns = points.T
    # How far each point lies beyond each side. It is positive only on the outer side.
    above, below = box.top - rows, rows + 1 - box.bottom
    left, right = box.left - columns, columns + 1 - box.right

    # A point is of no use if another is closer to the whole box than it is to any part.
    down, across = np.maximum(above, below).clip(0), np.maximum(left, right).clip(0)
    furthest = np.maximum(abs(above), abs(below)) ** 2 + np.maximum(abs(left), abs(right)) ** 2
    is_close = down**2 + across**2 <= furthest.min(initial=np.iinfo(np.int64).max)

    # Of those that lie in one line on one side, the nearest hides the others.
    in_its_columns = across == 0
    sides = [
        ((above > 0) & in_its_columns, columns, above),
        ((below > 0) & in_its_columns, columns, below),
        (left > 0, rows, left),
        (right > 0, rows, right),
    ]
    found = []
    for is_on_side, lines, distances in sides:
        at = np.flatnonzero(is_on_side & is_close)
        found.append(at[_least_in_each_line(lines[at], distances[at])])
    return np.concatenate(found)
