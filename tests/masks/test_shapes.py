import numpy as np
import pytest
from scipy import ndimage

from fastinpaint._masks.shapes import grow, larger_than
from tests.pictures import noise


@pytest.mark.parametrize("radius", [0, 1, 2, 5, 13, 60, 10**9])
def test_growing_is_by_distance(radius):
    mask = noise(0) < 1
    np.testing.assert_array_equal(grow(mask, radius), ndimage.distance_transform_edt(~mask) <= radius + 0.5)


def test_a_hole_is_measured_by_area_with_corners_joined():
    mask = np.eye(6, dtype=bool)
    mask[0, 4:] = True
    np.testing.assert_array_equal(larger_than(mask, 2), np.eye(6, dtype=bool))
    assert not larger_than(mask, 6).any()
