"""Pass 2 as a list of pure steps, with what each reads and makes.

Whoever runs them may choose any order in which a step's inputs come first, and may run one twice.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, NamedTuple

from .._base.boxes import BlockGrid, Box, Index
from .needs import Need, Needs, need_of
from .sharing import Piece, Sharing


class PieceName(NamedTuple):
    kind: Literal["half", "outline", "guide"]
    level: int  # of the block that makes it
    row: int
    column: int


class Step(NamedTuple):
    """The work on one block of a coarse level: `work(step.need(needs), *inputs)` returns its `outputs`.

    On the way up, a step of level 1 has no pieces to read. Its one input is a window of the picture instead.
    """

    work: Callable[..., tuple[Piece, ...]]
    level: int
    place: Index  # of its block
    inputs: list[PieceName]
    outputs: list[PieceName]
    window: Box | None = None

    @property
    def descends(self) -> bool:
        return self.outputs[0].kind == "guide"

    def need(self, needs: Needs) -> Need:
        return need_of(self.level, self.place, needs)

    def is_needed(self, needs: Needs) -> bool:
        need = self.need(needs)
        return bool(need.guide if self.descends else need.to_assemble)


def guides_above(grid: BlockGrid, level: int, block: Box) -> list[PieceName]:
    """The guides of the next level that lie over a block of this level, or over its halo."""
    if level == grid.coarsest:
        return []
    parents = block.grown(grid.halo).divided(2)
    return [PieceName("guide", level + 1, *index) for index in grid.touching(parents, level + 1)]


def _step_up(grid: BlockGrid, sharing: Sharing, level: int, index: Index) -> Step:
    outputs = [PieceName("outline", level, *index), PieceName("half", level, *index)]
    if level == 1:  # its blocks lie over the picture's, one for one
        window = grid.block(index).grown(sharing.first_halo) & grid.whole()
        return Step(sharing.ascend_from_picture, level, index, [], outputs, window)
    children = grid.touching(grid.block(index, level).times(2), level - 1)
    halves = [PieceName("half", level - 1, *child) for child in children]
    return Step(sharing.ascend, level, index, halves, outputs)


def _step_down(grid: BlockGrid, sharing: Sharing, level: int, index: Index) -> Step:
    block = grid.block(index, level)
    around = grid.touching(block.grown(grid.halo), level)
    inputs = [PieceName("outline", level, *other) for other in around] + guides_above(grid, level, block)
    return Step(partial(sharing.descend, level), level, index, inputs, [PieceName("guide", level, *index)])


def list_stages(grid: BlockGrid, sharing: Sharing, needs: Needs | None) -> Iterator[list[Step]]:
    """The steps of each level on the way up, and then on the way down. A stage reads only earlier stages.

    If the `needs` are known already, steps with nothing to do are left out, and so are their pieces.
    With None, every step is listed, and finds out as it runs.
    """
    if needs is not None and not needs:
        return
    levels = range(1, grid.coarsest + 1)
    stages = [(_step_up, level) for level in levels] + [(_step_down, level) for level in reversed(levels)]
    made: set[PieceName] = set()
    for make_step, level in stages:
        stage = []
        for index in grid.blocks(level):
            step = make_step(grid, sharing, level, index)
            if needs is None or step.is_needed(needs):
                stage.append(step._replace(inputs=[name for name in step.inputs if name in made]))
        made.update(name for step in stage for name in step.outputs)
        yield stage
