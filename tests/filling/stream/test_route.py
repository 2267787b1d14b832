import os
from pathlib import Path

import dask.array
import numpy as np
import pytest
import tifffile
import zarr

import fastinpaint as fi
from fastinpaint._base.memory import parse_bytes, show_bytes
from fastinpaint._filling import route
from fastinpaint._filling.settings import FillSettings
from tests.filling.stream.cases import HOLES, TIGHT, TILED, mask_file, picture, stream
from tests.pictures import damaged, gdal_load, gdal_save, load, run, save

DAMAGED = damaged(picture(), HOLES)


def refusal(source, memory=TIGHT, output="out.tif", mask="mask.png"):
    before = os.listdir()
    words = run("fill", source, mask, "-o", output, "--memory", memory, status=1).stderr
    assert os.listdir() == before
    return words


def test_sizes_are_read_and_shown():
    assert [*map(parse_bytes, ["1GB", "1.5 gib", "500M", "12", 7])] == [10**9, 3 << 29, 5 * 10**8, 12, 7]
    assert [*map(show_bytes, [12, 999_900, 1.5e9])] == ["12B", "1MB", "1.5GB"]
    for text in ("lots", "0", "-1GB", "1XB", ""):
        assert "--memory must be" in run("fill", "a.tif", "-o", "b.tif", "--memory", text, status=2).stderr


def test_what_neither_fits_nor_streams_is_refused_with_the_way_out():
    mask_file()
    assert "vips tiffsave" in refusal(save(Path("in.png"), DAMAGED))
    np.save("in.npy", DAMAGED)
    assert "to_zarr" in refusal("in.npy")
    assert "write a .tif or a .zarr" in refusal(gdal_save("in.tif", DAMAGED, **TILED), output="out.png")
    tifffile.imwrite("strip.tif", DAMAGED, compression="zlib", rowsperstrip=len(DAMAGED))
    assert "TILED=YES" in refusal("strip.tif")
    assert "mask.webp: it needs about" in refusal(
        "in.tif", mask=save(Path("mask.webp"), HOLES), memory="500kB"
    )


def test_too_small_a_budget_names_one_that_works():
    gdal_save("in.tif", DAMAGED, **TILED)
    mask = gdal_save("mask.tif", HOLES.astype("u1"), **TILED)
    stream("in.tif", mask, memory=refusal("in.tif", "10kB", mask=mask).split("at least ")[1].strip())


def test_the_default_budget_comes_from_the_machine(monkeypatch):
    monkeypatch.setattr(route, "available_memory", lambda: 3_000_000)
    assert "Filling" in run("fill", gdal_save("in.tif", DAMAGED, **TILED), mask_file(), "-o", "a.tif").stderr
    run("fill", save(Path("in.png"), DAMAGED), "mask.png", "-o", "a.png")  # over half, but it fits


def test_the_limit_on_pixels_spares_a_sound_tiff_unless_it_is_given(monkeypatch):
    gdal_save("in.tif", DAMAGED, **TILED)
    assert (
        "over the limit"
        in run("fill", "in.tif", mask_file(), "-o", "a.tif", "--max-pixels", 9999, status=1).stderr
    )
    monkeypatch.setattr(route, "MAX_PIXELS", 99_999)
    gdal_save("mask.tif", HOLES.astype("u1"))
    assert "Filling" in run("fill", "in.tif", "mask.tif", "-o", "a.tif", "--max-pixels", 99_999).stderr


@pytest.mark.parametrize("options", [{}, {"tile": (32, 32)}, {"compression": "zlib"}])
def test_a_header_that_claims_more_than_the_file_holds_is_still_refused(options):
    tifffile.imwrite("in.tif", DAMAGED, **options)
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        for code in {256, 257, 278} & set(file.pages[0].tags.keys()):
            file.pages[0].tags[code].overwrite(60_000)
    assert "over the limit" in refusal("in.tif", "1GB", mask=mask_file())


def test_damage_is_blamed_on_the_input_and_leaves_nothing():
    data = bytearray(Path(gdal_save("in.tif", DAMAGED, compress="deflate", **TILED)).read_bytes())
    Path("short.tif").write_bytes(data[:-500])
    assert "short.tif: the file is truncated" in refusal("short.tif", mask=mask_file())
    data[len(data) // 3 : -500] = bytes(len(data) - 500 - len(data) // 3)
    Path("in.tif").write_bytes(data)
    assert "in.tif: its pixels cannot be decoded" in refusal("in.tif")


@pytest.mark.parametrize("mask", ["mask.png", HOLES], ids=["file", "array"])
def test_a_batch_streams_what_it_must_and_can_be_finished(mask):
    mask_file()
    save(Path("in/large.png"), DAMAGED)
    gdal_save("in/a.tif", DAMAGED, **TILED)
    zarr.create_array("in/sub/b.zarr", data=DAMAGED, chunks=(50, 50, 3))
    results = fi.batch("in", "out", mask=mask, memory=TIGHT)
    assert [result.status for result in results] == ["filled", "failed", "filled"]
    assert results[0].pixels == HOLES.sum()
    assert np.array_equal(gdal_load("out/a.tif"), zarr.open("out/sub/b.zarr")[:])
    results = fi.batch("in", "out", mask=mask)
    assert [result.status for result in results] == ["skipped", "filled", "skipped"]
    assert np.abs(gdal_load("out/a.tif") - load("out/large.png").astype(float)).max() <= 1


def test_the_advice_for_an_array_that_cannot_fit_works():
    np.save("in.npy", np.full((3000, 3000), 7, np.uint8))
    mask = save(Path("wide.png"), np.eye(3000, dtype=bool))
    advice = refusal("in.npy", "10MB", "out.npy", mask).split("`")[1]
    eval(advice, {"dask": dask, "numpy": np, "IN": "in.npy"})
    with route.open_for_filling(Path("OUT.zarr"), None, FillSettings(), route.Memory.of(10**7)) as opened:
        assert opened.streamed


def test_a_streamed_batch_logs_one_line_for_each_file(monkeypatch):
    monkeypatch.setattr("fastinpaint._cli.progress.LINE_SECONDS", 1e9)
    os.mkdir("in")
    gdal_save("in/a.tif", DAMAGED, **TILED)
    result = run("batch", "in", "--mask", mask_file(), "-o", "out", "--format", "zarr")
    assert "block" not in result.stderr and result.stdout.count("a.zarr") == 1
