"""The rim of a hole on the coarse levels, which holds the values of the image's own rim and nothing beyond.

A coarse pixel beside a hole stands only for the children that the hole touches. So its value was taken up to
half a pixel from its centre, which on a small level would bend a plane. From FIRST_CENTRED on, a level has
two more channels, the *offsets*: how far down and across that was. The slope that makes up for them comes
from a trial fill of the hole.

A *phase* is a child's place in its parent: 2 × row + column.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import Call, inline, kernel, routine
from ..simd.image_view import ImageView, read_tile, view_of, write_tile
from ..simd.lanes import (
    ALL_LANES,
    LANES,
    LAST_ROW,
    LEFT_COLUMN,
    RIGHT_COLUMN,
    SIDE,
    choose,
    east,
    larger,
    smaller,
    south,
    splat_like,
    total,
)
from ..simd.spans import Span, aligned_tiles, field, layer, span
from ..simd.stencils import CENTRE
from ..tiles.tile_map import Cells, cell_around, hole_bits, hole_children, known_bits, known_children, origin

FIRST_CENTRED = 2  # On finer levels than this, the rim is off by half a pixel of the image at most.
OFFSETS = 2  # The channels that the offsets take.
SHRINK = 1 / 256  # Values are scaled by this, so that the sum of the steps in 3×3 tiles cannot overflow.
EVERY_PHASE = 0x0001_0001_0001_0001  # Lanes times this are those lanes in each of the four phases.
EVERY_CHILD = -1  # All 64 bits are set.
SAMPLES, DOWN, ACROSS, LOWEST, HIGHEST, SCRATCH_LAYERS = range(6)  # The scratch of `_centre`.


@inline
def _holes_along_row(words: Span, cell: int) -> tuple[int, int, int]:
    """Return a tile's lanes that have a hole to the west, that are one, and that have one to the east."""
    own = hole_bits(words[cell])
    from_west = (words[cell - 1] & RIGHT_COLUMN) >> (SIDE - 1)
    from_east = (words[cell + 1] & LEFT_COLUMN) << (SIDE - 1)
    return ((own & ~RIGHT_COLUMN) << 1) | from_west, own, ((own & ~LEFT_COLUMN) >> 1) | from_east


@routine
def chosen_children(words: Span, cell: int, pitch: int, children: Span, child: int, fine_pitch: int) -> int:
    """Return which children each pixel of a coarse tile stands for: 16 lanes for each phase in turn.

    They are the known children that a hole touches or, if it touches none, all the known ones. The tile is
    `cell` of the map `words`, and its first child is `child` of the map `children`.
    """
    # The lanes that have a hole beside them, in each direction.
    w, own, e = _holes_along_row(words, cell)
    above_w, above, above_e = _holes_along_row(words, cell - pitch)
    below_w, below, below_e = _holes_along_row(words, cell + pitch)
    n = (own << SIDE) | (above >> LAST_ROW)
    s = (own >> SIDE) | (below << LAST_ROW)
    # A hole at a corner counts only if there is none at a side.
    no_side = ~(w | e | n | s)
    nw = ((w << SIDE) | (above_w >> LAST_ROW)) & no_side
    ne = ((e << SIDE) | (above_e >> LAST_ROW)) & no_side
    sw = ((w >> SIDE) | (below_w << LAST_ROW)) & no_side
    se = ((e >> SIDE) | (below_e << LAST_ROW)) & no_side
    lower_child = child + fine_pitch
    unknown = children[child] | children[child + 1] | children[lower_child] | children[lower_child + 1]
    if not (unknown | w | e | n | s | nw | ne | sw | se):  # Most tiles are wholly known, and touch no hole.
        return EVERY_CHILD
    # Between two holes, one that is still there a tile away comes first: the other has no core to guide.
    left, right = words[cell - 1], words[cell + 1]
    all_thin = ~((w & left) | (e & right) | (n & above) | (s & below))
    w &= all_thin | left
    e &= all_thin | right
    n &= all_thin | above
    s &= all_thin | below

    # The lanes whose child in each phase touches the hole.
    upper_left, upper_right = nw | w | n, ne | e | n
    lower_left, lower_right = sw | w | s, se | e | s
    known = hole = 0
    for phase in range(4):
        known |= known_children(children, child, fine_pitch, phase) << (LANES * phase)
        hole |= hole_children(children, child, fine_pitch, phase) << (LANES * phase)
    for _ in range(2):
        # The hole goes on through a child that is a hole, to the two siblings on the other diagonal.
        from_falling = (upper_left & hole) | (lower_right & (hole >> (3 * LANES)))
        from_rising = (upper_right & (hole >> LANES)) | (lower_left & (hole >> (2 * LANES)))
        upper_left |= from_rising
        lower_right |= from_rising
        upper_right |= from_falling
        lower_left |= from_falling
    upper = (upper_left & ALL_LANES) | ((upper_right & ALL_LANES) << LANES)
    lower = (lower_left & ALL_LANES) | (lower_right << LANES)
    touched = known & (upper | (lower << (2 * LANES)))
    in_any_phase = touched | (touched >> LANES) | (touched >> (2 * LANES)) | (touched >> (3 * LANES))
    untouched = ~in_any_phase & ALL_LANES
    return touched | (known & (untouched * EVERY_PHASE))


@kernel
def _centre(
    image: ImageView,
    tile_words: NDArray[np.uint32],
    tile_filled: NDArray[np.uint8],
    cells: Cells,
    scratch: NDArray[np.float64],
) -> None:
    """Do the work of `centre_rim`. A tile's slope is the mean step between filled pixels in 3×3 tiles."""
    words, filled = span(tile_words), span(tile_filled)
    pitch = tile_words.shape[1]
    value_channels = image.channels - OFFSETS
    samples = layer(field(scratch), SAMPLES, image.channels)
    steps_down = layer(field(scratch), DOWN, image.channels)
    steps_across = layer(field(scratch), ACROSS, image.channels)
    low = layer(field(scratch), LOWEST, image.channels)
    high = layer(field(scratch), HIGHEST, image.channels)
    zero = splat_like(samples, 0.0)
    for i in range(cells.size):
        cell = span(cells)[i]
        y, x = origin(cell, pitch)
        pairs_down = pairs_across = zero
        for c in range(value_channels):
            steps_down[c] = steps_across[c] = zero
        for k in range(1, 10):
            place = (CENTRE + k) % 9  # The tile itself comes last, and so stays in `samples`.
            other = cell_around(cell, place, pitch)
            holes = hole_bits(words[other]) * (filled[other] != 0)
            if holes or place == CENTRE:
                read_tile(image, y + SIDE * (place // 3 - 1), x + SIDE * (place % 3 - 1), 1, samples)
                upper_of_pair = holes & (holes >> SIDE)
                left_of_pair = holes & (holes >> 1) & ~RIGHT_COLUMN
                pairs_down = choose(upper_of_pair, pairs_down + 1.0, pairs_down)
                pairs_across = choose(left_of_pair, pairs_across + 1.0, pairs_across)
                for c in range(value_channels):
                    value = SHRINK * samples[c]
                    steps_down[c] += choose(upper_of_pair, south(value, value) - value, 0.0)
                    steps_across[c] += choose(left_of_pair, east(value, value) - value, 0.0)
        # Each of these, times a sum of steps, is a pixel's offset times the slope.
        share_down = samples[value_channels] / (SHRINK * max(total(pairs_down), 1.0))
        share_across = samples[value_channels + 1] / (SHRINK * max(total(pairs_across), 1.0))
        known = known_bits(words[cell])
        for c in range(value_channels):
            low[c] = choose(known, smaller(samples[c], low[c]), low[c])
            high[c] = choose(known, larger(samples[c], high[c]), high[c])
            samples[c] -= share_down * total(steps_down[c]) + share_across * total(steps_across[c])
        write_tile(image, y, x, 1, samples, known)


def centre_rim(
    image: NDArray[Any], words: NDArray[np.uint32], filled: NDArray[np.uint8], cells: Cells
) -> NDArray[np.float64]:
    """Move the value of each known pixel in these cells to the pixel's centre, along the slope beside it.

    The image has its offsets, and holds a trial fill in the holes of each cell where `filled` is not zero.
    A centred value may lie beyond every true one. So this returns a row of each channel's lowest value
    before centring, and a row of its highest.
    """
    scratch = aligned_tiles(SCRATCH_LAYERS, image.shape[2], dtype=np.float64, zeroed=False)
    scratch[LOWEST] = math.inf
    scratch[HIGHEST] = -math.inf
    _centre(view_of(image), words, filled, cells, scratch)
    return np.array([scratch[LOWEST, :-OFFSETS].min(1), scratch[HIGHEST, :-OFFSETS].max(1)])


def centre_call() -> Call:
    """Return the kernel of `centre_rim` with sample arguments, so that it can be compiled ahead."""
    view = view_of(np.zeros((1, 1, 1)))
    words = np.zeros((1, 1), np.uint32)
    scratch = aligned_tiles(1, 1, dtype=np.float64)
    return _centre, (view, words, np.zeros(1, np.uint8), np.zeros(1, np.intp), scratch)
