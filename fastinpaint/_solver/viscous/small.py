"""The default method on a small picture with thin holes, where planning would cost more than solving.

The kernels are those of `map_mask`, `plan_levels` and `fill_level`, so the pixels are the same.
What is left out is all that serves large pictures: bands, threads, coarser levels and the stopwatch.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..pyramid.plan import LevelJobs, assign_roles
from ..simd.image_view import view_of
from ..tiles.grid import CORE
from ..tiles.jobs import DEEPEST_CUT, Jobs, group_cells, largest_job
from ..tiles.tile_map import TileMap, list_holes, map_mask, mask_bytes, pack_mask
from ..unchecked import unchecked
from .arena import thread_arena
from .job import descent_address, solve_jobs
from .rounds import ViscousSettings, schedule_for

MOST_PIXELS = 1 << 16  # Beyond this, the fixed cost of the usual way hardly shows.
MOST_TILES = 400  # More hole tiles than this are worth waking a second thread for.

_NO_TRACES, _NO_CLOCK = np.zeros((0, 0)), np.zeros(0, np.int64)

_pack_mask = unchecked(pack_mask)
_group_cells = unchecked(group_cells)
_solve_jobs = unchecked(solve_jobs)


@lru_cache(256)
def _blank_words(shape: tuple[int, int]) -> NDArray[np.uint32]:
    """The words of the map of a picture with no holes."""
    return map_mask(np.zeros(shape, bool), None).words


def _plan(mask: NDArray[Any]) -> tuple[LevelJobs, int] | None:
    """The jobs of a mask and their number, or None if its holes are too wide or too many."""
    words = _blank_words(mask.shape).copy()
    _pack_mask(TileMap(words, *mask.shape), mask_bytes(mask), 0, 0)
    cells = np.empty(words.size, np.intp)
    count = list_holes(words, cells)
    if count > MOST_TILES:
        return None
    cells = cells[:count]
    roles = np.zeros(words.size, np.uint8)
    assign_roles(words, cells, roles)
    if CORE in roles.tobytes():
        return None
    waiting = roles.reshape(words.shape).copy()  # With no core, a role is 1 on the unsolved cells, or else 0.
    jobs = Jobs(np.empty(count + 1, np.int32), np.empty(count + 1, np.int32))
    stack = np.empty(DEEPEST_CUT, np.int32)
    job_count = _group_cells(cells, waiting, 0, words.size, largest_job(count), jobs, stack)
    return LevelJobs(words, roles, jobs), job_count


def fill_small(image: NDArray[Any], mask: NDArray[Any], method: ViscousSettings) -> NDArray[Any] | None:
    """A filled copy of a (height, width, channels) image, or None if it must go the usual way.

    It must if it is large, if its holes are wide or many, or if a known pixel beside them is not finite.
    """
    # The first fill of a process goes the usual way too, since that compiles on several cores.
    if not 0 < mask.size <= MOST_PIXELS or not descent_address.cache_info().currsize:
        return None
    plan = _plan(mask)
    if plan is None:
        return None
    level, job_count = plan
    result = image.copy("K")
    arena = thread_arena(image.shape[2], level.words.size)
    schedule = schedule_for(method)
    view, descent = view_of(result), descent_address()
    if _solve_jobs(view, level, 0, job_count, schedule, arena, _NO_TRACES, _NO_CLOCK, descent):
        return result
    return None
