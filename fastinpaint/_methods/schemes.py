"""The schemes by which a picture that is too large for memory is filled, one block at a time.

Each method gives one as its `_scheme`, and `_blocks` follows it. A scheme says how far around a block the
method must see, what the blocks share so that they agree on a hole that is wider than that, and in which
order they are filled.
"""

from dataclasses import dataclass
from typing import ClassVar

from .._base.boxes import Box, Index

# Whether a tile lies in the core of a wide hole depends on three more tiles each way. A block that takes
# cores from a coarse level is therefore read with this many pixels more than its method's reach.
CORE_HALO = 16
# The core of a wide hole stretches up to this many pixels beyond its own core on the next level.
CORE_OVERHANG = 32


@dataclass(frozen=True)
class Scheme:
    """The plain scheme, which suits any method that solves for a hole from the pixels around it.

    All blocks are filled at once. They share a pyramid of coarse levels, from which each wide hole takes
    its core, so that the method itself has only the rim to solve.
    """

    reach: int = 32
    """How far from a hole the method reads the picture, in pixels. A block is solved with that much more."""

    memory: int = 4
    """The memory that the method needs for each pixel of a block, as a multiple of the default method's."""

    shares: ClassVar[str] = "pyramid"
    """What the blocks share: a row of the table in `_blocks/fill.py`."""

    stored_samples: ClassVar[bool] = False
    """Whether the method is given a file's samples as they are stored, such as the indices of a palette."""

    thin_holes_share_nothing: ClassVar[bool] = False
    """Whether a hole with no core on level 1 needs nothing from other blocks. A survey may then pass it."""

    turns: ClassVar[int] = 1
    """In how many turns the blocks are filled."""

    @property
    def halo(self) -> int:
        """The most pixels around a block that are read with it."""
        return self.reach + CORE_HALO

    def guided_box(self, cores: list[Box]) -> Box:
        """The part of a block that must take its cores from the shared levels.

        `cores` has the box around the block's cores on each level, from 0, in the picture's pixels.
        """
        return cores[0]

    def takes_cores(self, sees_known: bool) -> bool:
        """Whether a block takes the cores that it is offered, given whether it can see any known pixel."""
        return True

    def turn_of(self, block: Index) -> int:
        """The turn in which a block is filled, from 0."""
        return 0


class OwnPyramid(Scheme):
    """For a method that halves a wide hole by itself, as the default does. Only the widest need sharing."""

    thin_holes_share_nothing = True

    def guided_box(self, cores: list[Box]) -> Box:
        if len(cores) < 2:
            return cores[0]
        # A hole with only one coarse level, such as where scratches cross, fits in the halo with its pyramid.
        if not (cores[0] and cores[1]):
            return Box()
        return cores[0].grown(CORE_OVERHANG) & cores[1].grown(CORE_OVERHANG)


class InTurns(OwnPyramid):
    """For a method that invents detail, as Texture does: two blocks would fill a shared hole differently.

    No two blocks of one turn touch, so they run side by side. Each takes what its neighbours have filled in
    earlier turns for known pixels, and so meets them as it meets the picture: without a seam.
    """

    turns = 4

    def takes_cores(self, sees_known: bool) -> bool:
        """A core is smooth. The method would take it for a part of the picture, and copy it."""
        return not sees_known

    def turn_of(self, block: Index) -> int:
        row, column = block
        return 2 * (row % 2) + column % 2


class NearestPixels(Scheme):
    """For the copy of the nearest pixel, which must share no averages. The blocks share known pixels instead.

    They do the copying by themselves, and never call the method's `_fill`.
    """

    shares = "nearest"
    stored_samples = True
