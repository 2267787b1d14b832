"""The Dask graph of a fill. Blocks follow the image's shape and dtype, so its chunks change nothing."""

import math
from functools import partial
from itertools import chain
from operator import getitem
from typing import Any

import numpy as np
from dask.array import Array
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef
from dask.typing import Key
from numpy.typing import NDArray

from ..._arrays.inputs import (
    as_mask,
    find_channel_axis,
    fit_mask,
    is_masked,
    no_mask_error,
    require_real_dtype,
)
from ..._base.memory import available_memory
from ..._base.threads import for_each
from ..._methods import Method
from ..boxes import BlockGrid, Box, Index, block_side
from ..steps import Name, Step, coarse_stages, guide_names
from ..survey import Needs, Survey, find_needs, survey_block
from .chunked import Chunked, Graph
from .tasks import ChunkWindow, Samples, change_chunk, cut, fill_block, is_plainly_thin, pack_mask

HELD_SHARE = 1 / 8  # of the memory: a smaller array is held between passes, and a larger one computed anew
ROWS_AHEAD = 1  # of blocks, whose chunks are read while an earlier row is still at work
LATE_LEVELS = 2  # are too large to hold, so each piece is filled just before the blocks that read it


def _nothing(*finished: object) -> None:
    pass


def _require_known_chunks(name: str, array: Array) -> None:
    if math.isnan(array.size):
        raise ValueError(f"the {name} has chunks of unknown size: call {name}.compute_chunk_sizes() first")


def _fitted_mask(mask: Any, image: Array, axis: int | None) -> Array | NDArray[Any] | None:
    """The mask in two dimensions, once it is checked."""
    if mask is None:
        if image.dtype.kind != "f" and not is_masked(image._meta):
            raise no_mask_error(image.dtype)
        return None
    if isinstance(mask, Array):
        require_real_dtype("mask", mask.dtype)
        _require_known_chunks("mask", mask)
    else:
        mask = as_mask(mask)
    shape = fit_mask(mask.shape, image.shape, axis)
    return mask if mask.ndim == 2 else mask.squeeze(2 if mask.shape == (*shape, 1) else axis)


class _Builder:
    def __init__(
        self, image: Array, mask: Array | NDArray[Any] | None, axis: int | None, method: Method, workers: int
    ) -> None:
        height, width = (int(size) for k, size in enumerate(image.shape) if k != axis)
        self.samples = Samples(axis, 1 if axis is None else int(image.shape[axis]), image.dtype)
        side = block_side(self.samples.channels * image.itemsize)
        self.grid, self.method, self.workers = (
            BlockGrid((height, width), (side, side), method._reach),
            method,
            workers,
        )
        self.image = Chunked(image, axis)
        self.mask = Chunked(mask, None) if isinstance(mask, Array) else None
        self.packed: NDArray[np.uint8] | None
        self.packed, named = pack_mask(mask, workers) if isinstance(mask, np.ndarray) else (None, mask)
        # Only these can have missing pixels of their own, which make a hole deeper than its mask shows.
        self.survey_reads_image = image.dtype.kind == "f" or is_masked(image._meta)
        self.large = self.grid.top > 0 and image.nbytes > HELD_SHARE * available_memory()
        self.token = tokenize(image, named, axis, method, side, self.large)
        self.graph: Graph = {}
        self.cuts: dict[tuple[Key, Box], TaskRef] = {}

    def key(self, name: str, *index: int) -> Key:
        return (f"inpaint-{name}-{self.token}", *index)

    def add(self, key: Key, function: Any, *arguments: Any) -> TaskRef:
        self.graph[key] = Task(key, function, *arguments)
        return TaskRef(key)

    def _cuts(self, array: Chunked, box: Box, block: Box) -> List:
        """A cut is a task of its own, so that a cluster moves only the cut. A block's windows share it."""
        cuts: list[Task | TaskRef] = []
        for chunk in array.touching(box):
            wanted = chunk.box & block.grown(self.grid.halo)
            arguments = TaskRef(chunk.key), array.axis, chunk.box, chunk.channels, wanted
            if wanted == chunk.box:
                cuts.append(Task(None, cut, *arguments))
                continue
            if (name := (chunk.key, block)) not in self.cuts:
                self.cuts[name] = self.add(self.key("cut", len(self.cuts)), cut, *arguments)
            cuts.append(self.cuts[name])
        return List(*cuts)

    def _packed(self, box: Box) -> NDArray[np.uint8] | None:
        return None if self.packed is None else self.packed[box.divided(1, 8).within(Box())]

    def window(self, index: Index, halo: int = 0, with_image: bool = True) -> Task:
        block = self.grid.block(index)
        box = block.grown(halo) & self.grid.whole()
        mask = self._packed(box) if self.mask is None else self._cuts(self.mask, box, block)
        image = self._cuts(self.image, box, block) if with_image else ()
        return Task(None, ChunkWindow, self.samples, box, image, mask)

    def open_pass(self, number: int, finished: list[TaskRef], reads_image: bool = True) -> list[TaskRef]:
        """For a large array, read the inputs anew from here on, once `finished` is. Returns that barrier."""
        if not self.large:
            return []

        def gate(top: int) -> Key:
            return self.key("gate", number, max((top - self.grid.halo) // self.grid.sides[0] - ROWS_AHEAD, 0))

        if reads_image:
            self.image = self.image.again(self.graph, f"{number}{self.token}", gate)
        if self.mask is not None:
            self.mask = self.mask.again(self.graph, f"m{number}{self.token}", gate)
        return [self.add(self.key("gate", number, 0), _nothing, *finished)]

    def close_pass(self, number: int, results: dict[Index, TaskRef]) -> None:
        """Make the pass go down the image. In Dask's own order, half of the chunks wait for a neighbour."""
        rows, columns = self.grid.whole().divided(*self.grid.sides).shape
        for row in range(rows if self.large else 0):
            done = [results[row, column] for column in range(columns) if (row, column) in results]
            self.add(
                self.key("gate", number, row + 1), _nothing, TaskRef(self.key("gate", number, row)), *done
            )

    def survey_now(self) -> Needs:
        surveys: list[Survey] = []

        def survey(box: Box) -> None:
            packed, channels = self._packed(box), self.samples.channels
            if self.method._has_pyramid and packed is not None and is_plainly_thin(packed, box.shape[1]):
                surveys.append(
                    Survey([Box()] * self.grid.top, np.full(channels, packed.any()), np.full(channels, True))
                )
            else:
                surveys.append(
                    survey_block(self.grid, self.method, channels, ChunkWindow(self.samples, box, (), packed))
                )

        for_each([self.grid.block(index) for index in self.grid.blocks()], survey, self.workers)
        return find_needs(self.grid, *surveys)

    def survey_later(self) -> TaskRef:
        self.open_pass(0, [], self.survey_reads_image)
        surveys, survey = {}, partial(survey_block, self.grid, self.method, self.samples.channels)
        for index in self.grid.blocks():
            window = self.window(index, with_image=self.survey_reads_image)
            surveys[index] = self.add(self.key("survey", *index), survey, window)
        self.close_pass(0, surveys)
        return self.add(self.key("needs", 0), find_needs, self.grid, *surveys.values())

    def _add_step(
        self, step: Step, needs: Needs | TaskRef, pieces: dict[Name, TaskRef], after: list[TaskRef]
    ) -> None:
        boxes = step.share(needs) if isinstance(needs, dict) else Task(None, step.share, needs)
        inputs: list[Any] = [pieces[name] for name in step.inputs]
        if step.block is not None:
            inputs.append(self.window(step.block))
        _, *place = step.outputs[0]
        # Several pieces get a task each, so that each is freed once its own readers are done.
        task = partial(self.add, self.key("level", *place)) if len(step.outputs) > 1 else partial(Task, None)
        done = task(step.work, boxes, *inputs, *after)
        for k, name in enumerate(step.outputs):
            pieces[name] = self.add(self.key(*name), getitem, done, k)

    def coarse_levels(self, needs: Needs | TaskRef) -> dict[Name, TaskRef]:
        """Dask starts whatever is ready, so a pass must not become ready before all else that it needs."""
        stages = coarse_stages(self.grid, self.method, needs if isinstance(needs, dict) else None)
        self.open_pass(1, [] if isinstance(needs, dict) else [needs])
        pieces: dict[Name, TaskRef] = {}
        late = []
        for step in chain.from_iterable(stages):
            if step.outputs[0][0] == "filled" and step.outputs[0][1] <= LATE_LEVELS:
                late.append(step)
            else:
                self._add_step(step, needs, pieces, [])
        self.close_pass(1, {name[2:]: piece for name, piece in pieces.items() if name[:2] == ("kept", 1)})
        barrier = self.open_pass(2, [piece for name, piece in pieces.items() if name[0] != "half"])
        for step in late:
            self._add_step(step, needs, pieces, barrier)
        return pieces

    def all_changes(self, pieces: dict[Name, TaskRef], checks: list[TaskRef]) -> dict[Index, TaskRef]:
        all_changes = {}
        for index in self.grid.blocks():
            block = self.grid.block(index)
            if (packed := self._packed(block)) is None or packed.any():
                guides = [pieces[name] for name in guide_names(self.grid, 0, block) if name in pieces]
                window = self.window(index, self.grid.halo)
                key = self.key("block", *index)
                all_changes[index] = self.add(key, fill_block, self.method, block, window, *guides, *checks)
        self.close_pass(2, all_changes)
        return all_changes

    def build(self) -> Array:
        now = self.packed is not None and not self.survey_reads_image
        needs = self.survey_now() if now else self.survey_later()
        # With no coarse level, nothing else would wait for the check that there is something to fill from.
        checked = not isinstance(needs, TaskRef) or self.grid.top
        checks = [] if checked else [self.add(self.key("check", 0), _nothing, needs)]
        all_changes, name = self.all_changes(self.coarse_levels(needs), checks), f"inpaint-{self.token}"
        for chunk in self.image:
            own = [all_changes[index] for index in self.grid.touching(chunk.box) if index in all_changes]
            place = self.samples.axis, chunk.box, chunk.channels
            self.add((name, *chunk.place), change_chunk, TaskRef(chunk.key), *place, *own)
        sources: Any = [each.array for each in (self.image, self.mask) if each is not None]
        graph = HighLevelGraph.from_collections(name, self.graph, sources)
        return Array(graph, name, self.image.array.chunks, meta=self.image.array._meta)


def inpaint_lazily(image: Array, mask: Any, method: Method, channel_axis: int | None, workers: int) -> Array:
    """Check the arguments, and build the graph. Only a mask that is in memory is looked at now."""
    require_real_dtype("image", image.dtype)
    _require_known_chunks("image", image)
    axis = find_channel_axis(tuple(map(int, image.shape)), channel_axis)
    mask = _fitted_mask(mask, image, axis)
    return _Builder(image, mask, axis, method, workers).build() if image.size else image.copy()
