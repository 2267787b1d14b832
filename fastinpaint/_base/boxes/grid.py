"""How a picture, and each level of its pyramid, is cut into blocks."""

from dataclasses import dataclass

from .box import Box, Index

# The pyramid ends at a level of this side, which is one tile of the solver. That tile has a known pixel,
# so it needs no level above it.
COARSEST_SIDE = 4


@dataclass(frozen=True)
class BlockGrid:
    """The blocks of a picture. Level 0 is the picture, and each further level has half the resolution.

    The `sides` of a block are powers of two, so blocks agree with the solver's tiles on every level.
    Coarse levels hold floats, so their blocks have half those sides. Level 1 therefore has one block for
    each block of the picture, and from there on four blocks lie under each block of the next level.
    """

    shape: tuple[int, int]
    sides: tuple[int, int]
    halo: int = 0  # the most pixels around a block that are read with it

    def whole(self, level: int = 0) -> Box:
        """The box of a whole level, in its own pixels."""
        return Box(0, 0, *self.shape).divided(1 << level)

    def _sides(self, level: int) -> tuple[int, int]:
        if level == 0:
            return self.sides
        return self.sides[0] // 2, self.sides[1] // 2

    def block(self, index: Index, level: int = 0) -> Box:
        """The box of one block, in the pixels of its level."""
        cell = Box(0, 0, 1, 1).moved(*index)
        return cell.times(*self._sides(level)) & self.whole(level)

    def touching(self, box: Box, level: int = 0) -> list[Index]:
        """The blocks of a level that overlap a box of it, row by row."""
        box &= self.whole(level)
        if not box:
            return []
        return list(box.divided(*self._sides(level)).cells())

    def blocks(self, level: int = 0) -> list[Index]:
        return self.touching(self.whole(level), level)

    @property
    def coarsest(self) -> int:
        """The number of the coarsest level. It is 0 for a picture of one block, which shares no levels."""
        if self.block((0, 0)) == self.whole():
            return 0
        return ((max(self.shape) - 1) // COARSEST_SIDE).bit_length()
