"""The Dask graph of a fill. Blocks follow the image's shape and dtype, so its chunks change nothing."""

from functools import partial
from itertools import chain
from operator import getitem
from typing import Any

import numpy as np
from dask.array import Array
from dask.base import tokenize
from dask.task_spec import List, Task, TaskRef
from dask.typing import Key
from numpy.typing import NDArray

from ..._arrays.inputs import is_masked
from ..._base.boxes import BlockGrid, Box, Index
from ..._base.memory import available_memory
from ..._base.threads import for_each
from ..._methods import Method
from ..sizes import block_side
from ..steps import Name, Step, coarse_stages, guide_names
from ..survey import Needs, Survey, survey_block
from ..turns import earlier, turns
from .chunked import Chunked, Graph
from .layers import as_layers
from .tasks import ChunkWindow, PackedMask, Samples, change_chunk, cut, fill_block, is_plainly_thin, settle

HELD_SHARE = 1 / 8  # of the memory: a smaller array is held between passes, and a larger one computed anew
ROWS_AHEAD = 1  # of blocks, whose chunks are read while an earlier row is still at work
LATE_LEVELS = 2  # are too large to hold, so each piece is filled just before the blocks that read it


def _nothing(*finished: object) -> None:
    pass


class _Builder:
    def __init__(
        self, image: Array, mask: Array | PackedMask | None, axis: int | None, method: Method, together: int
    ) -> None:
        height, width = (int(size) for k, size in enumerate(image.shape) if k != axis)
        self.samples = Samples(axis, 1 if axis is None else int(image.shape[axis]), image.dtype)
        side = block_side(self.samples.channels * image.itemsize)
        self.grid, self.method = BlockGrid((height, width), (side, side), method._scheme.halo), method
        self.image = Chunked(image, axis)
        self.mask = Chunked(mask, None) if isinstance(mask, Array) else None
        self.packed = mask if isinstance(mask, PackedMask) else None
        # Only these can have missing pixels of their own, which make a hole deeper than its mask shows.
        self.survey_reads_image = image.dtype.kind == "f" or is_masked(image._meta)
        self.large = self.grid.top > 0 and together * image.nbytes > HELD_SHARE * available_memory()
        named = mask.digests if isinstance(mask, PackedMask) else mask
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
        return None if self.packed is None else self.packed.bits[box.divided(1, 8).within(Box())]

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

    def survey_now(self, workers: int) -> list[Survey]:
        surveys: dict[Box, Any] = dict.fromkeys(self.grid.block(index) for index in self.grid.blocks())

        def survey(box: Box) -> None:
            packed, channels = self._packed(box), self.samples.channels
            if (
                self.method._scheme.thin_holes_share_nothing
                and packed is not None
                and is_plainly_thin(packed, box.shape[1])
            ):
                has_holes = np.full(channels, packed.any())
                surveys[box] = Survey([Box()] * self.grid.top, has_holes, np.full(channels, True))
            else:
                window = ChunkWindow(self.samples, box, (), packed)
                surveys[box] = survey_block(self.grid, self.method, channels, window)

        for_each(list(surveys), survey, workers)
        return list(surveys.values())

    def survey_later(self) -> list[TaskRef]:
        self.open_pass(0, [], self.survey_reads_image)
        surveys, survey = {}, partial(survey_block, self.grid, self.method, self.samples.channels)
        for index in self.grid.blocks():
            window = self.window(index, with_image=self.survey_reads_image)
            surveys[index] = self.add(self.key("survey", *index), survey, window)
        self.close_pass(0, surveys)
        return list(surveys.values())

    def _add_step(
        self, step: Step, needs: Needs | TaskRef, pieces: dict[Name, TaskRef], after: list[TaskRef]
    ) -> None:
        boxes = step.share(needs) if isinstance(needs, dict) else Task(None, step.share, needs)
        inputs: list[Any] = [pieces[name] for name in step.inputs]
        if step.block is not None:
            inputs.append(self.window(step.block, step.halo))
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

    def all_changes(self, pieces: dict[Name, TaskRef]) -> dict[Index, TaskRef]:
        all_changes: dict[Index, TaskRef] = {}
        for index in chain.from_iterable(turns(self.grid, self.method)):
            block = self.grid.block(index)
            if (packed := self._packed(block)) is None or packed.any():
                guides = [pieces[name] for name in guide_names(self.grid, 0, block) if name in pieces]
                done = [all_changes[at] for at in earlier(self.grid, self.method, index) if at in all_changes]
                window = self.window(index, self.grid.halo)
                key = self.key("block", *index)
                all_changes[index] = self.add(key, fill_block, self.method, block, window, *guides, *done)
        self.close_pass(2, all_changes)
        return all_changes

    def build(self, workers: int, plane: tuple[int, ...]) -> Array:
        needs: Any
        empty: Any
        if self.packed is not None and not self.survey_reads_image:
            self.packed.surveys = self.packed.surveys or self.survey_now(workers)
            needs, empty = settle(self.grid, plane, *self.packed.surveys)
        else:
            both = self.add(self.key("settled", 0), settle, self.grid, plane, *self.survey_later())
            needs, empty = (
                self.add(self.key(name, 0), getitem, both, k) for k, name in enumerate(["needs", "empty"])
            )
        all_changes, name = self.all_changes(self.coarse_levels(needs)), f"inpaint-{self.token}"
        for chunk in self.image:
            own = [all_changes[index] for index in self.grid.touching(chunk.box) if index in all_changes]
            place = self.samples.axis, chunk.box, chunk.channels
            self.add(
                (name, *chunk.place), change_chunk, TaskRef(chunk.key), *place, empty if own else None, *own
            )
        inputs = [each for each in (self.image, self.mask) if each is not None]
        annotated = {key: own for each in inputs for key, own in each.annotated.items()}
        graph = as_layers(name, self.graph, annotated, [each.array for each in inputs])
        return Array(graph, name, self.image.array.chunks, meta=self.image.array._meta)


def fill_picture(
    image: Array,
    mask: Array | NDArray[Any] | PackedMask | None,
    axis: int | None,
    method: Method,
    workers: int,
    plane: tuple[int, ...] = (),
    together: int = 1,
) -> Array:
    """Fill one picture with a 2-D mask. In a stack it is `plane`, and a chunk holds some `together`."""
    mask = PackedMask(mask, workers) if isinstance(mask, np.ndarray) else mask
    return _Builder(image, mask, axis, method, together).build(workers, plane)
