"""Which gaps are filled and which are left, on both routes."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from tests.filling.stream.cases import (
    COLUMNS,
    DISC,
    HOLES,
    ROWS,
    SHAPE,
    both_ways,
    mask_file,
    picture,
    save_tiled,
    stream,
    warnings_of,
)
from tests.pictures import damaged, gdal_load, run

HEIGHTS = picture(0, np.float32) * 100
COLLAR = (ROWS < 40 + COLUMNS // 9) | (COLUMNS > 380) | (ROWS % 60 < 5)


@pytest.mark.parametrize("marks", ["NaN", "--nodata", "mask"])
def test_max_distance_fills_just_what_is_near_data_and_uses_none_of_the_rest(marks):
    gaps = COLLAR | DISC
    save_tiled("in.tif", damaged(HEIGHTS, gaps, value := np.nan if marks == "NaN" else -999))
    flags = {"NaN": [], "--nodata": ["--nodata", -999], "mask": [mask_file(holes=gaps)]}[marks]
    result = both_ways("in.tif", *flags, "--max-distance", 5, within=0.5)[..., 0]
    far = ndimage.distance_transform_edt(gaps) > 5
    np.testing.assert_array_equal(result[far], np.float32(value))
    np.testing.assert_allclose(result[~far], HEIGHTS[~far], atol=1)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_max_distance_is_not_measured_from_what_is_no_number(value):
    save_tiled("in.tif", damaged(damaged(HEIGHTS, COLUMNS < 170, value), DISC, -1))
    result = both_ways("in.tif", mask_file(holes=DISC), "--max-distance", 4)[..., 0]
    far = ndimage.distance_transform_edt(DISC | (COLUMNS < 170)) > 4
    np.testing.assert_array_equal(result == -1, DISC & far)


@pytest.mark.parametrize("seed", range(3))
def test_enclosed_leaves_every_hole_that_reaches_the_edge_through_any_blocks(seed):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=SHAPE), 3)
    gaps = (field > np.quantile(field, 0.6)) | ((ROWS == COLUMNS) & (ROWS < 200))
    rim = np.pad(np.zeros(np.subtract(SHAPE, 2), bool), 1, constant_values=True)
    outside = ndimage.binary_propagation(rim & gaps, np.ones((3, 3)), gaps)
    save_tiled("in.tif", damaged(HEIGHTS, gaps, np.nan))
    np.testing.assert_array_equal(np.isnan(both_ways("in.tif", "--enclosed")[..., 0]), outside)
    assert outside[100:-100, 100:-100].any() and (gaps & ~outside).any()


def test_enclosed_and_max_hole_each_leave_their_own():
    bay, pond = (ROWS > 325) & (COLUMNS < 4), (abs(ROWS - 256) < 3) & (abs(COLUMNS - 64) < 3)
    save_tiled("in.tif", damaged(HEIGHTS, DISC | bay | pond, np.nan))
    result = both_ways("in.tif", "--enclosed", "--max-hole", 100)[..., 0]
    np.testing.assert_array_equal(np.isnan(result), DISC | bay)


@pytest.mark.parametrize("scale", [0.5, 0.37, 3])
def test_a_mask_at_another_scale_is_scaled_with_a_warning(scale):
    save_tiled("in.tif", damaged(picture(), DISC))
    rows, columns = (np.indices(np.rint(np.multiply(SHAPE, scale)).astype(int)) + 0.5) / scale
    mask = mask_file(holes=np.hypot(rows - 140.5, columns - 170.5) < 77)
    result = both_ways("in.tif", mask)
    assert "is scaled to 421 x 330" in warnings_of(stream("in.tif", mask))[0]
    np.testing.assert_allclose(result, picture().astype(int), atol=3)


def test_a_larger_mask_is_held_to_the_limit_on_pixels():
    save_tiled("in.tif", picture())
    mask = mask_file(holes=np.kron(DISC, np.ones((2, 2), bool)))
    result = run("fill", "in.tif", mask, "--max-pixels", 200_000, "-o", "out.zarr", status=1)
    assert "mask.png: its header claims" in result.stderr


def test_every_nodata_value_counts():
    truth = picture(0, np.uint32)
    save_tiled("in.tif", damaged(damaged(truth, HOLES), DISC, 2**32 - 1))
    result = both_ways("in.tif", "--nodata", 0, "--nodata", 2**32 - 1, within=2**25)[..., 0]
    np.testing.assert_allclose(result, truth, rtol=0.03)


def test_infinite_samples_are_left_with_the_flags_that_fill_them():
    given = damaged(HEIGHTS, HOLES, -9999)
    given[300:303, 300:303], given[10, 400] = np.inf, -np.inf
    save_tiled("in.tif", given, extratags=[(42113, "s", 0, "-9999")])
    assert np.isinf(both_ways("in.tif")).sum() == 10
    (warning,) = warnings_of(stream("in.tif"))
    flags = warning.split("give ")[1].split()
    np.testing.assert_allclose(both_ways("in.tif", *flags)[..., 0], HEIGHTS, atol=1)
    assert not warnings_of(stream("in.tif", *flags))


@pytest.mark.parametrize("masked", [False, True])
def test_an_empty_page_is_left_with_a_warning(masked):
    pages = np.stack([HEIGHTS * np.nan, damaged(HEIGHTS, HOLES, np.nan), HEIGHTS * np.nan])
    save_tiled("in.tif", pages, photometric="minisblack")
    both_ways("in.tif", *[mask_file()] * masked)
    found = warnings_of(stream("in.tif", *["mask.png"] * masked))
    assert [line.split(": ")[2][:18] for line in found] == ["page 1 has no data", "page 3 has no data"]
    for name in ("out.tif", "held.tif"):
        np.testing.assert_allclose(tifffile.imread(name), [pages[0], HEIGHTS, pages[2]], atol=1)
    save_tiled("in.tif", pages[::2], photometric="minisblack")
    assert "every pixel is a hole" in run("fill", "in.tif", "-o", "none.tif", status=1).stderr


@pytest.mark.parametrize("masked", [False, True])
def test_an_empty_band_is_left_with_a_warning(masked):
    truth = np.dstack([HEIGHTS, HEIGHTS * np.nan, HEIGHTS])
    save_tiled("in.tif", damaged(truth, HOLES, np.nan), photometric="minisblack", planarconfig="contig")
    both_ways("in.tif", *[mask_file()] * masked)
    assert "band 2 has no data" in warnings_of(stream("in.tif", *["mask.png"] * masked))[0]
    np.testing.assert_allclose(gdal_load("out.tif"), truth, atol=1)
