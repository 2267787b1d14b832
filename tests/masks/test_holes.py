import imagecodecs
import numpy as np
import pytest
import rasterio
from scipy import ndimage

from tests.pictures import (
    SHAPE,
    assert_repaired,
    damaged,
    gdal_load,
    gdal_save,
    holes,
    load,
    run,
    save,
    smooth,
)

SEA = np.zeros(SHAPE, bool)
SEA[:, :17] = True  # one pixel from the hole


def test_a_painted_colour_marks_the_holes(tmp_path):
    command = "fill", save(tmp_path / "a.png", damaged(smooth(), value=(250, 0, 5))), "-o", tmp_path / "b.png"
    assert "try a larger --tolerance" in run(*command, "--color", "ff0000", "--tolerance", 4).stderr
    run(*command, "--color", "#FF0000", "--tolerance", 5)
    assert_repaired(load(tmp_path / "b.png"), smooth())


def test_a_painted_colour_is_found_in_a_jpeg(tmp_path):
    source = save(tmp_path / "a.jpg", damaged(smooth(), value=(255, 0, 0)), quality=90)
    run("fill", source, "--color", "ff0000", "--grow", 3, "-o", tmp_path / "b.png")
    assert np.abs(load(tmp_path / "b.png") - smooth().astype(int))[holes()].max() < 25


@pytest.mark.parametrize("channels", [0, 3])
def test_a_colour_is_scaled_to_sixteen_bits(tmp_path, channels):
    truth = smooth(channels, np.uint16)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(damaged(truth, value=65535)))
    run("fill", tmp_path / "a.png", "--color", "ffffff", "-o", tmp_path / "b.png")
    assert_repaired(imagecodecs.imread(tmp_path / "b.png"), truth, within=600)


def test_erased_pixels_become_opaque(tmp_path):
    truth = np.dstack([smooth(), np.full(SHAPE, 255, np.uint8)])
    erased = damaged(truth)
    erased[9, 18:30, 3] = 200
    run("fill", save(tmp_path / "a.png", erased), "--transparent", "-o", tmp_path / "b.png")
    assert_repaired(load(tmp_path / "b.png"), truth)


def test_growing_covers_a_halo(tmp_path):
    halo = ndimage.binary_dilation(holes(), np.ones((3, 3)))
    files = save(tmp_path / "a.png", damaged(smooth(), halo)), save(tmp_path / "m.png", holes())
    run("fill", *files, "--grow", 1, "-o", tmp_path / "b.png")
    assert_repaired(load(tmp_path / "b.png"), smooth(), halo)


@pytest.mark.parametrize(
    ("dtype", "declared", "stored"),
    [
        ("int16", -32768, -32768),
        ("uint16", 0, 0),
        ("float32", -3.4e38, -3.4e38),
        ("float32", -3.40282e38, np.finfo("float32").min),
        ("float64", -9999, np.nan),
        ("float32", None, np.nan),
    ],
)
def test_nodata_is_the_default(tmp_path, dtype, declared, stored):
    truth = smooth(1, dtype, white=200)
    source = gdal_save(tmp_path / "a.tif", damaged(truth, value=stored), nodata=declared)
    assert "Warning" not in run("fill", source, "-o", tmp_path / "b.tif").stderr
    assert_repaired(gdal_load(tmp_path / "b.tif"), truth, within=truth.max() / 50)
    with rasterio.open(source) as old, rasterio.open(tmp_path / "b.tif") as new:
        assert new.profile == old.profile


def test_nodata_can_be_stated(tmp_path):
    np.save(tmp_path / "a.npy", damaged(smooth(0, np.int32, white=200), value=-9999))
    command = "fill", tmp_path / "a.npy", "-o", tmp_path / "b.npy"
    assert "nothing marks its holes" in run(*command, status=1).stderr
    run(*command, "--nodata", -9999)
    assert_repaired(np.load(tmp_path / "b.npy"), smooth(0, np.int32, white=200))


def test_each_band_has_its_own_gaps(tmp_path):
    truth, gaps = smooth(3, np.int16, white=200), np.dstack([holes(), holes()[::-1], holes()])
    run("fill", gdal_save(tmp_path / "a.tif", damaged(truth, gaps, -1), nodata=-1), "-o", tmp_path / "b.tif")
    assert_repaired(gdal_load(tmp_path / "b.tif"), truth, gaps)


def test_in_a_photograph_nodata_takes_all_three_channels(tmp_path):
    truth = smooth()
    truth[40, 60, 0] = 0
    run("fill", gdal_save(tmp_path / "a.tif", damaged(truth), nodata=0), "-o", tmp_path / "b.tif")
    assert_repaired(gdal_load(tmp_path / "b.tif"), truth)


@pytest.mark.parametrize("method", ["viscous", "harmonic", "biharmonic"])
@pytest.mark.parametrize("how", ["max-hole", "max-hole and grow", "mask"])
def test_the_sea_is_neither_filled_nor_used(tmp_path, how, method):
    truth = damaged(np.full((*SHAPE, 1), 500, np.int16), SEA, -9999)
    source = gdal_save(tmp_path / "a.tif", damaged(truth, value=-9999), nodata=-9999)
    options = [save(tmp_path / "m.png", holes())] if how == "mask" else ["--max-hole", holes().sum()]
    run("fill", source, *options, "--grow", 3 * ("grow" in how), "--method", method, "-o", tmp_path / "b.tif")
    np.testing.assert_array_equal(gdal_load(tmp_path / "b.tif"), truth)


def test_a_raster_with_no_data_at_all_is_an_error_unless_it_is_left_alone(tmp_path):
    command = (
        "fill",
        gdal_save(tmp_path / "a.tif", np.zeros(SHAPE, np.int16), nodata=0),
        "-o",
        tmp_path / "b.tif",
    )
    assert "every pixel is a hole" in run(*command, status=1).stderr
    assert "no holes to fill" in run(*command, "--max-hole", 100).stderr
    assert (tmp_path / "b.tif").read_bytes() == (tmp_path / "a.tif").read_bytes()
