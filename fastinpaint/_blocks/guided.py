"""Filling one window of any level: cores come from the level above, and the rest is solved as usual."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays.dtypes import is_native
from .._arrays.fill import solve_region
from .._base.boxes import Box
from .._base.boxes.changes import Changes
from .._methods import Method
from .._solver.pyramid.plan import find_core
from .._solver.pyramid.resample import enlarge
from .._solver.region import Region
from .._solver.run import Run
from .._solver.simd.lanes import SIDE
from .._solver.tiles.tile_map import map_mask, tiles_along
from .pieces import Piece, paste
from .shores import copy_into_window
from .survey import tile_positions
from .turns import carry_on
from .window import Mask, Part, Window

CUBIC_REACH = 2  # pixels of the level above, beyond a tile's own parents


def _cast(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """A fill stays within the range of the known pixels, but a 64-bit maximum has been rounded upwards."""
    if dtype.kind in "iu" and dtype.itemsize == 8:
        values = np.minimum(values, np.nextafter(float(np.iinfo(dtype).max), 0))
    return (values if dtype.kind == "f" else np.rint(values)).astype(dtype)


def _guided_tiles(box: Box, inner: Box, guides: Sequence[Piece]) -> Mask:
    """For each tile of the window, whether it lies in `inner` and the guides hold all its cubic's taps."""
    guided = np.zeros((tiles_along(box.shape[0]) + 2, tiles_along(box.shape[1]) + 2), bool)
    frame = box.divided(SIDE).grown(1)
    for guide in guides:
        if common := guide.box.divided(CUBIC_REACH) & frame:
            guided[common.within(frame)] = True
    # The cubic repeats the edge of the window, and so needs nothing beyond it.
    guided[[0, -1]] = guided[:, [0, -1]] = True
    guided = guided[:-2] & guided[1:-1] & guided[2:]
    wanted = np.zeros((len(guided), guided.shape[1] - 2), bool)
    wanted[inner.divided(SIDE).within(box.divided(SIDE))] = True
    return wanted & guided[:, :-2] & guided[:, 1:-1] & guided[:, 2:]


def _take_cores(pixels: NDArray[Any], part: Part, coarse: NDArray[Any], guided: Mask) -> Mask:
    """Set the cores of a part's holes, and return the rims that are left."""
    tiles = map_mask(part.hole, part.ignore)
    cells = find_core(tiles, tiles.hole_cells())
    cells = cells[guided[tile_positions(tiles, cells)]]
    if not cells.size:
        return part.hole
    is_core = np.zeros(guided.shape, np.uint32)  # four bytes: one for each pixel in a row of the tile
    is_core[tile_positions(tiles, cells)] = 0x01010101
    core = is_core.repeat(SIDE, 0).view(bool)[: tiles.height, : tiles.width] & part.hole
    if is_native(pixels):
        enlarge(coarse, pixels, tiles.words, cells)
    else:
        enlarged = np.empty(pixels.shape, coarse.dtype)
        enlarge(coarse, enlarged, tiles.words, cells)
        pixels[core] = _cast(enlarged[core], pixels.dtype)
    return part.hole ^ core


def _has_known(part: Part, crop: tuple[slice, slice]) -> bool:
    return not (part.hole[crop] if part.ignore is None else part.hole[crop] | part.ignore[crop]).all()


def fill_window(
    window: Window, block: Box, guides: Sequence[Any], method: Method, finished: Sequence[Changes] = ()
) -> bool:
    """Fill the holes of `block` in `window.pixels`, on this thread alone. Returns whether it converged.

    What other blocks have `finished` counts as known.
    """
    if method._scheme.stored_samples:
        copy_into_window(window, guides)
        return True
    box, converged = window.box, True
    inner = block.grown(method._scheme.reach) & box
    crop, above = inner.within(box), box.divided(2)
    if guides := [guide for guide in guides if guide.box & above]:
        coarse = np.empty((*above.shape, guides[0].pixels.shape[2]), guides[0].pixels.dtype)
        paste(coarse, above, guides)
        guided = _guided_tiles(box, inner, guides)
    for part in carry_on(window, finished):
        if not part.hole.any():
            continue
        pixels, rim = window.pixels[..., part.channels], part.hole
        if guides and not (
            method._scheme.turns > 1 and _has_known(part, crop)
        ):  # it would copy the smooth cores
            rim = _take_cores(pixels, part, coarse[..., part.channels], guided)
        known = _has_known(part._replace(hole=rim), crop)
        rim, ignore = np.ascontiguousarray(rim[crop]), None if part.ignore is None else part.ignore[crop]
        if not known:  # only in a halo, or where no core will read it
            pixels[crop] = 0
        elif rim.any():
            converged &= solve_region(pixels[crop], Region(rim, ignore), method, Run(1), True)[1].converged
        if isinstance(part.channels, list):
            window.pixels[..., part.channels] = pixels
    return converged
