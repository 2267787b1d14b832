import numpy as np
import pytest
import xarray
from scipy import ndimage
from skimage import data

import fastinpaint as fi
from bench.upscale import bicubic, psnr
from tests.pictures import noise
from tests.reference import Assembled

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FACTORS = range(2, 9)
DTYPES = ["u1", "i1", "u2", "i2", ">u2", "i4", "u8", "i8", "f2", "f4", "f8", ">f8", "g"]


def waves(y, x):
    return np.sin(0.31 * x + 0.12 * y) + np.cos(0.23 * y - 0.05 * x)


@pytest.mark.parametrize("dtype", DTYPES)
def test_samples_come_back_bit_identical_and_nothing_leaves_their_range(dtype):
    rng, dtype = np.random.default_rng(0), np.dtype(dtype)
    for factor in FACTORS:
        shape = *rng.integers(1, 70, 2), rng.integers(1, 6)
        image = noise(shape[2], dtype.newbyteorder("="), shape[:2]).astype(dtype)
        image.flags.writeable = False
        result = fi.upscale(image, factor)
        assert (result.shape, result.dtype) == ((factor * shape[0], factor * shape[1], shape[2]), dtype)
        np.testing.assert_array_equal(result[::factor, ::factor], image)
        if dtype.itemsize <= 4 or dtype == np.float64:
            assert (result.min((0, 1)) == image.min((0, 1))).all()
            assert (result.max((0, 1)) == image.max((0, 1))).all()


@pytest.mark.parametrize("factor", FACTORS)
def test_a_smooth_function_is_recovered_across_every_seam(factor):
    y, x = np.mgrid[: 90 * factor, : 130 * factor] / factor
    error = fi.upscale(waves(y, x)[::factor, ::factor], factor) - waves(y, x)
    assert np.abs(error[4 * factor : -4 * factor, 4 * factor : -4 * factor]).max() < 0.004


@pytest.mark.parametrize("factor", [2, 3, 4, 8])
def test_a_slanted_edge_is_much_closer_to_the_truth_than_bicubic(factor):
    y, x = np.mgrid[: 48 * factor, : 48 * factor] / factor
    truth = 128 + 100 * np.tanh(2 * (0.8 * x - 0.6 * y - 5))
    samples, middle = truth[::factor, ::factor], np.s_[3 * factor : -3 * factor, 3 * factor : -3 * factor]
    ours, theirs = fi.upscale(samples, factor)[middle], bicubic(samples, factor)[middle]
    assert psnr(ours, truth[middle]) > psnr(theirs, truth[middle]) + 2


@pytest.mark.parametrize(("blur", "gain"), [(0, 0.4), (0.4, 0)])
@pytest.mark.parametrize("factor", [2, 4])
def test_a_photograph_beats_bicubic(factor, blur, gain):
    truth = data.astronaut()
    samples = ndimage.gaussian_filter(truth / 1, (blur * factor, blur * factor, 0))[::factor, ::factor]
    assert psnr(fi.upscale(samples, factor), truth) > psnr(bicubic(samples, factor), truth) + gain


def test_moving_the_seams_changes_next_to_nothing():
    image = np.tile(data.camera()[100:160, 200:260], (3, 3)).astype(np.float32)
    result = fi.upscale(image, 2)
    difference = result[20:140, 20:140] - result[140:260, 140:260]
    assert np.abs(difference).mean() < 0.1 and np.abs(difference).max() < 6


@pytest.mark.parametrize("method", ["viscous", "harmonic"])
def test_constants_and_single_rows_come_back_exact(method):
    for shape in (1, 1), (1, 9), (9, 1), (20, 30):
        image = np.full((*shape, 3), [0.1, -7e200, 0])
        assert (fi.upscale(image, 3, method=method) == image[0, 0]).all()
    assert fi.upscale(np.zeros((0, 4)), 2, method=method).shape == (0, 8)


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (5e305, 0), (1, 1e9)])
def test_units_and_offset_make_no_difference(scale, offset):
    image = data.astronaut()[100:170, 200:280].astype(float)
    np.testing.assert_allclose(
        (fi.upscale(image * scale + offset, 4) - offset) / scale, fi.upscale(image, 4), atol=0.05
    )


def test_layout_and_workers_make_no_difference():
    image = data.astronaut()[:150, :170]
    expected = fi.upscale(image, 3, workers=1)
    np.testing.assert_array_equal(fi.upscale(np.asfortranarray(image), np.int8(3), workers=3), expected)
    bands = np.moveaxis(image, 2, 0)
    np.testing.assert_array_equal(fi.upscale(bands, 3, channel_axis=0), np.moveaxis(expected, 2, 0))
    labelled = xarray.DataArray(bands, dims=["band", "y", "x"])
    np.testing.assert_array_equal(fi.upscale(labelled, 3), np.moveaxis(expected, 2, 0))


def test_sobolev_is_the_papers_descent_with_the_new_pixels_as_the_hole():
    image = data.camera()[150:166, 240:256] / 1.0
    image = (image - image.min()) / np.ptp(image)
    hole = np.ones((32, 32), bool)
    hole[::2, ::2] = False
    assembled = Assembled(hole)
    expected = assembled.step(assembled.step(assembled.laplace(image.repeat(2, 0).repeat(2, 1)), 1), 1)
    with pytest.warns(fi.ConvergenceWarning):
        np.testing.assert_allclose(fi.upscale(image, 2, method=fi.Sobolev(max_steps=2)), expected, atol=1e-4)


@pytest.mark.parametrize("method", ["viscous", "harmonic"])
@pytest.mark.parametrize("gap", [np.nan, np.inf, np.ma.masked])
def test_a_gap_covers_the_pixels_nearest_to_it_and_spoils_no_other(gap, method):
    image = np.ma.array(np.full((12, 12, 2), 5.0)) if gap is np.ma.masked else np.full((12, 12, 2), 5.0)
    image[4, 6, 0] = 1e6
    image[4, 6, 0] = image[..., 1] = gap
    result = np.ma.masked_invalid(fi.upscale(image, 3, method=method))
    expected = np.zeros(result.shape, bool)
    expected[11:14, 17:20, 0] = expected[..., 1] = True
    np.testing.assert_array_equal(result.mask, expected)
    assert (result.compressed() == 5).all()


@pytest.mark.parametrize("factor", [1, 9, 0, -2, 2.5, 2.0, "2", True, None, (2, 2)])
def test_a_bad_factor_is_named(factor):
    with pytest.raises((TypeError, ValueError), match="factor must be a whole number from 2 to 8"):
        fi.upscale(noise(), factor)


@pytest.mark.parametrize("method", ["viscous", "sobolev"])
def test_an_output_too_large_for_memory_is_refused_at_once(method):
    with pytest.raises(
        ValueError, match=r"8,000,000 x 8,000,000 pixels needs .* GB of memory.*smaller factor"
    ):
        fi.upscale(np.broadcast_to(np.float32(0), (10**6, 10**6)), 8, method=method)
