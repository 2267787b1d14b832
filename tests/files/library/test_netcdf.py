from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray

import fastinpaint
from tests.pictures import gdal_load, holes, smooth

TRUTH = 280 + 20 * smooth(0, np.float32) + np.float32([0, 9, 3])[:, None, None]
GAPPY = np.where(holes(), np.nan, TRUTH)
PACKED = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 290.0, "_FillValue": -32767}


def dataset(**variables):
    dims = "time", "lat", "lon"
    return xarray.Dataset(
        {name: (dims, values, {"units": "K"}) for name, values in variables.items()},
        {"time": [0, 1, 2], "lat": np.arange(45.0), "lon": np.arange(70.0)},
        {"title": "three days"},
    )


@pytest.mark.parametrize(
    ("kind", "engine", "more"),
    [("NETCDF3_CLASSIC", "scipy", {}), ("NETCDF4", "netcdf4", {"zlib": True, "chunksizes": (2, 20, 30)})],
)
def test_one_variable_is_filled_and_all_else_is_kept(fill, kind, engine, more):
    encoding = {"sst": PACKED | more}
    dataset(sst=GAPPY, ice=GAPPY).to_netcdf("a.nc", format=kind, encoding=encoding, unlimited_dims=["time"])
    assert "--variable one of sst, ice" in fill("a.nc", "-o", "b.nc", status=1)
    assert not fill("a.nc", "--variable", "sst", "-o", "b.nc")
    old, new = (xarray.load_dataset(name, engine=engine) for name in ("a.nc", "b.nc"))
    assert np.abs(new.sst.values - TRUTH).max() < 0.1
    assert encoding["sst"].items() <= new.sst.encoding.items()
    new.sst.values[:, holes()] = np.nan
    xarray.testing.assert_identical(new, old)
    assert sorted(path.name for path in Path().iterdir()) == ["a.nc", "b.nc", "mask.png"]


@pytest.mark.parametrize("flags", [[], ["--variable", "sst"], ["--variable", "/day/sea/sst"]])
def test_a_variable_is_found_in_a_group_and_filled_on_its_map(fill, flags):
    given = dataset(sst=GAPPY).transpose("lon", "time", "lat")
    given.assign_coords(area=(("lat", "lon"), GAPPY[0])).to_netcdf("a.nc", group="day/sea")
    fill("a.nc", *flags, "-o", "b.nc")
    result = xarray.load_dataset("b.nc", group="day/sea").sst.transpose("time", "lat", "lon")
    assert np.abs(result.values - TRUTH).max() < 0.1


@pytest.mark.parametrize(
    ("dtype", "gaps", "attributes"),
    [
        ("f4", [netCDF4.default_fillvals["f4"], -9], {"missing_value": np.float32(-9)}),
        ("i1", [-1], {"_Unsigned": "true", "missing_value": np.int8(-1)}),
        ("i2", [-1], {"missing_value": np.int16(-1), "valid_range": np.int16([0, 300])}),
    ],
)
def test_each_way_to_mark_a_gap_counts(fill, dtype, gaps, attributes):
    truth = smooth(0, np.uint8)  # it crosses 128 in the hole
    samples = truth.astype(dtype)
    samples[holes()] = np.resize(gaps, holes().sum())
    with netCDF4.Dataset("a.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("y", 45), file.createDimension("x", 70)
        file.createVariable("v", dtype, ("y", "x"))[:] = samples
        file["v"].setncatts(attributes)
    fill("a.nc", "-o", "b.nc")
    with netCDF4.Dataset("b.nc") as file:
        assert np.abs(file["v"][:].astype(float).filled(np.nan) - truth).max() < 3


def test_a_conversion_has_every_plane_unpacked(fill):
    dataset(sst=GAPPY).to_netcdf("a.nc", encoding={"sst": PACKED})
    assert "coordinates" in fill("a.nc", "-o", "b.tif")
    assert np.abs(np.moveaxis(gdal_load("b.tif"), 2, 0) - TRUTH[:, ::-1]).max() < 0.1
    fill("a.nc", "-o", "b.zarr")
    fill("b.zarr", "-o", "c.nc")
    assert np.abs(xarray.load_dataarray("c.nc").values - TRUTH).max() < 0.1


def test_a_batch_fills_many_at_once(tmp_path):
    (tmp_path / "in").mkdir()
    for k in range(6):
        dataset(sst=GAPPY + k, ice=GAPPY).to_netcdf(tmp_path / f"in/{k}.nc")
    results = fastinpaint.batch(tmp_path / "in", tmp_path / "out", variable="sst", workers=4)
    for k, result in enumerate(results):
        assert np.abs(xarray.load_dataset(result.output).sst.values - TRUTH - k).max() < 0.1


@pytest.mark.parametrize(("planes", "cause"), [(10**4, "--max-pixels"), (10**8, "planes")])
def test_a_huge_variable_that_was_never_written_is_refused(fill, planes, cause):
    with netCDF4.Dataset("a.nc", "w") as file:
        names = [file.createDimension(*each) for each in {"time": planes, "y": 4000, "x": 4000}.items()]
        file.createVariable("v", "f4", names, "zlib")
    assert cause in fill("a.nc", "-o", "b.nc", status=1)
