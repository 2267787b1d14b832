"""Filling a box of any level: its cores come from the next coarser level, and the method solves the rims.

A scheme may turn the cores down, as Texture's nearly always does. The method then fills the whole hole.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays.fill import solve_region
from ..._arrays.holes import Holes, split_channels
from ..._base.boxes import Box, around
from ..._methods import Method
from ..._methods.viscous import TRIAL
from ..._solver.pyramid.rim import FIRST_CENTRED, OFFSETS, centre_rim
from ..._solver.region import Region
from ..._solver.run import Run
from ..._solver.tiles.tile_map import map_mask
from .cores import guided_tiles, take_cores
from .halving import cells_near_holes
from .pieces import Guide, Outline, assemble, paste, with_offsets


def fill_box(
    pixels: NDArray[Any], box: Box, groups: list[Holes], wanted: Box, guides: Sequence[Guide], method: Method
) -> bool:
    """Fill the holes of the `wanted` box, in place. Returns whether the method converged.

    The (height, width, channels) `pixels` and the `groups` hold `box`, which is `wanted` with its halo.
    """
    solved = wanted.grown(method._scheme.reach) & box
    crop = solved.within(box)
    coarse_box = box.divided(2)
    guides = [guide for guide in guides if guide.box & coarse_box]
    if guides:
        parents = np.empty((*coarse_box.shape, pixels.shape[2]), guides[0].pixels.dtype)
        paste(parents, coarse_box, guides)
        guided = guided_tiles(box, solved, guides)

    converged = True
    for holes in groups:
        if not holes.mask.any():
            continue
        own = pixels[..., holes.index]
        rims = holes
        if guides and method._scheme.takes_cores(sees_known=not holes.cropped(crop).leaves_nothing):
            rims = Holes(take_cores(own, holes, parents[..., holes.index], guided), holes.ignore)
        converged &= _solve_rims(own[crop], rims.cropped(crop), method)
        if holes.channels is not None:  # then `own` is a copy
            pixels[..., holes.channels] = own
    return converged


def _solve_rims(pixels: NDArray[Any], rims: Holes, method: Method) -> bool:
    if rims.leaves_nothing:  # that happens only where nobody will read the result, but it must not be NaN
        pixels[:] = 0
        return True
    if not rims.count:
        return True
    region = Region(np.ascontiguousarray(rims.mask), rims.ignore)
    _, record = solve_region(pixels, region, method, Run(1), overwrite=True)
    return record.converged


def fill_level(
    method: Method, level: int, wanted: Box, outlines: Sequence[Outline], guides: Sequence[Guide]
) -> Guide:
    """Fill a box of a coarse level, from the outlines around it and the guides of the level above."""
    box = wanted.grown(method._scheme.halo)
    outlines = [outline for outline in outlines if outline.box & box]
    box &= around(outline.box for outline in outlines)
    pixels = assemble(box, outlines[0].tiles, outlines)

    has_offsets = level >= FIRST_CENTRED
    value_channels = pixels.shape[2] // (1 + OFFSETS) if has_offsets else pixels.shape[2]
    values = pixels[..., :value_channels]
    groups = split_channels(np.isnan(values))
    lowest, highest = -np.inf, np.inf
    if has_offsets:
        fill_box(values, box, groups, wanted, guides, TRIAL)
        crop = (wanted.grown(TRIAL._scheme.reach) & box).within(box)
        lowest, highest = _centre_rims(
            pixels[crop], value_channels, [holes.cropped(crop) for holes in groups]
        )
    fill_box(values, box, groups, wanted, guides, method)
    return Guide(wanted, values[wanted.within(box)].clip(lowest, highest))


def _centre_rims(pixels: NDArray[Any], value_channels: int, groups: list[Holes]) -> tuple[Any, Any]:
    """Move the known values beside the holes to their pixels' centres, along the slope of a trial fill.

    `pixels` has so many `value_channels` and then their offsets. A value that has moved may lie beyond
    every true one, so this returns each channel's lowest and highest from before.
    """
    lowest = np.array([pixels[..., c].min() for c in range(value_channels)])
    highest = np.array([pixels[..., c].max() for c in range(value_channels)])
    for holes in groups:
        tiles = map_mask(holes.mask, None)
        own = pixels[..., with_offsets(holes, value_channels)]
        cells = np.flatnonzero(cells_near_holes(tiles))
        every_tile = np.ones(tiles.words.size, np.uint8)
        centre_rim(own, tiles.words, every_tile, cells[tiles.has_known(cells)])
        pixels[..., holes.channel_list(value_channels)] = own[..., :-OFFSETS]
    return lowest, highest
