import dask.array as da
import numpy as np
import pytest

import fastinpaint as fi

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def bands_and_hole(shape):
    rng = np.random.default_rng(0)
    return rng.random(shape, np.float32), rng.random(shape[1:]) < 0.2


@pytest.mark.parametrize("shape", [(1, 41, 61), (1, 5, 6), (3, 20, 30), (4, 12, 12), (13, 40, 30)])
def test_bands_that_come_first_are_filled_as_bands(shape):
    bands, hole = bands_and_hole(shape)
    expected = np.moveaxis(fi.inpaint(np.moveaxis(bands, 0, 2), hole), 2, 0)
    masked = np.ma.MaskedArray(bands, np.broadcast_to(hole, shape))
    for result in (
        fi.inpaint(np.where(hole, np.nan, bands)),
        fi.inpaint(da.from_array(np.where(hole, np.nan, bands))),
        fi.inpaint(masked).filled(-1),
        fi.inpaint(bands, hole),
        fi.inpaint(bands, hole[None]),
        fi.Plan(hole[None]).inpaint(bands),
    ):
        np.testing.assert_array_equal(result, expected)
    assert fi.upscale(bands, 2).shape == (shape[0], 2 * shape[1], 2 * shape[2])


def test_a_mask_for_each_band_fills_each_alone():
    bands, hole = bands_and_hole((2, 20, 30))
    masks = np.stack([hole, hole[::-1]])
    expected = [fi.inpaint(band, mask) for band, mask in zip(bands, masks, strict=True)]
    np.testing.assert_array_equal(fi.inpaint(bands, masks), expected)


@pytest.mark.parametrize("shape", [(1, 60, 3), (2, 60, 4), (10, 10, 200), (50, 64, 200), (30, 30, 30)])
def test_any_other_array_has_its_channels_last(shape):
    image = bands_and_hole(shape)[0]
    image[0, 3] = np.nan
    np.testing.assert_array_equal(fi.inpaint(image), fi.inpaint(image, channel_axis=-1))


def test_a_mask_or_a_channel_axis_outweighs_the_shape():
    strip = bands_and_hole((2, 30, 40))[0]
    hole = np.eye(2, 30, dtype=bool)
    expected = np.moveaxis(fi.inpaint(np.moveaxis(strip, 2, 0), hole, channel_axis=0), 0, 2)
    np.testing.assert_array_equal(fi.inpaint(strip, hole), expected)
    gappy = np.where(hole[..., None], np.nan, strip)
    np.testing.assert_array_equal(fi.inpaint(gappy, channel_axis=-1), expected)


@pytest.mark.parametrize("shape", [(20, 50, 60), (3, 40, 8)])
def test_a_shape_that_could_be_either_keeps_its_channels_last_with_a_warning(shape):
    image = bands_and_hole(shape)[0]
    image[1, 3] = np.nan
    with pytest.warns(UserWarning, match="channel_axis=0"):
        np.testing.assert_array_equal(fi.inpaint(image), fi.inpaint(image, channel_axis=-1))


@pytest.mark.parametrize("kind", ["CCDData", "NDData", "Masked"])
def test_an_astropy_array_is_filled_under_its_own_mask(kind):
    nddata = pytest.importorskip("astropy.nddata")
    from astropy.utils.masked import Masked

    bands, hole = bands_and_hole((1, 20, 30))
    frame = np.where(hole, np.float32(9000), bands[0])
    given = Masked(frame, hole) if kind == "Masked" else getattr(nddata, kind)(frame, unit="adu", mask=hole)
    result = fi.inpaint(given)
    assert type(result) is np.ma.MaskedArray and not result.mask.any()
    np.testing.assert_array_equal(result.data, fi.inpaint(frame, hole), strict=True)
    np.testing.assert_array_equal(given.mask, hole)
    assert np.asarray(given.data).max() == 9000
