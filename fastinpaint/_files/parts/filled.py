"""A raster as it is once filled: the input, under the changes that the passes have stored."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._base.boxes import BlockGrid, Box, Index
from ..._base.boxes.changes import Changes, cut_changes, mark, put
from ..._base.pool import Pool
from ..page import Page
from .overviews import RINGING, are_alike, covering, fill_from_itself, frame, refresh, rescaled, showing
from .raster import Raster
from .scratch import Scratch

MOST_THUMBNAIL_BYTES = 1 << 26  # one that is unlike its page is held whole


@dataclass(frozen=True)
class Filled:
    raster: Raster
    grid: BlockGrid  # of the page, even for an overview, whose changes each show one block of it
    scratch: Scratch
    task_bytes: int  # about the most that a task on one block takes
    copied: bool = False  # as for a Page

    def all_changes(self, box: Box) -> list[Changes]:
        whole = self.grid.whole()
        near = box if whole == self.raster.whole else covering(box, self.raster.whole, whole)
        found = (self.scratch.load(index, Changes) for index in self.grid.touching(near))
        return [changes for changes in found if changes and changes.block & box]

    def is_changed(self, box: Box) -> bool:
        return any(changes.stretches_in(box).size for changes in self.all_changes(box))

    def read(self, box: Box) -> Page:
        page = self.raster.read(box)
        page.changed, page.copied = np.zeros(box.shape, bool), self.copied
        for changes in self.all_changes(box):
            put(page.pixels, stretches := changes.stretches_in(box), changes.values)
            mark(page.changed, stretches)
        page.reveal(page.changed)
        return page


class Revealed(Filled):
    """A mask band, with the scratch of the raster that it masks: it is white wherever that has changed."""

    @classmethod
    def over(cls, filled: Filled, mask: Raster) -> "Revealed":
        """Return the `mask` of a filled raster."""
        return cls(mask, filled.grid, filled.scratch, filled.task_bytes, filled.copied)

    def all_changes(self, box: Box) -> list[Changes]:
        template = self.raster.template()
        white = np.full((1, self.raster.size.channels), template.white, template.pixels.dtype)
        return [each._replace(values=white.repeat(len(each.values), 0)) for each in super().all_changes(box)]


def _refresh_block(finer: Filled, overview: Filled, index: Index) -> None:
    small, large = overview.raster.whole, finer.raster.whole
    block, changes = rescaled(finer.grid.block(index), finer.grid.whole(), small), None
    if block and finer.is_changed(source := covering(block, small, large, RINGING)):
        page = overview.raster.read(block)
        refresh(page, [finer.read(source)], (frame(block, small), frame(source, large)))
        assert page.changed is not None
        changes = cut_changes(page.pixels, page.changed, block, block)
    overview.scratch.save(index, changes)


def _refresh_thumbnail(page: Filled, thumbnail: Filled) -> None:
    small, large = thumbnail.raster.whole, page.raster.whole
    touched, blocks = np.zeros(small.shape, bool), page.grid.blocks()
    for changes in filter(None, (page.scratch.load(index, Changes) for index in blocks)):
        mark(changed := np.zeros(changes.block.shape, bool), changes.stretches)
        touched |= showing(changed, small.shape, frame(small, small), frame(changes.block, large))
    fill_from_itself(picture := thumbnail.raster.read(small), touched)
    for index in blocks:
        block = rescaled(page.grid.block(index), large, small)
        thumbnail.scratch.save(index, cut_changes(picture.pixels, touched, small, block) if block else None)


def refresh_overviews(page: Filled, others: list[Raster], pool: Pool, notes: list[str]) -> list[Filled]:
    """Bring each overview up to date from the next larger one."""
    overviews = sorted((each for each in others if each.is_overview), key=lambda each: -each.whole.area)
    finer, done, indices = page, [], page.grid.blocks()
    if not overviews:
        return []
    with pool.phase("Updating the overviews", len(overviews) * len(indices)) as pool:
        for number, raster in enumerate(overviews):
            filled = replace(page, raster=raster, scratch=page.scratch.inner(f"overview-{number}"))
            if are_alike(raster.template(), page.raster.template()):
                pool.all("", partial(_refresh_block, finer, filled), indices, page.task_bytes)
                finer = filled
            elif raster.size.nbytes <= MOST_THUMBNAIL_BYTES:
                _refresh_thumbnail(page, filled)
            else:
                notes.append("an overview in other colours is copied as it is, and shows what was removed")
                continue
            done.append(filled)
    return done
