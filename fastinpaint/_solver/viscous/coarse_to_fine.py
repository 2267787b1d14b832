"""Coarse to fine. Steering reaches about ten pixels, so a deeper hole is first filled at half resolution.

Its core takes that fill, enlarged, and only a rim is solved. Levels exist only where they are needed.
"""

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
from ..run import Record, Run
from ..simd.image_view import precision
from ..tiles.tile_map import Cells, TileMap
from .job import descent_call, fill_level, jobs_call
from .rounds import Settings

AtLevel = Callable[[int], Settings]  # for each level

LEAST_BATCH, MOST_BATCH = 1000, 20_000  # tiles that one task resamples


def late_calls() -> list[Call]:
    """The kernels that a fill needs last, which other cores can compile meanwhile."""
    return [jobs_call(), descent_call(), enlarge_call(), centre_call()]


def _in_batches(resample: Callable[[Cells], None], cells: Cells, run: Run) -> None:
    def task(batch: Cells) -> None:
        with run.stopwatch.stage("pyramid"):
            resample(batch)

    # One long stretch for each thread, so that no two of them fault in the same page of the target.
    count = run.workers * -(-cells.size // (run.workers * MOST_BATCH))
    for_each(np.array_split(cells, max(min(count, cells.size // LEAST_BATCH), 1)), task, run.workers)


def fill_viscous(
    image: NDArray[Any], levels: list[Level], at_level: AtLevel, trial: Settings, run: Run
) -> Record:
    """Fill a (height, width, channels) image in place."""
    run.stopwatch.levels("pyramid", [level.layout.jobs.cells.size for level in levels])
    with run.stopwatch.scheduling():
        _fill_cores(image, levels, at_level, trial, replace(run, record=False))
        record = fill_level(image, levels[0].layout, at_level(0), run)
    record.replay(run.callback)
    return record


def _blank(tiles: TileMap, channels: int, dtype: DTypeLike) -> NDArray[Any]:
    """Each row holds one channel after another, for the fastest loads. Untouched pages cost nothing."""
    return np.empty((tiles.height, channels, tiles.width), dtype).swapaxes(1, 2)


def _fill_cores(
    image: NDArray[Any], levels: list[Level], at_level: AtLevel, trial: Settings, run: Run
) -> None:
    """Halve up to the top level. Then fill each coarse level, and give the cores below it their fill."""
    images, channels = [image], image.shape[2]
    for k, (below, level) in enumerate(pairwise(levels), 1):
        # Level 1 keeps the image's dtype: as floats it is as large as an 8-bit image, and as slow to page in.
        dtype, offsets = precision(image.dtype) if k > 1 else image.dtype, k >= FIRST_CENTRED
        images.append(_blank(level.tiles, channels + OFFSETS * offsets, dtype))
        work = partial(halve, images[k - 1], below.tiles.words, images[k], level.tiles.words, offsets=offsets)
        _in_batches(work, level.halved, run)
    seen = []
    for k in range(len(levels) - 1, 0, -1):
        level, below, coarse, limits = levels[k], levels[k - 1], images.pop(), None
        values = coarse[..., :channels]
        if k >= FIRST_CENTRED:
            fill_level(values, level.layout, trial, run)
            with run.stopwatch.stage("pyramid"):
                seen.append(centre_rim(coarse, level.layout.words, level.layout.roles, level.rim))
                limits = np.array([np.min(seen, 0)[0], np.max(seen, 0)[1]])
        fill_level(values, level.layout, at_level(k), run)
        work = partial(enlarge, values, images[-1][..., :channels], below.tiles.words, limits=limits)
        _in_batches(work, below.core, run)
