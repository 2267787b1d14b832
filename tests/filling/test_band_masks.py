"""A mask with a band for each band applies band by band, and a saved mask repeats any fill of bands."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from tests.pictures import gdal_load, gdal_save, load, run, save, smooth

SHAPE = 70, 90
TILED = {"tiled": True, "blockxsize": 32, "blockysize": 32}


def cube(bands, dtype="f4"):
    """A true picture, flags that differ from band to band, and the picture spoiled under them."""
    truth = smooth(bands, dtype, SHAPE)
    flags = np.zeros(truth.shape, bool)
    for band in range(bands - 1):  # the last has none
        flags[9 * band + 2 : 9 * band + 7, 58:69, band] = True
    return truth, flags, np.where(flags, 0, truth)


def assert_by_band(result, truth, flags):
    np.testing.assert_array_equal(result[~flags], truth[~flags])
    np.testing.assert_allclose(result[flags], truth[flags], rtol=0.03)


@pytest.mark.parametrize(
    ("bands", "dtype", "value"),
    [(2, "u1", 255), (3, "u1", 1), (3, "i2", -32768), (4, "u1", 8), (3, "f4", 1), (6, "u2", 4096)],
)
def test_each_band_has_its_own_holes(fill_by_route, bands, dtype, value):
    truth, flags, spoiled = cube(bands)
    gdal_save("in.tif", spoiled, **TILED)
    gdal_save("flags.tif", (flags * value).astype(dtype), **TILED)  # GDAL calls three or four bytes RGB(A)
    assert not fill_by_route("in.tif", "flags.tif")
    assert_by_band(gdal_load("out.tif"), truth, flags)


@pytest.mark.parametrize("bands", [2, 3, 4, 5])
@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("dtype", [bool, "u1", "f4"])
def test_so_has_each_band_of_an_array(bands, first, dtype):
    truth, flags, spoiled = cube(bands)
    np.save("in.npy", np.moveaxis(spoiled, 2, 0) if first else spoiled)
    np.save("flags.npy", (np.moveaxis(flags, 2, 0) if first else flags).astype(dtype))
    run("fill", "in.npy", "flags.npy", "-o", "out.npy")
    result = np.load("out.npy")
    assert_by_band(np.moveaxis(result, 0, 2) if first else result, truth, flags)


def test_an_array_with_its_bands_first_is_never_paint():
    truth, flags, spoiled = cube(3)
    np.save("in.npy", np.moveaxis(spoiled, 2, 0))
    np.save("flags.npy", np.moveaxis(flags, 2, 0) * np.uint8(255))
    run("fill", "in.npy", "flags.npy", "-o", "out.npy")
    assert_by_band(np.moveaxis(np.load("out.npy"), 0, 2), truth, flags)


def test_the_bands_of_a_mask_may_be_the_pages_of_the_picture_or_the_reverse(fill_by_route):
    truth, flags, spoiled = cube(5)
    gdal_save("bands.tif", spoiled, **TILED)
    gdal_save("band_flags.tif", flags.view("u1"), **TILED)
    tifffile.imwrite("pages.tif", np.moveaxis(spoiled, 2, 0), photometric="minisblack")
    tifffile.imwrite("page_flags.tif", np.moveaxis(flags, 2, 0).astype("u1"), photometric="minisblack")
    assert not fill_by_route("bands.tif", "page_flags.tif")
    assert_by_band(gdal_load("out.tif"), truth, flags)
    assert not fill_by_route("pages.tif", "band_flags.tif")
    assert_by_band(np.moveaxis(tifffile.imread("out.tif"), 0, 2), truth, flags)


def test_bands_that_match_nothing_are_joined_with_a_warning_if_they_differ(fill_by_route):
    truth, flags, _ = cube(5)
    joined = flags.any(axis=2)
    gdal_save("in.tif", truth[..., :2], **TILED)
    gdal_save("differing.tif", flags.view("u1"), **TILED)
    gdal_save("alike.tif", np.dstack([joined] * 5).view("u1"), **TILED)
    for name, count in {"differing.tif": 1, "alike.tif": 0}.items():
        assert fill_by_route("in.tif", name, "--save-mask", "s.png").count("has 5 bands") == count
        np.testing.assert_array_equal(load("s.png") > 0, joined)


@pytest.mark.parametrize("name", ["mask.png", "mask.tif"])
def test_strokes_of_any_colour_mark_every_band(fill_by_route, name):
    truth, flags, _ = cube(3)
    gdal_save("in.tif", np.where(flags.any(axis=2, keepdims=True), 0, truth), **TILED)
    save(Path(name), flags * np.uint8(255))
    assert not fill_by_route("in.tif", name)
    np.testing.assert_allclose(gdal_load("out.tif"), truth, rtol=0.03)


def test_bands_are_inverted_grown_and_protected_each_by_itself(fill_by_route):
    truth, flags, spoiled = cube(5)
    keep = np.zeros_like(flags)
    keep[:, :64, 1] = True
    gdal_save("in.tif", spoiled, **TILED)
    gdal_save("valid.tif", (~flags).view("u1"), **TILED)
    gdal_save("keep.tif", keep.view("u1"), **TILED)
    fill_by_route(
        "in.tif", "valid.tif", "--invert", "--protect", "keep.tif", "--grow", 1, "--save-mask", "s.tif"
    )
    grown = np.zeros_like(flags)
    for band in range(4):
        grown[9 * band + 1 : 9 * band + 8, 57:70, band] = True
    np.testing.assert_array_equal(gdal_load("s.tif") > 0, grown & ~keep)
    assert_by_band(gdal_load("out.tif"), np.where(keep, spoiled, truth), grown & ~keep)


@pytest.mark.parametrize(("bands", "dtype"), [(2, "u1"), (3, "f4"), (4, "u2")])
def test_a_saved_tiff_repeats_a_fill_of_bands_that_differ(fill_by_route, bands, dtype):
    _, flags, spoiled = cube(bands, dtype)
    gdal_save("in.tif", spoiled, nodata=0, photometric="minisblack", **TILED)
    assert not fill_by_route("in.tif", "--grow", 1, "--save-mask", "saved.tif")
    assert (gdal_load("saved.tif") > 0)[flags].all()
    assert not fill_by_route("in.tif", "saved.tif", output="again.tif")
    np.testing.assert_array_equal(gdal_load("again.tif"), gdal_load("out.tif"))


@pytest.mark.parametrize("has_a_sample", [False, True])
def test_a_band_that_was_left_is_left_again_or_a_png_warns(fill_by_route, has_a_sample):
    _, _, bands = cube(2, "i2")
    bands[..., 1] = 0
    bands[30, 50, 1] = has_a_sample  # --grow takes it in, which leaves nothing to fill that band from
    gdal_save("in.tif", bands, nodata=0, **TILED)
    warnings = fill_by_route("in.tif", "--grow", 1, "--save-mask", "saved.png")
    assert ("will not repeat" in warnings) == has_a_sample
    assert "will not repeat" not in fill_by_route("in.tif", "--grow", 1, "--save-mask", "saved.tif")
    fill_by_route("in.tif", "saved.tif", output="again.tif")
    np.testing.assert_array_equal(gdal_load("again.tif"), gdal_load("out.tif"))


def test_the_colours_of_a_page_with_a_clear_colour_are_filled_together():
    truth, flags, _ = cube(3, "u1")
    joined = flags.any(axis=2)
    save(Path("in.png"), np.where(joined[..., None], 0, truth), transparency=(1, 2, 3))
    np.save("flags.npy", flags)
    run("fill", "in.png", "flags.npy", "-o", "out.png")
    np.testing.assert_allclose(load("out.png"), truth, atol=3)
