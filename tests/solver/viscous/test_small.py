import numpy as np
import pytest

import fastinpaint
from fastinpaint._solver.viscous.small import fill_small

DEFAULT = fastinpaint.Viscous()


@pytest.fixture(autouse=True)
def _compiled():
    fastinpaint.solve(np.eye(8), np.eye(8))


@pytest.mark.parametrize("seed", range(30))
def test_the_short_cut_gives_the_pixels_of_the_usual_way(seed):
    """`solve` keeps a record, and so always goes the usual way."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 75, 2)
    dtype = ["u1", "u2", "i2", "f4", "f8"][seed % 5]
    image = rng.uniform(0, 255, (*shape, rng.integers(1, 7))).astype(dtype, order="CF"[seed % 2])
    mask = rng.random(shape) < rng.choice([0, 0.01, 0.1, 0.6])
    mask[0, 0] = False
    method = fastinpaint.Viscous(rounds=1 + seed % 3, steps=2 + seed % 7)
    expected = fastinpaint.solve(image, mask, method=method, channel_axis=2).image
    np.testing.assert_array_equal(fill_small(image, mask, method), expected, strict=True)


def test_wide_holes_and_nans_are_left_to_the_usual_way():
    image, mask = np.ones((64, 64, 1), np.float32), np.zeros((64, 64), bool)
    mask[10:50, 10:50] = True
    assert fill_small(image, mask, DEFAULT) is None
    assert fill_small(image[:3, :3], np.ones((3, 3), bool), DEFAULT) is None
    mask[12:] = False
    assert fill_small(image, mask, DEFAULT) is not None
    image[12, 20] = np.nan
    assert fill_small(image, mask, DEFAULT) is None
