import inspect

import numpy as np
import pytest
from rasterio.fill import fillnodata as theirs
from scipy import ndimage

from fastinpaint.compat.rasterio import fillnodata as ours
from tests.scenes import terrain

VALID = np.ones((40, 50), bool)
VALID[10:20, 15:30] = VALID[:4, :6] = VALID[-1] = VALID[:, -1] = False


def damaged(dtype=np.float32, void=0):
    return np.where(VALID, terrain(), void).astype(dtype)


def test_has_rasterios_signature():
    ours_, theirs_ = (
        [(p.name, p.kind, p.default) for p in inspect.signature(f).parameters.values()]
        for f in (ours, theirs)
    )
    assert ours_ == theirs_


@pytest.mark.parametrize("passes", [0, 3])
@pytest.mark.parametrize(
    "dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8", "c8", ">f4"]
)
def test_fills_in_place_up_to_the_border_and_smoothing_keeps_the_fill(dtype, passes):
    image = damaged(dtype)
    assert ours(image, VALID, smoothing_iterations=passes) is image
    np.testing.assert_array_equal(image[VALID], damaged(dtype)[VALID])
    assert np.abs(image - terrain()).max() < 8


@pytest.mark.parametrize("view", [np.asfortranarray, lambda a: np.repeat(a, 2, 1)[:, ::2], lambda a: a[None]])
def test_any_layout_is_filled_in_place(view):
    image = view(damaged())
    ours(image, np.asfortranarray(VALID), 3, 2)
    np.testing.assert_array_equal(image.squeeze(), ours(damaged(), VALID, 3, 2))


def test_a_read_only_image_is_copied():
    image = damaged()
    image.flags.writeable = False
    assert ours(image, VALID).min() >= 100
    assert image.min() == 0


@pytest.mark.parametrize("fillnodata", [ours, theirs])
def test_a_masked_array_gives_its_data_and_keeps_its_mask(fillnodata):
    image = np.ma.array(damaged(), mask=~VALID)
    assert fillnodata(image, VALID | True).min() == 0  # an explicit mask comes first
    result = fillnodata(image)
    assert type(result) is np.ndarray
    assert np.shares_memory(result, image) and result.min() >= 100
    np.testing.assert_array_equal(image.mask, ~VALID)


def test_nothing_changes_if_nothing_or_everything_is_masked():
    for mask in (np.ma.nomask, True):
        np.testing.assert_array_equal(ours(np.ma.array(damaged(), mask=mask)), damaged())


@pytest.mark.parametrize(
    "mask", [VALID * np.uint8(255), VALID * 256, VALID * 0.5, VALID[None], np.ma.array(VALID, mask=~VALID)]
)
def test_any_nonzero_mask_value_is_valid(mask):
    np.testing.assert_array_equal(ours(damaged(), mask), ours(damaged(), VALID))


def test_nan_in_a_float_mask_is_a_void():
    image = damaged(void=np.nan)
    np.testing.assert_array_equal(ours(image, image / image), ours(damaged(), VALID))


def test_the_image_may_be_its_own_mask():
    image = damaged(np.uint8)
    np.testing.assert_array_equal(ours(image, image, 100, 1), ours(damaged(np.uint8), VALID, 100, 1))


def test_each_band_is_filled_by_its_own_mask():
    masks = np.stack([VALID, VALID[::-1]])
    result = ours(np.where(masks, terrain(), 0), masks)
    np.testing.assert_array_equal(result, [ours(terrain(), mask) for mask in masks])


def test_a_larger_mask_is_cropped_with_a_warning():
    with pytest.warns(UserWarning, match="top left"):
        np.testing.assert_array_equal(ours(damaged(), np.pad(VALID, (0, 3))), ours(damaged(), VALID))


@pytest.mark.parametrize("distance", [-1, 0, 0.5, 1, 2**0.5, 2, 2.5, 13**0.5, 5, 7.9, 20, np.inf, np.nan])
def test_fills_the_same_cells_as_rasterio(distance):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        valid = rng.random(rng.integers(1, 50, 2)) < 0.01
        valid[0, 0] = True
        image = np.where(valid, 1 + rng.random(valid.shape), -9).astype(np.float32)
        result, expected = (fill(image.copy(), valid, distance) for fill in (ours, theirs))
        if distance == np.inf:  # GDAL overflows, and then searches along columns only
            expected[:] = 1
        np.testing.assert_array_equal(result == -9, expected == -9)
        assert result[result != -9].min() >= 1


def test_smoothing_is_rasterios_filter():
    valid = np.pad(VALID[1:-1], ((1, 1), (0, 0)), constant_values=True)  # GDAL skips the first and last rows
    start = ours(damaged(), valid)
    expected = start.astype(float)
    for _ in range(3):
        sums, counts = (
            ndimage.uniform_filter(a, 3, mode="constant") for a in (expected, np.ones(valid.shape))
        )
        expected = np.where(valid, expected, sums / counts)
    np.testing.assert_allclose(ours(damaged(), valid, 100, 3), expected, rtol=1e-6)


@pytest.mark.parametrize("passes", [0, 5])
def test_nan_out_of_reach_or_among_valid_cells_does_not_spread(passes):
    image = damaged(void=np.nan)
    image[9, 14:31] = image[4, :7] = image[:5, 6] = np.nan  # these shut in the corner void
    usable = np.isfinite(image)
    reached = ~VALID & (ndimage.distance_transform_edt(~usable) <= 3)
    np.testing.assert_array_equal(np.isfinite(ours(image, VALID, 3, passes)), usable | reached)


@pytest.mark.parametrize(("dtype", "nodata"), [("i2", -32768), ("f4", -3.4e38), ("f8", -9999.9)])
def test_the_nodata_option_marks_cells_that_are_not_data(dtype, nodata):
    image = damaged(dtype)
    image[9, 14:31] = nodata
    ours(image, VALID, smoothing_iterations=2, NODATA=nodata)
    assert (image[9, 14:31] == np.array(nodata, dtype)).all()
    assert image[~VALID].min() >= 100


def test_nearest_keeps_classes():
    classes = np.tile(np.where(np.arange(50) < 22, 10, 200).astype(np.uint8), (40, 1))
    valid = np.tile(abs(np.arange(50) - 21.5) > 4, (40, 1))
    for fillnodata in (ours, theirs):
        np.testing.assert_array_equal(fillnodata(classes * valid, valid, interpolation="nearest"), classes)


@pytest.mark.parametrize("passes", [0, 4])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_constant_comes_back_exact(dtype, passes):
    assert (ours(np.where(VALID, 0.1, np.nan).astype(dtype), VALID, 100, passes) == dtype(0.1)).all()


@pytest.mark.parametrize(
    ("collar", "apart"), [(-9999, 0), (-9999, 4), (60, 1), (np.finfo(np.float32).min, 20)]
)
def test_a_collar_beyond_a_void_leaves_it_closer_than_rasterio(collar, apart):
    y, x = np.mgrid[:200, :200]
    truth, void = (100 + 0.1 * x + 0.05 * y).astype(np.float32), np.hypot(y - 90, x - 80) < 60
    heights = np.where(x > 140 + apart, np.float32(collar), truth)
    errors = [np.abs(fill(heights.copy(), ~void) - truth)[void].max() for fill in (ours, theirs)]
    assert errors[0] < errors[1] / 2


@pytest.mark.parametrize("tension", [0, 0.1, 3])
def test_is_closer_than_rasterio_on_smooth_and_rough_terrain(tension):
    truth = terrain((200, 200), tension)
    valid = (np.indices(truth.shape) % 25 < 10).any(axis=0)
    errors = [np.std((fill(truth * valid, valid) - truth)[~valid]) for fill in (ours, theirs)]
    assert errors[0] < errors[1]


BAD_CALLS = {
    "mask array is required": (damaged(), None, {}),
    "image array is required": (damaged().tolist(), VALID, {}),
    "2D or 3D": (damaged()[0], VALID[0], {}),
    "at least one cell": (damaged()[:0], VALID[:0], {}),
    "same shape": (damaged(), VALID[1:], {}),
    "cannot be bool": (VALID.copy(), VALID, {}),
    "no interpolation": (damaged(), VALID, {"interpolation": "cubic"}),
    "NoneType": (damaged(), VALID, {"max_search_distance": None}),
}


@pytest.mark.parametrize("cause", BAD_CALLS)
def test_refuses_with_rasterios_kind_of_error(cause):
    image, mask, options = BAD_CALLS[cause]
    with pytest.raises(Exception) as expected:  # noqa: B017
        theirs(image.copy(), mask, **options)
    with pytest.raises(expected.type, match=cause) as raised:
        ours(image.copy(), mask, **options)
    assert getattr(raised.value, "errno", None) == getattr(expected.value, "errno", None)
