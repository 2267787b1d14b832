"""The depth of each hole tile: its chamfer distance from the nearest tile that has a known pixel.

A depth is in units of two pixels throughout this package, unless its name says otherwise.
"""

from ..._base.jit import inline, routine
from ..simd.lanes import int64
from ..simd.spans import Span
from ..tiles.tile_map import known_bits
from .patches import lookup

STRAIGHT, DIAGONAL = 2, 3  # The depth that a step to the next tile adds.
PIXELS_PER_DEPTH = 2  # A unit of depth is this many pixels, as a straight step is four.
UNREACHED = 30_000  # The depth of a tile that no path through the hole joins to a known pixel.

# A tile's eight neighbours, as steps down and across. The first four share a side with it.
WEST, EAST, NORTH, SOUTH = range(4)
step_down = lookup(0, 0, -1, 1, -1, -1, 1, 1)
step_across = lookup(-1, 1, 0, 0, -1, 1, -1, 1)


@inline
def neighbour(k: int, pitch: int) -> int:
    """Return what to add to an index to reach its k-th neighbour, in a map that is `pitch` wide."""
    return step_down(k) * pitch + step_across(k)


@routine
def measure_depths(words: Span, cells: Span, count: int, pitch: int, depths: Span) -> int:
    """Set the `depths` of the first `count` cells, and return the greatest that is not UNREACHED.

    The cells must be in ascending order, and all other depths must be zero. A tile that has a known pixel
    has depth zero. Sweeps go forwards and backwards in turn, until one changes nothing.
    """
    for i in range(count):
        depths[cells[i]] = 0 if known_bits(words[cells[i]]) else UNREACHED
    deepest = 0
    changed, backwards = True, False
    while changed:
        deepest = 0
        changed = False
        for i in range(count):
            cell = cells[count - 1 - i if backwards else i]
            depth = int64(depths[cell])
            if depth == 0:
                continue
            for k in range(8):
                other = cell + neighbour(k, pitch)
                if depths[other] or known_bits(words[other]):
                    step = STRAIGHT if k < 4 else DIAGONAL
                    depth = min(depth, depths[other] + step)
            changed |= depth < depths[cell]
            depths[cell] = depth
            if depth < UNREACHED:
                deepest = max(deepest, depth)
        backwards = not backwards
    return deepest
