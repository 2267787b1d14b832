"""Which parts of the coarse levels are needed, from the surveys. Only wide holes need any."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from .._base.boxes import BlockGrid, Box, Index
from .._solver.simd.lanes import SIDE

# Both are in the pixels of a level, around the parents of the box that it guides. A survey sees only its own
# block, and so its box may lack the outermost tile of a core. These borders make up for that.
GUIDE_BORDER = 4  # That tile, and the taps of the cubic that enlarges the guide.
OUTLINE_BORDER = 14  # That tile, the two that are solved around it, and one more of known pixels to read.


class Need(NamedTuple):
    """The parts of one block of a coarse level that have work to do, in that level's pixels."""

    to_assemble: Box = Box()  # from the level below, for its outline or for its half
    outline: Box = Box()  # is kept until the way down
    guide: Box = Box()  # is filled on the way down
    in_parent: Box = Box()  # is what its parent block has `to_assemble`, counted in that level's pixels


Needs = dict[tuple[int, Index], Need]
"""By level and block. A block that is not listed has nothing to do."""


def need_of(level: int, index: Index, needs: Needs) -> Need:
    return needs.get((level, index), Need())


def find_needs(grid: BlockGrid, guided: Sequence[list[Box]]) -> Needs:
    """The needs of a picture, from `Survey.guided` of each of its blocks."""
    if not any(boxes and boxes[0] for boxes in guided):
        return {}
    assembled: dict[tuple[int, Index], Box] = defaultdict(Box)
    outlines: dict[tuple[int, Index], Box] = defaultdict(Box)
    guides: dict[tuple[int, Index], Box] = defaultdict(Box)

    def add(table: dict[tuple[int, Index], Box], level: int, box: Box) -> None:
        """Round a box out to whole tiles, and share it among the blocks that it touches."""
        box = box.divided(SIDE).times(SIDE)
        for index in grid.touching(box, level):
            table[level, index] |= box & grid.block(index, level)

    for level in range(grid.coarsest, 0, -1):
        for boxes in guided:
            if boxes[level - 1]:
                parents = boxes[level - 1].divided(1 << level)
                add(guides, level, parents.grown(GUIDE_BORDER))
                add(outlines, level, parents.grown(OUTLINE_BORDER))
                add(assembled, level, parents.grown(OUTLINE_BORDER))
        for index in grid.blocks(level + 1):  # what the next level assembles comes from this one
            if (level + 1, index) in assembled:
                add(assembled, level, assembled[level + 1, index].times(2))

    needs = {}
    for place, box in assembled.items():
        level, (row, column) = place
        in_parent = assembled.get((level + 1, (row // 2, column // 2)), Box())
        needs[place] = Need(box, outlines[place], guides[place], in_parent)
    return needs
