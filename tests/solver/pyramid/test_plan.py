import numpy as np
import pytest

from fastinpaint._solver.pyramid import plan
from fastinpaint._solver.pyramid.plan import plan_levels
from fastinpaint._solver.run import Run
from fastinpaint._solver.tiles import tile_map
from tests.scenes import random_mask


def planned(hole, ignore, workers):
    return plan_levels(tile_map.map_mask(hole, ignore, Run(workers)), Run(workers))


@pytest.mark.parametrize("seed", range(8))
def test_bands_change_only_how_tiles_are_grouped_and_threads_change_nothing(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    hole = random_mask(tuple(rng.integers(300, 500, 2)), rng)
    hole[40:260, 60:250], hole[0] = True, False
    ignore = ~hole & (rng.random(hole.shape) < 0.1) if seed % 2 else None
    whole = planned(hole, ignore, 1)
    monkeypatch.setattr(tile_map, "BAND", 1)
    monkeypatch.setattr(tile_map, "LEAST_BAND", 5)
    monkeypatch.setattr(plan, "LEAST_SCANNED", 1)
    monkeypatch.setattr(plan, "LEAST_PLANNED", 1)
    assert len(whole) > 2
    for one, banded, shared in zip(whole, planned(hole, ignore, 1), planned(hole, ignore, 3), strict=True):
        np.testing.assert_equal(banded, shared)
        np.testing.assert_equal(
            (one.work[:2], one[2:], np.sort(one.work.jobs.cells)),
            (banded.work[:2], banded[2:], np.sort(banded.work.jobs.cells)),
        )
