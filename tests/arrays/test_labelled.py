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
    given = raster(("time", "a", "b"))
    mask = given.isnull().isel(time=0)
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
