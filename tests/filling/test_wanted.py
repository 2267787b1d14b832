"""Only the parts of a file near its holes are decoded, and the result is that of decoding all of it."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from skimage import data

import fastinpaint
from fastinpaint._arrays.fill import fill_region
from fastinpaint._arrays.holes import Holes
from fastinpaint._base.boxes import Box
from fastinpaint._files.image_file import WANTED_CELL
from fastinpaint._files.tiff.grid import SegmentGrid
from fastinpaint._files.tiff.stored import StoredImage
from fastinpaint._filling import in_memory
from fastinpaint._filling.wanted import wanted_cells
from tests.pictures import damaged, gdal_load, gdal_save, run, save

PHOTO = data.astronaut()[:403, :395]
Y, X = np.indices(PHOTO.shape[:2])
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}


def disc(y, x, radius):
    return np.hypot(Y - y, X - x) < radius


def random_holes(seed):
    rng = np.random.default_rng(seed)
    holes = (rng.integers(403) == Y) & (X > 200)
    for largest in (5, 5, 20, 90):
        holes |= disc(rng.integers(403), rng.integers(395), rng.uniform(1, largest))
    return holes


@pytest.fixture
def decoded(monkeypatch):
    """The segments that have been decoded."""
    indices, decode = [], StoredImage.decode_segment
    monkeypatch.setattr(
        StoredImage,
        "decode_segment",
        lambda self, index, out: (indices.append(index), decode(self, index, out)),
    )
    return indices


def fill(name, holes, *options, output="out.tif", status=0):
    return run("fill", name, save(Path("mask.png"), holes), "-o", output, *options, status=status).stderr


@pytest.mark.parametrize("method", [fastinpaint.Viscous(), fastinpaint.Nearest()])
def test_no_pixel_outside_the_wanted_cells_affects_the_fill(method):
    for seed in range(40):
        holes = random_holes(seed)
        cells = wanted_cells([Holes(holes)], method, 1)
        wanted = cells[Y // WANTED_CELL, X // WANTED_CELL]
        assert wanted[holes].all() and not wanted.all()
        poisoned = np.where(wanted[..., None], PHOTO, ~PHOTO)
        results = [fastinpaint.inpaint(each, holes, method=method)[holes] for each in (PHOTO, poisoned)]
        np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("options", [{"compress": "lzw"}, {"compress": "deflate", "interleave": "band"}, {}])
def test_a_file_gets_the_fill_of_its_array_from_few_of_its_tiles(decoded, options):
    holes = disc(100, 120, 30) | disc(400, 390, 4)
    fill(gdal_save("in.tif", damaged(PHOTO, holes), **TILES, **options), holes)
    np.testing.assert_array_equal(gdal_load("out.tif"), fastinpaint.inpaint(PHOTO, holes))
    assert len(decoded) < 0.2 * 650 * (3 if "interleave" in options else 1)


def with_overviews(name):
    gdal_save(name, PHOTO, **TILES)
    with rasterio.open(name, "r+") as file:
        file.build_overviews([8, 16], rasterio.enums.Resampling.average)


def with_transparency(name):
    alpha = np.where(disc(100, 160, 30), 0, 255).astype(np.uint8)
    tifffile.imwrite(name, np.dstack([PHOTO, alpha]), tile=(16, 16))


def with_nan(name):
    gdal_save(name, damaged(PHOTO.astype(np.float32), disc(100, 160, 30), np.nan), **TILES)


def with_nodata(name):
    gdal_save(name, damaged(PHOTO | 1, disc(100, 160, 30)), nodata=0, **TILES)


def with_a_codec_that_is_replaced(name):
    tifffile.imwrite(name, PHOTO, tile=(64, 64), compression=33005, compressionargs={"reversible": True})


@pytest.mark.parametrize(
    "write", [with_overviews, with_transparency, with_nan, with_nodata, with_a_codec_that_is_replaced]
)
def test_files_that_need_more_than_the_ring_are_as_if_decoded_whole(write, monkeypatch):
    write("in.tif")
    said = fill("in.tif", disc(100, 120, 14))
    monkeypatch.setattr(in_memory, "fills_locally", lambda *_: False)
    assert fill("in.tif", disc(100, 120, 14), output="whole.tif").count("Warning") == said.count("Warning")
    assert Path("out.tif").read_bytes() == Path("whole.tif").read_bytes()


@pytest.mark.parametrize("compression", ["lzw", "zlib"])
def test_damage_is_refused_near_a_hole_and_copied_far_from_one_but_truncation_is_always_refused(compression):
    tifffile.imwrite("in.tif", PHOTO, rowsperstrip=16, compression=compression)
    sound = Path("in.tif").read_bytes()
    with tifffile.TiffFile("in.tif") as file:
        start = file.pages.first.dataoffsets[20] + 50
    Path("in.tif").write_bytes(sound[:start] + b"\xff" * 99 + sound[start + 99 :])
    assert "cannot be decoded" in fill("in.tif", disc(325, 50, 3), status=1)
    fill("in.tif", disc(20, 50, 3))
    assert Path("out.tif").read_bytes().endswith(Path("in.tif").read_bytes()[start - 50 :])
    Path("in.tif").write_bytes(sound[:-5])
    assert "truncated" in fill("in.tif", disc(20, 50, 3), status=1)


def flat_graphic():
    return np.dstack([(X // 40 + Y // 25) % 3 * 100, X // 99 * 50, (X + Y) % 64 < 2]).astype(np.uint8)


@pytest.mark.parametrize("picture", [PHOTO, flat_graphic(), PHOTO[..., 1].astype(np.uint16) * 257])
@pytest.mark.parametrize("options", [{"compress": "lzw"}, {"compress": "deflate", "zlevel": 9}])
def test_an_output_is_hardly_larger_and_the_same_for_any_workers(picture, options, monkeypatch):
    monkeypatch.setattr("fastinpaint._files.tiff.writing.held.SERIES_BYTES", 100_000)
    gdal_save("in.tif", picture, predictor=2, blockysize=16, **options)
    dust = (Y % 16 == 3) & (X == Y % 390)
    for workers in (1, 3):
        fill("in.tif", dust, "--workers", workers, output=f"{workers}.tif")
    assert Path("1.tif").read_bytes() == Path("3.tif").read_bytes()
    assert Path("1.tif").stat().st_size <= 1.1 * Path("in.tif").stat().st_size


def test_no_pixel_outside_the_wanted_cells_affects_a_fill_that_ignores_some():
    method, parts = fastinpaint.Viscous(), 0
    for seed in range(40):
        holes = Holes(random_holes(seed)).leaving(random_holes(seed + 100) | disc(200, 200, 3 * seed))
        cells = wanted_cells([holes], method, 1)
        if cells is None:  # a hole touches no known pixel
            continue
        parts += not cells.all()
        poisoned = np.where(cells[Y // WANTED_CELL, X // WANTED_CELL, None], PHOTO, ~PHOTO)
        results = [fill_region(each, holes.region, method, 1)[holes.mask] for each in (PHOTO, poisoned)]
        np.testing.assert_array_equal(*results)
    assert parts > 30


@pytest.mark.parametrize("method", ["viscous", "nearest"])
@pytest.mark.parametrize("protected", [disc(100, 190, 70), disc(100, 120, 70) & ~disc(100, 120, 14)])
def test_a_fill_beside_protected_pixels_is_as_if_decoded_whole(decoded, monkeypatch, method, protected):
    gdal_save("in.tif", PHOTO, **TILES)
    options = "--protect", save(Path("protect.png"), protected), "--method", method
    fill("in.tif", disc(100, 120, 14), *options)
    if method == "viscous" and not protected[100, 100]:
        assert len(decoded) < 650 / 4
    monkeypatch.setattr(in_memory, "fills_locally", lambda *_: False)
    fill("in.tif", disc(100, 120, 14), *options, output="whole.tif")
    assert Path("out.tif").read_bytes() == Path("whole.tif").read_bytes()


def test_finding_the_wanted_strips_takes_little_memory_however_thin_they_are():
    grid = SegmentGrid(Box(0, 0, 2000, 4000), (1, 4000), is_tiled=False)
    wanted = np.eye(250, 500, dtype=bool)
    tracemalloc.start()
    found = grid.holding(wanted)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == list(range(2000))
    assert peak < 20 * wanted.size
