"""Coarse to fine. Steering reaches about ten pixels, so a deeper hole is first filled at half resolution.

Its core takes that fill, enlarged, and only a rim is solved. Levels exist only around the holes that need them.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._methods import Viscous
from .._threads import for_each
from .levels import Level
from .resample import enlarge, halve
from .run import Record, Run
from .tile_map import Cells
from .viscous import fill_level

RESAMPLE_BATCH = 1000  # tiles in one task


def _in_batches(resample: Callable[[Cells], None], cells: Cells, run: Run) -> None:
    def task(first: int) -> None:
        with run.stopwatch.stage("pyramid"):
            resample(cells[first : first + RESAMPLE_BATCH])

    for_each(range(0, cells.size, RESAMPLE_BATCH), task, run.workers)


def fill_levels(image: NDArray[Any], levels: list[Level], method: Viscous, run: Run) -> Record:
    """Fill a (height, width, channels) image in place. The record is that of the finest level."""
    level = levels[0]
    if len(levels) > 1:
        above = levels[1]
        # Each row holds one channel after another, for the fastest loads. Untouched pages cost nothing.
        shape = above.tiles.height, image.shape[2], above.tiles.width
        coarse = np.empty(shape, np.promote_types(image.dtype, np.float32)).swapaxes(1, 2)
        _in_batches(partial(halve, image, level.tiles.words, coarse, above.tiles.words), above.halved, run)
        fill_levels(coarse, levels[1:], method, replace(run, record=False))
        _in_batches(partial(enlarge, coarse, image, level.tiles.words), level.core, run)
    return fill_level(image, level.layout, method, run)
