"""Fill one page, pass by pass. Each pass knows what the last one found, and so skips what nobody needs."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.holes import any_hole
from ..._base.boxes import Index
from ..._base.boxes.changes import Changes, cut_changes
from ..._base.pool import Pool
from ..._base.solution import warn_unconverged
from ..._blocks.fill import BlockFill
from ..._blocks.needs import Need, Needs
from ..._blocks.steps import PieceName, Step
from ..._blocks.survey import Survey, empty_channels_of
from ..._files.parts.filled import Filled
from ..._files.parts.scratch import Scratch
from ..._methods import Method
from ..page import has_unseen, judge_empty, store_filled
from ..sizing import Blocks
from .spared import find_spared
from .window import FileWindow, Marking


class _Found(NamedTuple):
    survey: Survey
    remarks: list[str]  # each holds for the page if it does for any block
    classes: np.ndarray | None  # for a map with a palette, the entries that its known pixels have


def _survey(marking: Marking, fill: BlockFill, index: Index) -> _Found:
    window, template = FileWindow(marking, fill.grid.block(index)), marking.raster.template()
    survey, classes = fill.survey(window), None
    if template.palette is not None and template.nodata is not None:
        classes = np.unique(window.page.pixels[~any_hole(window.groups), 0])
    return _Found(survey, window.remarks(), classes)


def _load(scratch: Scratch, names: list[PieceName], fill: BlockFill) -> list[Any]:
    return [scratch.load(name, fill.piece_type(name)) for name in names]


def _run_step(marking: Marking, fill: BlockFill, scratch: Scratch, task: tuple[Step, Need]) -> None:
    step, boxes = task
    inputs = _load(scratch, step.inputs, fill)
    if step.window is not None:
        inputs.append(FileWindow(marking, step.window))
    for name, piece in zip(step.outputs, step.work(boxes, *inputs), strict=True):
        scratch.save(name, piece)


def _fill_block(
    marking: Marking,
    filled: Filled,
    fill: BlockFill,
    classes: np.ndarray | None,
    task: tuple[Index, list[PieceName] | None],
) -> tuple[int, bool]:
    """Returns how many pixels it filled, and whether it converged. The guides are None if it has no holes."""
    index, guides = task
    if guides is None:
        filled.scratch.save(index, None)
        if fill.is_waited_for(index):
            filled.scratch.save(("work", *index), None)
        return 0, True
    block = filled.grid.block(index)
    window = FileWindow(marking, fill.window_box(index, bool(guides)))
    done = [filled.scratch.load(("work", *at), Changes) for at in fill.waits_for(index)]
    pieces = _load(filled.scratch, guides, fill)
    converged = fill.fill(index, window, [each for each in pieces if each], list(filter(None, done)))
    if fill.is_waited_for(
        index
    ):  # for the neighbours, which need the working samples and not the stored ones
        filled.scratch.save(
            ("work", *index), cut_changes(window.pixels, any_hole(window.groups), window.box, block)
        )
    changed = store_filled(window.page, window.work, window.holes, classes, marking.copies)
    filled.scratch.save(index, cut_changes(window.page.pixels, changed, window.box, block))
    return int(np.count_nonzero(changed[block.within(window.box)])), converged


def _survey_page(
    marking: Marking, fill: BlockFill, blocks: Blocks, pool: Pool, notes: list[str]
) -> tuple[Marking, list[_Found], Needs]:
    """Survey each block. If a channel has nothing to fill from, change the marking and survey again."""
    grid = blocks.grid
    found = pool.all("Finding the holes", partial(_survey, marking, fill), grid.blocks(), blocks.task_bytes)
    surveys, work = [each.survey for each in found], marking.working_template()
    if not (empty := np.flatnonzero(empty_channels_of(surveys)).tolist()):
        return marking, found, fill.needs(surveys)
    if marking.hide_unseen and has_unseen(work):
        return _survey_page(replace(marking, hide_unseen=False), fill, blocks, pool, notes)
    notes += judge_empty(empty, work)
    return _survey_page(replace(marking, hide_unseen=True, empty=tuple(empty)), fill, blocks, pool, notes)


def fill_raster(
    marking: Marking, method: Method, blocks: Blocks, scratch: Scratch, pool: Pool, notes: list[str]
) -> tuple[Filled, int]:
    """Store the changes of a page. Also returns the number of pixels filled."""
    grid, cost = blocks
    marking = replace(marking, copies=method._scheme.stored_samples)
    if marking.options.largest_hole is not None:
        spared = find_spared(marking, marking.options.largest_hole, blocks, scratch, pool)
        marking = replace(marking, spared=spared)
    fill = BlockFill(grid, method, marking.working_template().pixels.shape[2])
    marking, found, needs = _survey_page(marking, fill, blocks, pool, notes)
    notes += sorted({note for each in found for note in each.remarks})
    if stages := list(fill.stages(needs)):
        with pool.phase("Filling the wide holes", sum(map(len, stages))) as phase:
            for stage in stages:
                steps = [(step, step.need(needs)) for step in stage]
                phase.all("", partial(_run_step, marking, fill, scratch), steps, cost)

    tasks = {
        index: (index, fill.guide_names(index, needs) if each.survey.has_holes.any() else None)
        for index, each in zip(grid.blocks(), found, strict=True)
    }
    used = [each.classes for each in found if each.classes is not None]
    classes = np.unique(np.concatenate(used)) if used else None
    filled = Filled(marking.raster, grid, scratch, cost, marking.copies)
    work, results = partial(_fill_block, marking, filled, fill, classes), []
    with pool.phase("Filling", len(tasks)) as phase:
        for turn in fill.turns():
            results += phase.all("", work, [tasks[index] for index in turn], cost)
    if not all(converged for _, converged in results):
        warn_unconverged(method)
    return filled, sum(count for count, _ in results)
