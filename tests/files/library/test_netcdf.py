import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray
from scipy.io import netcdf_file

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


def write_map(values, format="NETCDF4", datatype=None, **storage):
    """Write a.nc with the variable v, and return it open."""
    file = netCDF4.Dataset("a.nc", "w", format=format)
    file.createDimension("y", 45), file.createDimension("x", 70)
    file.createVariable("v", datatype or values.dtype, ("y", "x"), **storage)[:] = values
    return file


@pytest.mark.parametrize("rounding", ["BitGroom", "GranularBitRound", "BitRound", "digits"])
def test_known_values_are_not_rounded_again(fill, rounding):
    if rounding == "digits":
        with write_map(GAPPY[0]) as file:
            file["v"].least_significant_digit = 1
    else:
        write_map(GAPPY[0], significant_digits=3, quantize_mode=rounding).close()
        with netCDF4.Dataset("a.nc", "r+") as file:  # grooming depends on a value's place in what is written
            file["v"][5, 1:] = GAPPY[0, 5, 1:]
    fill("a.nc", "-o", "b.nc")
    with netCDF4.Dataset("a.nc") as old, netCDF4.Dataset("b.nc") as new:
        np.testing.assert_array_equal(new["v"][:][~holes()], old["v"][:][~holes()])
        assert (new["v"].__dict__, new["v"].quantization()) == (old["v"].__dict__, old["v"].quantization())
        assert np.isfinite(new["v"][:]).all()


@pytest.mark.parametrize("fill_value", [np.float64(-999), np.int16(-999), b"-999"])
def test_a_fill_value_of_another_type_marks_gaps_and_is_kept(fill, fill_value):
    with netcdf_file("a.nc", "w") as file:
        file.createDimension("y", 45), file.createDimension("x", 70)
        variable = file.createVariable("v", "f", ("y", "x"))
        variable[:], variable._FillValue, variable.place = np.where(holes(), -999, 7), fill_value, b"C\xf4te"
    assert not fill("a.nc", "-o", "b.nc")
    header = len(Path("a.nc").read_bytes()) - 4 * holes().size
    assert (
        Path("b.nc").read_bytes() == Path("a.nc").read_bytes()[:header] + np.full(45 * 70, 7, ">f4").tobytes()
    )


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("in_records", [[], ["i2"], ["i2", "f8"]])
def test_a_classic_file_that_lacks_one_byte_of_data_is_refused(fill, format, in_records):
    with write_map(GAPPY[0], format) as file:
        file.history = "a step\n" * 99
        file.createDimension("time", None)
        for dtype in in_records:
            file.createVariable(dtype, dtype, ("time",))[:] = [257, 257, 257]
    data = Path("a.nc").read_bytes()
    length = len(data) if in_records != ["i2"] else data.rindex(b"\1\1") + 2  # padding may be left out
    Path("a.nc").write_bytes(data[:length])
    assert not fill("a.nc", "-o", "b.nc")
    Path("a.nc").write_bytes(data[: length - 1])
    assert "truncated" in fill("a.nc", "-o", "b.nc", status=1)


def test_an_enum_is_filled_with_its_members_even_beside_parts_that_were_never_written(fill):
    classes = np.where(np.arange(70) < 35, 1, 7).astype(np.uint8) * np.ones((45, 1), np.uint8)
    with netCDF4.Dataset("a.nc", "w") as file:
        file.createDimension("y", 45), file.createDimension("x", 70)
        cover = file.createEnumType("u1", "cover", {"forest": 1, "cloud": 2, "water": 7})
        variable = file.createVariable("v", cover, ("y", "x"), fill_value=255)
        variable[:, :-1] = np.where(holes(), np.uint8(2), classes)[:, :-1]
    assert not fill("a.nc", "--nodata", 2, "-o", "b.nc")
    with netCDF4.Dataset("b.nc") as file:
        assert set(file["v"][:].compressed()) == {1, 7}
        assert file["v"][:].mask.sum(axis=0).tolist() == [0] * 69 + [45]


def test_a_variable_of_quality_is_not_taken_for_a_second_map(fill):
    given = dataset(sst=GAPPY, quality=GAPPY)
    given.sst.attrs["ancillary_variables"] = "quality"
    given.to_netcdf("a.nc")
    fill("a.nc", "-o", "b.nc")
    assert [each.isnull().any() for each in xarray.load_dataset("b.nc").values()] == [False, True]


def test_running_out_of_room_is_reported_with_the_outputs_name(tmp_path):
    pytest.importorskip("resource")
    program = f"""
import resource
from pathlib import Path
import numpy as np
from fastinpaint._files.atomic import atomic_write
from fastinpaint._files.image_file import Metadata
from fastinpaint._files.library.netcdf import NetcdfFile
from fastinpaint._files.page import Page
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
try:
    with atomic_write(Path({str(tmp_path / "b.nc")!r})) as file:
        NetcdfFile.create(file, Page.guess(np.random.default_rng(0).random((200, 200))), Metadata())
except ValueError as problem:
    print(problem)
"""
    said = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert said.startswith(f"{tmp_path / 'b.nc'}: ") and "too large" in said
    assert not list(tmp_path.iterdir())


def test_fill_values_of_another_type_in_records_and_in_other_variables_stop_nothing(fill):
    with netcdf_file("a.nc", "w") as file:
        for name, length in {"time": None, "y": 45, "x": 70}.items():
            file.createDimension(name, length)
        for name in "uv":
            variable = file.createVariable(name, "f", ("time", "y", "x"))
            variable[:], variable._FillValue = np.nan_to_num(GAPPY, nan=-999), np.float64(-999)
    fill("a.nc", "--variable", "v", "-o", "b.nc")
    with netcdf_file("b.nc", mmap=False) as file:
        assert np.abs(file.variables["v"][:] - TRUTH).max() < 0.1
        np.testing.assert_array_equal(file.variables["u"][:], np.nan_to_num(GAPPY, nan=-999))
