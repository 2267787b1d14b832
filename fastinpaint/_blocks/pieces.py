"""Boxes of a coarse level, as they pass between steps. Their pixels are floats, and NaN marks a hole."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.boxes import Box
from .._solver.simd.lanes import SIDE
from .._solver.tiles.tile_map import tiles_along
from .window import Mask


class Piece(NamedTuple):
    box: Box
    pixels: NDArray[Any]  # (height, width, channels)

    def read(self, box: Box) -> NDArray[Any]:
        return self.pixels[box.within(self.box)]


class Half(NamedTuple):
    """A piece with a frame of one pixel, which shows whether a hole begins just beyond its own box."""

    box: Box
    pixels: NDArray[Any]
    own: Box

    def unframed(self) -> Piece:
        return Piece(self.own, self.pixels[self.own.within(self.box)])


class Outline(NamedTuple):
    """A piece with only the tiles that the solver reads: those on the edge of a hole, or of the box.

    These wait in memory while the levels above are made and filled, so their size is what must stay small.
    """

    box: Box
    numbers: NDArray[np.int32]  # for each tile of the box, its place in `tiles`
    tiles: NDArray[Any]  # (count, SIDE, SIDE, channels)

    def read(self, box: Box) -> NDArray[Any]:
        cells = box.divided(SIDE)
        numbers = self.numbers[cells.within(self.box.divided(SIDE))]
        rows = numbers[:, None] * SIDE + np.arange(SIDE)[:, None]  # of tiles, in the order of the result
        pixels = self.tiles.reshape(-1, SIDE * self.tiles.shape[3]).take(rows, 0)
        return pixels.reshape(*cells.times(SIDE).shape, -1)[box.within(cells.times(SIDE))]


def _as_tiles(pixels: NDArray[Any]) -> NDArray[Any]:
    return pixels.reshape(len(pixels) // SIDE, SIDE, -1, SIDE, pixels.shape[2]).swapaxes(1, 2)


def _any_in_tiles(flags: Mask) -> Mask:
    """For each tile of a (height, width, channels) array, whether any sample is set."""
    words = reduce(np.logical_or, (flags[row::SIDE] for row in range(SIDE))).reshape(-1).view(np.uint32)
    channels = flags.shape[2]  # a row of a tile has that many words
    return reduce(np.logical_or, (words[k::channels] != 0 for k in range(channels))).reshape(
        len(flags) // SIDE, -1
    )


def outline(piece: Piece, box: Box) -> Outline:
    pixels = piece.read(box)
    if any(padding := [tiles_along(size) * SIDE - size for size in box.shape]):
        pixels = np.pad(pixels, [(0, padding[0]), (0, padding[1]), (0, 0)], "edge")
    holes = np.isnan(pixels, order="C")
    has_known, near = _any_in_tiles(~holes), np.pad(_any_in_tiles(holes), 1, constant_values=True)
    near = near[:-2] | near[1:-1] | near[2:]
    stored = (near[:, :-2] | near[:, 1:-1] | near[:, 2:]) & has_known
    own = _as_tiles(pixels)[stored]
    # Tile 0 stands for the blank ones. Tile 1 stands for those dropped, with a value within the known range.
    common = np.full((2, *own.shape[1:]), np.nan, own.dtype)
    common[1] = [np.fmax.reduce(own[..., c].ravel(), initial=np.nan) for c in range(own.shape[3])]
    numbers = has_known.astype(np.int32)
    numbers[stored] = np.arange(2, 2 + len(own))
    return Outline(box, numbers, np.concatenate([common, own]))


def paste(target: NDArray[Any], box: Box, pieces: Sequence[Piece | Outline]) -> None:
    """Copy what the pieces hold of `box` into `target`."""
    for piece in pieces:
        if common := box & piece.box:
            target[common.within(box)] = piece.read(common)


def assemble(box: Box, pieces: Sequence[Piece | Outline], frames: Sequence[Piece] = ()) -> NDArray[Any]:
    """The pixels of a box. What no piece or frame holds is too far from any core to matter, and is a hole."""
    sample = pieces[0][-1]
    pixels = np.empty((*box.shape, sample.shape[-1]), sample.dtype)
    if sum((box & piece.box).area for piece in pieces) < box.area:
        pixels.fill(np.nan)
    paste(pixels, box, [*frames, *pieces])
    return pixels
