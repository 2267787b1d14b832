"""PatchMatch for one tile: try some shifts, and keep the one whose source is most like the tile's patch.

The *distance* of two patches is the weighted sum of the squared differences of their features. The *score* of
a shift is that distance, less a discount for each neighbour that has the same shift, and plus a surcharge for
its length. So whole stretches are copied in one piece, and from nearby. The lowest score wins.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.jit import inline, routine
from ..simd.lanes import ALL_LANES, LANES, LEFT_COLUMN, SIDE, choose, int64, splat, total
from ..simd.spans import Span
from ..tiles.tile_map import cell_around, hole_bits
from .canvas import FURTHEST, HAS_SOURCE, NO_SHIFT, ONE_ROW_DOWN, Canvas, cell_at, corner, pack, unpack
from .depth import neighbour
from .patches import FULL_WEIGHT, band_distance, lookup, set_target

PATCH = 12  # The side of a patch, in pixels.
INSET = 2  # How many pixels inside a patch its centre begins.
COST_UNIT = 16  # The canvas holds costs as whole numbers, in sixteenths.

# A known pixel has FULL_WEIGHT in a distance, and a hole pixel less, as it is only a guess.
COPY_WEIGHT = 32.0  # The weight of a hole pixel in a tile that has found its source.
OVERLAP_WEIGHT = 16.0  # The weight of one that only holds the overlap of a neighbour's copy.
AGREEMENT = 0.09  # The discount for each neighbour that has the same shift, as a share of the distance.
SURCHARGE = 0.35  # The surcharge for a source at the end of the reach, likewise.
NOISE = 0.5  # This is added to each squared difference, so that those two also decide between exact matches.

NEAR_MULTIPLES, FAR_MULTIPLES = 4, 4  # The tries with a multiple of a neighbour's shift, and of any tile's.
multiple = lookup(2, -1, 1, 2)  # One of these is drawn for each such try.
NEAR = 20  # Every other random try stays within this many pixels, or within half the reach if that is more.
LAST_RESORT = 48  # The further random tries for a tile that has found no source at all.
NUDGES = 4  # The tries one pixel from the best, which end the search.

RANDOM_BITS = 24  # `_between` uses this many bits of a random number, so one number serves for two draws.
BOTH_HALVES = 1 | (1 << LANES)  # Lanes times this are those lanes among a word's holes and its outside.


class SweepSearch(NamedTuple):
    """How one sweep over the tiles searches."""

    reach: int  # in pixels of this level
    tries: int  # at random, anywhere within reach
    radius: int  # of the first try around the best so far, in pixels. It halves with each try.
    smooth_weight: float  # of a hole pixel that still holds the smooth fill
    key: int  # of its random numbers


@inline
def scramble(state: int) -> int:
    """Return the next of a stream of random numbers, by the steps of SplitMix64."""
    z = np.uint64(state) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int64(z ^ (z >> np.uint64(31)))


@inline
def _between(low: int, high: int, random: int) -> int:
    """Return a whole number from `low` to `high`, both included, from the low bits of a random one."""
    fraction = random & ((1 << RANDOM_BITS) - 1)
    return low + ((fraction * (high - low + 1)) >> RANDOM_BITS)


@inline
def _is_known(words: Span, pitch: int, y: int, x: int) -> bool:
    """Return whether all the 8×8 pixels from (y, x) are known.

    They lie in 3×3 tiles. The first row of tiles has them from y's row on, and the third has the rows
    before that. The same goes for the columns.
    """
    rows_before = ((1 << ((y & 3) * SIDE)) - 1) * BOTH_HALVES
    columns_before = ((1 << (x & 3)) - 1) * LEFT_COLUMN * BOTH_HALVES
    first = cell_at(y, x, pitch)
    unknown = 0
    for across in range(3):
        cell = first + across
        lanes = (words[cell] & ~rows_before) | words[cell + pitch] | (words[cell + 2 * pitch] & rows_before)
        if across == 0:
            lanes &= ~columns_before
        if across == 2:
            lanes &= columns_before
        unknown |= lanes
    return not unknown


@inline
def _load_target(canvas: Canvas, cell: int, pixel: int, smooth_weight: float, target: Span) -> float:
    """Put the features and weights of a cell's patch, which starts at `pixel`, in `target`.

    Return the sum of the weights. Pixels that are outside have none.
    """
    width = canvas.pitch * SIDE
    all_weights = splat(0.0)
    for place in range(9):
        other = cell_around(cell, place, canvas.pitch)
        word, pasted = canvas.words[other], canvas.pasted[other]
        weights = splat(COPY_WEIGHT)
        if not pasted & HAS_SOURCE:
            weights = choose(pasted, OVERLAP_WEIGHT, smooth_weight)
        weights = choose(hole_bits(word), weights, FULL_WEIGHT)
        weights = choose((word >> LANES) & ALL_LANES, 0.0, weights)
        first = pixel + (place // 3 * width + place % 3) * SIDE
        set_target(target, place, weights, canvas.features, first, width)
        all_weights += weights
    return total(all_weights)


@routine
def match(canvas: Canvas, cell: int, count: int, search: SweepSearch, target: Span) -> None:
    """Improve the shift of one of a level's `count` own cells, and set its cost. `target` is scratch.

    The shifts are tried in this order.

    1. Propagation: the cell's own shift, and those of its neighbours.
    2. Multiples of the shifts of other cells. Along a line or in a pattern, those are good too.
    3. Random shifts, anywhere within reach.
    4. Random shifts around the best so far, ever closer to it.
    5. The four shifts one pixel from the best.

    A search with no `tries` leaves out 2 and 3, and takes only the four neighbours that share a side. So it
    may run on many threads in red-black order. One with `tries` must run on one thread.
    """
    shifts, pitch, width = canvas.shifts, canvas.pitch, canvas.pitch * SIDE
    tile_y, tile_x = corner(cell, pitch)
    y, x = tile_y - SIDE, tile_x - SIDE  # where the patch starts
    all_weights = _load_target(canvas, cell, y * width + x, search.smooth_weight, target)
    # These bounds keep the source's patch on the canvas.
    least_dy, most_dy = max(-y, -FURTHEST), min(canvas.rows * SIDE - PATCH - y, FURTHEST)
    least_dx, most_dx = max(-x, -FURTHEST), min(width - PATCH - x, FURTHEST)
    west, east = shifts[cell - 1], shifts[cell + 1]
    north, south = shifts[cell - pitch], shifts[cell + pitch]
    surcharge = np.float32(SURCHARGE / search.reach)

    # The trials at which the first three kinds end.
    propagation_end = multiples_end = 1 + 4
    if search.tries:
        propagation_end = 1 + 8
        multiples_end = propagation_end + NEAR_MULTIPLES + FAR_MULTIPLES
    random_end = multiples_end + search.tries

    random = scramble(search.key + cell)
    radius = search.radius
    best = previous = NO_SHIFT
    best_score = np.float32(math.inf)
    best_distance = trial = nudges = 0
    # One loop serves all five kinds, so that the comparison at its end is compiled only once.
    while nudges < NUDGES:
        if trial >= propagation_end:
            random = scramble(random)
        if trial == 0:
            dy, dx = unpack(shifts[cell])
        elif trial < propagation_end:
            dy, dx = unpack(shifts[cell + neighbour(trial - 1, pitch)])
        elif trial < multiples_end:
            if trial - propagation_end < NEAR_MULTIPLES:
                other = cell + neighbour(trial - propagation_end, pitch)
            else:
                other = canvas.cells[_between(0, count - 1, random)]
            dy, dx = unpack(shifts[other])
            times = multiple((random >> RANDOM_BITS) & 3)
            dy, dx = dy * times, dx * times
        elif trial < random_end or best == NO_SHIFT:
            if trial > random_end + LAST_RESORT:
                break
            far = max(search.reach >> (trial & 1), min(search.reach, NEAR))
            dy = _between(max(least_dy, -far), min(most_dy, far), random)
            dx = _between(max(least_dx, -far), min(most_dx, far), random >> RANDOM_BITS)
        elif radius > 1:
            dy, dx = unpack(best)
            dy += _between(-radius, radius, random)
            dx += _between(-radius, radius, random >> RANDOM_BITS)
            radius >>= 1
        else:
            dy, dx = unpack(best + neighbour(nudges, ONE_ROW_DOWN))
            nudges += 1
        trial += 1

        shift = pack(dy, dx)
        is_repeat = (shift == best) | (shift == previous)
        is_off_canvas = (dy < least_dy) | (dy > most_dy) | (dx < least_dx) | (dx > most_dx)
        if is_repeat | is_off_canvas:
            continue
        # The source's centre must be known. One whole tile in it is checked now, and the rest if it wins.
        centre_y, centre_x = y + dy + INSET, x + dx + INSET
        if canvas.words[cell_at(centre_y + SIDE, centre_x + SIDE, pitch)]:
            continue
        previous = shift
        agreeing = int64(shift == west) + (shift == east) + (shift == north) + (shift == south)
        length = math.sqrt(np.float32(dy * dy + dx * dx))
        factor = np.float32(1 - AGREEMENT * agreeing) * (np.float32(1) + surcharge * length)
        # The distance is summed in three bands of four rows, and most shifts have lost after the first.
        distance = int64(NOISE * all_weights)
        for band in range(3):
            source = (y + dy + band * SIDE) * width + x + dx
            distance += band_distance(target, 3 * band, canvas.features, source, width)
            score = np.float32(distance) * factor
            if score >= best_score:
                break
        else:  # All three bands are in, and it is still the best.
            if _is_known(canvas.words, pitch, centre_y, centre_x):
                best, best_score, best_distance = shift, score, distance
    shifts[cell] = best
    canvas.costs[cell] = int(COST_UNIT * best_distance / all_weights)
