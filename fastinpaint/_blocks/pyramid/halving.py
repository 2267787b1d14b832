"""The way up the pyramid: a block of a coarse level is put together, and gives its outline and its half."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays.dtypes import is_native
from ..._arrays.holes import Holes, split_channels
from ..._base.boxes import Box, around
from ..._base.jit import inline, kernel
from ..._solver.pyramid.resample import halve
from ..._solver.pyramid.rim import OFFSETS
from ..._solver.simd.image_view import precision
from ..._solver.simd.lanes import ALL_LANES, SIDE
from ..._solver.tiles.tile_map import MARGIN, Mask, TileMap, coarsen, map_mask
from ..needs import Need
from ..window import Window
from .pieces import Half, Outline, any_in_3x3, assemble, outline_of, with_offsets

FIRST_HALO = 2  # These pixels of the picture become the frame of one pixel on level 1.


def from_picture(need: Need, window: Window) -> tuple[Outline | None, Half | None]:
    """Make what is needed of a block of level 1, by halving the picture. Returns its outline and its half."""
    box = need.to_assemble.times(2).grown(FIRST_HALO) & window.box
    crop = box.within(window.box)
    value_channels = window.pixels.shape[2]
    groups = [holes.cropped(crop) for holes in window.channel_groups]
    pixels = _halved(window.pixels[crop], groups, value_channels, offsets=False)
    return _outline_and_half(need, pixels, box.divided(2), value_channels)


def from_halves(need: Need, halves: Sequence[Half]) -> tuple[Outline | None, Half | None]:
    """The same for a block of any later level, which is made by joining the halves of the blocks below."""
    box = need.to_assemble.grown(1) & around(half.box for half in halves)
    pixels = assemble(box, halves[0].pixels, [half.unframed() for half in halves], under=halves)
    return _outline_and_half(need, pixels, box, pixels.shape[2] // (1 + OFFSETS))


def _outline_and_half(
    need: Need, pixels: NDArray[Any], box: Box, value_channels: int
) -> tuple[Outline | None, Half | None]:
    """The `pixels` hold `box`, which is `need.to_assemble` in a frame of one pixel."""
    outline = half = None
    if need.outline:
        outline = outline_of(pixels[need.outline.within(box)], need.outline)
    own = need.to_assemble.divided(2)
    if need.in_parent & own:
        # Halving makes a frame of two pixels into one of one. The frame only has to show holes, so it is
        # doubled by repeating it: each side is padded by the frame that it has, which is none at an edge.
        top, left = need.to_assemble.top - box.top, need.to_assemble.left - box.left
        bottom, right = box.bottom - need.to_assemble.bottom, box.right - need.to_assemble.right
        pixels = np.pad(pixels, [(top, bottom), (left, right), (0, 0)], "edge")
        box = Box(box.top - top, box.left - left, box.bottom + bottom, box.right + right)
        groups = split_channels(np.isnan(pixels[..., :value_channels]))
        half = Half(box.divided(2), _halved(pixels, groups, value_channels, offsets=True), own)
    return outline, half


def _halved(pixels: NDArray[Any], groups: list[Holes], value_channels: int, offsets: bool) -> NDArray[Any]:
    """Pixels with so many `value_channels` at half their resolution, as floats, with `offsets` if asked.

    The pyramid's own rule, `halve`, is needed only around holes. Most pixels are far from any, and there a
    plain mean gives the same several times as fast.
    """
    dtype = precision(pixels.dtype)
    if not is_native(pixels):
        with np.errstate(all="ignore"):  # whatever lies under the mask may overflow
            pixels = pixels.astype(dtype)
    result = _plain_half(pixels[..., :value_channels], dtype)
    if not offsets:
        for holes in groups:
            coarse = result[..., holes.index]
            _halve_around_holes(pixels[..., holes.index], holes, coarse, offsets)
            if holes.channels is not None:  # then `coarse` is a copy
                result[..., holes.channels] = coarse
        return result

    result = np.pad(result, [(0, 0), (0, 0), (0, OFFSETS * value_channels)])
    # Its third axis is the values, the offsets down and the offsets across.
    by_kind = result.reshape(*result.shape[:2], 1 + OFFSETS, value_channels)
    has_offsets_already = pixels.shape[2] > value_channels
    for holes in groups:
        channels = with_offsets(holes, value_channels)
        fine = pixels[..., channels if has_offsets_already else holes.index]
        coarse = result[..., channels]
        _halve_around_holes(fine, holes, coarse, offsets)
        by_kind[:, :, 0, holes.index] = coarse[..., :-OFFSETS]
        by_kind[:, :, 1:, holes.index] = coarse[..., -OFFSETS:, None]
    return result


def _halve_around_holes(fine: NDArray[Any], holes: Holes, coarse: NDArray[Any], offsets: bool) -> None:
    """Mend the plain means in `coarse`, in each tile that has an unknown child or lies beside a hole."""
    tiles = map_mask(holes.mask, holes.ignore)
    parents = coarsen(tiles)
    inside = slice(MARGIN, -MARGIN)
    has_unknown = tiles.words[inside, inside] != 0
    has_unknown = np.pad(has_unknown, [(0, size % 2) for size in has_unknown.shape])
    in_either_row = has_unknown[::2] | has_unknown[1::2]
    redone = in_either_row[:, ::2] | in_either_row[:, 1::2] | cells_near_holes(parents)[inside, inside]
    _blank_out(coarse, redone, coarse.dtype.type(np.nan))  # `halve` writes only the known pixels
    cells = np.flatnonzero(np.pad(redone, MARGIN))
    halve(fine, tiles.words, coarse, parents.words, cells[parents.has_known(cells)], offsets)


def cells_near_holes(tiles: TileMap) -> Mask:
    """For each cell of a map, whether it or one of the eight around it has a hole."""
    has_holes = (tiles.words & ALL_LANES) != 0
    return any_in_3x3(np.pad(has_holes, 1))


@kernel
def _blank_out(pixels: NDArray[Any], tiles: Mask, nan: float) -> None:
    """Set every sample of these tiles to NaN."""
    for y in range(pixels.shape[0]):
        for column in range(tiles.shape[1]):
            if tiles[y // SIDE, column]:
                for x in range(SIDE * column, min(SIDE * (column + 1), pixels.shape[1])):
                    for c in range(pixels.shape[2]):
                        pixels[y, x, c] = nan


def _plain_half(pixels: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """The mean of each 2×2 pixels. A last row or column that has no partner is left unset."""
    height, width, channels = pixels.shape
    if channels > 1 and pixels.strides[2] > pixels.strides[1]:  # planes are slow to interleave
        return np.dstack([_plain_half(pixels[..., c : c + 1], dtype) for c in range(channels)])
    result = np.empty(((height + 1) // 2, (width + 1) // 2, channels), dtype)
    fine = np.ascontiguousarray(pixels).reshape(height, -1)
    row = np.empty(width * channels, dtype)
    _mean_of_four(fine, channels, row, result.reshape(len(result), -1), dtype.type(0.5))
    return result


@inline
def _mean_of_pairs(row: NDArray[Any], means: NDArray[Any], pairs: int, channels: int, half: float) -> None:
    for x in range(pairs):
        for c in range(channels):
            left = np.uint64(2 * x * channels + c)  # an unsigned index needs no test for wrapping
            means[np.uint64(x * channels + c)] = half * row[left] + half * row[left + np.uint64(channels)]


@kernel
def _mean_of_four(
    fine: NDArray[Any], channels: int, row: NDArray[Any], coarse: NDArray[Any], half: float
) -> None:
    """The rows of `fine` and `coarse` are flat, and `row` is room for one of the first.

    `half` is 0.5 in the precision of `coarse`. Halving before each sum keeps the largest floats finite.
    """
    pairs = row.size // (2 * channels)
    for y in range(fine.shape[0] // 2):
        for i in range(fine.shape[1]):
            row[i] = half * fine[2 * y, i] + half * fine[2 * y + 1, i]
        if channels == 1:  # as a constant, it lets the loop be vectorised
            _mean_of_pairs(row, coarse[y], pairs, 1, half)
        elif channels == 3:
            _mean_of_pairs(row, coarse[y], pairs, 3, half)
        else:
            _mean_of_pairs(row, coarse[y], pairs, channels, half)
