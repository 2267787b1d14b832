"""Boxes of a coarse level, as they pass between steps. Their pixels are floats, and NaN marks a hole."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._solver.lanes import SIDE
from .._solver.tile_map import tiles_along
from .boxes import Box
from .window import Mask


class Piece(NamedTuple):
    box: Box
    pixels: NDArray[Any]  # (height, width, channels)


class Outline(NamedTuple):
    """A piece with only the tiles that the solver reads: those on the edge of a hole, or of the box.

    These wait in memory while the levels above are made and filled, so their size is what must stay small.
    """

    box: Box
    stored: Mask  # for each tile
    blank: Mask
    tiles: NDArray[Any]  # (stored tiles, SIDE, SIDE, channels)

    @property
    def pixels(self) -> NDArray[Any]:
        (rows, columns), channels = self.stored.shape, self.tiles.shape[3]
        pixels = np.empty((rows * SIDE, columns * SIDE, channels), self.tiles.dtype)
        # A tile that was dropped is known, and gets a value that leaves the range as it is.
        pixels[0] = np.fmax.reduce(self.tiles, (0, 1, 2), initial=np.nan)
        pixels[1:] = pixels[0]
        _as_tiles(pixels)[self.blank] = np.nan
        _as_tiles(pixels)[self.stored] = self.tiles
        return pixels[: self.box.shape[0], : self.box.shape[1]]


def _as_tiles(pixels: NDArray[Any]) -> NDArray[Any]:
    return pixels.reshape(len(pixels) // SIDE, SIDE, -1, SIDE, pixels.shape[2]).swapaxes(1, 2)


def outline(piece: Piece, box: Box) -> Outline:
    pixels = piece.pixels[box.within(piece.box)]
    if any(padding := [tiles_along(size) * SIDE - size for size in box.shape]):
        pixels = np.pad(pixels, [(0, padding[0]), (0, padding[1]), (0, 0)], "edge")
    rows, columns = len(pixels) // SIDE, pixels.shape[1] // SIDE
    by_row = np.isnan(pixels).reshape(rows, SIDE, columns, -1)
    blank, near = by_row.all(1).all(2), np.pad(by_row.any(1).any(2), 1, constant_values=True)
    near = near[:-2] | near[1:-1] | near[2:]
    stored = (near[:, :-2] | near[:, 1:-1] | near[:, 2:]) & ~blank
    return Outline(box, stored, blank, _as_tiles(pixels)[stored])


def paste(target: NDArray[Any], box: Box, pieces: Sequence[Piece | Outline]) -> None:
    """Copy what the pieces hold of `box` into `target`."""
    for piece in pieces:
        if common := box & piece.box:
            target[common.within(box)] = piece.pixels[common.within(piece.box)]


def assemble(box: Box, pieces: Sequence[Piece | Outline]) -> NDArray[Any]:
    """The pixels of a box. What no piece holds is too far from any core to matter, and is left a hole."""
    sample = pieces[0][-1]
    pixels = np.full((*box.shape, sample.shape[-1]), np.nan, sample.dtype)
    paste(pixels, box, pieces)
    return pixels
