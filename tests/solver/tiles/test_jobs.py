import numpy as np
import pytest

from fastinpaint._solver.tiles.jobs import MOST, plan_jobs
from tests.scenes import random_mask


@pytest.mark.parametrize("seed", range(20))
def test_each_tile_is_in_one_job_and_no_job_outgrows_the_cache(seed):
    rng = np.random.default_rng(seed)
    waiting = np.pad(random_mask(tuple(rng.integers(2, 250, 2)), rng), 2)
    jobs = plan_jobs(np.flatnonzero(waiting), waiting.shape)
    np.testing.assert_array_equal(np.sort(jobs.cells), np.flatnonzero(waiting))
    assert (jobs.ends[0], jobs.ends[-1]) == (0, waiting.sum())
    assert 0 < np.diff(jobs.ends).min() <= np.diff(jobs.ends).max() <= MOST
