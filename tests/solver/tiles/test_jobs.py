from itertools import pairwise

import numpy as np
import pytest

from fastinpaint._solver.tiles.grid import UNSOLVED
from fastinpaint._solver.tiles.jobs import MOST, SHORT, join_jobs, plan_jobs
from tests.scenes import random_mask


def jobs_in_bands(waiting, edges):
    cells, roles = np.flatnonzero(waiting), waiting.astype(np.uint8) * UNSOLVED
    rows = cells // waiting.shape[1]
    return join_jobs(
        [
            plan_jobs(cells[(top <= rows) & (rows < bottom)], roles, slice(top, bottom), cells.size)
            for top, bottom in pairwise([2, *edges, len(waiting) - 2])
        ]
    )


def check(jobs, waiting):
    np.testing.assert_array_equal(np.sort(jobs.cells), np.flatnonzero(waiting))
    assert (jobs.ends[0], jobs.ends[-1]) == (0, waiting.sum())
    assert 0 < np.diff(jobs.ends).min() <= np.diff(jobs.ends).max() <= MOST


@pytest.mark.parametrize("seed", range(40))
def test_each_tile_is_in_one_job_and_no_job_outgrows_the_cache(seed):
    rng = np.random.default_rng(seed)
    waiting = np.pad(random_mask(tuple(rng.integers(2, 250, 2)), rng), 2)
    check(jobs_in_bands(waiting, np.unique(rng.integers(3, len(waiting) - 2, seed % 5))), waiting)


def test_the_edge_of_a_band_never_cuts_a_short_hole():
    waiting = np.zeros((60, 9), bool)
    waiting[20 : 20 + SHORT, 3:6] = True
    for edge in range(3, 58):
        assert jobs_in_bands(waiting, [edge]).ends.tolist() == [0, 3 * SHORT]


def test_one_tile_in_a_band_may_bring_it_many_jobs():
    waiting = np.zeros((40, 3000), bool)
    waiting[19, 5] = waiting[20:30, 2:-2] = True
    check(jobs_in_bands(waiting, [20]), waiting)
