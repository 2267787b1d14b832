from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image

import fastinpaint as fi
from tests.pictures import gdal_load, gdal_save, load, noise, read, run, save, smooth


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "a.png", noise(), dpi=(100, 100))


@pytest.mark.parametrize("method", ["viscous", "harmonic"])
def test_the_command_gives_what_the_library_gives_at_the_same_printed_size(method):
    result = run("upscale", "a.png", "--factor", 3, "-o", "new/b.png", "--method", method)
    assert "210 x 135" in result.stdout and "Warning" not in result.stderr
    np.testing.assert_array_equal(load("new/b.png"), fi.upscale(noise(), 3, method=method))
    with Image.open("new/b.png") as written:
        assert round(written.info["dpi"][0]) == 300


@pytest.mark.parametrize("factor", ["1", "9", "2.5", "-2", "two", ""])
def test_a_bad_factor_is_wrong_usage(factor):
    result = run("upscale", "a.png", "--factor", factor, "-o", "b.png", status=2)
    assert "--factor must be a whole number from 2 to 8" in result.stderr


def test_the_input_is_replaced_only_on_request():
    run("upscale", "a.png", "--factor", 2, "-o", "a.png", status=2)
    run("upscale", "a.png", "--factor", 2, "-o", "a.png", "--overwrite")
    np.testing.assert_array_equal(load("a.png")[::2, ::2], noise())


def test_too_little_memory_is_an_error_and_leaves_no_output(monkeypatch):
    monkeypatch.setattr("fastinpaint._upscale.available_memory", lambda: 10**6)
    save(Path("large.png"), np.zeros((1500, 1500), np.uint8))
    result = run("upscale", "large.png", "--factor", 8, "-o", "b.png", status=1)
    assert "large.png: an output of 12,000 x 12,000 pixels needs" in result.stderr
    assert not Path("b.png").exists()


def test_a_turned_jpeg_comes_out_upright_with_a_word_on_its_loss():
    exif = Image.Exif()
    exif[274] = 6
    save(Path("turned.jpg"), smooth(), exif=exif)
    assert "with loss" in run("upscale", "turned.jpg", "--factor", 2, "-o", "b.jpg").stderr
    assert load("b.jpg").shape == (140, 90, 3)


def test_the_colour_under_clear_pixels_does_not_seep_out():
    picture = np.full((20, 20, 4), [200, 50, 50, 255], np.uint8)
    picture[:, 10:] = 0, 255, 0, 0
    run("upscale", save(Path("clear.png"), picture), "--factor", 4, "-o", "b.png")
    result = load("b.png")
    np.testing.assert_array_equal(result[::4, ::4], picture)
    assert (result[:, :40, :3] == (200, 50, 50)).all()


def test_nodata_stays_a_gap_and_spoils_no_height():
    heights = np.arange(-10, 10, dtype=np.int16).repeat(20).reshape(20, 20) * 2 + 1
    heights[5, 5] = 0
    run("upscale", gdal_save("dem.tif", heights, nodata=0), "--factor", 2, "-o", "b.tif")
    result = gdal_load("b.tif")[..., 0]
    assert np.argwhere(result == 0).tolist() == [[10, 10], [10, 11], [11, 10], [11, 11]]
    assert np.abs(result - np.arange(-19, 21)[:, None])[result != 0].max() <= 1


@pytest.mark.parametrize("kind", ["Area", "Point"])
@pytest.mark.parametrize("turn", [0, 20])
def test_each_sample_of_a_geotiff_stays_where_it_was_on_the_earth(kind, turn):
    place = rasterio.Affine(30, turn, 600000, turn, -30, 5200000)
    with rasterio.open(gdal_save("a.tif", noise(0, np.float32), transform=place), "r+") as file:
        file.update_tags(AREA_OR_POINT=kind)
    assert "Warning" not in run("upscale", "a.tif", "--factor", 3, "-o", "b.tif").stderr
    with rasterio.open("a.tif") as old, rasterio.open("b.tif") as new:
        assert new.crs == old.crs
        np.testing.assert_allclose(new.xy([0, 21], [0, 33]), old.xy([0, 7], [0, 11]), rtol=1e-12)
    assert "lacks its georeferencing" in run("upscale", "a.tif", "--factor", 3, "-o", "b.npy").stderr


def test_a_premultiplied_tiff_stays_one():
    picture = np.full((8, 8, 4), 100, np.uint8)
    tifffile.imwrite("a.tif", picture, photometric="rgb", extrasamples=["assocalpha"])
    run("upscale", "a.tif", "--factor", 2, "-o", "b.tif")
    assert read(Path("b.tif")).premultiplied


def test_zarr_is_refused_before_any_work():
    assert "such as a TIFF" in run("upscale", "a.png", "--factor", 2, "-o", "b.zarr", status=2).stderr
