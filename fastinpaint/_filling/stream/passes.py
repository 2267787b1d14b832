"""Fill one page, pass by pass. Each pass knows what the last one found, and so skips what nobody needs.

`survey_page` looks at the holes of each block. `fill_page` then makes what the blocks must share, such as the
coarse levels of wide holes, and fills each block.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.holes import any_hole
from ..._base.boxes import BlockGrid, Box, Index
from ..._base.boxes.changes import Changes, cut_changes
from ..._base.pool import Pool
from ..._base.solution import warn_unconverged
from ..._blocks.fill import BlockFill
from ..._blocks.needs import Need, Needs
from ..._blocks.steps import PieceName, Step
from ..._blocks.survey import Survey, empty_channels_of
from ..._files.parts.filled import Filled
from ..._files.parts.scratch import Bits, Scratch
from ..._masks.cautions import cautions, one_plane_repeats
from ..._masks.marking import as_planes
from ..._masks.sweep import JoinedMarks, Marks
from ..page import empty_notes, has_unseen, store_filled
from .sweep import StreamedSweep
from .window import FileWindow, StreamedPage


class _BlockReport(NamedTuple):
    """What the survey learns of one block."""

    survey: Survey
    pixels: int  # how many are a hole in any channel
    needs_bands: bool  # whether its holes, if they are kept, take a plane for each channel
    cautions: list[str]
    classes: np.ndarray | None  # for a map with a palette, the entries that its known pixels have


@dataclass(frozen=True)
class PageSurvey:
    """The holes of a page, block by block."""

    page: StreamedPage
    grid: BlockGrid
    blocks: dict[Index, _BlockReport]
    holes: Marks | None  # if they were to be kept

    @property
    def count(self) -> int:
        return sum(report.pixels for report in self.blocks.values())

    @property
    def busiest_block(self) -> Box:
        """The block with the most holes, if it has as many pixels that are none."""

        def mixture(index: Index) -> int:
            count = self.blocks[index].pixels
            return min(count, self.grid.block(index).area - count)

        return self.grid.block(max(self.blocks, key=mixture))

    @property
    def classes(self) -> np.ndarray | None:
        """For a map with a palette, the entries that the known pixels of the whole page have."""
        used = [report.classes for report in self.blocks.values() if report.classes is not None]
        return np.unique(np.concatenate(used)) if used else None


def _block_fill(page: StreamedPage, grid: BlockGrid) -> BlockFill:
    return BlockFill(grid, page.method, page.working_template.pixels.shape[2])


def _survey_block(page: StreamedPage, fill: BlockFill, kept: Bits | None, index: Index) -> _BlockReport:
    """Look at the holes of one block, and store them in `kept`."""
    marking, window = page.marking, FileWindow(page, fill.grid.block(index))
    hole, exact = any_hole(window.holes), window.without_margin()
    needs_bands, classes = False, None
    if kept is not None:
        kept.write(index, as_planes(window.holes, marking.channels, marking.own_channels))
        needs_bands = not one_plane_repeats(marking, exact, window.holes, list(page.empty))
    if marking.template.palette is not None and marking.template.nodata is not None:
        classes = np.unique(window.page.pixels[~hole, 0])
    count = int(np.count_nonzero(hole))
    return _BlockReport(
        fill.survey(window), count, needs_bands, cautions(marking, exact, window.holes), classes
    )


def survey_page(page: StreamedPage, sweep: StreamedSweep, keeps_holes: bool, notes: list[str]) -> PageSurvey:
    """Survey each block, and add warnings about the holes to `notes`. Raises `EmptyPage` for no data.

    If a channel has nothing to fill from, the survey is repeated: first with the colour under transparent
    pixels, which is better than nothing, and then without that channel.
    """
    grid, fill = sweep.grid, _block_fill(page, sweep.grid)
    kept = Bits(sweep.scratch.inner("holes"), grid) if keeps_holes else None
    while True:
        work = partial(_survey_block, page, fill, kept)
        reports = sweep.pool.all("Finding the holes", work, grid.blocks(), sweep.task_bytes)
        empty = empty_channels_of([report.survey for report in reports])
        if not empty.any():
            break
        if page.hides_unseen and has_unseen(page.working_template):
            page = replace(page, hides_unseen=False)
        else:
            notes += empty_notes(empty, page.marking.own_channels)
            page = replace(page, hides_unseen=True, empty=tuple(np.flatnonzero(empty).tolist()))
    notes += sorted({note for report in reports for note in report.cautions})
    holes: Marks | None = None
    if kept is not None:
        # A block that was stored with one plane gives that for each channel.
        needs_bands = any(report.needs_bands for report in reports)
        holes = replace(kept, planes=page.marking.channels) if needs_bands or page.empty else kept
        if not needs_bands:
            holes = JoinedMarks(holes)
    return PageSurvey(page, grid, dict(zip(grid.blocks(), reports, strict=True)), holes)


def _load(scratch: Scratch, names: list[PieceName], fill: BlockFill) -> list[Any]:
    return [scratch.load(name, fill.piece_type(name)) for name in names]


def _run_step(page: StreamedPage, fill: BlockFill, scratch: Scratch, task: tuple[Step, Need]) -> None:
    """Make and store some of the pieces that the blocks share."""
    step, need = task
    inputs = _load(scratch, step.inputs, fill)
    if step.window is not None:
        inputs.append(FileWindow(page, step.window))
    for name, piece in zip(step.outputs, step.work(need, *inputs), strict=True):
        scratch.save(name, piece)


def _make_shared(page: StreamedPage, fill: BlockFill, needs: Needs, filled: Filled, pool: Pool) -> None:
    """Make all that the blocks share, stage by stage. A page with only thin holes has nothing to make."""
    stages = list(fill.stages(needs))
    if not stages:
        return
    work = partial(_run_step, page, fill, filled.scratch)
    with pool.phase("Filling the wide holes", sum(map(len, stages))) as phase:
        for stage in stages:
            phase.all("", work, [(step, step.need(needs)) for step in stage], filled.task_bytes)


def _fill_block(
    page: StreamedPage,
    fill: BlockFill,
    filled: Filled,
    classes: np.ndarray | None,
    task: tuple[Index, list[PieceName] | None],
) -> bool:
    """Fill one block and store its changes. Returns whether it converged.

    The task has the block's index, and the shared pieces that guide it, or None if it has no holes.
    """
    index, guide_names = task
    scratch, block = filled.scratch, fill.grid.block(index)
    changes = for_neighbours = None
    converged = True
    if guide_names is not None:
        window = FileWindow(page, fill.window_box(index, bool(guide_names)))
        guides = [piece for piece in _load(scratch, guide_names, fill) if piece]
        earlier = [scratch.load(("work", *other), Changes) for other in fill.waits_for(index)]
        converged = fill.fill(index, window, guides, [each for each in earlier if each])
        if fill.is_waited_for(index):  # its neighbours need the working samples, and not the stored ones
            for_neighbours = cut_changes(window.pixels, any_hole(window.channel_groups), window.box, block)
        changed = store_filled(window.page, window.work, window.holes, page.method, classes)
        changes = cut_changes(window.page.pixels, changed, window.box, block)
    if fill.is_waited_for(index):
        scratch.save(("work", *index), for_neighbours)
    scratch.save(index, changes)
    return converged


def fill_page(survey: PageSurvey, filled: Filled, pool: Pool) -> None:
    """Fill the holes that a survey has found, and store the changes where `filled` will find them."""
    page, fill = survey.page, _block_fill(survey.page, survey.grid)
    needs = fill.needs([report.survey for report in survey.blocks.values()])
    _make_shared(page, fill, needs, filled, pool)

    def task_for(index: Index) -> tuple[Index, list[PieceName] | None]:
        if not survey.blocks[index].pixels:
            return index, None
        return index, fill.guide_names(index, needs)

    work = partial(_fill_block, page, fill, filled, survey.classes)
    converged = []
    with pool.phase("Filling", len(survey.blocks)) as phase:
        for turn in fill.turns():
            converged += phase.all("", work, map(task_for, turn), filled.task_bytes)
    if not all(converged):
        warn_unconverged(page.method)
