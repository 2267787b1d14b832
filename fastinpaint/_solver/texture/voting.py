"""Writing the chosen sources into the features of the holes, so that the next search sees them."""

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import routine
from ..simd.lanes import LANES, SIDE, choose, splat
from ..simd.spans import Field
from ..tiles.tile_map import cell_around, hole_bits
from .canvas import HAS_SOURCE, NO_SHIFT, Canvas, corner, lane_offset, unpack
from .matching import INSET, PATCH
from .patches import count_bits, load_features, lookup, store_features

OWN_TILE = 4  # A tile's own place among the 3×3 around it, which count row by row.
# The centre of a patch covers its own tile, half of each tile beside it, and a quarter of each at a corner.
# These are the lanes that it covers in each of those 3×3 tiles.
covered_lanes = lookup(
    0xCC00, 0xFF00, 0x3300,
    0xCCCC, 0xFFFF, 0x3333,
    0x00CC, 0x00FF, 0x0033,
)  # fmt: skip


def vote_weights(spread: float) -> NDArray[np.float32]:
    """Return the weight that each lane of a tile gives to the copy of each of the 3×3 tiles around it.

    A copy's weight is a Gaussian of `spread` pixels about its own tile, and zero beyond its patch's centre.
    """
    from_middle = np.arange(PATCH) - (PATCH - 1) / 2
    bell = np.exp(-0.5 * (from_middle / spread) ** 2)
    bell[:INSET] = bell[-INSET:] = 0
    # This tile is the last third of the patch of the tile before it, and the first third of the next one's.
    thirds = bell.reshape(3, SIDE)[::-1]
    return np.einsum("ay,bx->abyx", thirds, thirds).reshape(9, LANES).astype(np.float32)


@routine
def paste(canvas: Canvas, cell: int) -> None:
    """Copy a cell's source into its holes, and into those under its patch's centre that hold no copy yet."""
    if canvas.shifts[cell] == NO_SHIFT:
        return
    features, width = canvas.features, canvas.pitch * SIDE
    y, x = corner(cell, canvas.pitch)
    dy, dx = unpack(canvas.shifts[cell])
    for place in range(9):
        other = cell_around(cell, place, canvas.pitch)
        if not canvas.own_holes[other]:
            continue
        lanes = canvas.words[other] & covered_lanes(place)
        if place != OWN_TILE:
            lanes &= ~canvas.pasted[other]
        canvas.pasted[other] |= lanes
        first = (y + (place // 3 - 1) * SIDE) * width + x + (place % 3 - 1) * SIDE
        while lanes:
            lowest = lanes & -lanes
            lanes ^= lowest
            pixel = first + lane_offset(count_bits(lowest - 1), width)
            features[pixel] = features[pixel + dy * width + dx]
    canvas.pasted[cell] |= HAS_SOURCE


@routine
def vote(canvas: Canvas, cell: int, weights: Field) -> None:
    """Set a cell's holes to the mean of the copies that cover them, by `weights` from `vote_weights`.

    Only known pixels have any weight, so threads may vote on many cells at once.
    """
    if canvas.shifts[cell] == NO_SHIFT:
        return
    canvas.pasted[cell] |= HAS_SOURCE
    width = canvas.pitch * SIDE
    y, x = corner(cell, canvas.pitch)
    sum_0 = sum_1 = sum_2 = sum_3 = all_weights = splat(0.0)  # one for each feature
    for place in range(9):
        shift = canvas.shifts[cell_around(cell, place, canvas.pitch)]
        if shift != NO_SHIFT:
            dy, dx = unpack(shift)
            source = load_features(canvas.features, (y + dy) * width + x + dx, width)
            weight = weights[place]
            sum_0 += weight * source[0]
            sum_1 += weight * source[1]
            sum_2 += weight * source[2]
            sum_3 += weight * source[3]
            all_weights += weight
    holes = hole_bits(canvas.words[cell])
    share = 1.0 / all_weights
    own = load_features(canvas.features, y * width + x, width)
    voted = (
        choose(holes, sum_0 * share, own[0]),
        choose(holes, sum_1 * share, own[1]),
        choose(holes, sum_2 * share, own[2]),
        choose(holes, sum_3 * share, own[3]),
    )
    store_features(canvas.features, y * width + x, width, voted)
