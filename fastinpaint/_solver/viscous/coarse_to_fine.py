"""Coarse to fine. Steering sees about ten pixels, so a deeper hole is first filled at half resolution.

Its core takes that fill, enlarged, and only a rim is solved. Levels exist only where they are needed.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._base.jit import Call
from ..._base.threads import for_each
from ..pyramid.plan import Level
from ..pyramid.resample import enlarge, enlarge_call, halve
from ..pyramid.rim import FIRST_CENTRED, OFFSETS, centre_call, centre_rim
from ..run import Finish, Record, Run
from ..simd.image_view import precision
from ..tiles.tile_map import Cells, TileMap
from .job import descent_call, fill_level, jobs_call
from .rounds import ViscousSettings

AtLevel = Callable[[int], ViscousSettings]

# The tiles that one task resamples. It is worth waking a thread for, and quick to answer Ctrl-C.
LEAST_BATCH, MOST_BATCH = 1000, 20_000


def late_calls() -> list[Call]:
    """Return the kernels that a fill needs last, which other cores can compile meanwhile."""
    return [jobs_call(), descent_call(), enlarge_call(), centre_call()]


def begin_viscous(
    image: NDArray[Any], levels: list[Level], at_level: AtLevel, trial: ViscousSettings, run: Run
) -> Finish:
    """Fill the coarse levels of a (height, width, channels) image, which is only read.

    Return a function that finishes the fill in that image or a copy, and gives the finest level's record.
    `at_level` gives the settings for each level, and `trial` those for the quick fill that centres a rim.
    """
    run.stopwatch.levels("pyramid", [level.work.jobs.cells.size for level in levels])
    with run.stopwatch.scheduling():
        images = _halve_all(image, levels, run)
        _fill_coarse_levels(images, levels, at_level, trial, replace(run, record=False))

    def finish(target: NDArray[Any]) -> Record:
        with run.stopwatch.scheduling():
            if len(levels) > 1:
                _fill_core(images.pop(), target, levels[0], None, run)
            record = fill_level(target, levels[0].work, at_level(0), run)
        record.replay(run.callback)
        return record

    return finish


def _in_batches(resample: Callable[[Cells], None], cells: Cells, run: Run) -> None:
    """Share the resampling of some cells among the run's threads."""

    def task(batch: Cells) -> None:
        with run.stopwatch.stage("pyramid"):
            resample(batch)

    # Each thread gets one long stretch, so that no two of them fault in the same page of the target.
    count = run.workers * math.ceil(cells.size / (run.workers * MOST_BATCH))
    count = max(min(count, cells.size // LEAST_BATCH), 1)
    for_each(np.array_split(cells, count), task, run.workers)


def _blank(tiles: TileMap, channels: int, dtype: DTypeLike) -> NDArray[Any]:
    """Return an unset image for a level. Each row holds one channel after another, for the fastest loads."""
    return np.empty((tiles.height, channels, tiles.width), dtype).swapaxes(1, 2)


def _halve_all(image: NDArray[Any], levels: list[Level], run: Run) -> list[NDArray[Any]]:
    """Return an image for each level, in which only the known pixels that will be read are set."""
    images = [image]
    for number, (finer, level) in enumerate(pairwise(levels), 1):
        # Level 1 keeps the image's dtype: as floats it is as large as an 8-bit image, and as slow to page in.
        dtype = image.dtype if number == 1 else precision(image.dtype)
        offsets = number >= FIRST_CENTRED
        coarse = _blank(level.tiles, image.shape[2] + OFFSETS * offsets, dtype)
        work = partial(halve, images[-1], finer.tiles.words, coarse, level.tiles.words, offsets=offsets)
        _in_batches(work, level.halved, run)
        images.append(coarse)
    return images


def _fill_core(
    coarse: NDArray[Any], fine: NDArray[Any], level: Level, limits: NDArray[np.float64] | None, run: Run
) -> None:
    """Enlarge a filled `coarse` image into the core of `fine`, which is the image of `level`."""
    _in_batches(partial(enlarge, coarse, fine, level.tiles.words, limits=limits), level.core, run)


def _fill_coarse_levels(
    images: list[NDArray[Any]], levels: list[Level], at_level: AtLevel, trial: ViscousSettings, run: Run
) -> None:
    """Fill each level from the top down to level 1, starting from the fill of the one above.

    The images above level 1 are taken off the list when they have served, which frees their memory.
    """
    channels = images[0].shape[2]
    true_limits: list[NDArray[np.float64]] = []  # of each rim so far, before it was centred
    for number in range(len(levels) - 1, 0, -1):
        level = levels[number]
        values = images[number][..., :channels]
        if level.core.size:
            lows, highs = np.swapaxes(true_limits, 0, 1)
            limits = np.array([lows.min(0), highs.max(0)])
            _fill_core(images.pop()[..., :channels], values, level, limits, run)
        if number >= FIRST_CENTRED:
            fill_level(values, level.work, trial, run)
            with run.stopwatch.stage("pyramid"):
                true_limits.append(centre_rim(images[number], level.work.words, level.work.roles, level.rim))
        fill_level(values, level.work, at_level(number), run)
