"""The tiles of a picture that a fill reads or writes. A file need not decode the others.

Each function returns a boolean for every tile of the picture, as (rows, columns).
"""

import numpy as np

from .pyramid.plan import Level
from .simd.lanes import ALL_LANES
from .tiles.tile_map import MARGIN, Mask, TileMap


def widened(tiles: Mask, by: int = 1) -> Mask:
    """Return these tiles, with all that lie up to `by` steps from one, diagonal steps too."""
    for _ in range(by):
        tall = tiles.copy()
        tall[1:] |= tiles[:-1]
        tall[:-1] |= tiles[1:]
        tiles = tall.copy()
        tiles[:, 1:] |= tall[:, :-1]
        tiles[:, :-1] |= tall[:, 1:]
    return tiles


def hole_tiles(tiles: TileMap) -> Mask:
    """Return the tiles that have a hole."""
    return (tiles.words[MARGIN:-MARGIN, MARGIN:-MARGIN] & ALL_LANES) != 0


def pyramid_footprint(levels: list[Level]) -> Mask:
    """Return the holes and their ring, and the tiles from which the coarse levels are made."""
    footprint = widened(hole_tiles(levels[0].tiles))
    if len(levels) > 1:
        coarse = levels[1]
        halved = np.zeros(coarse.tiles.words.shape, bool)
        halved.flat[coarse.halved] = True
        children = halved[MARGIN:-MARGIN, MARGIN:-MARGIN].repeat(2, axis=0).repeat(2, axis=1)
        footprint |= children[: footprint.shape[0], : footprint.shape[1]]
    return footprint
