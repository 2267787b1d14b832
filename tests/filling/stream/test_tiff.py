import os
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image

from fastinpaint._files.page import as_shown
from fastinpaint._files.tiff import plain_strips
from tests.filling.stream.cases import DISC, HOLES, SHAPE, TILED, both_ways, mask_file, picture, stream
from tests.pictures import damaged, gdal_load, gdal_save, run


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("u1", TILED),
        ("u1", {"compress": "lzw", "predictor": 2, "blockysize": 7}),
        ("u2", {**TILED, "compress": "zstd", "interleave": "band", "bigtiff": "yes", "endianness": "big"}),
        ("f4", {"compress": "deflate", "predictor": 3, "interleave": "band"}),
        ("i4", {**TILED, "compress": "packbits"}),
        ("u1", {**TILED, "nbits": 4}),
    ],
)
def test_a_geotiff_keeps_its_layout_its_metadata_and_its_known_pixels(dtype, options):
    white = 1 if dtype == "f4" else 15 if "nbits" in options else 255
    truth = picture(3, dtype, white=white)
    gdal_save("in.tif", damaged(truth, HOLES), **options)
    with rasterio.open("in.tif", "r+") as file:
        file.update_tags(SURVEY="north")
    Path("in.prj").write_text("projection")
    before = Path("in.tif").read_bytes()
    result = both_ways("in.tif", mask_file(), within=1 if dtype != "f4" else 0.004)
    assert np.array_equal(result[~HOLES], truth[~HOLES])
    assert np.abs(result - truth.astype(float)).max() <= max(0.04 * white, dtype != "f4")
    with rasterio.open("in.tif") as old, rasterio.open("out.tif") as new:
        assert (new.profile, new.tags()) == (old.profile, old.tags())
    assert Path("out.tif").read_bytes()[:4] == before[:4]
    assert Path("in.tif").read_bytes() == before
    assert set(os.listdir()) == {"in.tif", "in.prj", "mask.png", "out.tif", "out.prj", "held.tif", "held.prj"}


def test_jpeg_tiles_with_no_holes_decode_as_before():
    gdal_save("in.tif", damaged(picture(), DISC), compress="jpeg", photometric="ycbcr", **TILED)
    result = both_ways("in.tif", mask_file(holes=DISC), "--grow", 8, within=6)
    assert np.array_equal(result[256:], gdal_load("in.tif")[256:])
    assert np.abs(result - picture().astype(float))[DISC].max() < 20


@pytest.mark.parametrize("options", [{}, {"rowsperstrip": 111}, {"planarconfig": "separate"}])
def test_large_plain_strips_are_read_and_written_in_parts(options, monkeypatch):
    monkeypatch.setattr(plain_strips, "STRIP_BYTES", 9000)
    image = damaged(picture(), HOLES)
    tifffile.imwrite(
        "in.tif",
        np.moveaxis(image, 2, 0) if "planarconfig" in options else image,
        photometric="rgb",
        **options,
    )
    assert np.array_equal(both_ways("in.tif", mask_file())[~HOLES], image[~HOLES])


def test_overviews_lose_their_holes_too():
    gdal_save("in.tif", damaged(picture(), HOLES), **TILED)
    gdal_save("truth.tif", picture(), **TILED)
    for name in ("in.tif", "truth.tif"):
        with rasterio.open(name, "r+") as file:
            file.build_overviews([2, 5, 64], rasterio.enums.Resampling.average)
    stream("in.tif", mask_file())
    for level in range(3):
        result, truth = (gdal_load(name, overview_level=level) for name in ("out.tif", "truth.tif"))
        assert np.abs(result - truth.astype(float)).max() < 12


def test_each_page_of_the_masks_size_is_filled():
    pages = [damaged(picture(), HOLES), picture()[:20], damaged(picture(1)[..., 0], HOLES)]
    with tifffile.TiffWriter("in.tif") as file:
        for page in pages:
            file.write(page, tile=(32, 32), compression="zlib")
    assert "page 2 is not the size" in stream("in.tif", mask_file()).stderr
    first, small, last = (tifffile.imread("out.tif", key=index) for index in range(3))
    assert np.array_equal(small, pages[1])
    assert min(first.min(), last.min()) > 10


@pytest.mark.parametrize("orientation", range(2, 9))
def test_a_mask_applies_to_the_picture_as_it_is_shown(orientation):
    image = damaged(picture(), HOLES)
    tifffile.imwrite("in.tif", image, tile=(32, 32), extratags=[(274, "H", 1, orientation)])
    tifffile.imwrite("mask.tif", as_shown(HOLES, orientation), photometric="minisblack", rowsperstrip=9)
    stream("in.tif", "mask.tif")
    assert np.array_equal((tifffile.imread("out.tif") != image).any(2), HOLES)


def test_tiles_that_a_sparse_file_leaves_out_are_filled():
    heights = damaged(picture(1, np.float32), DISC, -9999)
    gdal_save("in.tif", heights, nodata=-9999, sparse_ok=True, **TILED)
    with tifffile.TiffFile("in.tif") as file:
        assert 0 in file.pages[0].databytecounts
    assert both_ways("in.tif", within=0.004).min() > 0


@pytest.mark.parametrize("photometric", ["palette", "cielab", "miniswhite"])
def test_other_ways_to_store_colour(photometric):
    image = picture() // 3 + np.uint8([0, 0, 150]) if photometric == "cielab" else picture(0)
    colours = (
        {"colormap": np.arange(256, dtype="u2")[None].repeat(3, 0) * 257} if photometric == "palette" else {}
    )
    tifffile.imwrite("in.tif", damaged(image, HOLES), photometric=photometric, tile=(32, 32), **colours)
    stream("in.tif", mask_file())
    run("fill", "in.tif", "mask.png", "-o", "held.tif")
    difference = tifffile.imread("out.tif") - tifffile.imread("held.tif")
    assert np.abs(difference.view(np.int8)).max() <= 2


def test_a_compression_that_cannot_be_written_becomes_deflate():
    tifffile.imwrite(
        "in.tif",
        damaged(picture(), HOLES),
        tile=(64, 64),
        compression=33005,
        compressionargs={"reversible": True},
    )
    assert "stored with Deflate" in stream("in.tif", mask_file()).stderr
    with Image.open("out.tif") as result:
        assert np.abs(np.array(result) - picture().astype(float)).max() < 12


def test_the_result_depends_on_neither_cores_nor_compression():
    image = damaged(np.random.default_rng(0).integers(0, 255, (*SHAPE, 3), np.uint8), HOLES)
    results = []
    for workers, options in ((1, {}), (3, {"compress": "deflate"})):
        gdal_save("in.tif", image, **TILED, **options)
        stream("in.tif", mask_file(), "--workers", workers)
        results.append(gdal_load("out.tif"))
    assert np.array_equal(*results)


def test_an_input_can_be_replaced_and_one_with_no_holes_is_copied():
    gdal_save("in.tif", damaged(picture(), HOLES), **TILED)
    stream("in.tif", mask_file(), "--overwrite", output="in.tif")
    assert gdal_load("in.tif").min() > 10
    assert "no holes" in stream("in.tif", mask_file(holes=HOLES & False)).stderr
    assert np.array_equal(gdal_load("out.tif"), gdal_load("in.tif"))
