import os
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import fastinpaint as fi
from tests.filling.stream.cases import DISC, HOLES, SHAPE, TILED, mask_file, picture, stream
from tests.pictures import damaged, gdal_load, gdal_save, load, run, save

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
TRUTH = picture()
DAMAGED = damaged(TRUTH, HOLES)


def assert_filled(result):
    assert np.array_equal(result[~HOLES], TRUTH[~HOLES])
    assert np.abs(result - fi.inpaint(DAMAGED, HOLES).astype(float)).max() <= 1


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("axes", "options"),
    [
        ((0, 1, 2), {"chunks": (50, 70, 3)}),
        ((2, 0, 1), {"chunks": (1, 100, 100), "zarr_format": 2}),
        ((0, 1, 2), {"chunks": (40, 40, 3), "shards": (120, 160, 3)}),
        ((1, 2, 0), {"chunks": (99, 2, 99), "dimension_names": ["x", "band", "y"]}),
    ],
)
def test_an_array_keeps_its_layout_and_attributes(axes, options):
    zarr.create_array("in.zarr", data=DAMAGED.transpose(axes), attributes={"stain": "H&E"}, **options)
    holes = HOLES.T if "dimension_names" in options else HOLES
    zarr.create_array("mask.zarr", data=holes, chunks=(64, 64))
    before = contents("in.zarr")
    stream("in.zarr", "mask.zarr", output="out.zarr", memory="2MB")
    result = zarr.open("out.zarr")
    assert result.metadata == zarr.open("in.zarr").metadata
    assert_filled(result[:].transpose(np.argsort(axes)))
    assert contents("in.zarr") == before
    assert sorted(os.listdir()) == ["in.zarr", "mask.zarr", "out.zarr"]


@pytest.mark.parametrize("version", [2, 3])
def test_a_dataset_from_xarray_has_its_fill_value_filled(version):
    heights = picture(0, np.float32)
    coords = {
        "lat": np.arange(SHAPE[0]) / 9,
        "lon": np.arange(SHAPE[1]) / 9,
        "area": (("lat", "lon"), heights),
    }
    dataset = xr.Dataset({"z": (("lat", "lon"), damaged(heights, DISC, np.nan))}, coords, {"title": "Alps"})
    dataset.to_zarr(
        "in.zarr", zarr_format=version, encoding={"z": {"_FillValue": -9999.0, "chunks": (90, 90)}}
    )
    stream("in.zarr", output="out.zarr")
    result = xr.open_zarr("out.zarr").compute()
    xr.testing.assert_identical(result.where(~DISC), dataset)
    assert np.abs(result.z.data - heights).max() < 0.03


def test_every_level_of_an_ome_pyramid_is_filled():
    scales = {"axes": [{"name": name} for name in "tczyx"], "datasets": [{"path": "0"}, {"path": "1"}]}
    root = zarr.create_group("in.zarr", attributes={"ome": {"version": "0.5", "multiscales": [scales]}})
    for level in range(2):
        planes = np.moveaxis(DAMAGED[:: 1 + level, :: 1 + level], 2, 0)[None, :, None]
        root.create_array(str(level), data=planes, chunks=(1, 1, 1, 128, 128))
    stream("in.zarr", mask_file(), output="out.zarr", memory="2MB")
    full, half = (np.moveaxis(zarr.open(f"out.zarr/{level}")[0, :, 0], 0, 2) for level in range(2))
    assert_filled(full)
    assert np.abs(half - TRUTH[::2, ::2].astype(float)).max() < 12


def test_conversions_to_and_from_zarr():
    gdal_save("in.tif", DAMAGED, **TILED)
    assert "drops its georeferencing" in stream("in.tif", mask_file(), output="a.zarr").stderr
    stream(save(Path("in.png"), DAMAGED), "mask.png", output="b.zarr", memory="1GB")
    zarr.create_array("in.zarr", data=DAMAGED, chunks=(50, 50, 3))
    stream("in.zarr", "mask.png", output="c.tif")
    run("fill", "in.zarr", "mask.png", "-o", "d.png")
    for result in (zarr.open("a.zarr")[:], zarr.open("b.zarr")[:], gdal_load("c.tif"), load("d.png")):
        assert_filled(result)


def test_only_an_earlier_store_is_ever_replaced():
    zarr.create_array("in.zarr", data=DAMAGED, chunks=(50, 50, 3))
    zarr.create_array("out.zarr", data=np.zeros((9, 9)))
    stream("in.zarr", mask_file(), output="out.zarr")
    assert_filled(zarr.open("out.zarr")[:])
    save(Path("photos.zarr/keep.png"), TRUTH)
    zarr.create_group("all.zarr").create_array("a", data=DAMAGED)
    before = contents(".")
    for source, output, words, status in [
        ("in.zarr", "photos.zarr", "not a Zarr store", 1),
        ("in.zarr", "in.zarr/out.zarr", "inside an input", 1),
        ("all.zarr/a", "all.zarr", "holds the input", 1),
        ("in.zarr", "in.zarr", "--overwrite", 2),
        ("photos.zarr", "x.zarr", "not a whole Zarr store", 1),
    ]:
        assert words in run("fill", source, "mask.png", "-o", output, status=status).stderr
    assert contents(".") == before
    stream("in.zarr", "mask.png", "--overwrite", output="in.zarr")
    assert_filled(zarr.open("in.zarr")[:])


def test_a_store_of_several_arrays_asks_which():
    root = zarr.create_group("in.zarr")
    for name in "ab":
        root.create_array(name, data=DAMAGED, chunks=(50, 50, 3))
    assert (
        "(a, b): name the one to fill with --variable"
        in run("fill", "in.zarr", mask_file(), "-o", "out.zarr", status=1).stderr
    )
    stream("in.zarr/b", "mask.png", output="out.zarr")
    assert_filled(zarr.open("out.zarr")[:])


def test_a_missing_extra_is_named(monkeypatch):
    zarr.create_array("in.zarr", data=DAMAGED)
    gdal_save("in.tif", DAMAGED, **TILED)
    for name in ("zarr", "dask", "distributed"):
        monkeypatch.setitem(sys.modules, name, None)
    for source, *rest in (
        ["in.zarr", "a.tif"],
        ["in.tif", "a.zarr"],
        ["in.tif", "a.tif", "--scheduler", "127.0.0.1:0"],
    ):
        assert 'pip install ".[dask]"' in run("fill", source, mask_file(), "-o", *rest, status=1).stderr
    said = run("batch", ".", "--mask", "mask.png", "-o", "all", "--format", "zarr", status=1).stderr
    assert said.startswith("Error: all: Zarr needs") and said.count("\n") == 1
    stream("in.tif", "mask.png")  # needs no extra
