"""The work on one block of a coarse level. A piece that nobody needs is None."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._methods import Method
from .._samples import is_native
from .._solver.resample import halve
from .._solver.tile_map import coarsen, map_mask
from .boxes import Box, around
from .guided import fill_window
from .pieces import Outline, Piece, assemble, outline
from .window import HALO, Part, Window, split_channels


@dataclass
class _CoarseWindow:
    box: Box
    pixels: NDArray[Any]

    @cached_property
    def parts(self) -> list[Part]:
        return split_channels(np.isnan(self.pixels))


def _half(window: Window, box: Box) -> Piece:
    """A box of a window at half the resolution, by the pyramid's rule."""
    crop, above = box.within(window.box), box.divided(2)
    pixels = window.pixels[crop]
    dtype = np.dtype(np.float32 if np.can_cast(pixels.dtype, np.float32) else np.float64)
    if not is_native(pixels):
        with np.errstate(all="ignore"):  # whatever lies under the mask may overflow
            pixels = pixels.astype(dtype)
    result = np.full((*above.shape, pixels.shape[2]), np.nan, dtype)
    for channels, hole, ignore in window.parts:
        tiles = map_mask(hole[crop], None if ignore is None else ignore[crop], 1)
        parents, coarse = coarsen(tiles), result[..., channels]
        cells = np.flatnonzero(parents.has_known(slice(None)))
        halve(pixels[..., channels], tiles.words, coarse, parents.words, cells)
        if isinstance(channels, list):
            result[..., channels] = coarse
    return Piece(above, result)


def _keep_and_halve(piece: Piece, kept: Box, halved: bool) -> tuple[Outline | None, Piece | None]:
    return (
        outline(piece, kept) if kept else None,
        _half(_CoarseWindow(*piece), piece.box) if halved else None,
    )


def make_first(boxes: tuple[Box, Box, Box], window: Window) -> tuple[Outline | None, Piece | None]:
    """Make a block of level 1 from the image. Returns what its own level keeps, and its half for the next.

    `boxes` are the parts of it that are made and kept, and the part of its parent block that is made.
    """
    made, kept, above = boxes
    if not made:
        return None, None
    return _keep_and_halve(_half(window, made.times(2) & window.box), kept, bool(above & made.divided(2)))


def make_next(boxes: tuple[Box, Box, Box], *halves: Piece | None) -> tuple[Outline | None, Piece | None]:
    """The same for a block of any later level, from the halves of the blocks below it."""
    made, kept, above = boxes
    if not made:
        return None, None
    piece = Piece(made, assemble(made, list(filter(None, halves))))
    return _keep_and_halve(piece, kept, bool(above & made.divided(2)))


def fill_coarse(method: Method, block: Box, *pieces: Outline | Piece | None) -> tuple[Piece | None]:
    """Fill a box of a coarse level, from the outlines around it and the filled pieces above it."""
    if not block:
        return (None,)
    box = block.grown(HALO)
    outlines = [piece for piece in pieces if isinstance(piece, Outline) and piece.box & box]
    box &= around(piece.box for piece in outlines)
    window = _CoarseWindow(box, assemble(box, outlines))
    fill_window(window, block, [piece for piece in pieces if isinstance(piece, Piece)], method)
    return (Piece(block, window.pixels[block.within(box)].copy()),)
