"""A conversion looks like what it came from: the same way up, and as bright."""

from pathlib import Path

import numpy as np
import OpenEXR
import pytest
import tifffile
import xarray
import zarr
from astropy.io import fits

from tests.pictures import SHAPE, gdal_load, load, noise, run, save

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

PICTURE = noise(0)
NORTH_UP = xarray.DataArray(
    PICTURE, {"lat": np.linspace(60, 38, 45), "lon": np.linspace(-9, 25.5, 70)}, name="v"
)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def convert(source, output):
    """With no holes, so that all that changes is the format. Returns the warnings."""
    return run("fill", source, "--nodata=-77", "-o", output).stderr


@pytest.mark.parametrize("source", ["a.nc", "a.zarr"])
@pytest.mark.parametrize("layout", ["north first", "south first", "east first", "transposed"])
def test_a_map_gets_north_at_the_top_and_east_on_the_right(monkeypatch, source, layout):
    layouts = {"south first": NORTH_UP[::-1], "east first": NORTH_UP[:, ::-1], "transposed": NORTH_UP[::-1].T}
    given = layouts.get(layout, NORTH_UP)
    given.to_netcdf(source) if source == "a.nc" else given.to_zarr(source, zarr_format=2)
    assert ("stored order" in convert(source, "b.png")) == (layout != "north first")
    monkeypatch.setattr("fastinpaint._filling.route.can_hold", lambda *_: False)  # so Zarr is streamed
    monkeypatch.setattr("fastinpaint._blocks.sizes.LONGEST_SIDE", 32)
    convert(source, "b.tif")
    convert(source, "b.fits")
    for name in ("b.png", "b.tif", "b.fits"):
        np.testing.assert_array_equal(load(name), PICTURE)
    convert(source, "b.npy")
    np.testing.assert_array_equal(np.load("b.npy"), given)


def test_a_grid_of_latitudes_tells_which_way_is_up():
    latitudes, longitudes = np.mgrid[:45, :70].astype(float)
    dimensions = "j", "i"
    places = {"lat": (dimensions, latitudes + longitudes / 9), "lon": (dimensions, longitudes)}
    xarray.DataArray(PICTURE[::-1], places, dimensions, "v").to_netcdf("a.nc")
    convert("a.nc", "b.png")
    np.testing.assert_array_equal(load("b.png"), PICTURE)


@pytest.mark.parametrize("order", ["", "BOTTOM-UP", "TOP-DOWN"])
def test_fits_is_stored_from_the_bottom_unless_it_says_otherwise(order):
    rows = PICTURE if order == "TOP-DOWN" else PICTURE[::-1]
    fits.writeto("a.fits", rows, fits.Header({"ROWORDER": order} if order else {}))
    convert("a.fits", "b.png")
    np.testing.assert_array_equal(load("b.png"), PICTURE)
    convert("a.fits", "b.zarr")
    np.testing.assert_array_equal(zarr.load("b.zarr"), rows)
    convert("a.fits", "b.nc")
    np.testing.assert_array_equal(gdal_load("b.nc").squeeze(), PICTURE)


@pytest.mark.parametrize("name", ["b.fits", "b.nc"])
def test_a_picture_stays_upright_in_a_format_that_counts_rows_from_the_bottom(name):
    convert(save(Path("a.png"), PICTURE), name)
    np.testing.assert_array_equal(load(name) if name == "b.fits" else gdal_load(name).squeeze(), PICTURE)
    convert(name, "c.png")
    np.testing.assert_array_equal(load("c.png"), PICTURE)


def test_an_enlarged_fits_keeps_its_samples_in_place():
    fits.writeto("a.fits", PICTURE)
    run("upscale", "a.fits", "--factor", 2, "-o", "b.fits")
    np.testing.assert_array_equal(fits.getdata("b.fits")[::2, ::2], PICTURE)


def room(channels=3):
    """Middle grey, with one lamp."""
    light = np.full((*SHAPE, channels), 0.18, np.float32)
    light[4:8, 4:8] = 200
    return light


@pytest.mark.parametrize("source", ["a.exr", "a.pfm"])
def test_linear_light_gets_the_curve_of_srgb_whatever_a_lamp_does(source):
    OpenEXR.File({}, {"RGB": room()}).write("a.exr")
    Path("a.pfm").write_bytes(b"PF 70 45 -1\n" + room()[::-1].astype("<f4").tobytes())
    assert "all above 1 becomes white" in convert(source, "b.bmp")
    np.testing.assert_array_equal(load("b.bmp"), np.where(room() > 1, 255, 118))
    convert(source, "b.tif")
    np.testing.assert_array_equal(tifffile.imread("b.tif"), room())


def test_every_shade_returns_from_linear_light():
    shades = np.resize(np.arange(256, dtype=np.uint8), (*SHAPE, 3))
    convert(save(Path("a.png"), shades), "b.exr")
    light = OpenEXR.File("b.exr").channels()["RGB"].pixels
    np.testing.assert_allclose(light.ravel()[[10, 128, 188]], [0.003035, 0.215861, 0.502886], atol=1e-6)
    convert("b.exr", "c.bmp")
    np.testing.assert_array_equal(load("c.bmp"), shades)


def test_light_in_absolute_units_is_exposed_for_its_median():
    OpenEXR.File({}, {"RGB": room() * 5000}).write("a.exr")
    assert "multiplied by 0.0002" in convert("a.exr", "b.bmp")
    assert np.median(load("b.bmp")) == 118


@pytest.mark.parametrize(("channel", "low", "high"), [("Z", 0, 1), ("Y", 5, 90), ("RGB", -1, 1)])
def test_depth_and_normals_are_not_taken_for_light(channel, low, high):
    ramp = np.linspace(0, 1, PICTURE.size * len(channel), dtype=np.float32).reshape(*SHAPE, -1).squeeze()
    OpenEXR.File({}, {channel: low + (high - low) * ramp}).write("a.exr")
    convert("a.exr", "b.bmp")
    assert np.abs(load("b.bmp") - 255 * ramp).max() < 0.51


def test_a_lamp_does_not_blacken_other_floats_nor_thin_their_alpha():
    pixels = room(4)
    pixels[..., 3] = 1
    tifffile.imwrite("a.tif", pixels, photometric="rgb", extrasamples=[2])
    assert "clipped" in convert("a.tif", "b.webp")
    assert load("b.webp")[0, 0].tolist()[:3] == [46] * 3 and load("b.webp")[..., 3:].min(initial=255) == 255


def test_a_star_does_not_blacken_eight_bits_and_is_not_clipped_in_sixteen():
    sky = 1000 + PICTURE.astype(np.float32)
    sky[5, 5] = 60000
    np.save("a.npy", sky)
    convert("a.npy", "b.bmp")
    assert np.abs(load("b.bmp") - PICTURE.astype(int))[sky < 2000].max() < 6
    assert "clipped" not in convert("a.npy", "b.png")
