"""The work on the coarse levels as pure steps, with what each reads and makes. Whoever runs them may choose
any order in which inputs come first, and may run one twice."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal, NamedTuple

from .._base.boxes import BlockGrid, Box, Index
from .._methods import Method
from .coarse import fill_coarse, make_first, make_next
from .pieces import Half, Outline, Piece
from .shores import facing_shore, first_shore, next_shore
from .survey import Needs, need

Name = tuple[Literal["kept", "half", "filled"], int, int, int]  # a piece: its kind, level, row and column
KINDS: dict[str, Any] = {"kept": Outline, "half": Half, "filled": Piece}
FIRST_HALO = 8  # pixels: it holds the frame, and a packed mask is cut between bytes


class Step(NamedTuple):
    """`work(share(needs), *inputs)` returns the outputs. On level 1 the input is a window on `block`."""

    work: Callable[..., tuple[Any, ...]]
    share: Callable[[Needs], Any]  # picks this step's boxes
    inputs: list[Name]
    outputs: list[Name]
    block: Index | None = None
    halo: int = 0  # of that window

    def is_needed(self, needs: Needs) -> bool:
        boxes = self.share(needs)
        return bool(boxes if isinstance(boxes, Box) else boxes[0])


def _boxes_to_make(level: int, index: Index, needs: Needs) -> tuple[Box, Box, Box]:
    above = need(needs, "made", level + 1, (index[0] // 2, index[1] // 2))
    return need(needs, "made", level, index), need(needs, "kept", level, index), above


def _box_to_fill(level: int, index: Index, needs: Needs) -> Box:
    return need(needs, "filled", level, index)


def guide_names(grid: BlockGrid, level: int, block: Box) -> list[Name]:
    """The filled pieces that a block of this level may take its cores from."""
    above = grid.touching(block.grown(grid.halo).divided(2), level + 1) if level < grid.top else []
    return [("filled", level + 1, *index) for index in above]


def _making(grid: BlockGrid, level: int, index: Index, method: Method) -> Step:
    first, later = (first_shore, next_shore) if method._scheme.stored_samples else (make_first, make_next)
    share = partial(_boxes_to_make, level, index)
    outputs: list[Name] = [("kept", level, *index), ("half", level, *index)]
    if level == 1:
        return Step(first, share, [], outputs, index, 0 if method._scheme.stored_samples else FIRST_HALO)
    below = grid.touching(grid.block(index, level).times(2), level - 1)
    return Step(later, share, [("half", level - 1, *child) for child in below], outputs)


def _filling(grid: BlockGrid, level: int, index: Index, method: Method) -> Step:
    block = grid.block(index, level)
    inputs: list[Name] = [("kept", level, *near) for near in grid.touching(block.grown(grid.halo), level)]
    inputs += guide_names(grid, level, block)
    share = partial(_box_to_fill, level, index)
    work = (
        partial(facing_shore, level) if method._scheme.stored_samples else partial(fill_coarse, method, level)
    )
    return Step(work, share, inputs, [("filled", level, *index)])


def coarse_stages(grid: BlockGrid, method: Method, needs: Needs | None) -> Iterator[list[Step]]:
    """Up the pyramid, then down. The steps of a stage read only what earlier stages make.

    Where the needs are known already, steps with nothing to do are left out.
    """
    if needs == {}:
        return
    levels = range(1, grid.top + 1)
    made: set[Name] = set()
    up = ([_making(grid, level, index, method) for index in grid.blocks(level)] for level in levels)
    down = ([_filling(grid, level, index, method) for index in grid.blocks(level)] for level in levels[::-1])
    for stage in (*up, *down):
        stage = [step for step in stage if needs is None or step.is_needed(needs)]
        yield [step._replace(inputs=[name for name in step.inputs if name in made]) for step in stage]
        made.update(name for step in stage for name in step.outputs)
