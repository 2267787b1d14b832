"""The parts of coarse levels that pass between steps. Their pixels are floats, and NaN marks a hole.

From the level FIRST_CENTRED on, halves and outlines have three times the picture's channels: the values, then
their offsets down, then their offsets across. `_solver/pyramid/rim.py` says what an offset is. The solver has
one pair for all channels, but here each has its own, since each may have holes of its own.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays.holes import Holes
from ..._base.boxes import Box
from ..._solver.simd.lanes import SIDE
from ..._solver.tiles.tile_map import Mask, tiles_along

# Every outline begins with two tiles that stand in for all those that it does not store.
BLANK_TILE = 0  # for a tile with no known pixel
FAR_TILE = 1  # for a known tile far from any hole, of which only the fact that it is known matters


class Guide(NamedTuple):
    """A box of a coarse level with its holes filled."""

    box: Box
    pixels: NDArray[Any]  # (height, width, channels)

    def read(self, box: Box) -> NDArray[Any]:
        return self.pixels[box.within(self.box)]


class Half(NamedTuple):
    """A block at half its resolution, and so counted in the pixels of the next level.

    Around its `own` box it has a frame of one pixel, which shows whether a hole begins just beyond.
    """

    box: Box  # with the frame
    pixels: NDArray[Any]  # (height, width, channels)
    own: Box

    def read(self, box: Box) -> NDArray[Any]:
        return self.pixels[box.within(self.box)]

    def unframed(self) -> "Half":
        return Half(self.own, self.read(self.own), self.own)


class Outline(NamedTuple):
    """A box of a coarse level with only the tiles that the solver reads: those beside a hole, or on its edge.

    Outlines wait in memory while the levels above are made and filled, so their size is what must stay small.
    """

    box: Box
    numbers: NDArray[np.int32]  # for each tile of the box, its place in `tiles`
    tiles: NDArray[Any]  # (count, SIDE, SIDE, channels)

    def read(self, box: Box) -> NDArray[Any]:
        cells = box.divided(SIDE)
        numbers = self.numbers[cells.within(self.box.divided(SIDE))]
        tile_rows = self.tiles.reshape(-1, SIDE * self.tiles.shape[3])
        # By the row of tiles, the row within them, and the column of tiles: the order of a picture.
        order = numbers[:, None, :] * SIDE + np.arange(SIDE)[:, None]
        covered = cells.times(SIDE)
        pixels = tile_rows.take(order, axis=0).reshape(*covered.shape, -1)
        return pixels[box.within(covered)]


def outline_of(pixels: NDArray[Any], box: Box) -> Outline:
    """The outline of the (height, width, channels) pixels of a box, whose corner is that of a tile."""
    more_rows, more_columns = (tiles_along(size) * SIDE - size for size in box.shape)
    if more_rows or more_columns:
        pixels = np.pad(pixels, [(0, more_rows), (0, more_columns), (0, 0)], "edge")
    holes = np.isnan(pixels, order="C")
    has_known = _any_in_tiles(~holes)
    has_holes = np.pad(_any_in_tiles(holes), 1, constant_values=True)  # one may lie just beyond the box
    is_stored = any_in_3x3(has_holes) & has_known
    channels = pixels.shape[2]
    by_tile = pixels.reshape(len(pixels) // SIDE, SIDE, -1, SIDE, channels).swapaxes(1, 2)
    stored = by_tile[is_stored]

    stand_ins = np.full((2, SIDE, SIDE, channels), np.nan, pixels.dtype)
    for c in range(channels):  # any value will do that does not widen the range of the known pixels
        stand_ins[FAR_TILE, ..., c] = np.fmax.reduce(stored[..., c].ravel(), initial=np.nan)
    numbers = np.where(has_known, np.int32(FAR_TILE), np.int32(BLANK_TILE))
    numbers[is_stored] = len(stand_ins) + np.arange(len(stored))
    return Outline(box, numbers, np.concatenate([stand_ins, stored]))


def any_in_3x3(flags: Mask) -> Mask:
    """For each cell but those on the edge, whether it or one of the eight around it is true."""
    in_column = flags[:-2] | flags[1:-1] | flags[2:]
    return in_column[:, :-2] | in_column[:, 1:-1] | in_column[:, 2:]


def _any_in_tiles(flags: Mask) -> Mask:
    """For each tile of a (height, width, channels) array of whole tiles, whether any sample is true."""
    height, _, channels = flags.shape
    any_row = flags[::SIDE] | flags[1::SIDE] | flags[2::SIDE] | flags[3::SIDE]
    words = any_row.reshape(-1).view(np.uint32)  # of four samples, so a tile's row has one for each channel
    found = words[::channels] != 0
    for k in range(1, channels):
        found |= words[k::channels] != 0
    return found.reshape(height // SIDE, -1)


def with_offsets(holes: Holes, value_channels: int) -> list[int]:
    """In a piece with so many `value_channels`: a group's own, and then one pair of offsets for them."""
    own = holes.channel_list(value_channels)
    return [*own, value_channels + own[0], 2 * value_channels + own[0]]


def paste(target: NDArray[Any], box: Box, pieces: Sequence[Guide | Half | Outline]) -> None:
    """Copy what the pieces hold of `box` into `target`, which holds that box. Later ones lie on top."""
    for piece in pieces:
        common = box & piece.box
        if common:
            target[common.within(box)] = piece.read(common)


def assemble(
    box: Box, like: NDArray[Any], pieces: Sequence[Half | Outline], under: Sequence[Half] = ()
) -> NDArray[Any]:
    """The pixels of a box, with the dtype and channels of `like`, from pieces that do not overlap.

    Where no piece lies, those `under` them show. What none holds is too far from any core to matter, and
    counts as a hole.
    """
    pixels = np.empty((*box.shape, like.shape[-1]), like.dtype)
    covered = sum((box & piece.box).area for piece in pieces)
    if covered < box.area:
        pixels.fill(np.nan)
    paste(pixels, box, [*under, *pieces])
    return pixels
