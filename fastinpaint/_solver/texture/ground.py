"""Keeping a hole bare if there is bare ground all around it.

The *rim* is the known pixels that share a side with a group's holes. If it is all alike, as where a word was
erased from a page, then nothing runs into the hole, and nothing should appear in it. But a patch sees past
the rim, to the lines of print above and below, and its best match would be another word. So the *marks*,
which are the pixels that are unlike anything on the rim, are made outside: neither compared nor copied.
"""

from ..._base.jit import inline, routine
from ..simd.lanes import (
    ALL_LANES,
    LANES,
    LAST_ROW,
    LEFT_COLUMN,
    RIGHT_COLUMN,
    SIDE,
    absolute,
    choose,
    larger,
    largest,
    smaller,
    smallest,
    splat,
)
from ..simd.spans import Span
from ..tiles.team import Team, shared
from ..tiles.tile_map import known_bits
from .canvas import Canvas, box_with_rim
from .features import slopes_within
from .patches import count_bits, load_features, positive_bits

LEAST_RIM = 40  # A rim of fewer pixels may be bare by chance, as when a speck hides one dot of a screen tone.
# The widest range of a bare rim in any feature. Where there are marks, the features span at least twice the
# range of the ground, which is therefore within half a byte. A wider rim leaves next to nothing to hide.
BARE_RANGE = 140.0
LEEWAY = 0.5  # The ground may stray beyond the rim's range by this share of it, as the rim is only a sample.
ROUNDING = 2.0  # And by this much more, since features are whole numbers.

# `ground` has the middle of the rim's range in each colour feature, then how far from that a mark begins.
MIDDLES, DISTANCES, IS_BARE, GROUND_SIZE = 0, 3, 6, 7


@inline
def _grown(lanes: Span, cell: int, pitch: int) -> int:
    """Take a set of lanes for each tile, in the low bits. Return a cell's, once all have grown by a pixel."""
    own = lanes[cell] & ALL_LANES
    west, east = lanes[cell - 1], lanes[cell + 1]
    north, south = lanes[cell - pitch] & ALL_LANES, lanes[cell + pitch]
    across = ((own & ~RIGHT_COLUMN) << 1) | ((own & ~LEFT_COLUMN) >> 1)
    across |= ((west & RIGHT_COLUMN) >> (SIDE - 1)) | ((east & LEFT_COLUMN) << (SIDE - 1))
    down = (own << SIDE) | (own >> SIDE) | (north >> LAST_ROW) | (south << LAST_ROW)
    return (own | across | down) & ALL_LANES


@routine
def _measure_rim(canvas: Canvas, holes: Span, box: tuple[int, int, int, int], ground: Span) -> bool:
    """Set `ground` from the rim of the `holes` in a box of tiles.

    Return whether a longer rim should be sought, because this one is short and the holes go on beyond it.
    """
    pitch, width = canvas.pitch, canvas.pitch * SIDE
    low_0 = low_1 = low_2 = splat(255.0)
    high_0 = high_1 = high_2 = splat(0.0)
    count = beyond_cut = 0
    top, left, bottom, right = box
    for row in range(top, bottom):
        for column in range(left, right):
            cell = row * pitch + column
            grown = _grown(holes, cell, pitch)
            beyond_cut |= grown & canvas.words[cell] & ~holes[cell]
            rim = grown & known_bits(canvas.words[cell])
            if rim:
                count += count_bits(rim)
                a, b, c, _ = load_features(canvas.features, (row * width + column) * SIDE, width)
                low_0, high_0 = smaller(low_0, choose(rim, a, low_0)), larger(high_0, choose(rim, a, high_0))
                low_1, high_1 = smaller(low_1, choose(rim, b, low_1)), larger(high_1, choose(rim, b, high_1))
                low_2, high_2 = smaller(low_2, choose(rim, c, low_2)), larger(high_2, choose(rim, c, high_2))
    lows = smallest(low_0), smallest(low_1), smallest(low_2)
    highs = largest(high_0), largest(high_1), largest(high_2)
    widest = 0.0
    for k in range(3):
        widest = max(widest, highs[k] - lows[k])
    for k in range(3):
        ground[MIDDLES + k] = 0.5 * (lows[k] + highs[k])
        ground[DISTANCES + k] = 0.5 * (highs[k] - lows[k]) + LEEWAY * widest + ROUNDING
    ground[IS_BARE] = count >= LEAST_RIM and widest <= BARE_RANGE
    return count < LEAST_RIM and beyond_cut != 0


@routine
def hide_marks(canvas: Canvas, group: Span, ground: Span, team: Team) -> None:
    """If the group's rim is bare, make the marks on level 0 outside, and measure the slopes without them.

    The colour features must be ready, and `ground` is scratch that the team shares. The pixels beside a mark
    go with it, as they hold its soft edge.
    """
    for _ in shared(team, 0, 1):  # One thread does this, and the others wait.
        if _measure_rim(canvas, canvas.own_holes, box_with_rim(group), ground):
            # The group is a short piece of a longer hole, so all the holes on its canvas are asked.
            _measure_rim(canvas, canvas.words, (1, 1, canvas.rows - 1, canvas.pitch - 1), ground)
    if not ground[IS_BARE]:
        return
    pitch, width = canvas.pitch, canvas.pitch * SIDE
    marks = canvas.costs  # No cell has a cost yet.
    for row in shared(team, 0, canvas.rows):
        for column in range(pitch):
            cell = row * pitch + column
            a, b, c, _ = load_features(canvas.features, (row * width + column) * SIDE, width)
            beyond = absolute(a - ground[MIDDLES]) - ground[DISTANCES]
            beyond = larger(beyond, absolute(b - ground[MIDDLES + 1]) - ground[DISTANCES + 1])
            beyond = larger(beyond, absolute(c - ground[MIDDLES + 2]) - ground[DISTANCES + 2])
            marks[cell] = positive_bits(beyond) & known_bits(canvas.words[cell])
    for row in shared(team, 1, canvas.rows - 1):
        for column in range(1, pitch - 1):
            cell = row * pitch + column
            hidden = _grown(marks, cell, pitch) & known_bits(canvas.words[cell])
            if hidden:
                canvas.words[cell] |= hidden << LANES
                brightness = load_features(canvas.features, (row * width + column) * SIDE, width)[0]
                canvas.scratch[cell] = slopes_within(brightness, known_bits(canvas.words[cell]))
