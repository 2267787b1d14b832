"""A raster as it is once filled: the input, under the changes that the passes have stored."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._base.pool import Pool
from ..._blocks.boxes import BlockGrid, Box, Index
from ..._blocks.changes import Changes, cut_changes, mark, put
from ..page import Page
from .overviews import Frame, can_refresh, refresh
from .raster import Raster
from .scratch import Scratch


def _rescaled(box: Box, old: Box, new: Box) -> Box:
    """A box of one raster, in another of the same picture. Boxes that met still do."""
    return Box(
        *(at * end // before for at, end, before in zip(box, new.shape * 2, old.shape * 2, strict=True))
    )


def _covering(box: Box, old: Box, new: Box) -> Box:
    """The same with a margin of a pixel of each."""
    return _rescaled(box.grown(1), old, new).grown(1) & new


@dataclass(frozen=True)
class Filled:
    raster: Raster
    grid: BlockGrid  # of the page, even for an overview, whose changes each show one block of it
    scratch: Scratch
    task_bytes: int  # about the most that a task on one block takes

    def all_changes(self, box: Box) -> list[Changes]:
        whole = self.grid.whole()
        near = box if whole == self.raster.whole else _covering(box, self.raster.whole, whole)
        found = (self.scratch.load(index, Changes) for index in self.grid.touching(near))
        return [changes for changes in found if changes and changes.block & box]

    def is_changed(self, box: Box) -> bool:
        return any(changes.stretches_in(box).size for changes in self.all_changes(box))

    def read(self, box: Box) -> Page:
        page = self.raster.read(box)
        page.changed = np.zeros(box.shape, bool)
        for changes in self.all_changes(box):
            put(page.pixels, stretches := changes.stretches_in(box), changes.values)
            mark(page.changed, stretches)
        return page


def _refresh_block(finer: Filled, overview: Filled, index: Index) -> None:
    small, large = overview.raster.whole, finer.raster.whole
    block, changes = _rescaled(finer.grid.block(index), finer.grid.whole(), small), None
    if block and finer.is_changed(source := _covering(block, small, large)):
        page = overview.raster.read(block)
        refresh(page, finer.read(source), (Frame(*block[:2], *small.shape), Frame(*source[:2], *large.shape)))
        assert page.changed is not None
        changes = cut_changes(page.pixels, page.changed, block, block)
    overview.scratch.save(index, changes)


def refresh_overviews(page: Filled, others: list[Raster], pool: Pool, notes: list[str]) -> list[Filled]:
    """Bring each overview up to date from the next larger one."""
    overviews = sorted((each for each in others if each.is_overview), key=lambda each: -each.whole.area)
    alike = [each for each in overviews if can_refresh(each.template(), page.raster.template(), notes)]
    done, indices = [page], page.grid.blocks()
    if alike:
        with pool.phase("Updating the overviews", len(alike) * len(indices)) as pool:
            for number, raster in enumerate(alike):
                done.append(replace(page, raster=raster, scratch=page.scratch.inner(f"overview-{number}")))
                pool.all("", partial(_refresh_block, *done[-2:]), indices, page.task_bytes)
    return done[1:]
