import numpy as np
import pytest
from scipy import ndimage

from fastinpaint._arrays.grow import widened
from fastinpaint._base.boxes import Box
from fastinpaint._masks.shapes import hole_areas, overlapped, scaled
from tests.pictures import noise


@pytest.mark.parametrize("radius", [0, 1, 2, 5, 13, 60, 10**9])
def test_growing_is_by_distance(radius):
    mask = noise(0) < 1
    np.testing.assert_array_equal(
        widened(mask, radius), ndimage.distance_transform_edt(~mask) <= radius + 0.5
    )


def test_a_hole_is_measured_by_area_with_corners_joined():
    mask = np.eye(6, dtype=bool)
    mask[0, 4:] = True
    mask[3, 2] = True
    labels, areas = hole_areas(mask, [False] * 4)
    assert areas[labels][[0, 0, 3], [0, 5, 2]].tolist() == [7, 2, 7]
    labels, areas = hole_areas(mask, [False, True, False, False])
    assert areas[labels][[0, 0, 1], [0, 5, 0]].tolist() == [np.inf, 2, 0]


@pytest.mark.parametrize("shape", [(26, 34), (20, 27), (9, 11), (3, 4)])
def test_a_scaled_pixel_is_a_hole_if_it_overlaps_one(shape):
    mask, whole = noise(0, shape=(13, 17)) < 12, Box(0, 0, *shape)
    fine = np.kron(mask, np.ones(shape, bool))
    expected = fine.reshape(shape[0], 13, shape[1], 17).any((1, 3))
    for box in [whole, *whole.cut(2, 3)]:
        part = mask[overlapped(box, shape, mask.shape).within(Box())]
        np.testing.assert_array_equal(scaled(part, mask.shape, shape, box), expected[box.within(whole)])
