"""A mask lands where it shows: on a display window, on a crop, or at its own coordinates."""

import re
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
import rasterio
import xarray

from tests.pictures import run, save

SHAPE = 36, 72
PLACES = {"lat": np.linspace(-87.5, 87.5, 36), "lon": np.linspace(2.5, 357.5, 72)}
HOLE = np.zeros(SHAPE, bool)
HOLE[6:10, 48:54] = HOLE[20:22, 10:12] = True
NOISE = np.random.default_rng(0).random(SHAPE, np.float32)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_exr(name, pixels, corner, display):
    """`corner` is the (row, column) of the first stored pixel, and `display` the shape that viewers show."""
    first = np.int32(corner[::-1])
    windows = {
        "dataWindow": (first, first + np.int32(pixels.shape[::-1]) - 1),
        "displayWindow": (np.int32([0, 0]), np.int32(display[::-1]) - 1),
    }
    OpenEXR.File({"type": OpenEXR.scanlineimage} | windows, {"Y": pixels.astype(np.float32)}).write(name)


def changed_in_exr(mask, *flags):
    said = run("fill", "a.exr", mask, *flags, "-o", "b.exr").stderr
    return OpenEXR.File("b.exr").channels()["Y"].pixels != NOISE, "".join(re.findall("Warning.*", said))


def displayed(corner, display):
    """Return the holes as a viewer shows them."""
    canvas = np.zeros((300, 300), bool)
    canvas[100 + corner[0] :, 100 + corner[1] :][: SHAPE[0], : SHAPE[1]] = HOLE
    return canvas[100:, 100:][: display[0], : display[1]]


@pytest.mark.parametrize(
    ("corner", "display"),
    [((-4, -8), (28, 56)), ((30, 10), (72, 144)), ((10, -6), (50, 60))],
    ids=["overscan", "cropped to its data", "both"],
)
@pytest.mark.parametrize("scale", [1, 2])
def test_a_mask_of_the_display_window_lies_on_it(corner, display, scale):
    write_exr("a.exr", NOISE, corner, display)
    mask = save(Path("mask.png"), displayed(corner, display).repeat(scale, 0).repeat(scale, 1))
    changed, said = changed_in_exr(mask)
    np.testing.assert_array_equal(changed, HOLE)
    assert ("is scaled" in said) == (scale > 1)


def test_a_mask_of_the_data_window_lies_on_that():
    write_exr("a.exr", NOISE, (30, 10), (72, 144))
    changed, said = changed_in_exr(save(Path("mask.png"), HOLE))
    assert (changed.tolist(), said) == (HOLE.tolist(), "")


def test_a_mask_that_has_the_size_of_both_windows_follows_the_viewer_unless_told():
    write_exr("a.exr", NOISE, (3, -5), SHAPE)
    changed, said = changed_in_exr(save(Path("mask.png"), displayed((3, -5), SHAPE)))
    assert (changed.tolist(), "--as-stored" in said) == (HOLE.tolist(), True)
    np.testing.assert_array_equal(changed_in_exr(save(Path("mask.png"), HOLE), "--as-stored")[0], HOLE)


def test_a_matte_that_is_cropped_to_its_shape_marks_its_own_place_even_in_the_overscan():
    write_exr("a.exr", NOISE, (-8, -8), (20, 56))
    write_exr("matte.exr", np.ones((4, 6)), (-2, 40), (20, 56))
    np.testing.assert_array_equal(changed_in_exr("matte.exr")[0], HOLE & (np.arange(72) > 30))


def test_a_conversion_shows_the_display_window():
    write_exr("a.exr", NOISE, (10, -6), (50, 60))
    assert "pixels outside" in run("fill", "a.exr", "-o", "b.pfm").stderr
    shown = np.frombuffer(Path("b.pfm").read_bytes()[-4 * 50 * 60 :], "<f4").reshape(50, 60)[::-1]
    np.testing.assert_array_equal(shown, np.pad(NOISE[:, 6:66], ((10, 4), (0, 0))))


MASK = xarray.DataArray(HOLE.astype(np.uint8), PLACES, name="holes")
REARRANGED = {
    "the same": MASK,
    "north first": MASK.sortby("lat", ascending=False),
    "transposed": MASK.T,
    "from the date line": MASK.assign_coords(lon=(MASK.lon + 180) % 360 - 180).sortby("lon"),
    "a region": MASK[4:25, 8:60],
    "coarser": MASK.coarsen(lat=2, lon=2).max().sortby("lat", ascending=False),
    "other names": MASK.rename(lat="latitude", lon="longitude")[::-1, ::-1],
}


def store(array, name):
    array.to_zarr(name, zarr_format=2) if name.endswith("zarr") else array.to_netcdf(name)
    return name


def changed_in_map(suffix, mask, *flags):
    source = store(xarray.DataArray(NOISE, PLACES, name="v"), f"a.{suffix}")
    said = run("fill", source, mask, *flags, "-o", f"b.{suffix}").stderr
    return xarray.load_dataset(f"b.{suffix}").v.values != NOISE, "".join(re.findall("Warning.*", said))


@pytest.mark.parametrize("suffix", ["nc", "zarr"])  # the second is streamed
@pytest.mark.parametrize("layout", REARRANGED)
def test_a_mask_lies_at_its_own_coordinates(suffix, layout):
    changed, said = changed_in_map(suffix, store(REARRANGED[layout], f"mask.{suffix}"))
    assert (changed.tolist(), said) == (HOLE.tolist(), "")


def test_a_geotiff_marks_the_same_places_of_a_netcdf_that_starts_in_the_south():
    transform = rasterio.Affine(5, 0, 0, 0, -5, 90)
    with rasterio.open("mask.tif", "w", "GTiff", 72, 36, 1, dtype="uint8", transform=transform) as file:
        file.write(MASK.values[::-1], 1)
    np.testing.assert_array_equal(changed_in_map("nc", "mask.tif")[0], HOLE)


def test_coordinates_that_do_not_agree_are_named():
    changed, said = changed_in_map("nc", store(MASK.assign_coords(lat=MASK.lat + 1000), "far.nc"))
    assert (changed.tolist(), "paired by position" in said) == (HOLE.tolist(), True)
    shifted = store(MASK.assign_coords(lat=MASK.lat + 15), "shifted.nc")
    changed, said = changed_in_map("nc", shifted)
    assert (changed.tolist(), "covers only a part" in said) == (np.roll(HOLE, 3, 0).tolist(), True)
    np.testing.assert_array_equal(changed_in_map("nc", shifted, "--as-stored")[0], HOLE)


def test_one_mask_serves_a_batch_whose_files_run_different_ways():
    Path("in").mkdir()
    field = xarray.DataArray(NOISE, PLACES, name="v")
    field.to_netcdf("in/a.nc")
    field[::-1].to_netcdf("in/b.nc")
    run("batch", "in", "--mask", store(MASK, "mask.nc"), "-o", "out")
    for name in "ab":
        np.testing.assert_array_equal(xarray.load_dataarray(f"out/{name}.nc").sortby("lat") != field, HOLE)


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
@pytest.mark.parametrize("axis", ["time", "band"])
@pytest.mark.parametrize("order", [[3, 2, 1, 0], [1, 2, 3, 0]])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_the_pictures_of_a_stack_take_the_masks_at_their_own_coordinates(suffix, axis, order):
    places = {axis: [10.0, 20.0, 30.0, 40.0]} | PLACES
    holes = xarray.DataArray(np.stack([np.roll(HOLE, 3 * k, 0) for k in range(4)]), places, name="m")
    holes[order].astype(np.uint8).to_netcdf("mask.nc")
    stack = xarray.DataArray(np.stack([NOISE] * 4), places, name="v")
    getattr(stack, "to_netcdf" if suffix == "nc" else "to_zarr")(f"a.{suffix}")
    assert "Warning" not in run("fill", f"a.{suffix}", "mask.nc", "-o", f"b.{suffix}").stderr
    with xarray.open_dataset(f"b.{suffix}") as result:
        np.testing.assert_array_equal(result.v != stack, holes)
