"""The work on one block of a coarse level. A piece that nobody needs is None."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays.dtypes import is_native
from .._base.jit import inline, kernel
from .._methods import Method
from .._solver.pyramid.resample import halve
from .._solver.simd.image_view import precision
from .._solver.tiles.tile_map import MARGIN, coarsen, map_mask
from .boxes import CORE_REACH, Box, around
from .guided import fill_window
from .pieces import Outline, Piece, assemble, outline
from .window import Mask, Part, Window, split_channels


@dataclass
class _CoarseWindow:
    box: Box
    pixels: NDArray[Any]

    @cached_property
    def parts(self) -> list[Part]:
        return split_channels(np.isnan(self.pixels))


@inline
def _mean_of_pairs(row: NDArray[Any], means: NDArray[Any], pairs: int, channels: int, half: float) -> None:
    for x in range(pairs):
        for c in range(channels):
            left = np.uint64(2 * x * channels + c)  # an unsigned index needs no test for wrapping
            means[np.uint64(x * channels + c)] = half * row[left] + half * row[left + np.uint64(channels)]


@kernel
def _mean_of_four(
    fine: NDArray[Any], channels: int, sums: NDArray[Any], coarse: NDArray[Any], half: float
) -> None:
    """The rows of `fine` and `coarse` are flat, and `sums` is room for one of the first."""
    pairs = sums.size // (2 * channels)
    for y in range(fine.shape[0] // 2):
        for i in range(fine.shape[1]):
            sums[i] = half * fine[2 * y, i] + half * fine[2 * y + 1, i]
        if channels == 1:  # as a constant, it lets the loop be vectorised
            _mean_of_pairs(sums, coarse[y], pairs, 1, half)
        elif channels == 3:
            _mean_of_pairs(sums, coarse[y], pairs, 3, half)
        else:
            _mean_of_pairs(sums, coarse[y], pairs, channels, half)


def _plain_half(pixels: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """The mean of each 2×2 pixels. A last row or column that has no partner is left unset."""
    height, width, channels = pixels.shape
    if channels > 1 and pixels.strides[2] > pixels.strides[1]:  # planes are slow to interleave
        return np.dstack([_plain_half(pixels[..., c : c + 1], dtype) for c in range(channels)])
    result = np.empty(((height + 1) // 2, (width + 1) // 2, channels), dtype)
    fine, row = np.ascontiguousarray(pixels).reshape(height, -1), np.empty(width * channels, dtype)
    _mean_of_four(fine, channels, row, result.reshape(len(result), -1), dtype.type(0.5))
    return result


@kernel
def _blank_out(pixels: NDArray[Any], tiles: Mask, nan: float) -> None:
    for y in range(pixels.shape[0]):
        for column in range(tiles.shape[1]):
            if tiles[y >> 2, column]:
                for x in range(4 * column, min(4 * column + 4, pixels.shape[1])):
                    for c in range(pixels.shape[2]):
                        pixels[y, x, c] = nan


def _half(window: Window, box: Box) -> Piece:
    """A box of a window at half the resolution.

    Most of it is far from any hole, where a plain mean is several times as fast as the pyramid's own rule.
    """
    crop, above = box.within(window.box), box.divided(2)
    pixels = window.pixels[crop]
    dtype = precision(pixels.dtype)
    if not is_native(pixels):
        with np.errstate(all="ignore"):  # whatever lies under the mask may overflow
            pixels = pixels.astype(dtype)
    result = _plain_half(pixels, dtype)
    for channels, hole, ignore in window.parts:
        tiles = map_mask(hole[crop], None if ignore is None else ignore[crop], 1)
        parents, coarse = coarsen(tiles), result[..., channels]
        flagged = tiles.words[MARGIN:-MARGIN, MARGIN:-MARGIN] != 0
        flagged = np.pad(flagged, [(0, size % 2) for size in flagged.shape])
        flagged = flagged[::2] | flagged[1::2]
        flagged = flagged[:, ::2] | flagged[:, 1::2]
        _blank_out(coarse, flagged, dtype.type(np.nan))
        cells = np.flatnonzero(np.pad(flagged, MARGIN))
        halve(pixels[..., channels], tiles.words, coarse, parents.words, cells[parents.has_known(cells)])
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
    box = block.grown(method._reach + CORE_REACH)
    outlines = [piece for piece in pieces if isinstance(piece, Outline) and piece.box & box]
    box &= around(piece.box for piece in outlines)
    window = _CoarseWindow(box, assemble(box, outlines))
    fill_window(window, block, [piece for piece in pieces if isinstance(piece, Piece)], method)
    return (Piece(block, window.pixels[block.within(box)].copy()),)
