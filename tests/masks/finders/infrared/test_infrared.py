import warnings
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from bench import film
from fastinpaint import find_dust, inpaint
from fastinpaint._base.boxes import Box
from fastinpaint._masks.finders.infrared import light
from fastinpaint._masks.finders.infrared.film import measure_film, patch_grid
from fastinpaint._masks.finders.infrared.search import MARGIN, search
from fastinpaint._masks.finders.scans.planes import colours_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NO_DUST = {"specks": 0, "motes": 0, "hairs": 0}


@cache
def photo(name="astronaut"):
    return getattr(data, name)()


def grey_photo():
    return np.dstack([photo("camera")] * 3)


@pytest.mark.parametrize("kind", film.KINDS)
def test_dust_is_found_and_clean_film_is_left_alone(kind):
    scan = film.scan(photo(), **film.KINDS[kind])
    found, mistaken = film.score(scan, find_dust(scan.image, scan.infrared))
    assert found > 0.95
    assert mistaken < 0.003


def test_the_holder_is_left_alone():
    scan = film.scan(photo(), holder="lrtb", noise=0.02)
    inner_holder = ndimage.binary_erosion(scan.holder, iterations=2, border_value=1)
    assert not find_dust(scan.image, scan.infrared)[inner_holder].any()


def test_the_dust_of_a_sky_is_found_however_much_of_the_land_is_cropped():
    scan = film.scan(photo(), **{**film.KINDS["all sky"], "sky": 0.5})
    for height in range(200, 400, 25):
        mask = find_dust(scan.image[:height], scan.infrared[:height])
        assert mask[:200][scan.dust[:200]].mean() > 0.98


@pytest.mark.parametrize("kind", ["slide", "strong ghost", "shifted", "out of focus", "sprocket holes"])
def test_the_ghost_of_a_detailed_picture_is_not_taken_for_dust(kind):
    scan = film.scan(photo("coffee"), sky=0, **film.KINDS[kind], **NO_DUST)
    assert find_dust(scan.image, scan.infrared).mean() < 0.001


def test_the_film_beside_a_gap_is_left_alone_wherever_the_gap_starts():
    scan = film.scan(photo("coffee"), glass="gap", holder="", **NO_DUST)
    for left in range(0, 400, 67):
        assert find_dust(scan.image[:, left:], scan.infrared[:, left:]).mean() < 0.001


@pytest.mark.parametrize("spread", [0.7, 2, 3])
def test_a_hair_that_is_wider_in_the_picture_leaves_no_line(spread):
    scan = film.scan(photo(), **{**film.KINDS["all sky"], "specks": 0, "motes": 0}, spread=spread)
    filled = inpaint(scan.image, find_dust(scan.image, scan.infrared))
    along_hairs = (scan.clean.astype(float) - filled)[scan.dust]
    assert abs(along_hairs.mean()) < 1.5  # levels out of 255, which is less than the grain


def test_deep_marks_that_the_picture_lacks_are_left():
    scan = film.scan(photo(), sky=1, holder="", motes=0)
    phantoms = film.shadows(scan.dust.shape, np.random.default_rng(9), motes=0)
    mask = find_dust(scan.image, scan.infrared * (1 - phantoms))
    found, mistaken = film.score(scan, mask)
    assert found > 0.99
    assert mistaken < 0.001


def test_a_hair_that_is_lost_in_the_noise_pixel_by_pixel_is_found_as_a_line():
    options = {"sky": 1, "holder": "", "specks": 0, "motes": 0, "noise": 0.06, "ghost": 0}
    scan = film.scan(photo(), depth=(0.16, 0.16), **options)
    hairs = scan.image.sum(axis=2) < 0.88 * scan.clean.sum(axis=2)
    assert find_dust(scan.image, scan.infrared)[hairs].mean() > 0.9


def test_filling_what_is_found_gains_8_db_on_the_dust():
    scan = film.scan(photo("coffee"), negative=True)
    filled = inpaint(scan.image, find_dust(scan.image, scan.infrared))
    truth = scan.clean.astype(float)
    before, after = (np.mean((each - truth)[scan.shaded] ** 2) for each in (scan.image, filled))
    assert 10 * np.log10(before / after) > 8


@pytest.mark.parametrize("shift", [(0, 0), (2, -1), (20, 20), (-20, 7)])
def test_the_holes_lie_on_the_dust_and_are_hardly_wider(shift):
    scan = film.scan(photo(), shift=shift, motes=0)
    mask = find_dust(scan.image, scan.infrared)
    assert mask[scan.dust].mean() > 0.99
    assert mask.sum() < 1.3 * scan.shaded.sum()


@pytest.mark.parametrize("shift", [(0, 24), (45, 0), (-96, 0)])
def test_an_infrared_that_lies_too_far_off_brings_a_warning(shift):
    scan = film.scan(photo(), shift=shift)
    with pytest.warns(UserWarning, match="could not be aligned"):
        find_dust(scan.image, scan.infrared)


def test_more_dust_than_can_be_believed_brings_a_warning():
    scan = film.scan(photo(), sky=1, motes=1 / 30)
    with pytest.warns(UserWarning, match=r"\d+% of the picture was taken for dust"):
        find_dust(scan.image, scan.infrared)


@pytest.mark.parametrize("noise", [0, 0.002, 0.03])
@pytest.mark.parametrize("ghost", [0, 0.06])
def test_a_clean_scan_has_no_dust(noise, ghost):
    scan = film.scan(photo(), noise=noise, ghost=ghost, **NO_DUST)
    assert find_dust(scan.image, scan.infrared).mean() < 2e-4


def test_a_grey_picture_on_dye_film_is_not_taken_for_silver():
    scan = film.scan(grey_photo(), ghost=0.1, sky=0)
    found, mistaken = film.score(scan, find_dust(scan.image[..., 0], scan.infrared))
    assert found > 0.95
    assert mistaken < 0.001


@pytest.mark.parametrize("gamma", [(1, 1), (2.2, 1), (2.2, 2.2)])
@pytest.mark.parametrize("inverted", [False, True])
def test_silver_film_is_refused_with_the_reason(gamma, inverted):
    scan = film.scan(grey_photo(), sky=0, ghost=1, negative=True, gamma=gamma, inverted=inverted)
    with pytest.raises(ValueError, match=r"silver.*blocks infrared"):
        find_dust(scan.image, scan.infrared)


def test_more_sensitivity_finds_fainter_dust():
    scan = film.scan(photo(), depth=(0.03, 0.2), specks=1 / 1000, motes=0, hairs=0)
    low, usual, high = (find_dust(scan.image, scan.infrared, sensitivity=each) for each in (0.5, 1, 1.5))
    assert 0 < low[scan.shaded].sum() < usual[scan.shaded].sum() < high[scan.shaded].sum()


@pytest.mark.parametrize("kind", ["large specks", "soft dust", "shifted far"])
def test_windows_and_threads_give_the_mask_of_the_whole_scan(kind):
    scan = film.scan(np.tile(photo("coffee"), (2, 2, 1)), **film.KINDS[kind])
    whole = find_dust(scan.image, scan.infrared, workers=3)
    planes, everything = [*colours_of(scan.image), scan.infrared], Box(0, 0, *whole.shape)
    blocks = list(everything.cut(403, 405))
    grid = patch_grid(whole.shape)
    parts = [grid.cut([plane[block.within(everything)] for plane in planes], block) for block in blocks]
    model = measure_film(grid.join(reversed(parts)), False, [])
    for block in blocks:
        window = block.grown(MARGIN) & everything
        *colours, infrared = (plane[window.within(everything)] for plane in planes)
        mask = search(model, colours, infrared, 1, (window.top, window.left))
        assert np.array_equal(mask[block.within(window)], whole[block.within(everything)])


@pytest.mark.parametrize(("down", "across"), [(1, 1), (2, 2), (10, 0), (0, 10), (3, 7)])
def test_the_closing_is_scipys(down, across):
    values = np.random.default_rng(0).integers(-999, 999, (37, 45), np.int16)
    expected = ndimage.grey_closing(np.pad(values, 20, "edge"), (2 * down + 1, 2 * across + 1))
    assert np.array_equal(light.closed(values, down, across), expected[20:-20, 20:-20])


def test_a_narrow_strip_of_film_on_glass_is_no_blot():
    scan = film.scan(photo("chelsea"), **film.KINDS["strip on glass"])
    assert film.score(scan, find_dust(scan.image, scan.infrared))[1] < 0.003


@pytest.mark.parametrize("shape", [(0, 5), *product((1, 4, 9, 40), repeat=2)])
def test_a_tiny_even_scan_has_no_dust(shape):
    mask = find_dust(np.full(shape, 90, np.uint8), np.full(shape, 200, np.uint8))
    assert (mask.shape, mask.any()) == (shape, False)


@pytest.mark.parametrize("shape", [(1, 300), (300, 2), (6, 6), (9, 200), (17, 23), (97, 45)])
def test_a_speck_on_a_sliver_of_a_scan_is_found(shape):
    picture = np.random.default_rng(0).normal(200, 1, shape)
    middle = shape[0] // 2, shape[1] // 2
    picture[middle] = 20
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # it is too small to be aligned
        assert find_dust(picture, picture)[middle]


@pytest.mark.filterwarnings("error")
def test_samples_that_are_not_finite_do_not_hide_the_dust():
    scan = film.scan(photo(), dtype="float32", shift=(5, 0))
    scan.image[::37, ::41], scan.infrared[5::37, 5::41] = np.nan, np.inf
    found, mistaken = film.score(scan, find_dust(scan.image, scan.infrared))
    assert found > 0.95
    assert mistaken < 0.003


@pytest.mark.parametrize(
    ("infrared", "options", "words"),
    [
        (np.ones((20, 31)), {}, "one resolution"),
        (np.zeros((20, 30)), {}, "black"),
        (np.ones((20, 30)), {"sensitivity": 0}, "sensitivity"),
        (np.ones((20, 30)), {"sensitivity": np.nan}, "sensitivity"),
        (np.ones((20, 30)), {"shade": "dark"}, "either"),
        (None, {}, "either"),
        (None, {"shade": "grey"}, '"dark" or "light"'),
    ],
)
def test_bad_input_is_named(infrared, options, words):
    with pytest.raises(ValueError, match=words):
        find_dust(np.ones((20, 30, 3)), infrared, **options)
