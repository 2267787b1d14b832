"""Numbering the tiles that are blended, so that what is kept for each needs no room for a whole canvas.

A tile's number is its *slot*. Slots count from 1. First come the *copies*, which are the tiles that found a
source, and then the other tiles that share a side with one. Those stay as they are, and are the boundary.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, routine
from ..simd.spans import Field, Span, aligned_tiles, field, layer, span
from ..tiles.team import Team, shared
from .canvas import NO_SHIFT, Canvas, corner, largest_canvas
from .depth import neighbour
from .groups import END, FIRST

# A slot's *links* are the slots to its WEST, EAST, NORTH and SOUTH, and then its own cell and first pixel.
CELL, Y, X = 4, 5, 6
LINK_SIZE = 7
SLOTS_PER_TILE = 5  # A hole tile needs a slot for itself, and at most four for the tiles beside it.
SIDE_WEIGHTS = 5  # A slot has a weight for each of its four sides, and then one over their sum.


class Slots(NamedTuple):
    """The tiles that are blended, with all that is kept for each."""

    copies_end: int  # The copies are the slots from 1 to this.
    end: int
    slot_of: Span  # for each cell of the canvas; 0 if it has none
    links: Span
    side_weights: Span  # in the equations for the biases
    details: Span  # how much fine detail each copy's source has
    # Each of these has an item for each slot and channel, at slot × channels + channel.
    steps: Span  # the weighted sum of the steps in value from a copy to its four neighbours
    biases: Span  # what is added to a copy, so that it meets its neighbours
    u: Field  # the result
    smooth: Field  # the picture, with its smooth fill
    forces: Field  # the right-hand side of the blending's equation


class SlotStore(NamedTuple):
    """The memory behind the Slots. All the threads of a team share it, and most of it is never touched."""

    ends: NDArray[np.int64]
    slot_of: NDArray[np.int32]
    links: NDArray[np.int32]
    numbers: NDArray[np.float32]  # a row for each of the four spans of floats
    fields: NDArray[np.float32]


def slot_store(table: NDArray[np.int64], channels: int) -> SlotStore:
    """Return room for the slots of any one of these groups."""
    tiles = largest_canvas(table)
    most_holes = int((table[:, END] - table[:, FIRST]).max())
    slots = 1 + min(most_holes * SLOTS_PER_TILE, tiles)
    return SlotStore(
        ends=np.empty(2, np.int64),
        slot_of=np.empty(tiles, np.int32),
        links=np.empty(slots * LINK_SIZE, np.int32),
        numbers=np.empty((4, slots * max(channels, SIDE_WEIGHTS)), np.float32),
        fields=aligned_tiles(3, slots * channels, zeroed=False),
    )


@inline
def links_of(links: Span, slot: int) -> Span:
    """Return one slot's links."""
    return layer(links, slot, LINK_SIZE)


@routine
def assign_slots(store: SlotStore, canvas: Canvas, count: int, team: Team) -> Slots:
    """Number and link the tiles of level 0, whose `count` own cells have their shifts."""
    ends, slot_of, links = span(store.ends), span(store.slot_of), span(store.links)
    for _ in shared(team, 0, 1):  # One thread does this, and the others wait.
        for cell in range(canvas.rows * canvas.pitch):
            slot_of[cell] = 0
        end = 1
        for i in range(count):
            cell = canvas.cells[i]
            if canvas.shifts[cell] != NO_SHIFT:
                slot_of[cell] = end
                links_of(links, end)[CELL] = cell
                end += 1
        copies_end = end
        for slot in range(1, copies_end):
            link = links_of(links, slot)
            for side in range(4):
                other = link[CELL] + neighbour(side, canvas.pitch)
                if not slot_of[other]:
                    slot_of[other] = end
                    links_of(links, end)[CELL] = other
                    end += 1
                link[side] = slot_of[other]
        for slot in range(1, end):
            link = links_of(links, slot)
            link[Y], link[X] = corner(link[CELL], canvas.pitch)
        ends[0], ends[1] = copies_end, end
    numbers, numbers_size = span(store.numbers), store.numbers.shape[1]
    fields, field_size = field(store.fields), store.fields.shape[1]
    return Slots(
        ends[0],
        ends[1],
        slot_of,
        links,
        layer(numbers, 0, numbers_size),
        layer(numbers, 1, numbers_size),
        layer(numbers, 2, numbers_size),
        layer(numbers, 3, numbers_size),
        layer(fields, 0, field_size),
        layer(fields, 1, field_size),
        layer(fields, 2, field_size),
    )
