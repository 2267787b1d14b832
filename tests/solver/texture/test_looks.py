"""What a texture fill must look like, on pictures whose truth is known."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

import fastinpaint as fi

SIZE = 400
Y, X = np.mgrid[:SIZE, :SIZE]
SKY = (90 + 0.25 * Y + 0.08 * X + 12 * np.sin(X / 150))[..., None] * [0.7, 0.85, 1.0]


def discs(radius, step):
    return np.hypot((Y + 3) % step - step / 2, (X - 2) % step - step / 2) <= radius


HOLES = {"specks": discs(4, 40), "blobs": discs(15, 100), "disc": discs(55, SIZE)}
every_hole = pytest.mark.parametrize("hole", HOLES.values(), ids=list(HOLES))


def repair(truth, hole):
    truth = np.rint(truth).clip(0, 255).astype(np.uint8)
    damaged = truth.copy()
    damaged[hole] = 255
    return fi.inpaint(damaged, hole, method="texture").astype(float), truth


@every_hole
@pytest.mark.parametrize(("strength", "size"), [(2, 0), (8, 0), (6, 0.7)])
def test_grain_comes_back_at_its_strength(hole, strength, size):
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=SKY.shape), (size, size, 0))
    result, truth = repair(SKY + strength * grain / grain.std(), hole)
    assert 0.85 < (result - SKY)[hole].std() / (truth - SKY)[hole].std() < 1.15


@every_hole
def test_a_sky_with_no_grain_stays_smooth(hole):
    result, truth = repair(SKY, hole)
    assert abs(result - truth).max() <= 3


@every_hole
@pytest.mark.parametrize(("period", "degrees"), [(5, 0), (6.3, 45), (8, 45), (9.5, 15), (12, 30)])
def test_a_screen_tone_carries_on_in_phase(hole, period, degrees):
    turned = (X + 1j * Y) * np.exp(1j * np.radians(degrees)) * 2 * np.pi / period
    result, truth = repair(128 + 127 * np.tanh(2 * (np.cos(turned.real) + np.cos(turned.imag))), hole)
    assert np.sqrt(np.mean((result - truth)[hole] ** 2)) < 0.3 * truth.std()


@pytest.mark.parametrize("degrees", [8, 25, 60, 110])
@pytest.mark.parametrize("kind", ["pole", "horizon"])
def test_a_line_crosses_a_disc_unbroken(kind, degrees):
    across = ((X - 207 + 1j * (Y - 190)) * np.exp(1j * np.radians(degrees))).imag
    dark, hole = abs(across) < 6 if kind == "pole" else across > 0, HOLES["disc"]
    result, _ = repair(np.where(dark, 50, 190) + np.random.default_rng(1).normal(0, 3, dark.shape), hole)
    assert np.mean(((result < 120) != dark)[hole]) < 0.05


@pytest.mark.parametrize("radius", [2, 3, 5])
@pytest.mark.parametrize("size", [0.7, 1.0])
def test_specks_get_the_full_strength_of_coarse_grain(radius, size):
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=SKY.shape), (size, size, 0))
    hole = discs(radius, 15 + 4 * radius)
    result, truth = repair(SKY + 8 * grain / grain.std(), hole)
    least = 0.92 if radius > 2 else 0.88  # A speck no wider than a grain is mostly settled by its rim.
    assert least < (result - SKY)[hole].std() / (truth - SKY)[hole].std() < 1.08


@every_hole
@pytest.mark.parametrize(("period", "degrees", "level"), [(6, 45, 0), (7.7, 15, -0.5), (9.5, 45, 0.9)])
def test_a_screen_tone_of_black_and_white_gets_no_grey_and_keeps_its_shade(hole, period, degrees, level):
    turned = (X + 1j * Y) * np.exp(1j * np.radians(degrees)) * 2 * np.pi / period
    result, truth = repair(255 * (np.cos(turned.real) + np.cos(turned.imag) > level), hole)
    assert np.isin(result[hole], [0, 255]).mean() > 0.99
    assert abs(result[hole].mean() - truth[hole].mean()) < 10


def test_a_screen_tone_of_several_inks_gets_only_their_colours():
    inks = [(X + 1j * Y) * np.exp(1j * np.radians(degrees)) * 2 * np.pi / 7 for degrees in (15, 45, 75)]
    screens = np.dstack([np.cos(ink.real) + np.cos(ink.imag) > 0.3 for ink in inks])
    result, _ = repair(np.where(screens, [20, 60, 90], [250, 240, 200]), HOLES["specks"])
    assert np.isin(result[HOLES["specks"]], [20, 60, 90, 250, 240, 200]).mean() > 0.99


def page_with_a_gap(size, seed):
    """The ink of a page from 0 to 1, which lacks one word, and a hole just around that word."""
    rng, font = np.random.default_rng(seed), ImageFont.load_default()
    page = Image.new("L", (260, 100))
    draw, hole = ImageDraw.Draw(page), Image.new("L", page.size)
    for line in range(6):
        x = 6
        for number in range(6):
            word = "".join(rng.choice(list("abdeghnoprstu"), rng.integers(4, 7)))
            left, top, right, bottom = draw.textbbox((x, 5 + 15 * line), word, font=font)
            if (line, number) == (3, 2):
                ImageDraw.Draw(hole).rectangle((left - 1, top - 1, right, bottom), 255)
            else:
                draw.text((x, 5 + 15 * line), word, 255, font=font)
            x = right + 5
    shape = round(260 * size), round(100 * size)
    ink = np.array(page.resize(shape, Image.BILINEAR)) / 255
    return ink, np.array(hole.resize(shape, Image.NEAREST)) > 0


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("size", [1, 1.3])
@pytest.mark.parametrize(
    ("paper", "ink", "grain"),
    [([235], [20], 0), ([200], [40], 5), ([30], [220], 3), ([150, 150, 150], [230, 110, 110], 2)],
    ids=["clean", "grainy", "white on black", "ink as bright as the paper"],
)
def test_where_a_word_is_erased_the_paper_stays_bare(paper, ink, grain, size, seed):
    inked, hole = page_with_a_gap(size, seed)
    page = paper + inked[..., None] * np.subtract(ink, paper)
    result, _ = repair(page + np.random.default_rng(seed).normal(0, grain, page.shape), hole)
    assert abs(result[hole] - paper).max() <= 6 * grain + 2
    assert (result[hole] - paper).std() >= 0.6 * grain


@pytest.mark.parametrize("length", range(64, 80, 2))
def test_the_last_short_piece_of_an_erased_line_stays_bare_too(length):
    inked, _ = page_with_a_gap(1, length)
    hole = np.zeros(inked.shape, bool)
    hole[50:62, 40 : 40 + length] = True
    inked[ndimage.binary_dilation(hole)] = 0
    assert repair(235 - 215 * inked, hole)[0][hole].min() > 225


def test_a_thin_wire_is_enough_for_a_rim_not_to_be_bare():
    wire, hole = abs(Y - 0.1 * X - 180) < 1, discs(30, SIZE)
    result, _ = repair(np.where(wire, 40, 200) + np.random.default_rng(0).normal(0, 2, wire.shape), hole)
    assert np.mean(result[hole & wire] < 120) > 0.6


def test_a_speck_that_hides_one_whole_dot_of_a_light_tone_gets_it_back():
    dots, hole = np.hypot(Y % 10 - 5, X % 10 - 5) < 2, np.hypot(Y % 50 - 25, X % 50 - 25) < 4
    result, _ = repair(np.where(dots, 0, 255), hole)
    assert np.mean(result[hole & dots] < 128) > 0.5


def test_copies_take_the_brightness_of_the_place_that_they_land_in():
    """Only a narrow ring around the hole is brighter, so every source is too dark."""
    glow, hole = np.where(discs(14, 100), 108, 100), discs(10, 100)
    result, _ = repair(glow + np.random.default_rng(0).normal(0, 4, glow.shape), hole)
    assert result[hole].mean() > 103


def test_thin_holes_in_a_photograph_keep_their_detail_and_stay_near_the_default():
    photo, hole = data.astronaut()[:SIZE, :SIZE], abs((Y - 0.3 * X) % 40 - 20) < 2.5
    result, truth = repair(photo, hole)
    errors = [
        np.sqrt(np.mean((each - truth.astype(float))[hole] ** 2))
        for each in (result, fi.inpaint(truth, hole))
    ]
    details = [ndimage.laplace(each.astype(float), axes=(0, 1))[hole].std() for each in (result, truth)]
    assert errors[0] < 1.4 * errors[1]
    assert details[0] > 0.85 * details[1]
