"""A rectangle of pixels, and the arithmetic of moving it between windows, tiles and levels."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

Index = tuple[int, int]  # the row and column of a block, or of any other cell of a grid


class Box(NamedTuple):
    """The rows from `top` up to `bottom`, and the columns from `left` up to `right`, as in a slice.

    A box with no pixels is false. `a & b` is the overlap of two boxes, and `a | b` the box around both.
    """

    top: int = 0
    left: int = 0
    bottom: int = 0
    right: int = 0

    def __bool__(self) -> bool:
        return self.top < self.bottom and self.left < self.right

    def __and__(self, other: "Box") -> "Box":
        top, left = max(self.top, other.top), max(self.left, other.left)
        return Box(top, left, min(self.bottom, other.bottom), min(self.right, other.right))

    def __or__(self, other: "Box") -> "Box":
        if not (self and other):
            return self or other
        top, left = min(self.top, other.top), min(self.left, other.left)
        return Box(top, left, max(self.bottom, other.bottom), max(self.right, other.right))

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def area(self) -> int:
        height, width = self.shape
        return max(height, 0) * max(width, 0)

    def within(self, outer: "Box") -> tuple[slice, slice]:
        """The slices that cut this box out of an array that holds `outer`."""
        return (
            slice(self.top - outer.top, self.bottom - outer.top),
            slice(self.left - outer.left, self.right - outer.left),
        )

    def moved(self, down: int, across: int) -> "Box":
        return Box(self.top + down, self.left + across, self.bottom + down, self.right + across)

    def grown(self, by: int) -> "Box":
        return Box(self.top - by, self.left - by, self.bottom + by, self.right + by)

    def divided(self, down: int, across: int | None = None) -> "Box":
        """The box counted in cells of this size, rounded outwards. One size stands for square cells."""
        across = across or down
        bottom = (self.bottom + down - 1) // down
        right = (self.right + across - 1) // across
        return Box(self.top // down, self.left // across, bottom, right)

    def times(self, down: int, across: int | None = None) -> "Box":
        """The pixels of a box that is counted in cells of this size: the reverse of `divided`."""
        across = across or down
        return Box(self.top * down, self.left * across, self.bottom * down, self.right * across)

    def cells(self) -> Iterator[Index]:
        """Each row and column in the box, row by row."""
        return product(range(self.top, self.bottom), range(self.left, self.right))

    def cut(self, down: int, across: int) -> Iterator["Box"]:
        """The parts into which a grid with cells of this size cuts the box, row by row."""
        if not self:
            return
        for row, column in self.divided(down, across).cells():
            cell = Box(row, column, row + 1, column + 1).times(down, across)
            yield cell & self


def around(boxes: Iterable[Box]) -> Box:
    """The smallest box that holds all of these."""
    result = Box()
    for box in boxes:
        result |= box
    return result
