import dask.array as da
import numpy as np
import pytest
import xarray as xr

import fastinpaint as fi

VALUES = np.random.default_rng(0).random((3, 20, 30), np.float32)
HOLES = np.random.default_rng(1).random((20, 30)) < 0.2
EXPECTED = fi.inpaint(VALUES, HOLES, channel_axis=0)


def raster(dims=("band", "y", "x")):
    coords = {dims[1]: np.arange(20.0)[::-1], dims[2]: np.arange(30), "crs": 4326}
    array = xr.DataArray(np.where(HOLES, np.nan, VALUES), coords, dims, "height", {"units": "m"})
    array.encoding["zlib"] = True
    return array


@pytest.mark.parametrize("lazy", [False, True])
def test_labels_are_kept_and_bands_are_found_by_name(lazy):
    given = raster().chunk({"y": 7}) if lazy else raster()
    result = fi.inpaint(given)
    assert isinstance(result.data, da.Array if lazy else np.ndarray)
    assert (result.chunks, result.encoding) == (given.chunks, given.encoding)
    xr.testing.assert_identical(result.compute(), raster().copy(data=EXPECTED))
    assert given.isnull().any()


def test_a_mask_is_matched_by_its_dimensions():
    given = raster(("what", "a", "b"))
    mask = given.isnull().isel(what=0)
    for laid in (mask, mask.T, mask.chunk(9), mask.T.expand_dims("layer")):
        assert np.array_equal(fi.inpaint(given.fillna(0), laid), EXPECTED)
    assert np.array_equal(fi.inpaint(VALUES, mask, channel_axis=0), EXPECTED)


def test_a_mask_on_other_coordinates_is_refused():
    with pytest.raises(ValueError, match="different 'y' coordinates"):
        fi.inpaint(raster(), raster().isnull()[0].sortby("y"))


def test_solve_and_plans_keep_labels_too():
    for result in (fi.solve(raster()).image, fi.Plan(HOLES).inpaint(raster())):
        xr.testing.assert_identical(result, raster().copy(data=EXPECTED))


def test_a_dataset_is_refused():
    with pytest.raises(TypeError, match="one of its variables"):
        fi.inpaint(raster().to_dataset())


def test_coordinates_say_how_a_cube_lies_and_otherwise_the_caller_must():
    cube = xr.DataArray(
        np.where(HOLES[:, :20], np.nan, np.arange(20.0)[:, None, None] ** 2), dims=list("abd")
    )
    truth = np.broadcast_to(np.arange(20.0)[:, None, None] ** 2, cube.shape)
    with pytest.raises(ValueError, match="channel_axis"):
        fi.inpaint(cube)
    np.testing.assert_array_equal(fi.inpaint(cube.assign_coords(a=np.arange(20).astype("M8[D]"))), truth)
    np.testing.assert_array_equal(fi.inpaint(cube.assign_coords(a=("a", range(20), {"axis": "Z"}))), truth)
    np.testing.assert_array_equal(fi.inpaint(cube.T, channel_axis=-1), truth.T)
    with pytest.warns(UserWarning, match="axes 1 and 2 .* channel_axis"):
        fi.inpaint(xr.DataArray(np.ones((17, 40, 50))))


def test_the_last_axis_given_by_a_wrapper_gives_way_to_names():
    np.testing.assert_array_equal(fi.inpaint(raster(), channel_axis=-1), EXPECTED)


def with_gaps(values, lazy, **attributes):
    array = xr.DataArray(values, dims=("time", "y", "x")[-values.ndim :], attrs=attributes)
    return array.chunk(y=7) if lazy else array


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("planes", [0, slice(None)], ids=["picture", "stack"])
@pytest.mark.parametrize(("key", "dtype"), [("_FillValue", "i2"), ("nodata", "f4"), ("missing_value", "f8")])
def test_the_gap_value_of_an_attribute_marks_holes_and_is_never_read(key, dtype, planes, lazy):
    truth = (100 * VALUES[planes]).astype(dtype)
    given = with_gaps(np.where(HOLES, -9999, truth), lazy, **{key: -9999})
    result = fi.inpaint(given)
    assert (result.chunks, result.attrs, type(result.compute().data)) == (
        given.chunks,
        given.attrs,
        np.ndarray,
    )
    np.testing.assert_array_equal(result, fi.inpaint(with_gaps(truth, False), HOLES), strict=True)
    mask = np.roll(HOLES, 1, 1)
    result = fi.Plan(mask).inpaint(given).values
    assert 0 <= result[..., mask].min() <= result.max() < 100
    np.testing.assert_array_equal(result[..., ~mask], given.values[..., ~mask])


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_a_fill_never_lands_on_the_gap_value(dtype, lazy):
    coast = np.tile(np.array([-4, 0, 4], dtype), (9, 1))
    result = fi.inpaint(with_gaps(coast, lazy, nodata=0), method="harmonic").values
    assert (result != 0).all() and (abs(result[:, 1]) <= 1).all()
    assert (fi.upscale(with_gaps(coast[:, ::2], lazy, nodata=0), 2, method="harmonic") != 0).all()


@pytest.mark.parametrize("lazy", [False, True])
def test_upscale_keeps_gaps_and_does_not_smear_them(lazy):
    values = np.full((9, 9), 50, np.int16)
    values[4, 4] = -9999
    expected = np.full((27, 27), 50, np.int16)
    expected[11:14, 11:14] = -9999
    result = fi.upscale(with_gaps(values, lazy, _FillValue=-9999), 3)
    assert type(result) is np.ndarray
    np.testing.assert_array_equal(result, expected, strict=True)
