"""The `Sweep` of a streamed page: a task for each block, with marks kept as bits on disk."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..._base.boxes import BlockGrid, Index
from ..._base.pool import Pool
from ..._files.page import Page
from ..._files.parts.raster import Raster
from ..._files.parts.scratch import Bits, Scratch
from ..._masks.sweep import PageWindow, count_marked
from ..sizing import SEGMENT_COPIES

T = TypeVar("T")


def _window(raster: Raster, grid: BlockGrid, margin: int, index: Index) -> PageWindow:
    block = grid.block(index)
    return PageWindow(block.grown(margin) & grid.whole(), block, raster.read)


def _gather(window_at: Callable[[Index], PageWindow], work: Callable[[PageWindow], T], index: Index) -> T:
    return work(window_at(index))


def _mark(
    window_at: Callable[[Index], PageWindow],
    work: Callable[[PageWindow], np.ndarray],
    bits: Bits,
    index: Index,
) -> tuple[int, int]:
    """Store the marks of one block. Returns how many of its pixels they cover, and in how many planes."""
    window = window_at(index)
    planes = work(window).reshape(-1, *window.box.shape)[:, *window.inner]
    bits.write(index, planes)
    return count_marked(planes), len(planes)


@dataclass(frozen=True)
class StreamedSweep:
    raster: Raster
    grid: BlockGrid
    task_bytes: int  # about the most memory that the work on a block and its halo takes
    scratch: Scratch
    pool: Pool

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape

    @property
    def template(self) -> Page:
        return self.raster.template()

    def also_reading(self, rasters: Sequence[Raster]) -> "StreamedSweep":
        decoding = SEGMENT_COPIES * sum(raster.segment_bytes for raster in rasters)
        pool = self.pool.reaching(all(raster.is_on_disk for raster in rasters))
        return replace(self, task_bytes=self.task_bytes + decoding, pool=pool)

    def windows(self, margin: int) -> Callable[[Index], PageWindow]:
        """Return a function from a block's index to its window, which a task can carry."""
        return partial(_window, self.raster, self.grid, margin)

    def _bytes_with(self, margin: int) -> int:
        """Return the memory of a task with this margin, so that fewer run at once if it is wide."""

        def area(around: int) -> int:
            rows, columns = (
                min(side + 2 * around, size) for side, size in zip(self.grid.sides, self.shape, strict=True)
            )
            return rows * columns

        return self.task_bytes * area(max(margin, self.grid.halo)) // area(self.grid.halo)

    def gather(
        self,
        name: str,
        work: Callable[[PageWindow], T],
        margin: int = 0,
        until: Callable[[T], bool] | None = None,
    ) -> list[T]:
        task = partial(_gather, self.windows(margin), work)
        results: Any = self.pool.each(name, task, self.grid.blocks(), self._bytes_with(margin))
        gathered = []
        with closing(results):
            for result in results:
                gathered.append(result)
                if until is not None and until(result):
                    break
        return gathered

    def mark(self, name: str, work: Callable[[PageWindow], np.ndarray], margin: int = 0) -> tuple[Bits, int]:
        bits = Bits(self.scratch.inner(f"marks-{os.urandom(6).hex()}"), self.grid)
        task = partial(_mark, self.windows(margin), work, bits)
        counts, planes = zip(
            *self.pool.all(name, task, self.grid.blocks(), self._bytes_with(margin)), strict=True
        )
        # When they are read, a block that was stored with one plane gives that for each.
        return replace(bits, planes=max(planes)), sum(counts)
