"""Pass 1: what the holes of each block are like. It solves nothing, and keeps no pixels.

A window may still have to read its pixels to know its holes, as for NaNs, masked samples or a fringe.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.boxes import BlockGrid, Box
from .._methods.schemes import Scheme
from .._solver.tiles.tile_map import Mask, map_mask
from .sharing import Sharing
from .window import Window


class Survey(NamedTuple):
    """What is known of one block after pass 1."""

    # For each level from 0, the box of the block that needs a guide from the next level. All are counted in
    # the picture's pixels. They are empty for a block whose holes are all thin.
    guided: list[Box]
    has_holes: Mask  # for each channel
    has_known: Mask  # for each channel


def survey_block(grid: BlockGrid, scheme: Scheme, sharing: Sharing, channels: int, window: Window) -> Survey:
    """Survey the one block that `window` holds, with no halo, of a picture with so many `channels`."""
    guided = [Box()] * grid.coarsest
    has_holes, has_known = np.zeros(channels, bool), np.ones(channels, bool)
    for holes in window.channel_groups:
        any_holes = holes.mask.any()
        if not any_holes and holes.ignore is None:
            continue
        tiles = map_mask(holes.mask, holes.ignore)
        has_holes[holes.index] = any_holes
        has_known[holes.index] = tiles.any_known()
        for level, box in enumerate(sharing.deep_boxes(holes, tiles, grid.coarsest)):
            guided[level] |= box.moved(window.box.top, window.box.left) & window.box
    if guided:
        guided[0] = scheme.guided_box(guided)
    return Survey(guided, has_holes, has_known)


def empty_channels_of(surveys: Sequence[Survey]) -> Mask:
    """For each channel of the picture, whether it is empty, as `_arrays/empty.py` defines that."""
    has_holes = np.any([survey.has_holes for survey in surveys], axis=0)
    has_known = np.any([survey.has_known for survey in surveys], axis=0)
    return has_holes & ~has_known
