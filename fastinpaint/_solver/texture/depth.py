"""How far each hole tile is from the known pixels."""

from ..._base.jit import inline, routine
from ..simd.spans import Span
from ..tiles.tile_map import known_bits

STRAIGHT, DIAGONAL = 2, 3  # the depth that a step to the next tile adds, so a unit is two pixels
PIXELS = 2  # in a unit of depth
DEEPEST = 30_000


@inline
def neighbour(k: int, pitch: int) -> int:
    """The step to one of a cell's eight neighbours. West, east, north and south come first."""
    return ((0xA085 >> 2 * k & 3) - 1) * pitch + (0x8858 >> 2 * k & 3) - 1


@routine
def measure_depths(words: Span, cells: Span, count: int, pitch: int, depths: Span) -> int:
    """Set the depths of these cells, which are in order, and return the greatest. Others must hold zero.

    A tile that has a known pixel has depth zero.
    """
    for i in range(count):
        depths[cells[i]] = 0 if known_bits(words[cells[i]]) else DEEPEST
    deepest, changed, backwards = 0, True, False
    while changed:
        deepest, changed = 0, False
        for i in range(count):
            cell = cells[count - 1 - i if backwards else i]
            if depths[cell]:
                least = depths[cell] + 0
                for k in range(8):
                    other = cell + neighbour(k, pitch)
                    if depths[other] or known_bits(words[other]):
                        least = min(least, depths[other] + (STRAIGHT if k < 4 else DIAGONAL))
                changed |= least < depths[cell]
                depths[cell], deepest = least, max(deepest, least % DEEPEST)
        backwards = not backwards
    return deepest
