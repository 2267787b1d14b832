from dataclasses import replace

import numpy as np
import pyamg
import pytest
from skimage import data

import fastinpaint as fi
from tests.reference import Assembled
from tests.scenes import disc, mixed, random_mask, smooth

pytestmark = pytest.mark.filterwarnings("ignore::fastinpaint.ConvergenceWarning")

MASK = mixed()
PHOTO = data.camera()[120:203, 200:301].astype(float)
PHOTO = (PHOTO - PHOTO[~MASK].min()) / np.ptp(PHOTO[~MASK])
REFERENCE = Assembled(MASK)


def after(steps, order, image=PHOTO):
    return fi.solve(image, MASK, method=fi.Sobolev(order, 0, steps))


@pytest.mark.parametrize("order", range(4))
def test_ten_steps_match_the_assembled_version(order):
    path = [REFERENCE.laplace(PHOTO)]
    for _ in range(10):
        path.append(REFERENCE.step(path[-1], order))
    solution = after(10, order)
    np.testing.assert_allclose(solution.image, path[-1], atol=2e-5)
    np.testing.assert_allclose(solution.energy, [REFERENCE.energy(u) for u in path], rtol=1e-4)
    np.testing.assert_allclose(solution.max_update, np.abs(np.diff(path, axis=0)).max((1, 2)), rtol=1e-3)


def test_the_gradient_matches_finite_differences_of_the_energy():
    start = after(0, 0).image
    step = (start - after(1, 0).image)[MASK]  # a multiple of the solver's gradient
    slopes = []
    for pixel in np.flatnonzero(MASK):
        nudge = np.zeros(MASK.shape)
        nudge.flat[pixel] = 1e-5
        slopes.append((REFERENCE.energy(start + nudge) - REFERENCE.energy(start - nudge)) / 2e-5)
    np.testing.assert_allclose(step / np.linalg.norm(step), slopes / np.linalg.norm(slopes), atol=1e-5)
    np.testing.assert_allclose(REFERENCE.gradient(start), slopes, atol=1e-8)


@pytest.mark.parametrize("order", range(4))
def test_the_energy_never_rises(order):
    solution = fi.solve(PHOTO, MASK, method=fi.Sobolev(order))
    assert solution.converged
    assert solution.max_update[-1] < 1e-4 <= solution.max_update[:-1].min()
    assert (np.diff(solution.energy) <= 0).all()


def test_each_channel_takes_its_own_steps():
    other = np.clip(smooth(MASK.shape), 0.1, 0.9)
    other[0, :2] = 0, 1
    both, alone = after(5, 1, np.dstack([PHOTO, other])), [after(5, 1, image) for image in (PHOTO, other)]
    np.testing.assert_allclose(both.image, np.dstack([one.image for one in alone]), atol=1e-6)
    np.testing.assert_allclose(both.energy, alone[0].energy + alone[1].energy, rtol=1e-5)


@pytest.mark.parametrize("seed", range(25))
def test_harmonic_solves_laplaces_equation(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(2, 200, 2))
    mask, image = random_mask(shape, rng), rng.random(shape)
    solution = fi.solve(image, mask, method="harmonic")
    assert solution.converged
    np.testing.assert_allclose(solution.image, Assembled(mask).laplace(image), atol=2e-5)


def test_the_iterations_for_a_disc_stay_flat():
    steps = []
    for across in (64, 256, 1024):
        y, x = np.mgrid[: across + 9, : across + 9] / across
        saddle = x * x - y * y + x * y  # harmonic on the grid too
        solution = fi.solve(saddle, disc(y.shape, (across / 2 + 4,) * 2, across / 2), method="harmonic")
        np.testing.assert_allclose(solution.image, saddle, atol=2e-5)
        steps.append(solution.steps)
    assert max(steps) <= min(steps) + 4, steps


def test_one_hierarchy_serves_every_step_channel_and_image(monkeypatch):
    built, build = [], pyamg.ruge_stuben_solver
    monkeypatch.setattr(pyamg, "ruge_stuben_solver", lambda *a, **k: built.append(1) or build(*a, **k))
    plan = fi.Plan(MASK)
    for method in (fi.Sobolev(2, 0, 5), fi.Harmonic()):
        plan.inpaint(smooth((*MASK.shape, 3)), method=method)
    assert built == [1]


@pytest.mark.parametrize(
    "method", [fi.Sobolev(), fi.Sobolev(apart=True), fi.Harmonic(), fi.Bertalmio()], ids=repr
)
def test_a_descent_that_cannot_move_has_converged_and_stalled(method):
    stuck = fi.solve(np.ones(MASK.shape), MASK, method=replace(method, tol=0))
    assert (stuck.converged, stuck.stalled) == (True, True)
    met = fi.solve(np.dstack([PHOTO, np.ones(MASK.shape)]), MASK, method=replace(method, tol=1e-2))
    assert (met.converged, met.stalled) == (True, False)
    for steps in 0, 2:
        short = fi.solve(PHOTO, MASK, method=replace(method, max_steps=steps))
        assert (short.converged, short.stalled) == (False, False)


def test_a_descent_stalls_where_one_wild_pixel_leaves_the_rest_no_precision():
    image = PHOTO.copy()
    image[0, 0] = 1e30
    assert fi.solve(image, disc(MASK.shape, (40, 50), 9), method="sobolev").stalled
