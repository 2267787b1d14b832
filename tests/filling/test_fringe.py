"""--grow auto, and the warning that names it."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage import data

import fastinpaint
from fastinpaint._solver.fringe import with_fringe
from tests.methods import every_method, flags_of
from tests.pictures import assert_repaired, damaged, gdal_load, gdal_save, load, run, save, smooth

PHOTOGRAPH = data.chelsea()
ROWS, COLUMNS = np.indices(PHOTOGRAPH.shape[:2])
STROKES = (
    (abs(ROWS - 60 - COLUMNS // 9) < 3) | (abs(COLUMNS - 257) < 2) | (np.hypot(ROWS - 190, COLUMNS - 66) < 9)
)
COVER = ndimage.gaussian_filter(STROKES * 1.0, 1.3)[..., None]
TIGHT = COVER[..., 0] > 0.5


def scratched(picture, cover=COVER):
    return np.rint(picture * (1 - cover) + 255 * cover).astype(np.uint8)


@pytest.fixture(autouse=True)
def tight_mask(in_tmp_path):
    save(Path("mask.png"), TIGHT)


def test_both_routes_take_in_what_the_finder_finds_in_the_whole_picture(fill_by_route):
    tifffile.imwrite("in.tif", spoiled := scratched(PHOTOGRAPH), tile=(32, 32))
    assert not fill_by_route("in.tif", "mask.png", "--grow", "auto", "--save-mask", "saved.png")
    expected = with_fringe(spoiled, TIGHT)
    assert expected[COVER[..., 0] > 0.2].mean() > 0.98 > TIGHT[COVER[..., 0] > 0.2].mean()
    np.testing.assert_array_equal(load("saved.png") > 0, expected)
    difference = tifffile.imread("out.tif").astype(int) - fastinpaint.inpaint(spoiled, TIGHT, grow="auto")
    assert np.abs(difference).mean() < 0.01


@every_method
def test_every_method_fills_from_beyond_the_fringe(fill_by_route, method):
    crop = np.s_[150:230, 20:110]
    truth = smooth(shape=TIGHT[crop].shape)
    tifffile.imwrite("in.tif", scratched(truth, COVER[crop]))
    save(Path("mask.png"), TIGHT[crop])
    fill_by_route("in.tif", "mask.png", "--grow", "auto", *flags_of(method))
    assert np.abs(tifffile.imread("out.tif").astype(int) - truth).max() < 16


def test_each_band_takes_in_only_the_fringe_of_its_own_holes(fill_by_route):
    flags = np.dstack([TIGHT, TIGHT & (ROWS > 150), TIGHT & False])
    cover = COVER * np.dstack([ROWS >= 0, ROWS > 150, ROWS < 0])
    gdal_save("in.tif", scratched(PHOTOGRAPH, cover).astype("f4"), tiled=True, blockxsize=32, blockysize=32)
    gdal_save("flags.tif", flags.view("u1"))
    fill_by_route("in.tif", "flags.tif", "--grow", "auto", "--save-mask", "saved.tif")
    grown = gdal_load("saved.tif") > 0
    np.testing.assert_array_equal(grown[..., 0], with_fringe(gdal_load("in.tif"), TIGHT))
    assert grown[160:, :, 1].sum() > 1.3 * flags[160:, :, 1].sum()
    assert not grown[:140, :, 1].any()
    assert not grown[..., 2].any()


def test_a_wide_tint_around_paint_is_still_measured(fill_by_route):
    truth = smooth(shape=(100, 100))
    cover = np.clip((28 - np.hypot(*(np.indices((100, 100)) - 50))) / 16, 0, 1)[..., None]
    tifffile.imwrite("in.tif", np.rint(truth * (1 - cover) + cover * (255, 0, 255)).astype("u1"))
    fill_by_route("in.tif", "--color", "ff00ff", "--grow", "auto")
    assert_repaired(tifffile.imread("out.tif"), truth, np.ones((100, 100), bool), within=8)


def test_a_fringe_is_named_and_changes_no_pixel(fill_by_route):
    tifffile.imwrite("in.tif", spoiled := scratched(PHOTOGRAPH), tile=(32, 32))
    assert fill_by_route("in.tif", "mask.png").count("--grow auto") == 1
    np.testing.assert_array_equal(tifffile.imread("out.tif")[~TIGHT], spoiled[~TIGHT])
    assert "--grow auto" in fill_by_route("in.tif", "mask.png", "--dry-run")
    assert not fill_by_route("in.tif", "mask.png", "--grow", 1)


@pytest.mark.parametrize("name", ["chelsea", "camera", "astronaut", "coffee"])
def test_an_exact_mask_brings_no_warning(fill_by_route, name):
    picture = getattr(data, name)()[: len(TIGHT), : TIGHT.shape[1]]
    tifffile.imwrite("in.tif", damaged(picture, TIGHT, 255), tile=(32, 32))
    assert not fill_by_route("in.tif", "mask.png", "--dry-run")


def test_measurements_and_their_own_gaps_bring_no_warning():
    spoiled = scratched(PHOTOGRAPH)[..., 1]
    np.save("array.npy", spoiled)
    tifffile.imwrite("floats.tif", spoiled.astype("f4"))
    tifffile.imwrite("gaps.tif", np.where(TIGHT, np.nan, spoiled).astype("f4"))
    gdal_save("map.tif", spoiled)
    tifffile.imwrite("grey.tif", spoiled)
    for arguments in ("array.npy mask.png", "floats.tif mask.png", "gaps.tif", "map.tif mask.png"):
        assert "--grow" not in run("fill", *arguments.split(), "-o", "out.tif").stderr
    assert "--grow auto" in run("fill", "grey.tif", "mask.png", "-o", "out.tif").stderr


def test_a_batch_says_it_once_and_each_result_has_it():
    for name in "abc":
        save(Path(f"in/{name}.jpg"), scratched(PHOTOGRAPH))
    assert run("batch", "in", "--mask", "mask.png", "-o", "out").stderr.count("--grow auto") == 1
    for result in fastinpaint.batch("in", "named", mask="mask.png"):
        assert "--grow auto" in result.notes[0]
    for result in fastinpaint.batch("in", "grown", mask="mask.png", grow="auto"):
        assert not result.notes
        assert result.pixels > 1.3 * TIGHT.sum()


@pytest.mark.parametrize("value", ["wide", "-1", "1.5"])
def test_any_other_word_is_wrong_usage(value):
    error = run("fill", "a.png", "mask.png", "--grow", value, "-o", "b.png", status=2).stderr
    assert "--grow must be a whole number of at least 0, or 'auto'" in error


def test_a_fringe_too_faint_to_see_brings_no_warning():
    for name, strength in {"faint": 3, "plain": 60}.items():
        save(Path(f"{name}.png"), np.rint(100 + strength * COVER[..., 0]).astype(np.uint8))
        warnings = run("fill", f"{name}.png", "mask.png", "--dry-run", "-o", "out.png").stderr
        assert ("--grow auto" in warnings) == (name == "plain")


def test_the_sample_is_spread_over_a_large_page():
    """The holes of its top third are exact, and there are enough of them to make a sample."""
    tight = np.tile(TIGHT, (6, 4))
    spoiled = np.tile(scratched(PHOTOGRAPH), (6, 4, 1))
    spoiled[:600] = np.tile(damaged(PHOTOGRAPH, TIGHT), (2, 4, 1))
    tifffile.imwrite("in.tif", spoiled)
    save(Path("mask.png"), tight)
    assert "--grow auto" in run("fill", "in.tif", "mask.png", "--dry-run", "-o", "out.tif").stderr


def test_the_colour_under_transparent_pixels_is_no_fringe(fill_by_route):
    opacity = np.where(ROWS < 5, 255, 0).astype(np.uint8)
    tifffile.imwrite("in.tif", np.dstack([scratched(PHOTOGRAPH), opacity]), extrasamples=["unassalpha"])
    fill_by_route("in.tif", "mask.png", "--grow", "auto", "--dry-run", "--save-mask", "saved.png")
    np.testing.assert_array_equal(load("saved.png")[5:] > 0, TIGHT[5:])


def test_each_picture_of_a_stack_has_a_fringe_of_its_own_even_if_they_are_joined():
    grey = PHOTOGRAPH[..., 1:2]
    stack = np.stack([scratched(grey)[..., 0], damaged(grey[..., 0], TIGHT)])
    np.save("in.npy", stack[:, None])
    run("fill", "in.npy", "mask.png", "--grow", "auto", "--save-mask", "saved.tif", "-o", "out.tif")
    expected = np.dstack([with_fringe(picture, TIGHT) for picture in stack])
    np.testing.assert_array_equal(gdal_load("saved.tif") > 0, expected)
