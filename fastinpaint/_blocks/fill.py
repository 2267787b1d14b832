"""The fill of one picture by blocks: all that a Dask graph or a stream asks of this folder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from .._arrays.holes import Holes
from .._base.boxes import BlockGrid, Box, Index
from .._base.boxes.changes import Changes, mark, put
from .._methods import Method
from .nearest import SharedNearest
from .needs import Needs, find_needs, need_of
from .pyramid import SharedPyramid
from .sharing import Piece, Sharing
from .steps import PieceName, Step, guides_above, list_stages
from .survey import Survey, survey_block
from .window import Window

SHARINGS: dict[str, type[Sharing]] = {"pyramid": SharedPyramid, "nearest": SharedNearest}
"""By the name that a scheme gives in `shares`."""


@dataclass(frozen=True)
class BlockFill:
    """The three passes, for a method on a picture with so many `channels`, whose blocks are the `grid`.

    The grid's halo must be that of the method's scheme. This keeps no state, and can be sent to a cluster.
    """

    grid: BlockGrid
    method: Method
    channels: int

    @property
    def _sharing(self) -> Sharing:
        return SHARINGS[self.method._scheme.shares](self.method)

    # Pass 1

    def survey(self, window: Window) -> Survey:
        """Survey the one block that `window` holds, with no halo."""
        return survey_block(self.grid, self.method._scheme, self._sharing, self.channels, window)

    def needs(self, surveys: Sequence[Survey]) -> Needs:
        """What pass 2 must do, from the surveys of all blocks."""
        return find_needs(self.grid, [survey.guided for survey in surveys])

    # Pass 2

    def stages(self, needs: Needs | None) -> Iterator[list[Step]]:
        """Its steps, stage by stage. If the needs are not known yet, that is every step there could be."""
        return list_stages(self.grid, self._sharing, needs)

    def piece_type(self, name: PieceName) -> type:
        return self._sharing.piece_types[name.kind]

    # Pass 3

    def turns(self) -> list[list[Index]]:
        """The blocks of each turn. Those of one turn can be filled side by side.

        Most schemes have one turn. Texture's has four, which is how it avoids seams: see `InTurns`.
        """
        scheme = self.method._scheme
        turns: list[list[Index]] = [[] for _ in range(scheme.turns)]
        for index in self.grid.blocks():
            turns[scheme.turn_of(index)].append(index)
        return turns

    def _neighbours(self, index: Index) -> list[Index]:
        return self.grid.touching(self.grid.block(index).grown(1))

    def waits_for(self, index: Index) -> list[Index]:
        """The neighbours of a block that are filled in earlier turns, and whose changes it must be given."""
        turn_of = self.method._scheme.turn_of
        return [other for other in self._neighbours(index) if turn_of(other) < turn_of(index)]

    def is_waited_for(self, index: Index) -> bool:
        turn_of = self.method._scheme.turn_of
        return any(turn_of(other) > turn_of(index) for other in self._neighbours(index))

    def guide_names(self, index: Index, needs: Needs | None) -> list[PieceName]:
        """The guides that a block must be given, of those that `stages` makes for the same needs."""
        names = guides_above(self.grid, 0, self.grid.block(index))
        if needs is None:
            return names
        return [name for name in names if need_of(name.level, (name.row, name.column), needs).guide]

    def window_box(self, index: Index, has_guides: bool) -> Box:
        """The window that a block is filled in. With no guides, the method's own reach is halo enough."""
        halo = self.grid.halo if has_guides else self.method._scheme.reach
        return self.grid.block(index).grown(halo) & self.grid.whole()

    def fill(
        self, index: Index, window: Window, guides: Sequence[Piece], finished: Sequence[Changes] = ()
    ) -> bool:
        """Fill the holes of one block in `window.pixels`, on this thread. Returns whether that converged.

        `finished` are the changes of the blocks that it `waits_for`, which it takes for known pixels.
        """
        groups = _taking_in(window, finished) if finished else window.channel_groups
        return self._sharing.fill(window, groups, self.grid.block(index), guides)


def _taking_in(window: Window, finished: Sequence[Changes]) -> list[Holes]:
    """Put the pixels that other blocks have filled into a window, and return the holes that are left."""
    groups = [replace(holes, mask=holes.mask.copy()) for holes in window.channel_groups]
    for changes in finished:
        stretches = changes.stretches_in(window.box)
        put(window.pixels, stretches, changes.values)
        for holes in groups:
            mark(holes.mask, stretches, False)
    return groups
