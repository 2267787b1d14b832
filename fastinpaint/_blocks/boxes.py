"""Rectangles of pixels, and the grid of blocks on each level of the pyramid."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

BLOCK_BYTES = 1 << 24  # larger blocks save little halo, and leave cores idle
LONGEST_SIDE, SHORTEST_SIDE = 2048, 256
CORE_REACH = 16  # pixels: whether a tile is core depends on three more tiles each way
FRAME = 2  # pixels around a box that are halved with it, to show the holes that it touches
TOP_SIDE = 4  # a level of one tile has a known pixel in that tile, so it needs no level above

Index = tuple[int, int]  # a block's row and column


class Box(NamedTuple):
    """False if empty. `a & b` is the overlap, and `a | b` the box around both."""

    top: int = 0
    left: int = 0
    bottom: int = 0
    right: int = 0

    def __bool__(self) -> bool:
        return self.top < self.bottom and self.left < self.right

    def __and__(self, other: "Box") -> "Box":
        return Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def __or__(self, other: "Box") -> "Box":
        if not (self and other):
            return self or other
        return Box(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def area(self) -> int:
        return self.shape[0] * self.shape[1] if self else 0

    def within(self, outer: "Box") -> tuple[slice, slice]:
        """Where this box lies in an array that holds `outer`."""
        return (
            slice(self.top - outer.top, self.bottom - outer.top),
            slice(self.left - outer.left, self.right - outer.left),
        )

    def moved(self, down: int, across: int) -> "Box":
        return Box(self.top + down, self.left + across, self.bottom + down, self.right + across)

    def grown(self, by: int) -> "Box":
        return Box(self.top - by, self.left - by, self.bottom + by, self.right + by)

    def divided(self, down: int, across: int | None = None) -> "Box":
        """The cells of this size that the box touches."""
        across = across or down
        return Box(self.top // down, self.left // across, -(-self.bottom // down), -(-self.right // across))

    def times(self, down: int, across: int | None = None) -> "Box":
        across = across or down
        return Box(self.top * down, self.left * across, self.bottom * down, self.right * across)

    def cells(self) -> Iterator[Index]:
        return product(range(self.top, self.bottom), range(self.left, self.right))

    def cut(self, down: int, across: int) -> Iterator["Box"]:
        """Its parts in each cell of this size."""
        cells = self.divided(down, across).cells() if self else []
        return (Box(row, column, row + 1, column + 1).times(down, across) & self for row, column in cells)


def around(boxes: Iterable[Box]) -> Box:
    result = Box()
    for box in boxes:
        result |= box
    return result


def block_side(pixel_bytes: int) -> int:
    side = LONGEST_SIDE
    while side > SHORTEST_SIDE and side * side * pixel_bytes > BLOCK_BYTES:
        side //= 2
    return side


@dataclass(frozen=True)
class BlockGrid:
    """The blocks of an image. Their sides are powers of two, so they agree with the tiles of every level.

    Coarse levels hold floats, so their blocks have half the side: one block of level 1 for each of level 0.
    """

    shape: tuple[int, int]
    sides: tuple[int, int]
    reach: int = 0  # the method's: pixels around a block that are solved with it, and thrown away

    @property
    def halo(self) -> int:
        """The pixels around a block that are read."""
        return self.reach + CORE_REACH

    def whole(self, level: int = 0) -> Box:
        return Box(0, 0, *self.shape).divided(1 << level)

    def _sides(self, level: int) -> tuple[int, int]:
        return (self.sides[0] // 2, self.sides[1] // 2) if level else self.sides

    def block(self, index: Index, level: int = 0) -> Box:
        return Box(0, 0, 1, 1).moved(*index).times(*self._sides(level)) & self.whole(level)

    def touching(self, box: Box, level: int = 0) -> list[Index]:
        box &= self.whole(level)
        return list(box.divided(*self._sides(level)).cells()) if box else []

    def blocks(self, level: int = 0) -> list[Index]:
        return self.touching(self.whole(level), level)

    @property
    def top(self) -> int:
        """The coarsest level. An image of one block shares nothing, and builds its own pyramid."""
        if self.block((0, 0)) == self.whole():
            return 0
        return ((max(self.shape) - 1) // TOP_SIDE).bit_length()
