"""Zarr stores as xarray and microscopes write them."""

import errno
import os
from pathlib import Path

import numcodecs
import numpy as np
import pytest
import xarray as xr
import zarr
from imagecodecs.numcodecs import Lerc
from zarr.storage import LocalStore

from tests.pictures import SHAPE, damaged, holes, run, save, smooth

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
HOLES, HEIGHTS = holes(), smooth(0, "f4") * 100
PLACES = {"y": np.arange(SHAPE[0]) * -10.0, "x": np.arange(SHAPE[1]) * 10.0}


@pytest.fixture(autouse=True)
def mask(in_tmp_path):
    save(Path("mask.png"), HOLES)


def fill(*arguments):
    return run("fill", *arguments, "-o", "out.zarr").stderr


@pytest.mark.parametrize(
    ("dims", "method"),
    [
        (("time", "northing", "easting"), "viscous"),
        (("rlat", "rlon", "lev"), "nearest"),
        (("j", "t", "i"), "texture"),
    ],
)
def test_a_long_series_is_filled_in_space(dims, method):
    axis = next(k for k, name in enumerate(dims) if name in ("time", "lev", "t"))
    truth = np.tile(np.float32([10, 90]), 13)[:, None, None] * np.ones((20, 20), "f4")
    given = truth.copy()
    given[5, :, 10:13] = np.nan
    xr.Dataset({"rain": (dims, np.moveaxis(given, 0, axis))}).to_zarr("in.zarr")
    fill("in.zarr", "--method", method)
    np.testing.assert_allclose(xr.open_zarr("out.zarr").rain, np.moveaxis(truth, 0, axis), atol=0.01)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    "encoding",
    [
        {"dtype": "i2", "scale_factor": 0.01, "add_offset": 50, "_FillValue": -32768},
        {"dtype": "u1", "_FillValue": 0},
        {"dtype": "f8", "missing_value": -1.0},
        {"_FillValue": 1e20},
    ],
)
def test_gaps_are_filled_however_xarray_encodes_them(version, encoding):
    dataset = xr.Dataset({"z": (("y", "x"), damaged(HEIGHTS, HOLES, np.nan))}, PLACES)
    dataset.to_zarr("in.zarr", zarr_format=version, encoding={"z": encoding | {"chunks": (5, 4)}})
    fill("in.zarr")
    np.testing.assert_allclose(xr.open_zarr("out.zarr").z, HEIGHTS, atol=1.5)


@pytest.mark.parametrize("version", [2, 3])
def test_one_of_several_variables_keeps_its_coordinates(version):
    gappy = ("y", "x"), damaged(HEIGHTS, HOLES, np.nan), {"grid_mapping": "crs"}
    dataset = xr.Dataset({"height": gappy, "slope": gappy}, PLACES | {"crs": 0}, {"title": "Alps"})
    dataset.to_zarr("in.zarr", zarr_format=version)
    for arguments, kept in (["in.zarr/height"], ["height"]), (["in.zarr", "--variable=height"], [*dataset]):
        fill(*arguments)
        result = xr.open_zarr("out.zarr").compute()
        np.testing.assert_allclose(result.height, HEIGHTS, atol=0.5)
        result.height.data[HOLES] = np.nan
        xr.testing.assert_identical(result, dataset[kept])


@pytest.mark.parametrize("method", ["viscous", "nearest"])
@pytest.mark.parametrize("steps", [(2, 2, 2), (1, 3, 3), (2, 1, 1)])
def test_every_level_of_a_volume_loses_the_object(steps, method):
    truth = np.uint16([100, 100, 700, 700, 700])[:, None, None] * np.ones(SHAPE, "u2")
    axes, levels = [{"name": name, "type": "space"} for name in "zyx"], [{"path": name} for name in "012"]
    scales = {"version": "0.4", "axes": axes, "datasets": levels}
    root = zarr.create_group("in.zarr", zarr_format=2, attributes={"multiscales": [scales]})
    picks = [tuple(slice(None, None, step**level) for step in steps) for level in range(3)]
    for level, pick in enumerate(picks):
        root.create_array(str(level), data=np.where(HOLES, 4000, truth)[pick], chunks=(2, 16, 16))
    root.create_group("labels")
    assert "its labels are copied as they are" in fill("in.zarr", "mask.png", "--method", method)
    for level, pick in enumerate(picks):
        np.testing.assert_array_equal(zarr.open(f"out.zarr/{level}")[:], truth[pick])
    assert "one level of a pyramid" in fill("in.zarr/0", "mask.png")


def test_every_level_of_a_pyramid_of_datasets_is_filled():
    full = xr.Dataset({"z": (("y", "x"), damaged(HEIGHTS, HOLES, np.nan))}, PLACES)
    scales = xr.Dataset(attrs={"multiscales": [{"datasets": [{"path": "0"}, {"path": "1"}]}]})
    levels = {"/": scales, "0": full.coarsen(x=2, y=2, boundary="trim").mean(), "1": full}
    xr.DataTree.from_dict(levels).to_zarr("in.zarr")
    fill("in.zarr")
    np.testing.assert_allclose(zarr.open("out.zarr/0/z")[:], HEIGHTS[:-1:2, ::2], atol=1)


def test_a_fill_lands_on_none_of_the_values_that_mark_gaps():
    coast = np.where(np.indices(SHAPE)[1] < 24, -3, 4).astype("i2")
    zarr.create_array("in.zarr", data=damaged(coast), attributes={"missing_value": [0, 1]})
    fill("in.zarr", "--method", "harmonic")
    assert not np.isin(zarr.open("out.zarr")[:], (0, 1)).any()


@pytest.mark.parametrize(
    ("shape", "chunks", "words"),
    [
        ((10**8, 10**8), (1024, 1024), "holds only 0 of"),
        ((20_000, 64, 64), (1, 64, 64), "holds only 0 of"),
        ((64, 64), (20_000, 20_000), "chunks"),
    ],
)
def test_a_small_store_that_claims_much_is_refused(shape, chunks, words):
    zarr.create_array("in.zarr", shape=shape, chunks=chunks, dtype="f4")
    assert words in run("fill", "in.zarr", "-o", "out.zarr", status=1).stderr


def test_a_disk_that_fills_up_gives_one_line_and_leaves_nothing(monkeypatch):
    zarr.create_array("in.zarr", data=damaged(HEIGHTS, HOLES, np.nan), chunks=(4, 4))

    async def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(LocalStore, "set", full)
    said = run("fill", "in.zarr", "-o", "out.zarr", status=1).stderr
    assert said.splitlines()[-1].startswith("Error: out.zarr")
    assert sorted(os.listdir()) == ["in.zarr", "mask.png"]


@pytest.mark.parametrize("rounding", [numcodecs.BitRound(7), numcodecs.Quantize(2, "f4"), None])
def test_rounded_samples_stay_as_they_are_and_a_lossy_codec_is_named(rounding):
    samples = np.random.default_rng(0).random((40, 50), np.float32)
    samples[9:12, 9:12] = np.nan
    codecs = {"filters": [rounding]}
    if rounding is None:
        numcodecs.register_codec(Lerc)
        codecs = {"compressors": Lerc(level=0.01)}
        samples[9:12, 9:12] = -9
    zarr.create_array("a.zarr", data=samples, zarr_format=2, attributes={"nodata": -9}, **codecs)
    said = run("fill", "a.zarr", "--nodata", "-9", "-o", "b.zarr").stderr
    assert ("may be lossy" in said) == (rounding is None)
    if rounding is not None:
        known = np.isfinite(samples)
        np.testing.assert_array_equal(zarr.load("b.zarr")[known], zarr.load("a.zarr")[known])


@pytest.mark.parametrize(("fill_value", "is_a_gap"), [(-999, True), (1e20, True), (-1, False), (255, False)])
def test_a_bare_fill_value_marks_gaps_only_if_it_is_far_from_zero(fill_value, is_a_gap):
    samples = np.ones((20, 20), np.float32)
    samples[9:12, 9:12] = fill_value
    zarr.create_array("a.zarr", data=samples, fill_value=fill_value)
    run("fill", "a.zarr", "-o", "b.zarr")
    assert (zarr.load("b.zarr") == 1).all() == is_a_gap
