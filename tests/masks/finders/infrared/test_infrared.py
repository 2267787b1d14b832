from functools import cache
from itertools import product

import numpy as np
import pytest

from bench import film
from fastinpaint import find_dust, inpaint
from fastinpaint._masks.finders.infrared import MARGIN, Probes, measure, search


@cache
def photo(name="astronaut"):
    return getattr(pytest.importorskip("skimage.data"), name)()


def grey_photo():
    return np.dstack([photo("camera")] * 3)


@pytest.mark.parametrize("kind", film.KINDS)
def test_dust_is_found_and_film_and_holder_are_left_alone(kind):
    scan = film.scan(photo(), **film.KINDS[kind])
    mask = find_dust(scan.image, scan.infrared)
    found, mistaken = film.score(scan, mask)
    assert found > 0.95
    assert mistaken < 0.005
    assert not mask[scan.holder].any()


def test_the_film_beside_a_gap_is_left_alone_wherever_the_gap_starts():
    scan = film.scan(photo("coffee"), gap=True, specks=0, hairs=0, holder="")
    for left in range(0, 400, 50):
        assert find_dust(scan.image[:, left:], scan.infrared[:, left:]).mean() < 0.005


def test_filling_what_is_found_gains_8_db_on_the_dust():
    scan = film.scan(photo("coffee"), negative=True)
    filled = inpaint(scan.image, find_dust(scan.image, scan.infrared))
    before, after = (
        np.mean((each - scan.clean.astype(float))[scan.dust] ** 2) for each in (scan.image, filled)
    )
    assert 10 * np.log10(before / after) > 8


@pytest.mark.parametrize("shift", [(0, 0), (2, -1)])
def test_the_holes_are_hardly_wider_than_the_dust(shift):
    scan = film.scan(photo(), shift=shift)
    shaded, mask = (scan.image != scan.clean).any(axis=2), find_dust(scan.image, scan.infrared)
    assert mask[scan.dust].all()
    assert mask.sum() < 1.15 * shaded.sum()


@pytest.mark.parametrize("noise", [0, 0.002, 0.03])
def test_a_clean_scan_has_no_dust(noise):
    scan = film.scan(photo(), specks=0, hairs=0, noise=noise)
    assert find_dust(scan.image, scan.infrared).mean() < 1e-4


def test_a_grey_picture_on_dye_film_is_not_taken_for_silver():
    scan = film.scan(grey_photo(), ghost=0.1)
    found, mistaken = film.score(scan, find_dust(scan.image[..., 0], scan.infrared))
    assert found > 0.99
    assert mistaken < 0.001


@pytest.mark.parametrize("gamma", [(1, 1), (2.2, 1), (2.2, 2.2)])
@pytest.mark.parametrize("inverted", [False, True])
def test_silver_film_is_refused_with_the_reason(gamma, inverted):
    scan = film.scan(grey_photo(), ghost=1, negative=True, gamma=gamma, inverted=inverted)
    with pytest.raises(ValueError, match=r"silver.*blocks infrared"):
        find_dust(scan.image, scan.infrared)


def test_more_sensitivity_finds_fainter_dust():
    scan = film.scan(photo(), depth=(0.01, 0.06), specks=1 / 1000, hairs=0, ghost=0)
    low, usual, high = (find_dust(scan.image, scan.infrared, sensitivity=each) for each in (0.5, 1, 1.5))
    assert 0 < low[scan.dust].sum() < usual[scan.dust].sum() < high[scan.dust].sum()


@pytest.mark.parametrize("kind", ["slide", "faint hairs", "shifted"])
def test_windows_and_threads_give_the_mask_of_the_whole_scan(kind):
    scan = film.scan(photo("coffee"), **film.KINDS[kind])
    whole, side = find_dust(scan.image, scan.infrared, workers=3), 130
    corners = list(product(*(range(0, size, side) for size in whole.shape)))
    probes = Probes(whole.shape)
    for y, x in reversed(corners):
        block = np.s_[y : y + side, x : x + side]
        probes.add(scan.image[block], scan.infrared[block], y, x)
    model = measure(probes)
    for y, x in corners:
        top, left = max(y - MARGIN, 0), max(x - MARGIN, 0)
        window = np.s_[top : y + side + MARGIN, left : x + side + MARGIN]
        mask = search(model, scan.image[window], scan.infrared[window], top, left)
        assert np.array_equal(mask[y - top :, x - left :][:side, :side], whole[y : y + side, x : x + side])


@pytest.mark.parametrize("shape", [(0, 5), (1, 1), (1, 40), (40, 1), (7, 9)])
def test_a_tiny_even_scan_has_no_dust(shape):
    mask = find_dust(np.full(shape, 90, np.uint8), np.full(shape, 200, np.uint8))
    assert (mask.shape, mask.any()) == (shape, False)


def test_samples_that_are_not_finite_do_not_hide_the_dust():
    scan = film.scan(photo(), dtype="float32")
    scan.image[::37, ::41], scan.infrared[5::37, 5::41] = np.nan, np.inf
    found, mistaken = film.score(scan, find_dust(scan.image, scan.infrared))
    assert found > 0.99
    assert mistaken < 0.005


@pytest.mark.parametrize(
    ("infrared", "options", "words"),
    [
        (np.ones((20, 31)), {}, "one resolution"),
        (np.zeros((20, 30)), {}, "black"),
        (np.ones((20, 30)), {"sensitivity": 0}, "sensitivity"),
        (np.ones((20, 30)), {"sensitivity": np.nan}, "sensitivity"),
    ],
)
def test_bad_input_is_named(infrared, options, words):
    with pytest.raises(ValueError, match=words):
        find_dust(np.ones((20, 30, 3)), infrared, **options)
