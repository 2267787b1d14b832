"""What a kind of sharing must do. `pyramid` and `nearest` are the two kinds, and `fill` has their table."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from .._arrays.holes import Holes
from .._base.boxes import Box
from .._methods import Method
from .._solver.tiles.tile_map import TileMap
from .needs import Need
from .window import Window

Piece = Any
"""A half, an outline or a guide: a named tuple of boxes and arrays, or None if nobody needs it."""


@dataclass(frozen=True)
class Sharing(ABC):
    """The work on one block, for a method. It keeps no state, and never writes to the pieces it is given."""

    method: Method

    piece_types: ClassVar[dict[str, type]]
    """The class of each kind of piece, for whoever stores them in files."""

    first_halo: ClassVar[int]
    """The pixels around a block that `ascend_from_picture` must be given."""

    @abstractmethod
    def deep_boxes(self, holes: Holes, tiles: TileMap, levels: int) -> Iterable[Box]:
        """For up to so many levels, from 0, the box of a block where holes may be too deep for a halo.

        `tiles` is the solver's map of these holes. The boxes are in the picture's pixels, and counted from
        the block's corner. They may be too large, or too small by one tile of their level, as `needs` allows.
        """

    @abstractmethod
    def ascend_from_picture(self, need: Need, window: Window) -> tuple[Piece, Piece]:
        """The outline and the half of a block of level 1, from the block of the picture under it."""

    @abstractmethod
    def ascend(self, need: Need, *halves: Piece) -> tuple[Piece, Piece]:
        """The outline and the half of a block of any later level, from the halves of the blocks under it."""

    @abstractmethod
    def descend(self, level: int, need: Need, *pieces: Piece) -> tuple[Piece]:
        """The guide of a block of a coarse level, from the outlines around it and the next level's guides.

        They come in any order. It passes over each None, be that a piece or a task that it waited for.
        """

    @abstractmethod
    def fill(self, window: Window, groups: list[Holes], block: Box, guides: Sequence[Piece]) -> bool:
        """Fill these holes of a block of the picture, in `window.pixels`. Returns whether that converged.

        It runs on the caller's thread alone, and leaves the holes of the halo with arbitrary values.
        """
