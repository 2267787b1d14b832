import numpy as np
import pytest

from fastinpaint.compat import _spline
from fastinpaint.compat._terrain import USUAL_TENSION
from tests.compat.test_rasterio import terrain
from tests.solver.biharmonic.test_fill import HOLES, exact

VOIDS = {kind: hole for kind, hole in HOLES.items() if hole.ndim == 2} | {
    "one row": HOLES["line"][None],
    "two columns": HOLES["line"][:, None].repeat(2, 1),
    "few points": np.random.default_rng(0).random((97, 75)) > 0.004,
}


def filled(heights, voids, tension, workers=1):
    result = np.where(voids, np.nan, heights)
    _spline.fill_spline(result, ~voids, voids, tension, workers)
    return result


@pytest.mark.parametrize("tension", [0.02, 10])
@pytest.mark.parametrize("kind", VOIDS)
def test_is_far_nearer_to_the_exact_spline_than_that_is_to_the_terrain(kind, tension):
    voids = VOIDS[kind]
    truth = terrain(voids.shape, tension)
    spline = exact(truth, voids, tension=tension).clip(truth[~voids].min(), truth[~voids].max())
    assert np.linalg.norm(filled(truth, voids, tension) - spline) < 0.3 * np.linalg.norm(truth - spline)


@pytest.mark.parametrize(
    ("kind", "tension"), [("wide", 0.1), ("corner", 0.1), ("one row", 0.1), ("few points", USUAL_TENSION)]
)
def test_more_cycles_lead_to_the_exact_spline(monkeypatch, kind, tension):
    """Scattered points have the tension that the drop-in gives them. At a lower one the cycles diverge."""
    monkeypatch.setattr(_spline, "CYCLES", 100)
    monkeypatch.setattr(_spline, "FINEST_CYCLES", 100)
    truth, voids = terrain(VOIDS[kind].shape), VOIDS[kind]
    spline = exact(truth, voids, tension=tension).clip(truth[~voids].min(), truth[~voids].max())
    np.testing.assert_allclose(filled(truth, voids, tension), spline, rtol=0, atol=1e-3)


def test_any_number_of_workers_gives_the_same_bits(monkeypatch):
    monkeypatch.setattr(_spline, "TASK_CELLS", 1)
    truth, voids = terrain(VOIDS["wide"].shape), VOIDS["wide"]
    assert np.array_equal(filled(truth, voids, 0.1), filled(truth, voids, 0.1, workers=3))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_largest_floats_do_not_overflow(dtype):
    voids = VOIDS["wide"]
    truth, unit = (terrain(voids.shape) / 10 - 11).astype(dtype), np.finfo(dtype).max
    np.testing.assert_allclose(filled(truth * unit, voids, 0.1) / unit, filled(truth, voids, 0.1), atol=1e-4)
