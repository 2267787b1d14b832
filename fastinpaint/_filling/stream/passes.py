"""Fill one page, pass by pass. Each pass knows what the last one found, and so skips what nobody needs."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._base.boxes import BlockGrid, Index
from ..._base.boxes.changes import Changes, cut_changes
from ..._base.pool import Pool
from ..._base.solution import warn_unconverged
from ..._blocks.guided import fill_window
from ..._blocks.shores import Shore
from ..._blocks.steps import KINDS, Name, Step, coarse_stages, guide_names
from ..._blocks.survey import Needs, Survey, find_needs, survey_block
from ..._blocks.turns import earlier, turns
from ..._blocks.window import any_hole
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


def _survey(marking: Marking, method: Method, grid: BlockGrid, index: Index) -> _Found:
    window, template = FileWindow(marking, grid.block(index)), marking.raster.template()
    survey, classes = survey_block(grid, method, marking.working_template().pixels.shape[2], window), None
    if template.palette is not None and template.nodata is not None:
        classes = np.unique(window.page.pixels[~any_hole(window), 0])
    return _Found(survey, window.remarks(), classes)


def _load(scratch: Scratch, names: list[Name], copies: bool) -> list[Any]:
    return [scratch.load(name, Shore if copies else KINDS[name[0]]) for name in names]


def _run_step(marking: Marking, grid: BlockGrid, scratch: Scratch, task: tuple[Step, Any]) -> None:
    step, boxes = task
    inputs = _load(scratch, step.inputs, marking.copies)
    if step.block is not None:
        inputs.append(FileWindow(marking, grid.block(step.block).grown(step.halo) & grid.whole()))
    for name, piece in zip(step.outputs, step.work(boxes, *inputs), strict=True):
        scratch.save(name, piece)


def _fill_block(
    marking: Marking,
    filled: Filled,
    method: Method,
    classes: np.ndarray | None,
    task: tuple[Index, list[Name] | None],
) -> tuple[int, bool]:
    """Returns how many pixels it filled, and whether it converged. The guides are None if it has no holes."""
    index, guides = task
    if guides is None:
        filled.scratch.save(index, None)
        if method._scheme.turns > 1:
            filled.scratch.save(("work", *index), None)
        return 0, True
    block = filled.grid.block(index)
    window = FileWindow(
        marking, block.grown(filled.grid.halo if guides else method._scheme.reach) & filled.grid.whole()
    )
    done = [filled.scratch.load(("work", *at), Changes) for at in earlier(filled.grid, method, index)]
    pieces = _load(filled.scratch, guides, marking.copies)
    converged = fill_window(window, block, pieces, method, list(filter(None, done)))
    if method._scheme.turns > 1:  # for the neighbours, which need the working samples and not the stored ones
        filled.scratch.save(("work", *index), cut_changes(window.pixels, any_hole(window), window.box, block))
    changed = store_filled(window.page, window.work, window.holes, classes, marking.copies)
    filled.scratch.save(index, cut_changes(window.page.pixels, changed, window.box, block))
    return int(np.count_nonzero(changed[block.within(window.box)])), converged


def _survey_page(
    marking: Marking, method: Method, blocks: Blocks, pool: Pool, notes: list[str]
) -> tuple[Marking, list[_Found], Needs]:
    """Survey each block. If a channel has nothing to fill from, change the marking and survey again."""
    grid = blocks.grid
    found = pool.all(
        "Finding the holes", partial(_survey, marking, method, grid), grid.blocks(), blocks.task_bytes
    )
    surveys, work = [each.survey for each in found], marking.working_template()
    has_holes, has_known = np.any([(each.has_holes, each.has_known) for each in surveys], 0)
    if not (empty := np.flatnonzero(has_holes & ~has_known).tolist()):
        return marking, found, find_needs(grid, *surveys)
    if marking.hide_unseen and has_unseen(work):
        return _survey_page(replace(marking, hide_unseen=False), method, blocks, pool, notes)
    notes += judge_empty(empty, work)
    return _survey_page(replace(marking, hide_unseen=True, empty=tuple(empty)), method, blocks, pool, notes)


def fill_raster(
    marking: Marking, method: Method, blocks: Blocks, scratch: Scratch, pool: Pool, notes: list[str]
) -> tuple[Filled, int]:
    """Store the changes of a page. Also returns the number of pixels filled."""
    grid, cost = blocks
    marking = replace(marking, copies=method._scheme.stored_samples)
    if marking.options.largest_hole is not None:
        spared = find_spared(marking, marking.options.largest_hole, blocks, scratch, pool)
        marking = replace(marking, spared=spared)
    marking, found, needs = _survey_page(marking, method, blocks, pool, notes)
    notes += sorted({note for each in found for note in each.remarks})
    if stages := list(coarse_stages(grid, method, needs)):
        with pool.phase("Filling the wide holes", sum(map(len, stages))) as phase:
            for stage in stages:
                steps = [(step, step.share(needs)) for step in stage]
                phase.all("", partial(_run_step, marking, grid, scratch), steps, cost)

    def guides(index: Index) -> list[Name]:
        names = guide_names(grid, 0, grid.block(index))
        return [name for name in names if ("filled", name[1], name[2:]) in needs]

    tasks = {
        index: (index, guides(index) if each.survey.has_holes.any() else None)
        for index, each in zip(grid.blocks(), found, strict=True)
    }
    used = [each.classes for each in found if each.classes is not None]
    classes = np.unique(np.concatenate(used)) if used else None
    filled = Filled(marking.raster, grid, scratch, cost, marking.copies)
    work, results = partial(_fill_block, marking, filled, method, classes), []
    with pool.phase("Filling", len(tasks)) as phase:
        for turn in turns(grid, method):
            results += phase.all("", work, [tasks[index] for index in turn], cost)
    if not all(converged for _, converged in results):
        warn_unconverged(method)
    return filled, sum(count for count, _ in results)
