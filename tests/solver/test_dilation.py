import numpy as np
import pytest
from scipy import ndimage

from fastinpaint._solver.dilation import near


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
