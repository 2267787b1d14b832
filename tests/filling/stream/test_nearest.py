"""A map of classes gets the stored samples of the nearest pixel, on both routes."""

import numpy as np
import pytest
import rasterio
import tifffile

import fastinpaint as fi
from tests.filling.stream.cases import HOLES, SHAPE, TILED, both_ways, mask_file
from tests.pictures import damaged, gdal_save

CLASSES = np.random.default_rng(0).choice(np.uint8([10, 80, 200]), (*SHAPE, 4))
NEAREST = "--method", "nearest"


def expected(classes):
    return fi.inpaint(classes, HOLES, method="nearest")


def test_classes_of_64_bits_are_exact():
    classes = CLASSES[..., 0].astype(np.int64) + 2**62
    tifffile.imwrite("in.tif", damaged(classes, HOLES), tile=(32, 32))
    both_ways("in.tif", "--nodata", 0, *NEAREST, memory="2MB")
    for name in ("out.tif", "held.tif"):
        assert np.array_equal(tifffile.imread(name), expected(classes))


def test_classes_that_share_a_colour_of_the_palette_are_told_apart():
    palette = np.zeros((3, 256), np.uint16)
    tifffile.imwrite("in.tif", damaged(CLASSES[..., 0], HOLES), colormap=palette, tile=(32, 32))
    result = both_ways("in.tif", mask_file(), *NEAREST, within=0, memory="0.9MB")
    assert np.array_equal(result.squeeze(), expected(CLASSES[..., 0]))


def test_a_transparent_pixel_is_copied_whole():
    pixels = CLASSES - 10
    tifffile.imwrite("in.tif", pixels, photometric="rgb", extrasamples=["unassalpha"], tile=(32, 32))
    assert np.array_equal(both_ways("in.tif", mask_file(), *NEAREST, within=0), expected(pixels))


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_overviews_get_only_classes_that_exist():
    gdal_save("in.tif", damaged(CLASSES[..., :3], HOLES), nodata=0, **TILED)
    with rasterio.open("in.tif", "r+") as raster:
        raster.build_overviews([2, 4])
    both_ways("in.tif", *NEAREST, within=0)
    for name in ("out.tif", "held.tif"):
        for level in (0, 1):
            with rasterio.open(name, overview_level=level) as overview:
                assert np.unique(overview.read()).tolist() == [10, 80, 200]
