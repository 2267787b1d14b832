import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from fastinpaint._solver.fringe import find_jumps, jumps, sharpen_jumps

Y, X = np.mgrid[:130, :170]


def plain_gaps(image, hole, evidence):
    """Add the gaps along every fourth row to the evidence, one by one."""
    width = hole.shape[1]
    for y in range(0, len(hole), 4):
        known = np.flatnonzero(~hole[y])
        for first, last in zip(known, known[1:], strict=False):
            length = last - first
            halves = [length >> k for k in range(12)]
            back = next(n for n in halves if first - n in known)
            on = next(n for n in halves if last + n < width and last + n in known)
            if length == 1 or not back + on:
                continue
            across, before, after = (
                abs(image[y, a] - image[y, b]).sum()
                for a, b in ((first, last), (first, first - back), (last, last + on))
            )
            beyond = (before + after) * length / (back + on)
            weight = min(4 / length, 1) / 2
            for x in first, last:
                evidence[y // 32, x // 32] += weight, weight * (across - beyond) / (across + beyond)


def random_holes(shape, seed, share=0.3):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).random(shape), 2)
    return field < np.quantile(field, share)


@pytest.mark.parametrize("shape", [(70, 131), (64, 64), (9, 200), (150, 5)])
def test_the_evidence_matches_plain_numpy(shape):
    image, hole = np.random.default_rng(0).random((*shape, 2)), random_holes(shape, 1)
    image[hole] = np.nan
    expected = np.zeros((-(-shape[0] // 32), -(-shape[1] // 32), 2))
    plain_gaps(image, hole, expected)
    plain_gaps(image.swapaxes(0, 1), hole.T, expected.swapaxes(0, 1))
    evidence = np.zeros_like(expected)
    jumps.measure_crossings(jumps.view_of(image), jumps.mask_bytes(hole), 0, shape[0], evidence)
    assert expected[..., 0].sum() > 2
    np.testing.assert_allclose(evidence, expected, atol=1e-9)


def test_damage_that_falls_by_chance_hides_no_jumps():
    for seed, photo in enumerate([data.astronaut(), data.coffee(), data.chelsea()]):
        for share in 0.02, 0.3, 0.8:
            assert find_jumps(photo, random_holes(photo.shape[:2], seed, share)) is None


def test_a_slope_and_a_spot_on_an_edge_hide_no_jumps():
    assert find_jumps((X * 0.37)[..., None], abs(X - 80) < 6) is None
    assert find_jumps((X // 8).astype(np.uint8)[..., None], abs(X - 79.5) < 1) is None
    for radius in 4, 7, 25:
        assert find_jumps((X + Y > 150)[..., None] * 1.0, np.hypot(Y - 60, X - 90) < radius) is None


def test_only_the_cells_near_a_jump_are_marked_whatever_the_bands(monkeypatch):
    x = np.tile(np.arange(640), (200, 1))
    image = np.random.default_rng(0).random((200, 640, 1)) + 9 * (x > 80)[..., None]
    hole = (abs(x - 80) < 4) | (abs(x - 560) < 4)
    found = find_jumps(image, hole)
    assert found[:, 2].all() and not found[:, 8:].any()
    monkeypatch.setattr(jumps, "BAND_PIXELS", 1000)
    np.testing.assert_array_equal(find_jumps(image.swapaxes(0, 1), hole.T, workers=3), found.T)


def test_a_ramp_is_held_to_the_slopes_of_the_two_surfaces():
    surfaces = np.where(X < 80, 100 + 0.5 * X, 900 - 2.0 * X)[..., None].astype(np.float32)
    hole = abs(X - 79.5) < 6
    filled = surfaces.copy()
    filled[:, 73:87, 0] = np.linspace(surfaces[0, 73, 0], surfaces[0, 86, 0], 14)
    ramp = filled.copy()
    marked = np.zeros((5, 6), bool)
    marked[:2] = True
    sharpen_jumps(filled, hole, marked, 1)
    distance = np.minimum(X - 73, 86 - X)
    held = np.where(X < 80, 136.5 + 0.5 * distance, 728 - 2 * distance)
    np.testing.assert_allclose(filled[:64, 74:86, 0], held[:64, 74:86])
    np.testing.assert_array_equal(filled[64:], ramp[64:])


def test_a_slanted_plane_is_left_as_it_is():
    plane = (3.0 * X - 2 * Y + 500)[..., None].astype(np.uint16)
    filled = plane.copy()
    sharpen_jumps(filled, np.hypot(Y - 60, X - 80) < 20, np.ones((5, 6), bool), 1)
    np.testing.assert_array_equal(filled, plane)


def test_a_sample_of_a_large_picture_tells_an_atlas_from_a_photograph(monkeypatch):
    monkeypatch.setattr(jumps, "BAND_PIXELS", 1000)
    y, x = np.mgrid[:512, :512]
    gutters = (y % 24 < 4) | (x % 24 < 4)
    photo = data.astronaut()
    assert find_jumps(photo, gutters) is None
    photo[:, :130] = np.random.default_rng(0).integers(0, 256, (22, 22, 3))[y // 24, x // 24][:, :130]
    assert find_jumps(photo, gutters)[:, :4].all()


def test_one_jump_among_the_specks_of_a_large_picture_is_put_down_to_chance():
    y, x = np.mgrid[:2000, :1000]
    image = np.random.default_rng(0).random((2000, 1000, 1), np.float32)
    image[:100, :50] += 9
    shadow, specks = (abs(x - 50) < 2) & (y < 100), (y % 20 < 3) & (x % 20 < 3)
    assert find_jumps(image, shadow) is not None
    assert find_jumps(image, shadow | specks) is None
