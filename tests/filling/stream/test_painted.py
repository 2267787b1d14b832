"""Soft brushes and edited copies, in memory and streamed alike."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

import fastinpaint
from tests.filling.stream.cases import SHAPE, both_ways, picture, save_tiled, stream
from tests.pictures import load, run, save

ROWS, COLUMNS = np.indices(SHAPE)
RADIUS = np.hypot(ROWS - 66, COLUMNS - 125)  # across the corner of four blocks
SPOT = RADIUS < 10
PHOTOGRAPH = np.array(Image.fromarray(data.chelsea()).resize(SHAPE[::-1]))


def painted(under, cover, colour):
    return np.rint(under + np.atleast_3d(cover) * (np.array(colour, float) - under)).astype(np.uint8)


def filled_pixels(*arguments):
    warnings = run("fill", *arguments, "--save-mask", "saved.png", "-o", "other.png").stderr
    return load("saved.png") > 0, warnings


@pytest.mark.parametrize("edge", [1, 4, 15])
def test_the_tint_around_a_soft_brush_is_removed_too(edge):
    cover = np.clip((12.3 + edge - RADIUS) / edge, 0, 1)
    save_tiled("in.tif", painted(picture(), cover, (255, 0, 255)))
    assert np.abs(both_ways("in.tif", "--color", "ff00ff").astype(int) - picture()).max() < 8
    save(Path("in.png"), painted(PHOTOGRAPH, cover, (255, 0, 255)))
    found, warnings = filled_pixels("in.png", "--color", "ff00ff")
    assert "soft edge" in warnings
    assert found[cover > 0.1].all()
    assert not found[16 + 1.5 * edge < RADIUS].any()


@pytest.mark.parametrize("colour", ["ff00ff", "ffffff", "000000"])
def test_hard_paint_is_not_widened(colour):
    save(Path("in.png"), painted(PHOTOGRAPH.clip(1, 254), SPOT, list(bytes.fromhex(colour))))
    found, warnings = filled_pixels("in.png", "--color", colour)
    assert not warnings
    np.testing.assert_array_equal(found, SPOT)


def test_a_feathered_mask_leaves_no_ghost():
    save_tiled("in.tif", painted(picture(), SPOT, 0))
    save(Path("mask.png"), ndimage.gaussian_filter(SPOT * np.uint8(255), 5))
    assert np.abs(both_ways("in.tif", "mask.png").astype(int) - picture()).max() < 8


@pytest.mark.parametrize("edit", ["painted", "painted like the blemish", "erased"])
@pytest.mark.parametrize("flags", [[], ["--invert"]])
def test_an_edited_copy_marks_its_edits(edit, flags):
    spoiled = painted(PHOTOGRAPH, RADIUS < 6, 255)
    save_tiled("in.tif", spoiled)
    erased = np.dstack([spoiled * ~SPOT[..., None], ~SPOT * np.uint8(255)])
    save(Path("copy.png"), erased if edit == "erased" else painted(spoiled, SPOT, 255 * (edit != "painted")))
    both_ways("in.tif", "copy.png", *flags)
    found, warnings = filled_pixels("in.tif", "copy.png", *flags)
    assert ("edited copy" in warnings, warnings.count("Warning")) == (True, 1)
    np.testing.assert_array_equal(found, SPOT)


def test_a_copy_may_be_a_jpeg_that_an_editor_turned_upright():
    save_tiled("in.tif", np.rot90(PHOTOGRAPH), extratags=[(274, "H", 1, 6)])
    save(Path("copy.jpg"), painted(PHOTOGRAPH, SPOT, (0, 255, 0)), quality=75)
    both_ways("in.tif", "copy.jpg")
    found, _ = filled_pixels("in.tif", "copy.jpg")
    assert found[SPOT].all()
    assert not found[RADIUS > 15].any()


def test_a_batch_compares_each_picture_with_its_own_copy():
    save(Path("in/a.png"), PHOTOGRAPH)
    save(Path("masks/a.png"), painted(PHOTOGRAPH, SPOT, 255))
    (result,) = fastinpaint.batch("in", "out", masks="masks")
    assert result.pixels == SPOT.sum()


def test_a_soft_mask_of_a_star_is_no_copy_of_the_night_sky():
    star = 255 * np.exp(-((RADIUS / 6) ** 2))
    save(Path("in.png"), (star + np.random.default_rng(0).integers(0, 3, SHAPE)).clip(0, 255).astype("u1"))
    save(Path("mask.png"), soft := ndimage.gaussian_filter(SPOT * np.uint8(255), 3))
    np.testing.assert_array_equal(filled_pixels("in.png", "mask.png")[0], soft > 0)


def test_another_photograph_as_the_mask_is_warned_of():
    save_tiled("in.tif", PHOTOGRAPH)
    save(Path("other.tif"), painted(PHOTOGRAPH[::-1] // 8 + 45, SPOT, 255))
    assert "looks like a photograph" in run("fill", "in.tif", "other.tif", "-o", "out.png").stderr


@pytest.mark.parametrize("kind", ["edited copy", "noisy ground"])
def test_the_rules_that_look_around_a_pixel_see_across_the_edges_of_blocks(kind):
    save_tiled("in.tif", PHOTOGRAPH)
    if kind == "edited copy":  # the paint ends with a block, and JPEG smears it into the next
        cover = (abs(ROWS - 100) < 9) & (COLUMNS >= 110) & (COLUMNS < 128)
        mask = save(Path("mask.jpg"), painted(PHOTOGRAPH, cover, (0, 255, 0)), quality=75)
    else:
        specks = np.random.default_rng(0).integers(0, 9, SHAPE) * (
            np.random.default_rng(1).random(SHAPE) < 0.06
        )
        mask = save(Path("mask.png"), np.maximum(SPOT * 255, specks).astype("u1"))
    stream("in.tif", mask, "--save-mask", "streamed.png")
    np.testing.assert_array_equal(load("streamed.png") > 0, filled_pixels("in.tif", mask)[0])
