"""The tasks that bring the image and the mask to the blocks, without ever holding a large array whole.

Dask keeps a chunk until its last reader is done. If the three passes read the same chunks, all would be held
from the first pass to the last. So for a large array, each pass gets its own copy of the tasks that compute
the input. Those copies wait behind *gates*, which are tasks that do nothing:

- Gate 0 of a pass opens once all else that the pass needs is done.
- Gate r + 1 opens once gate r has, and row r of the blocks is done.

A chunk is begun only when the gate of a row shortly above it is open. The pass therefore moves down the
picture. In Dask's own order, half of the chunks would be waiting for a neighbour.
"""

from dask.array import Array
from dask.task_spec import List, Task, TaskRef
from dask.typing import Key

from ..._arrays.grow import grow_margin, widest_growth
from ..._base.boxes import BlockGrid, Box, Index
from .chunks import Chunks
from .internals import TaskGraph
from .windows import ChunkWindow, LazyPicture, PackedMask, cut

ROWS_AHEAD = 1  # The chunks of this many more rows of blocks are read meanwhile, so that no thread waits.


def _nothing(*finished: object) -> None:
    pass


class LazyInputs:
    """The image and the mask, as the current pass reads them. Only if `is_large` are there any gates."""

    def __init__(
        self,
        graph: TaskGraph,
        grid: BlockGrid,
        picture: LazyPicture,
        image: Array,
        mask: Array | PackedMask | None,
        is_large: bool,
    ) -> None:
        self._graph, self._grid, self._picture, self._is_large = graph, grid, picture, is_large
        self.image = Chunks(image, picture.axis)
        self._mask = Chunks(mask, None) if isinstance(mask, Array) else mask
        self._cuts: dict[tuple[Key, Index], TaskRef] = {}
        self._pass = -1

    def may_have_holes(self, index: Index) -> bool:
        """False if a mask that is in memory shows already that this block has none."""
        if not isinstance(self._mask, PackedMask):
            return True
        near = self._grid.block(index).grown(widest_growth(self._picture.grow)) & self._grid.whole()
        return bool(self._mask.cut(near).bits.any())

    def window(self, index: Index, box: Box, with_image: bool = True) -> Task:
        """A task that gives the window on a box, which lies within this block and its halo."""
        read = self._picture.read_for(box)
        mask: object = None
        if isinstance(self._mask, PackedMask):
            mask = self._mask.cut(read)
        elif self._mask is not None:
            mask = self._cuts_of(self._mask, index, read)
        image = self._cuts_of(self.image, index, read) if with_image else ()
        return Task(None, ChunkWindow, self._picture, box, image, mask)

    def _cuts_of(self, chunks: Chunks, index: Index, box: Box) -> List:
        """The cuts of the chunks that touch a box. Each is large enough to serve any window of the block.

        A cut from a larger chunk is a task of its own, so that a cluster moves only the cut.
        """
        widest = self._picture.read_for(self._grid.block(index).grown(self._grid.halo))
        cuts: list[Task | TaskRef] = []
        for chunk in chunks.touching(box):
            wanted = chunk.box & widest
            arguments = TaskRef(chunk.key), chunks.axis, chunk.box, chunk.channels, wanted
            if wanted == chunk.box:
                cuts.append(Task(None, cut, *arguments))
                continue
            if (chunk.key, index) not in self._cuts:
                key = self._graph.key("cut", len(self._cuts))
                self._cuts[chunk.key, index] = self._graph.add(key, cut, *arguments)
            cuts.append(self._cuts[chunk.key, index])
        return List(*cuts)

    def begin_pass(self, after: list[TaskRef], reads_image: bool = True) -> list[TaskRef]:
        """From here on, read the inputs anew, but not until the tasks `after` are done.

        Returns the pass's first gate, for other tasks to wait for, or nothing if there are no gates.
        """
        self._pass += 1
        if not self._is_large:
            return []
        if reads_image:
            self.image = self._copied(self.image, "image")
        if isinstance(self._mask, Chunks):
            self._mask = self._copied(self._mask, "mask")
        return [self._graph.add(self._gate(0), _nothing, *after)]

    def end_pass(self, results: dict[Index, TaskRef]) -> None:
        """Add the pass's other gates, given the task that ends the work of each block that has any."""
        if not self._is_large:
            return
        rows, columns = self._grid.whole().divided(*self._grid.sides).shape
        for row in range(rows):
            done = [results[row, column] for column in range(columns) if (row, column) in results]
            self._graph.add(self._gate(row + 1), _nothing, TaskRef(self._gate(row)), *done)

    def _gate(self, row: int) -> Key:
        return self._graph.key("gate", self._pass, row)

    def _copied(self, chunks: Chunks, label: str) -> Chunks:
        """The same chunks, from new tasks that wait for this pass's gates."""
        halo = self._grid.halo + grow_margin(self._picture.grow)
        gates = {}
        for chunk in Chunks(chunks.array, chunks.axis):
            first_reader = (chunk.box.top - halo) // self._grid.sides[0]  # a row of blocks
            gates[chunk.key] = self._gate(max(first_reader - ROWS_AHEAD, 0))
        copies = self._graph.add_copy(chunks.array, f"{label}{self._pass}", gates)
        return Chunks(chunks.array, chunks.axis, copies)
