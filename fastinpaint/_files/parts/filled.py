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

MOST_THUMBNAIL_BYTES = 1 << 26  # An overview that is unlike its page has to be held whole.


@dataclass(frozen=True)
class Filled:
    """A raster, and the scratch in which each block of the grid has its `Changes`."""

    raster: Raster
    grid: BlockGrid  # of the page, even for an overview, whose changes each show one block of it
    scratch: Scratch
    task_bytes: int  # about the most that a task on one block takes
    copied: bool = False  # as for a Page

    def all_changes(self, box: Box) -> list[Changes]:
        """Return the changes of every block that overlaps a box of the raster."""
        page, in_page = self.grid.whole(), box
        if page != self.raster.whole:
            in_page = covering(box, self.raster.whole, page)
        found = (self.scratch.load(index, Changes) for index in self.grid.touching(in_page))
        return [changes for changes in found if changes and changes.block & box]

    def is_changed(self, box: Box) -> bool:
        """Whether any pixel of a box has changed."""
        return any(changes.stretches_in(box).size for changes in self.all_changes(box))

    def read(self, box: Box) -> Page:
        """Return the filled pixels of a box, with `changed` set."""
        page = self.raster.read(box)
        page.changed, page.copied = np.zeros(box.shape, bool), self.copied
        for changes in self.all_changes(box):
            stretches = changes.stretches_in(box)
            put(page.pixels, stretches, changes.values)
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
    """A task: store the changes of the part of an overview that shows one block of the page."""
    small, large = overview.raster.whole, finer.raster.whole
    block = rescaled(finer.grid.block(index), finer.grid.whole(), small)
    source = covering(block, small, large, RINGING)
    changes = None
    if block and finer.is_changed(source):
        page = overview.raster.read(block)
        refresh(page, [finer.read(source)], (frame(block, small), frame(source, large)))
        assert page.changed is not None
        changes = cut_changes(page.pixels, page.changed, block, block)
    overview.scratch.save(index, changes)


def _refresh_thumbnail(page: Filled, thumbnail: Filled) -> None:
    """Store the changes of an overview that is unlike its page, and so is filled from its own pixels."""
    small, large = thumbnail.raster.whole, page.raster.whole
    touched = np.zeros(small.shape, bool)
    for index in page.grid.blocks():
        changes = page.scratch.load(index, Changes)
        if changes is not None:
            changed = np.zeros(changes.block.shape, bool)
            mark(changed, changes.stretches)
            touched |= showing(changed, small.shape, frame(small, small), frame(changes.block, large))
    picture = thumbnail.raster.read(small)
    fill_from_itself(picture, touched)
    for index in page.grid.blocks():
        block = rescaled(page.grid.block(index), large, small)
        thumbnail.scratch.save(index, cut_changes(picture.pixels, touched, small, block) if block else None)


def refresh_overviews(page: Filled, others: list[Raster], pool: Pool, notes: list[str]) -> list[Filled]:
    """Bring each overview among `others` up to date from the next larger one, and return those that are."""
    overviews = sorted((each for each in others if each.is_overview), key=lambda each: -each.whole.area)
    if not overviews:
        return []
    finer, done, indices = page, [], page.grid.blocks()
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
