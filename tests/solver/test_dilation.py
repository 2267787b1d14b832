import numpy as np
import pytest
from scipy import ndimage

from fastinpaint._solver.dilation import keep_near, near


@pytest.mark.parametrize("share", [0.005, 0.1, 0.9])
def test_reach_is_euclidean(share):
    rng = np.random.default_rng(0)
    for _ in range(30):
        mask = rng.random(rng.integers(1, 70, 2)) < share
        mask.flat[rng.integers(mask.size)] = True
        distances = ndimage.distance_transform_edt(~mask)
        for distance in (0, 0.5, 1, 5, np.sqrt(13), rng.uniform(1, 40), np.inf):
            np.testing.assert_array_equal(near(mask, distance), distances <= distance)
            assert not near(mask & False, distance).any()


@pytest.mark.parametrize("distance", [0, 9, 22.7, 24, 31.5, 45, np.inf])
def test_only_near_cells_are_kept_around_wide_gaps(distance):
    rng = np.random.default_rng(0)
    for _ in range(20):
        mask = rng.random(rng.integers(1, 300, 2)) < rng.choice([0.001, 0.01, 0.9])
        top, left = rng.integers(mask.shape)
        mask[top : top + rng.integers(150), left : left + rng.integers(150)] = False
        mask.flat[rng.integers(mask.size)] = True
        cells = rng.random(mask.shape) < 0.9
        expected = cells & (ndimage.distance_transform_edt(~mask) <= distance)
        keep_near(cells, mask, distance)
        np.testing.assert_array_equal(cells, expected)


def test_a_cell_is_kept_whose_only_near_pixel_lies_two_tiles_away():
    mask = np.hypot(*np.ogrid[-37:43, -37:43]) > 23
    mask[37, 15] = True
    cells = np.ones_like(mask)
    keep_near(cells, mask, 22.7)
    assert cells[37, 37]
