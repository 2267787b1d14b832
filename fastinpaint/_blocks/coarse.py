"""The work on one block of a coarse level. A piece that nobody needs is None.

From FIRST_CENTRED on, a piece has three times the channels, as each may have holes of its own: the values,
their offsets down, and their offsets across.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays.dtypes import is_native
from .._base.boxes import Box, around
from .._base.jit import inline, kernel
from .._methods import Method
from .._methods.viscous import TRIAL
from .._solver.pyramid.resample import halve
from .._solver.pyramid.rim import FIRST_CENTRED, OFFSETS, centre_rim
from .._solver.simd.image_view import precision
from .._solver.simd.lanes import ALL_LANES
from .._solver.tiles.tile_map import MARGIN, TileMap, coarsen, map_mask
from .guided import fill_window
from .pieces import Half, Outline, Piece, assemble, outline
from .window import Mask, Part, Window, split_channels

FRAME = 2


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


def _near_holes(tiles: TileMap) -> Mask:
    """For each cell, whether it or one of the eight around it has a hole."""
    near = np.pad(tiles.words & ALL_LANES != 0, 1)
    near = near[:-2] | near[1:-1] | near[2:]
    return near[:, :-2] | near[:, 1:-1] | near[:, 2:]


def _with_offsets(channels: list[int] | slice, count: int) -> list[int]:
    """A part's channels, and those of its offsets, in a piece with that many values."""
    own = np.arange(count)[channels].tolist()
    return [*own, count + own[0], 2 * count + own[0]]


def _half(pixels: NDArray[Any], parts: list[Part], count: int, offsets: bool) -> NDArray[Any]:
    """Pixels with that many values, at half the resolution.

    Most are far from any hole, where a plain mean is several times as fast as the pyramid's own rule.
    """
    dtype = precision(pixels.dtype)
    if not is_native(pixels):
        with np.errstate(all="ignore"):  # whatever lies under the mask may overflow
            pixels = pixels.astype(dtype)
    result = _plain_half(pixels[..., :count], dtype)
    if offsets:
        result = np.pad(result, [(0, 0), (0, 0), (0, OFFSETS * count)])
    for channels, hole, ignore in parts:
        tiles, made = map_mask(hole, ignore), _with_offsets(channels, count) if offsets else channels
        parents, coarse = coarsen(tiles), result[..., made]
        flagged = tiles.words[MARGIN:-MARGIN, MARGIN:-MARGIN] != 0
        flagged = np.pad(flagged, [(0, size % 2) for size in flagged.shape])
        flagged = flagged[::2] | flagged[1::2]
        flagged = flagged[:, ::2] | flagged[:, 1::2] | _near_holes(parents)[MARGIN:-MARGIN, MARGIN:-MARGIN]
        _blank_out(coarse, flagged, dtype.type(np.nan))
        cells = np.flatnonzero(np.pad(flagged, MARGIN))
        fine = pixels[..., made if pixels.shape[2] > count else channels]
        halve(fine, tiles.words, coarse, parents.words, cells[parents.has_known(cells)], offsets)
        if offsets:
            by_kind = result.reshape(*result.shape[:2], 1 + OFFSETS, count)
            by_kind[:, :, 0, channels] = coarse[..., :-OFFSETS]
            by_kind[:, :, 1:, channels] = coarse[..., -OFFSETS:, None]
        elif isinstance(channels, list):
            result[..., channels] = coarse
    return result


def _keep_and_halve(
    boxes: tuple[Box, Box, Box], piece: Piece, count: int
) -> tuple[Outline | None, Half | None]:
    """`piece` is what is made, in a frame. Only holes that reach the frame matter, so it can be repeated."""
    (made, kept, above), half = boxes, None
    if above & made.divided(2):
        top, left, bottom, right = (abs(a - b) for a, b in zip(piece.box, made, strict=True))
        pixels = np.pad(piece.pixels, [(top, bottom), (left, right), (0, 0)], "edge")
        box = Box(*(a + (a - b) for a, b in zip(piece.box, made, strict=True)))
        parts = split_channels(np.isnan(pixels[..., :count]))
        half = Half(box.divided(2), _half(pixels, parts, count, True), made.divided(2))
    return outline(piece, kept) if kept else None, half


def make_first(boxes: tuple[Box, Box, Box], window: Window) -> tuple[Outline | None, Half | None]:
    """Make a block of level 1 from the image. Returns what its own level keeps, and its half for the next.

    `boxes` are the parts of it that are made and kept, and the part of its parent block that is made.
    """
    if not boxes[0]:
        return None, None
    box = boxes[0].times(2).grown(FRAME) & window.box
    crop, count = box.within(window.box), window.pixels.shape[2]
    parts = [
        Part(own, hole[crop], None if ignore is None else ignore[crop]) for own, hole, ignore in window.parts
    ]
    return _keep_and_halve(
        boxes, Piece(box.divided(2), _half(window.pixels[crop], parts, count, False)), count
    )


def make_next(boxes: tuple[Box, Box, Box], *given: Half | None) -> tuple[Outline | None, Half | None]:
    """The same for a block of any later level, from the halves of the blocks below it."""
    if not boxes[0]:
        return None, None
    halves = list(filter(None, given))
    box = boxes[0].grown(1) & around(half.box for half in halves)
    pixels = assemble(box, [half.unframed() for half in halves], [Piece(*half[:2]) for half in halves])
    return _keep_and_halve(boxes, Piece(box, pixels), pixels.shape[2] // (1 + OFFSETS))


def _centre(window: _CoarseWindow, pixels: NDArray[Any], block: Box, guides: list[Piece]) -> NDArray[Any]:
    """Centre the rim around a block. Returns the lowest and the highest true values there."""
    fill_window(window, block, guides, TRIAL)
    crop, count = (block.grown(TRIAL._scheme.reach) & window.box).within(window.box), window.pixels.shape[2]
    limits = np.array([(plane.min(), plane.max()) for plane in np.moveaxis(window.pixels[crop], 2, 0)]).T
    for channels, hole, _ in window.parts:
        tiles, own = map_mask(hole[crop], None), pixels[crop][..., _with_offsets(channels, count)]
        cells = np.flatnonzero(_near_holes(tiles))
        centre_rim(own, tiles.words, np.ones(tiles.words.size, np.uint8), cells[tiles.has_known(cells)])
        window.pixels[crop][..., channels] = own[..., :-OFFSETS]
    return limits


def fill_coarse(
    method: Method, level: int, block: Box, *pieces: Outline | Piece | None
) -> tuple[Piece | None]:
    """Fill a box of a coarse level, from the outlines around it and the filled pieces above it."""
    if not block:
        return (None,)
    method = method._at_level(level)
    box = block.grown(method._scheme.halo)
    outlines = [piece for piece in pieces if isinstance(piece, Outline) and piece.box & box]
    box &= around(piece.box for piece in outlines)
    pixels, guides = assemble(box, outlines), [piece for piece in pieces if isinstance(piece, Piece)]
    centred = level >= FIRST_CENTRED
    window = _CoarseWindow(box, pixels[..., : pixels.shape[2] // (1 + OFFSETS * centred)])
    limits = _centre(window, pixels, block, guides) if centred else (-np.inf, np.inf)
    fill_window(window, block, guides, method)
    return (Piece(block, window.pixels[block.within(box)].clip(*limits)),)
