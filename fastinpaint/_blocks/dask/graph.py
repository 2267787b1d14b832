"""The Dask graph of the fill of one picture.

The blocks depend only on the picture's shape and dtype, so the caller's chunks never change the result.
"""

from functools import partial
from operator import getitem
from typing import Any

import numpy as np
from dask.array import Array
from dask.base import tokenize
from dask.task_spec import List, Task, TaskRef
from numpy.typing import NDArray

from ..._arrays.inputs import is_masked
from ..._base.boxes import BlockGrid, Box, Index
from ..._base.checks import Grow
from ..._base.memory import available_memory
from ..._base.threads import for_each
from ..._methods import Method
from ..fill import BlockFill
from ..needs import Needs, need_of
from ..sizes import block_side
from ..steps import PieceName, Step
from ..survey import Survey
from .inputs import LazyInputs
from .internals import TaskGraph, meta_of
from .tasks import change_chunk, conclude_survey, fill_block, survey_mask
from .windows import ChunkWindow, LazyPicture, PackedMask

# An array that takes less than this share of the free memory is held between the passes. A larger one is
# computed anew for each.
HELD_SHARE = 1 / 8
# The guides of so many of the finest levels are too large to hold. They are made during pass 3, each just
# before the blocks that read it.
LATE_LEVELS = 2


def fill_picture(
    image: Array,
    mask: Array | NDArray[Any] | PackedMask | None,
    axis: int | None,
    method: Method,
    workers: int,
    grow: Grow = 0,
    place_in_stack: tuple[int, ...] = (),
    together: int = 1,
) -> Array:
    """The lazy fill of one picture, whose channels are on `axis`, with a 2-D mask or with none.

    A picture of a stack has a `place_in_stack`, and so many pictures lie `together` in one chunk.
    `workers` threads look at a mask that is in memory. Nothing else is computed.
    """
    if isinstance(mask, np.ndarray):
        mask = PackedMask(mask, workers)
    height, width = (int(size) for k, size in enumerate(image.shape) if k != axis)
    channels = 1 if axis is None else int(image.shape[axis])
    side = block_side(channels * image.itemsize)
    grid = BlockGrid((height, width), (side, side), method._scheme.halo)
    fill = BlockFill(grid, method, channels)
    picture = LazyPicture(grid.whole(), axis, channels, image.dtype, grow)

    is_large = grid.coarsest > 0 and together * image.nbytes > HELD_SHARE * available_memory()
    mask_name = mask.digests if isinstance(mask, PackedMask) else mask
    graph = TaskGraph(tokenize(image, mask_name, axis, method, grow, side, is_large))
    passes = _Passes(graph, LazyInputs(graph, grid, picture, image, mask, is_large), fill)

    # Missing samples make a hole deeper than its mask shows, and a fringe makes it wider.
    survey_reads_image = image.dtype.kind == "f" or is_masked(meta_of(image)) or grow == "auto"
    needs: Needs | TaskRef
    if isinstance(mask, PackedMask) and not survey_reads_image:
        if mask.surveys is None:
            mask.surveys = _survey_now(fill, picture, mask, workers)
        needs, empty = conclude_survey(fill, place_in_stack, *mask.surveys)
    else:
        needs, empty = passes.add_surveys(survey_reads_image, place_in_stack)
    pieces, late_steps = passes.add_levels(needs)
    passes.begin_fill_pass(late_steps, needs, pieces)
    all_changes = passes.add_blocks(pieces)
    name = passes.add_result(all_changes, empty)
    return graph.as_array(name, image, [each for each in (image, mask) if isinstance(each, Array)])


def _survey_now(fill: BlockFill, picture: LazyPicture, mask: PackedMask, workers: int) -> list[Survey]:
    """Pass 1 at the call. The graph then needs no tasks for it, nor for steps with nothing to do."""
    surveys: dict[Box, Any] = dict.fromkeys(fill.grid.block(index) for index in fill.grid.blocks())

    def survey(block: Box) -> None:
        window = ChunkWindow(picture, block, (), mask.cut(picture.read_for(block)))
        surveys[block] = survey_mask(fill, window, mask.cut(block).bits)

    for_each(list(surveys), survey, workers)
    return list(surveys.values())


class _Passes:
    """Adds the tasks of each pass to the graph. Its methods are called once each, in their order here."""

    def __init__(self, graph: TaskGraph, inputs: LazyInputs, fill: BlockFill) -> None:
        self._graph, self._inputs, self._fill = graph, inputs, fill

    def add_surveys(self, reads_image: bool, place_in_stack: tuple[int, ...]) -> tuple[TaskRef, Any]:
        """Pass 1. Returns the tasks that give the needs, and the empty channels."""
        graph, grid = self._graph, self._fill.grid
        self._inputs.begin_pass([], reads_image)
        surveys = {}
        for index in grid.blocks():
            window = self._inputs.window(index, grid.block(index), reads_image)
            surveys[index] = graph.add(graph.key("survey", *index), self._fill.survey, window)
        self._inputs.end_pass(surveys)
        both = graph.add(
            graph.key("surveyed", 0), conclude_survey, self._fill, place_in_stack, *surveys.values()
        )
        needs = graph.add(graph.key("needs", 0), getitem, both, 0)
        empty = graph.add(graph.key("empty", 0), getitem, both, 1)
        return needs, empty

    def add_levels(self, needs: Needs | TaskRef) -> tuple[dict[PieceName, TaskRef], list[Step]]:
        """Pass 2. Returns its pieces, and the steps for the LATE_LEVELS, which it has not added."""
        if isinstance(needs, TaskRef):
            self._inputs.begin_pass([needs])
            stages = self._fill.stages(None)
        else:
            self._inputs.begin_pass([])
            stages = self._fill.stages(needs)
        pieces: dict[PieceName, TaskRef] = {}
        late, readers = [], {}
        for stage in stages:
            for step in stage:
                if step.descends and step.level <= LATE_LEVELS:
                    late.append(step)
                    continue
                self._add_step(step, needs, pieces, [])
                if step.window is not None:
                    readers[step.place] = pieces[step.outputs[0]]
        self._inputs.end_pass(readers)
        return pieces, late

    def begin_fill_pass(
        self, late: list[Step], needs: Needs | TaskRef, pieces: dict[PieceName, TaskRef]
    ) -> None:
        """Open pass 3, and add the late steps behind its first gate. Their guides join the `pieces`.

        Dask starts whatever is ready, so this pass must not become ready before all else that it needs.
        """
        gate = self._inputs.begin_pass([piece for name, piece in pieces.items() if name.kind != "half"])
        for step in late:
            self._add_step(step, needs, pieces, gate)

    def _add_step(
        self, step: Step, needs: Needs | TaskRef, pieces: dict[PieceName, TaskRef], after: list[TaskRef]
    ) -> None:
        """Add a step, and put its outputs in `pieces`.

        It waits for the gates `after` by taking them as more inputs. A step passes over the None they give.
        """
        graph = self._graph
        need: Any
        if isinstance(needs, TaskRef):
            need = Task(None, partial(need_of, step.level, step.place), needs)
        else:
            need = step.need(needs)
        arguments: list[Any] = [need, *(pieces[name] for name in step.inputs), *after]
        if step.window is not None:
            arguments.append(self._inputs.window(step.place, step.window))
        outputs: Task | TaskRef
        if len(step.outputs) == 1:
            outputs = Task(None, step.work, *arguments)
        else:  # each piece gets a task of its own, so that it is freed once its own readers are done
            outputs = graph.add(graph.key("level", step.level, *step.place), step.work, *arguments)
        for k, name in enumerate(step.outputs):
            pieces[name] = graph.add(graph.key(*name), getitem, outputs, k)

    def add_blocks(self, pieces: dict[PieceName, TaskRef]) -> dict[Index, TaskRef]:
        """Pass 3. Returns the task that gives the changes of each block that may have any."""
        graph, fill = self._graph, self._fill
        all_changes: dict[Index, TaskRef] = {}
        for turn in fill.turns():
            for index in filter(self._inputs.may_have_holes, turn):
                guides = [pieces[name] for name in fill.guide_names(index, None) if name in pieces]
                finished = [all_changes[other] for other in fill.waits_for(index) if other in all_changes]
                # Any guide may turn out to be None, so this is the widest window. `fill_block` may shrink it.
                window = self._inputs.window(index, fill.window_box(index, has_guides=True))
                arguments = fill, index, window, List(*guides), List(*finished)
                all_changes[index] = graph.add(graph.key("block", *index), fill_block, *arguments)
        self._inputs.end_pass(all_changes)
        return all_changes

    def add_result(self, all_changes: dict[Index, TaskRef], empty: Any) -> str:
        """Add a task for each chunk of the result, and return the name of that array."""
        name, image = f"inpaint-{self._graph.token}", self._inputs.image
        for chunk in image:
            blocks = self._fill.grid.touching(chunk.box)
            own = [all_changes[index] for index in blocks if index in all_changes]
            where = image.axis, chunk.box, chunk.channels
            empty_if_needed = empty if own else None  # or a chunk with no holes would wait for every survey
            self._graph.add(
                (name, *chunk.place), change_chunk, TaskRef(chunk.key), *where, empty_if_needed, *own
            )
        return name
