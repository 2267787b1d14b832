import numpy as np
import pytest
from skimage import data

import fastinpaint as fi
from bench.masks import MASKS
from tests.reference import Assembled

pytestmark = pytest.mark.filterwarnings("ignore::fastinpaint.ConvergenceWarning")


def case(kind="scratches", picture=data.camera, size=96):
    return picture()[140 : 140 + size, 200 : 200 + size], MASKS[kind]((size, size), np.random.default_rng(0))


def diffuse(u, hole, contrast):
    padded = np.pad(u, 1, "edge")
    slopes = [np.roll(padded, shift, axis)[1:-1, 1:-1] - u for shift in (1, -1) for axis in (0, 1)]
    return u + 0.2 * hole * sum(slope * np.exp(-np.abs(slope) / contrast) for slope in slopes)


def transport(u, hole, time_step):
    """With backward and forward differences, as slope limiters are usually written."""
    xb, xf = u - np.roll(u, 1, 1), np.roll(u, -1, 1) - u
    yb, yf = u - np.roll(u, 1, 0), np.roll(u, -1, 0) - u
    smoothness = xf - xb + yf - yb
    lx, ly = ((np.roll(smoothness, -1, axis) - np.roll(smoothness, 1, axis)) / 2 for axis in (1, 0))
    ux, uy = (xb + xf) / 2, (yb + yf) / 2
    beta = (ly * ux - lx * uy) / np.sqrt(ux**2 + uy**2 + 1e-13)
    backward, forward = np.array([xb, yb]), np.array([xf, yf])
    up = (backward.clip(None, 0) ** 2 + forward.clip(0) ** 2).sum(0)
    down = (backward.clip(0) ** 2 + forward.clip(None, 0) ** 2).sum(0)
    moves = np.pad(hole[2:-2, 2:-2], 2)
    return u + time_step * moves * beta * np.sqrt(np.where(beta > 0, up, down))


@pytest.mark.parametrize("kind", ["scratches", "text"])
def test_steps_energies_and_updates_match_plain_numpy(kind):
    picture, hole = case(kind)
    picture = (picture - picture[~hole].min()) / np.ptp(picture[~hole])
    method = fi.Bertalmio(
        time_step=0.07, diffusion_every=8, diffusion_steps=2, contrast=0.15, start_steps=13, max_steps=20
    )
    assembled = Assembled(hole)
    states = [assembled.laplace(picture)]
    for _ in range(13):
        states[0] = diffuse(states[0], hole, 0.15)
    for step in range(1, 21):
        u = states[-1] if step % 8 else diffuse(diffuse(states[-1], hole, 0.15), hole, 0.15)
        states.append(transport(u, hole, 0.07))

    solution = fi.solve(picture, hole, method=method)
    np.testing.assert_allclose(solution.image, states[-1], atol=2e-4)
    np.testing.assert_allclose(solution.energy, [assembled.energy(u) for u in states], rtol=2e-3)
    np.testing.assert_allclose(solution.max_update, np.abs(np.diff(states, axis=0)).max((1, 2)), rtol=1e-2)


@pytest.mark.parametrize("kind", MASKS)
@pytest.mark.parametrize("picture", [data.astronaut, data.grass])
def test_the_defaults_converge_on_photographs(kind, picture):
    image, hole = case(kind, picture, 64)
    solution = fi.solve(image.astype(float), hole, method="bertalmio")
    assert solution.converged and solution.max_update[-1] < 1e-4
    assert np.array_equal(solution.image[~hole], image[~hole])
    assert image.min() - 1.0 <= solution.image.min() and solution.image.max() <= image.max() + 1.0


def test_fixed_time_steps_circle_above_the_tolerance():
    with pytest.warns(fi.ConvergenceWarning):
        solution = fi.solve(*case(), method=fi.Bertalmio(slowdown=1, max_steps=8000))
    np.testing.assert_allclose(solution.max_update[-50:], solution.max_update[-100:-50], rtol=0.02)


@pytest.mark.parametrize("time_step", [10, 1e30, 1e300])
def test_a_run_that_diverges_says_what_to_change(time_step):
    with pytest.raises(ValueError, match=r"diverged at step \d+: lower time_step"):
        fi.inpaint(*case(), method=fi.Bertalmio(time_step=time_step))


def test_a_constant_comes_back_exact():
    hole = case()[1]
    assert (fi.inpaint(np.where(hole, np.nan, 0.3), method="bertalmio") == 0.3).all()


@pytest.mark.parametrize(
    "setting",
    [
        {"time_step": 0},
        {"diffusion_every": 0},
        {"diffusion_steps": -1},
        {"contrast": np.nan},
        {"slowdown": 0.5},
    ],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(ValueError, match=f"^{next(iter(setting))} must be"):
        fi.Bertalmio(**setting)
