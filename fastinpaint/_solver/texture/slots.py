"""The tiles that are blended, each in a slot: first those that found a source, then those beside them."""

from ..._base.jit import routine
from ..simd.spans import Span
from .canvas import COPIED, LISTED, SLOTTED, Canvas, corner
from .depth import neighbour

# A slot's links: the slots to its west, east, north and south, and then its own place.
WEST, EAST, NORTH, SOUTH, CELL, Y, X = range(7)
LINKS = 9


@routine
def assign_slots(canvas: Canvas, links: Span, counts: Span) -> None:
    """Slots count from 1, and `spare` becomes the slot of each cell."""
    slots, end = canvas.spare, 1
    for i in range(counts[LISTED]):
        cell = canvas.cells[i]
        slots[cell] = 0
        if canvas.shifts[cell]:
            slots[cell], links[end * LINKS + CELL] = end, cell
            end += 1
    counts[COPIED] = end
    for slot in range(1, counts[COPIED]):
        for k in range(4):
            other = links[slot * LINKS + CELL] + neighbour(k, canvas.pitch)
            if not slots[other]:
                slots[other], links[end * LINKS + CELL] = end, other
                end += 1
            links[slot * LINKS + k] = slots[other]
    counts[SLOTTED] = end
    for slot in range(1, end):
        links[slot * LINKS + Y], links[slot * LINKS + X] = corner(canvas, links[slot * LINKS + CELL])
