import numpy as np
import pytest
from scipy import ndimage

import fastinpaint as fi


def numbered(shape):
    return np.arange(np.prod(shape)).reshape(shape)


@pytest.mark.parametrize("seed", range(20))
def test_each_hole_takes_the_nearest_pixel_and_of_equals_the_leftmost_then_topmost(seed):
    rng = np.random.default_rng(seed)
    shape = rng.choice([1, 2, 33, 70, 140]), rng.choice([1, 5, 40])
    known = rng.random(shape) < rng.choice([0.003, 0.1, 0.9])
    known.flat[rng.integers(known.size)] = True
    missing = ~known & (rng.random(shape) < seed % 2 * 0.7)
    hole = ~known & ~missing
    columns, rows = np.nonzero(known.T)
    y, x = np.nonzero(hole)
    best = ((y[:, None] - rows) ** 2 + (x[:, None] - columns) ** 2).argmin(1)
    expected = numbered(shape)
    expected[hole] = expected[rows[best], columns[best]]
    result = fi.inpaint(np.ma.array(numbered(shape), mask=missing), hole, method="nearest")
    assert np.array_equal(result.data, expected)
    assert np.array_equal(np.ma.getmaskarray(result), missing)


def test_distances_are_scipys_on_several_threads():
    hole = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(400, 500)), 15) > 0
    result = fi.Plan(hole).inpaint(numbered(hole.shape), method=fi.Nearest(), workers=3)
    apart = np.divmod(result, hole.shape[1]) - np.indices(hole.shape)
    assert np.allclose(np.hypot(*apart), ndimage.distance_transform_edt(hole))


@pytest.mark.parametrize("dtype", ["?", "i1", ">u2", "u4", "i8", "u8", "f2", "f4", ">f8", "g"])
def test_pixels_are_copied_whole_and_exactly_in_any_dtype(dtype):
    rng, dtype = np.random.default_rng(0), np.dtype(dtype)
    if dtype.kind in "iu":
        image = np.frombuffer(rng.bytes(30 * 40 * 3 * dtype.itemsize), dtype).reshape(30, 40, 3)
    else:
        image = (rng.integers(0, 3, (30, 40, 3)).astype(dtype) / 3).astype(dtype)
    hole = rng.random((30, 40)) < 0.8
    sources = fi.inpaint(numbered(hole.shape), hole, method="nearest")
    result = fi.inpaint(image.transpose(2, 0, 1), hole, method="nearest", channel_axis=0)
    assert result.dtype == dtype
    assert np.array_equal(result.transpose(1, 2, 0), image.reshape(-1, 3)[sources])


def test_a_known_sample_that_is_not_finite_is_passed_over():
    result = fi.inpaint([[1, np.inf, 0, 0, np.nan, 0, 7]], [[0, 0, 1, 0, 0, 1, 0]], method="nearest")
    np.testing.assert_array_equal(result, [[1, np.inf, 0, 0, np.nan, 7, 7]])
