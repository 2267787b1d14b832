import numpy as np
import pytest
from scipy import ndimage

from fastinpaint._solver.spline import fill, fill_spline, level, rim
from tests.scenes import terrain
from tests.solver.biharmonic.test_fill import HOLES, exact

VOIDS = {kind: hole for kind, hole in HOLES.items() if hole.ndim == 2} | {
    "one row": HOLES["line"][None],
    "two columns": HOLES["line"][:, None].repeat(2, 1),
    "few points": np.random.default_rng(0).random((97, 75)) > 0.004,
}


def filled(heights, voids, tension=None, workers=1):
    result = np.where(voids, np.nan, heights)
    fill_spline(result, ~voids, voids, workers, tension)
    return result


def exact_spline(truth, voids, tension):
    return exact(truth, voids, tension=tension).clip(truth[~voids].min(), truth[~voids].max())


@pytest.fixture
def thin_bands(monkeypatch):
    monkeypatch.setattr(level, "BAND_CELLS", 1)
    monkeypatch.setattr(level, "LEAST_SHARED", 1)


@pytest.mark.parametrize("tension", [0.02, 10])
@pytest.mark.parametrize("kind", VOIDS)
def test_is_far_nearer_to_the_exact_spline_than_that_is_to_the_terrain(kind, tension):
    voids = VOIDS[kind]
    truth = terrain(voids.shape, tension)
    spline = exact_spline(truth, voids, tension)
    share = 0.5 if kind == "one row" else 0.3  # there, all hangs on two slopes, which the coarse levels lack
    assert np.linalg.norm(filled(truth, voids, tension) - spline) < share * np.linalg.norm(truth - spline)


@pytest.mark.parametrize("kind", ["wide", "corner", "one row", "few points"])
def test_more_cycles_lead_to_the_exact_spline_across_the_seams_of_bands(monkeypatch, thin_bands, kind):
    monkeypatch.setattr(fill, "DEEP_LEVELS", [0] * 150)
    monkeypatch.setattr(fill, "flatten_cliffs", lambda *_: None)
    truth, voids = terrain(VOIDS[kind].shape), VOIDS[kind]
    np.testing.assert_allclose(filled(truth, voids, 0.3), exact_spline(truth, voids, 0.3), rtol=0, atol=1e-3)


def test_any_number_of_workers_gives_the_same_bits(thin_bands):
    voids = np.tile(VOIDS["wide"], (3, 4))
    truth = terrain(voids.shape)
    assert np.array_equal(filled(truth, voids), filled(truth, voids, workers=3))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_largest_floats_do_not_overflow(dtype):
    voids = VOIDS["wide"]
    truth, unit = (terrain(voids.shape) / 10 - 11).astype(dtype), np.finfo(dtype).max
    np.testing.assert_allclose(filled(truth * unit, voids) / unit, filled(truth, voids), atol=1e-4)


@pytest.mark.parametrize("tension", [0.1, 0.5, 2])
def test_the_tension_of_a_random_surface_is_recovered_from_the_rim(monkeypatch, tension):
    fitted = []
    monkeypatch.setattr(fill, "fit_tension", lambda *given: fitted.append(rim.fit_tension(*given)) or 1)
    filled(terrain((300, 300), tension), (np.indices((300, 300)) % 25 < 6).all(axis=0))
    assert fitted == [pytest.approx(tension, rel=0.4)]


@pytest.mark.parametrize("seed", range(6))
def test_no_cell_that_is_over_two_from_a_void_changes_a_bit(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(60, 160, 2))
    voids = ndimage.gaussian_filter(rng.normal(size=shape), 2 + 2 * seed) > 0.02 / (1 + seed)
    far = ~ndimage.binary_dilation(voids, np.ones((5, 5)))
    truth = terrain(shape, seed=seed).astype(np.float32)
    collars = [np.where(far, rng.choice([-1, 1], shape) * np.float32(size), truth) for size in (9999, 3e38)]
    first, second = (filled(heights.astype(np.float32), voids)[voids] for heights in collars)
    assert far.any() and np.array_equal(first, second)
    assert first.min() > 90 and first.max() < 130


@pytest.mark.parametrize("drop", [5, 1e4, 3e38])
def test_a_cliff_right_behind_the_rim_is_not_carried_on_as_a_slope(drop):
    y, x = np.mgrid[:120, :140]
    truth, voids = (100 + 0.1 * x + 0.05 * y).astype(np.float32), (abs(y - 60) < 30) & (abs(x - 60) < 30)
    heights = truth - np.float32(drop) * (x > 90)
    assert np.abs(filled(heights, voids) - truth)[voids].max() < 0.7


def test_a_steep_slope_in_rough_country_is_no_cliff():
    """Most of the rim lies in a plain, so that every step in the mountains is far above the usual one."""
    voids = (np.indices((200, 200)) % 25 >= 19).all(axis=0)
    truth = terrain(voids.shape, 0.02) * np.where(np.arange(200) > 150, 1, 1e-3)
    mountains = voids & (np.arange(200) > 160)
    spline = exact_spline(truth, voids, 0.02)
    error = np.linalg.norm((filled(truth, voids, 0.02) - spline)[mountains])
    assert error < 0.3 * np.linalg.norm((truth - spline)[mountains])
