"""Coarse to fine. Steering reaches about ten pixels, so a deeper hole is first filled at half resolution.

Its core takes that fill, enlarged, and only a rim is solved. Levels exist only where they are needed.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.threads import for_each
from ..pyramid.plan import Level
from ..pyramid.resample import enlarge, halve
from ..run import Record, Run
from ..simd.image_view import precision
from ..tiles.tile_map import Cells
from .job import Settings, fill_level

AtLevel = Callable[[int], Settings]  # for each level

LEAST_BATCH, MOST_BATCH = 1000, 20_000  # tiles that one task resamples


def _in_batches(resample: Callable[[Cells], None], cells: Cells, run: Run) -> None:
    def task(batch: Cells) -> None:
        with run.stopwatch.stage("pyramid"):
            resample(batch)

    # One long stretch for each thread, so that no two of them fault in the same page of the target.
    count = run.workers * -(-cells.size // (run.workers * MOST_BATCH))
    for_each(np.array_split(cells, max(min(count, cells.size // LEAST_BATCH), 1)), task, run.workers)


def fill_viscous(image: NDArray[Any], levels: list[Level], at_level: AtLevel, run: Run) -> Record:
    """Fill a (height, width, channels) image in place."""
    run.stopwatch.levels("pyramid", [level.layout.jobs.cells.size for level in levels])
    with run.stopwatch.scheduling():
        record = _fill_levels(image, levels, at_level, run, 0)
    record.replay(run.callback)
    return record


def _fill_levels(image: NDArray[Any], levels: list[Level], at_level: AtLevel, run: Run, k: int) -> Record:
    """Fill a (height, width, channels) image of level k in place, and return that level's record."""
    level = levels[k]
    if k + 1 < len(levels):
        above = levels[k + 1]
        # Each row holds one channel after another, for the fastest loads. Untouched pages cost nothing.
        shape = above.tiles.height, image.shape[2], above.tiles.width
        # Level 1 keeps the image's dtype: as floats it is as large as an 8-bit image, and as slow to page in.
        coarse = np.empty(shape, precision(image.dtype) if k else image.dtype).swapaxes(1, 2)
        _in_batches(partial(halve, image, level.tiles.words, coarse, above.tiles.words), above.halved, run)
        _fill_levels(coarse, levels, at_level, replace(run, record=False), k + 1)
        _in_batches(partial(enlarge, coarse, image, level.tiles.words), level.core, run)
    return fill_level(image, level.layout, at_level(k), run)
