"""Dust with no infrared."""

from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage import data

import fastinpaint
from bench import film, specks
from fastinpaint import find_dust, inpaint
from fastinpaint._base.boxes import Box
from fastinpaint._masks.finders.scans.tones import EIGHT_BITS
from fastinpaint._masks.finders.specks.search import MARGIN, search
from tests.pictures import load, run

pytestmark = pytest.mark.filterwarnings("error")
SHAPE = 300, 400
Y, X = np.indices(SHAPE)
FROM_MIDDLE = np.hypot(Y - 150, X - 200)


def sky(grain=2.0, level=170):
    return level + X / 20 + grain * film.grain(SHAPE, np.random.default_rng(0), 0.7)


def eight_bits(picture):
    return picture.round().clip(0, 255).astype(np.uint8)


def error_after_cleaning(clean, dusty, shade="dark"):
    """Return the largest error that is left, in levels, once the grain is averaged away."""
    dusty = eight_bits(dusty)
    filled = inpaint(dusty, find_dust(dusty, shade=shade))
    return np.abs(ndimage.gaussian_filter(filled - clean, 2)).max()


@cache
def scan(name="astronaut", shade="dark"):
    return specks.dusty_scan(getattr(data, name)(), shade, seed=0)


def test_most_of_the_visible_error_goes_with_little_harm():
    cases = [
        (*scan(name, shade), shade) for name, shade in product(["chelsea", "astronaut"], ["dark", "light"])
    ]
    left = [specks.error_left(specks.ours, *case) for case in cases]
    assert np.mean(left) < 0.45
    assert max(left) < 1
    assert np.mean([specks.harm(specks.ours, clean, shade) for clean, _, shade in cases]) < 200


@pytest.mark.parametrize("grain", [0, 0.5, 2, 8])
@pytest.mark.parametrize("shade", ["dark", "light"])
def test_a_clean_sky_has_no_dust(grain, shade):
    assert not find_dust(eight_bits(sky(grain)), shade=shade).any()


def test_the_dust_of_a_very_dusty_sky_is_found():
    shadows = film.shadows(SHAPE, np.random.default_rng(0), specks=1 / 2000)
    mask = find_dust(eight_bits(sky() * (1 - shadows)), shade="dark")
    assert mask[shadows > 0.15].mean() > 0.97


def test_marks_of_the_other_shade_or_too_faint_to_see_are_left():
    picture = sky(0.3)
    picture[100:103, 100:103] += 60
    picture[200:202, 200:202] -= 4
    assert not find_dust(eight_bits(picture), shade="dark").any()


@pytest.mark.parametrize("radius", [1, 2, 3, 4, 5, 6, 7, 8, 10])
def test_a_blot_goes_whole_and_its_hole_is_hardly_wider(radius):
    dusty = sky() * (1 - 0.8 * ndimage.gaussian_filter(1.0 * (radius >= FROM_MIDDLE), 0.8))
    assert error_after_cleaning(sky(), dusty) < 3
    assert FROM_MIDDLE[find_dust(eight_bits(dusty), shade="dark")].max() < radius + 7


@pytest.mark.parametrize("radius", [3, 5, 8, 11, 14, 18, 25])
def test_the_soft_shadow_of_dust_on_a_sensor_goes(radius):
    shadow = 12 * ndimage.gaussian_filter(1.0 * (radius >= FROM_MIDDLE), radius / 4)
    assert error_after_cleaning(sky(1), sky(1) - shadow) < 2.5


def test_a_hot_pixel_goes_with_its_ring_of_sharpening():
    spot = ndimage.gaussian_filter(300.0 * (FROM_MIDDLE == 0), 0.6)
    sharpened = 2 * spot - ndimage.gaussian_filter(spot, 1.5)
    mask = find_dust(eight_bits(sky(1, level=40) + sharpened), shade="light")
    assert np.abs(sharpened[~mask]).max() < 2


def test_a_speck_beside_an_edge_is_found_and_the_edge_is_not():
    picture = sky() - 110 * ndimage.gaussian_filter(1.0 * (X + Y / 3 > 259), 1.5)
    picture[FROM_MIDDLE <= 1.5] *= 0.3
    mask = find_dust(eight_bits(picture), shade="dark")
    assert mask[FROM_MIDDLE <= 1.5].all()
    assert not mask[FROM_MIDDLE > 7].any()


def test_a_bright_soft_glint_on_a_rough_surface_is_left():
    surface = 30 + 11 * film.grain(SHAPE, np.random.default_rng(0), 1)
    glint = 200 * np.exp(-((FROM_MIDDLE / 2.8) ** 2))
    assert not find_dust(eight_bits(surface + glint), shade="light").any()


def test_a_small_cloud_is_left():
    cloud = 15 * ndimage.gaussian_filter(1.0 * (FROM_MIDDLE <= 25), 6)
    assert not find_dust(eight_bits(sky(1) + cloud), shade="light").any()


def test_a_soft_curled_hair_goes():
    arc = (np.abs(FROM_MIDDLE - 60) < 1.2) & (Y < 170)
    assert error_after_cleaning(sky(1), sky(1) - 50 * ndimage.gaussian_filter(1.0 * arc, 1.3)) < 2


def test_a_long_hair_is_followed_through_its_faint_stretches():
    arc = (np.abs(FROM_MIDDLE - 170) < 1) & (Y > 20) & (Y < 280) & (X > 200)
    depth = np.where(Y < 200, 70, 14)
    assert (
        find_dust(eight_bits(sky(1.5) - depth * arc), shade="dark")[arc].mean() > 0.9
    )  # 0.69 is the dark part


@pytest.mark.parametrize("thing", ["wire", "pole", "text", "ball"])
def test_things_against_the_sky_are_left(thing):
    drawing = Image.new("L", SHAPE[::-1])
    pen = ImageDraw.Draw(drawing)
    if thing == "wire":
        pen.line([(0, 100), (400, 130)], 255, 2)
    elif thing == "pole":
        pen.line([(200, 100), (210, 300)], 255, 3)
        pen.rectangle([(0, 250), (400, 300)], 255)
    elif thing == "text":
        pen.multiline_text(
            (40, 60), "MEMBERS AND THEIR GUESTS ARE WELCOME\n" * 5, 255, font_size=14, spacing=2
        )
    else:
        pen.ellipse([(184, 134), (216, 166)], 255)
    picture = sky() - 0.45 * ndimage.gaussian_filter(np.asarray(drawing, float), 1)
    assert not find_dust(eight_bits(picture), shade="dark").any()


CODINGS = {
    "16 bits": lambda tones: (tones * 65535).astype(np.uint16),
    "12 bits in 16": lambda tones: (tones * 4095).astype(np.uint16),
    "big-endian": lambda tones: (tones * 65535).astype(">u2"),
    "32 bits": lambda tones: (tones * (2**31 - 1)).astype(np.int32),
    "half floats": lambda tones: tones.astype(np.float16),
    "floats to 255": lambda tones: tones * 255,
    "linear 16 bits": lambda tones: (tones**2.2 * 65535).astype(np.uint16),
    "dim linear floats": lambda tones: (tones**2.2 / 50).astype(np.float32),
    "grey": lambda tones: tones.mean(axis=2),
    "with alpha": lambda tones: np.dstack([tones, np.ones(tones.shape[:2])]),
}


@pytest.mark.parametrize("coding", CODINGS)
def test_any_coding_gives_nearly_the_mask_of_eight_bits(coding):
    _, dusty = scan("chelsea")
    expected, mask = find_dust(dusty, shade="dark"), find_dust(CODINGS[coding](dusty / 255), shade="dark")
    assert (mask & expected).sum() > 0.85 * (mask | expected).sum()


def test_dust_is_found_in_the_shadows_of_a_linear_scan():
    tones = np.where(X < 300, sky(1, level=25), 240) / 255
    tones[FROM_MIDDLE <= 2] *= 0.4
    assert find_dust((tones**2.2 * 65535).astype(np.uint16), shade="dark")[FROM_MIDDLE <= 2].all()


@pytest.mark.parametrize("shade", ["dark", "light"])
def test_what_is_not_a_number_is_not_dust(shade):
    picture = sky()
    picture[50, 50], picture[50:53, 300], picture[250, 50] = np.nan, np.inf, -np.inf
    picture[FROM_MIDDLE <= 2] = {"dark": 60, "light": 255}[shade]
    mask = find_dust(picture, shade=shade)
    assert mask[FROM_MIDDLE <= 2].all()
    assert not mask[FROM_MIDDLE > 8].any()


def test_more_sensitivity_only_adds_to_the_dust():
    low, usual, high = (find_dust(scan()[1], shade="dark", sensitivity=each) for each in (0.5, 1, 1.5))
    assert 0 < low.sum() < usual.sum() < high.sum()
    assert high[usual].mean() > 0.99


@pytest.mark.parametrize("shape", [(0, 5), *product((1, 2, 7, 20, 60), repeat=2)])
def test_a_tiny_picture_is_searched(shape):
    noise = np.random.default_rng(0).normal(100, 2, shape)
    mask = find_dust(noise, shade="dark")
    assert (mask.shape, mask.any()) == (shape, False)


def dust_of_every_size(shape):
    rng = np.random.default_rng(1)
    shadows = film.shadows(shape, rng, radii=(1, 9), specks=1 / 20_000, motes=1 / 3000, hairs=12)
    soft = film.shadows(shape, rng, radii=(8, 25), depth=(0.05, 0.1), specks=1 / 30_000, motes=0, hairs=0)
    return eight_bits(
        (170 + film.grain(shape, rng, 0.7)) * (1 - shadows) * (1 - ndimage.gaussian_filter(soft, 4))
    )


def test_windows_and_threads_give_the_mask_of_the_whole_picture():
    picture = dust_of_every_size((1100, 1500))
    whole, everything = find_dust(picture, shade="dark", workers=3), Box(0, 0, *picture.shape)
    for block in everything.cut(550, 250):
        window = block.grown(MARGIN) & everything
        mask = search([picture[window.within(everything)]], EIGHT_BITS, "dark", 1, (window.top, window.left))
        assert np.array_equal(mask[block.within(window)], whole[block.within(everything)])


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_the_command_streamed_or_not_and_a_batch_fill_what_find_dust_finds(dtype, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    picture = dust_of_every_size((500, 1300)).astype(dtype) * dtype(np.iinfo(dtype).max // 255)
    Path("roll").mkdir()
    tifffile.imwrite("roll/a.tif", picture, tile=(64, 64))
    flags = "roll/a.tif", "--dust", "dark", "--sensitivity", 0.8
    run("fill", *flags, "--save-mask", "held.png", "-o", "held.tif")
    run("fill", *flags, "--save-mask", "streamed.png", "-o", "streamed.tif", "--memory", "5MB")
    fastinpaint.batch("roll", "clean", dust="dark", sensitivity=0.8, save_mask="masks")
    expected = find_dust(picture, shade="dark", sensitivity=0.8)
    for mask in ["held.png", "streamed.png", *Path("masks").iterdir()]:
        assert np.array_equal(load(mask) > 0, expected)
    assert np.array_equal(tifffile.imread("clean/a.tif"), inpaint(picture, expected))


@pytest.mark.parametrize("stored", ["white is zero", "palette", "nodata", "transparent"])
def test_the_shade_is_that_which_a_viewer_shows_and_gaps_are_not_dust(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    picture = eight_bits(np.where(FROM_MIDDLE <= 2, 60, sky()))
    with_gap = np.where(np.hypot(Y - 50, X - 50) <= 2, 0, picture).astype(np.uint8)
    if stored == "white is zero":
        tifffile.imwrite("in.tif", 255 - picture, photometric="miniswhite")
    elif stored == "palette":
        tifffile.imwrite("in.tif", 255 - picture, colormap=np.uint16([257 * np.arange(256)[::-1]] * 3))
    elif stored == "nodata":
        tifffile.imwrite("in.tif", with_gap, extratags=[(42113, "s", 0, "0", True)])
    else:
        Image.fromarray(np.dstack([with_gap, np.uint8(255) * (with_gap > 0)])).save("in.tif")
    run("fill", "in.tif", "--dust", "dark", "--save-mask", "mask.png", "-o", "out.tif")
    assert np.array_equal(load("mask.png") > 0, find_dust(picture, shade="dark"))


def test_an_unknown_shade_is_refused(tmp_path):
    with pytest.raises(ValueError, match='dust must be "dark" or "light"'):
        fastinpaint.batch(tmp_path, tmp_path / "out", dust=True)
