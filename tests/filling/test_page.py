import numpy as np
import pytest
import rasterio
from PIL import Image

from tests.pictures import (
    SHAPE,
    assert_repaired,
    damaged,
    gdal_load,
    gdal_save,
    holes,
    load,
    noise,
    run,
    save,
    smooth,
)


def fill(source, *options, mask=None):
    mask = save(source.with_name("m.png"), holes() if mask is None else mask)
    run("fill", source, mask, *options, "-o", source.with_stem("b"))
    return source.with_stem("b")


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp"])
def test_a_palette_is_filled_by_colour_and_keeps_its_indices(tmp_path, suffix):
    shades = np.random.default_rng(0).permutation(256).astype(np.uint8)
    indices = np.argsort(shades).astype(np.uint8)[smooth(0)]
    image = Image.fromarray(damaged(indices))
    image.putpalette(np.column_stack([shades, 255 - shades, shades]).tobytes())
    image.save(tmp_path / f"a.{suffix}")
    assert_repaired(shades[load(fill(tmp_path / f"a.{suffix}"))], smooth(0))


def test_a_map_of_classes_gains_no_new_class(tmp_path):
    classes = np.where(np.arange(SHAPE[1]) < 24, 1, 3).astype(np.uint8) * np.ones((SHAPE[0], 1), np.uint8)
    source = gdal_save(tmp_path / "a.tif", damaged(classes), nodata=0)
    with rasterio.open(source, "r+") as file:
        file.write_colormap(1, {index: (80 * index,) * 3 for index in range(4)})
    run("fill", source, "-o", tmp_path / "b.tif")
    assert set(np.unique(gdal_load(tmp_path / "b.tif"))) == {1, 3}


def test_colours_under_transparent_pixels_do_not_seep_in(tmp_path):
    picture = np.full((*SHAPE, 4), 200, np.uint8)
    picture[:, :18] = noise(4)[:, :18] * np.uint8([1, 1, 1, 0])
    result = load(fill(save(tmp_path / "a.png", damaged(picture))))
    np.testing.assert_array_equal(result[..., :3], picture[..., :3])


def test_a_fill_does_not_land_on_the_transparent_colour(tmp_path):
    ramp = np.tile(np.arange(SHAPE[1], dtype=np.uint8), (SHAPE[0], 1))
    result = load(fill(save(tmp_path / "a.png", ramp, transparency=24), mask=ramp == 24))
    assert_repaired(result, ramp, ramp == 24, within=1)
    assert not (result == 24).any()


@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_a_fill_does_not_land_on_nodata(tmp_path, dtype):
    ramp = np.tile(np.arange(-2, 3, dtype=dtype), (8, 1))
    run(
        "fill",
        gdal_save(tmp_path / "a.tif", ramp, nodata=0),
        "--method",
        "harmonic",
        "-o",
        tmp_path / "b.tif",
    )
    result = gdal_load(tmp_path / "b.tif")[..., 0]
    assert_repaired(result, ramp, ramp == 0, within=1)
    assert result.all()


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp"])
def test_a_one_bit_stroke_is_joined_up(tmp_path, suffix):
    truth = np.zeros(SHAPE, bool)
    truth[:, 15:35] = True
    np.testing.assert_array_equal(load(fill(save(tmp_path / f"a.{suffix}", damaged(truth)))), truth)


def test_a_conversion_frees_the_fill_from_the_palette(tmp_path):
    stripes = np.zeros(SHAPE, np.uint8)
    stripes[:, 24:] = 1
    image = Image.fromarray(stripes)
    image.putpalette([0, 0, 0, 255, 255, 255])
    image.save(tmp_path / "a.png")
    run(
        "fill",
        tmp_path / "a.png",
        save(tmp_path / "m.png", holes()),
        "--method",
        "harmonic",
        "-o",
        tmp_path / "b.tif",
    )
    assert len(np.unique(load(tmp_path / "b.tif"))) > 10
