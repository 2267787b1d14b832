"""Finding the shift of one tile: PatchMatch, with a bias towards near sources and its neighbours' shifts."""

import math
from typing import NamedTuple

import numpy as np

from ..._base.jit import inline, routine
from ..simd.lanes import ALL_LANES, LANES, SIDE, choose, int64, splat, total
from ..simd.spans import Span
from .canvas import Canvas, corner, pack, unpack
from .depth import neighbour
from .patches import FULL_WEIGHT, band_distance, set_target

PATCH, INSET = 12, 2  # pixels: the side of a patch, and how far inside it the heart begins
FURTHEST = 2**15 - 1  # pixels, of a packed shift
LAST_RESORT = 48  # further tries for a tile that has found no source at all
COST_UNIT = 16
HAS_COPY = 1 << LANES  # a bit of `spare`. Unlike a shift, it does not change while other cells are matched.
COPY_WEIGHT = 32.0  # of a hole pixel that holds a copy, beside FULL_WEIGHT for a known one
AGREEMENT = 0.09  # the discount for each neighbour that has the same shift
DISTANCE = 0.5  # the surcharge for a source at the end of the reach
NEAR = 20  # pixels: every other try at random stays within this, or within half the reach if that is more
NUDGES = 4  # tries one pixel from the best, which end the search
NOISE = 0.5  # added to each square, so that those two also decide between exact matches
NEAR_MULTIPLES, FAR_MULTIPLES = 4, 4  # tries with a multiple of a neighbour's shift, and of any other tile's


class Effort(NamedTuple):
    """How one pass searches."""

    reach: int  # pixels of this level
    tries: int  # anywhere within reach. A pass that makes any must be serial, as it reads distant shifts.
    radius: int  # around the best so far, halving with each try
    guess: float  # the weight of a hole pixel that holds only the default fill
    key: int  # of its random numbers


@inline
def scramble(state: int) -> int:
    """The next of a stream of random numbers, by SplitMix64's steps."""
    z = np.uint64(state) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return int64(z ^ z >> np.uint64(31))


@inline
def _between(low: int, high: int, random: int) -> int:
    return low + ((random & 0xFFFFFF) * (high - low + 1) >> 24)


@inline
def _is_whole(canvas: Canvas, y: int, x: int) -> bool:
    """Whether all 8×8 pixels from this one are known. They lie in 3×3 tiles."""
    words, cell, pitch = canvas.words, (y >> 2) * canvas.pitch + (x >> 2), canvas.pitch
    above = ((1 << (y & 3) * SIDE) - 1) * 0x10001  # the rows of a tile before y's, in both halves of a word
    before = ((1 << (x & 3)) - 1) * 0x11111111
    bad = 0
    for k in range(3):
        column = words[cell + k] & ~above | words[cell + pitch + k] | words[cell + 2 * pitch + k] & above
        bad |= column & (~before if k == 0 else before if k == 2 else -1)
    return not bad


@inline
def _aim(canvas: Canvas, cell: int, pixel: int, guess: float, target: Span) -> float:
    """Make the patch around a cell the target, and return the sum of its weights."""
    width, weights = canvas.pitch * SIDE, splat(0.0)
    for k in range(9):
        other = cell + (k // 3 - 1) * canvas.pitch + k % 3 - 1
        word, pasted = canvas.words[other], canvas.spare[other]
        in_hole = splat(COPY_WEIGHT) if pasted & HAS_COPY else choose(pasted, 0.5 * COPY_WEIGHT, guess)
        own = choose(word >> LANES & ALL_LANES, 0.0, choose(word & ALL_LANES, in_hole, FULL_WEIGHT))
        set_target(target, k, own, canvas.features, pixel + (k // 3 * width + k % 3) * SIDE, width)
        weights += own
    return total(weights)


@routine
def match(canvas: Canvas, cell: int, count: int, effort: Effort, target: Span) -> None:
    """Improve the shift of one of a level's `count` cells. `spare` has the bits of pixels pasted so far.

    With no `tries`, it reads only the four nearest shifts, so cells of one colour can be matched at once.
    """
    shifts, pitch, width, reach = canvas.shifts, canvas.pitch, canvas.pitch * SIDE, effort.reach
    y, x = corner(canvas, cell)
    y, x = y - SIDE, x - SIDE
    weight = _aim(canvas, cell, y * width + x, effort.guess, target)
    up, down = max(-y, -FURTHEST), min(canvas.rows * SIDE - PATCH - y, FURTHEST)
    left, right = max(-x, -FURTHEST), min(width - PATCH - x, FURTHEST)
    west, east, north, south = shifts[cell - 1], shifts[cell + 1], shifts[cell - pitch], shifts[cell + pitch]
    # The kinds of candidate, in the order in which they are tried.
    borrowed = 9 if effort.tries else 5
    recurring = borrowed + (NEAR_MULTIPLES + FAR_MULTIPLES if effort.tries else 0)
    anywhere = recurring + effort.tries
    random, radius, nudged = scramble(effort.key + cell), effort.radius, 0
    surcharge = np.float32(DISTANCE / reach)
    best, least, distance, last, trial = 0, np.float32(math.inf), 0, 0, 0
    while nudged < NUDGES:
        if trial < borrowed:
            shift = shifts[cell + neighbour(trial - 1, pitch) if trial else cell] + 0
            dy, dx = unpack(shift)
        else:
            random = scramble(random)
            if trial < recurring:  # along a line or in a pattern, multiples of a good shift are good too
                k = trial - borrowed
                other = canvas.cells[_between(0, count - 1, random)]
                dy, dx = unpack(shifts[cell + neighbour(k & 3, pitch) if k < NEAR_MULTIPLES else other])
                times = (2, -1, 1, 2)[random >> 24 & 3]
                dy, dx = dy * times, dx * times
            elif trial < anywhere or not best:
                if trial > anywhere + LAST_RESORT:
                    break
                far = max(reach >> (trial & 1), min(reach, NEAR))
                dy = _between(max(up, -far), min(down, far), random)
                dx = _between(max(left, -far), min(right, far), random >> 24)
            elif radius > 1:
                dy, dx = unpack(best)
                dy += _between(-radius, radius, random)
                dx += _between(-radius, radius, random >> 24)
                radius >>= 1
            else:
                dy, dx = unpack(best + neighbour(nudged, pack(1, 0)))
                nudged += 1
            shift = pack(dy, dx)
        trial += 1
        if (shift == best) | (shift == last) | (dy < up) | (dy > down) | (dx < left) | (dx > right):
            continue
        if not _is_whole(canvas, y + dy + INSET, x + dx + INSET):
            continue
        agreeing = int64(shift == west) + (shift == east) + (shift == north) + (shift == south)
        away = math.sqrt(np.float32(dy * dy + dx * dx))
        factor = np.float32(1 - AGREEMENT * agreeing) * (np.float32(1) + surcharge * away)
        squares, last = int64(NOISE * weight), shift
        for band in range(3):
            pixel = (y + dy + band * SIDE) * width + x + dx
            squares += band_distance(target, 3 * band, canvas.features, pixel, width)
            if np.float32(squares) * factor >= least:
                break
        else:
            best, least, distance = shift, np.float32(squares) * factor, squares
    shifts[cell], canvas.costs[cell] = best, int(COST_UNIT * distance / weight)
