import numpy as np
import pytest
from scipy import ndimage, optimize
from skimage import data

import fastinpaint as fi
from bench.photos import large_photo
from fastinpaint._solver.descent import steering
from fastinpaint._solver.viscous.rounds import TOLERANCE
from tests.reference import Assembled
from tests.scenes import disc


def quads(u):
    return u[:-1, :-1], u[:-1, 1:], u[1:, :-1], u[1:, 1:]


def steered_energy(guide, viscosity):
    """The viscous energy and its gradient in plain NumPy, from the eigenvectors of the structure tensor."""
    a, b, c, d = quads(guide)
    slope = np.stack([b - a + d - c, c - a + d - b], -1) / 2
    tent, cross = np.array([1, 2, 3, 4, 3, 2, 1]) / 16, np.zeros((9, 9))
    cross[4, ::4] = cross[::4, 4] = steering.TILE_SHARE
    cross[4, 4] = 1
    tensor = slope[..., :, None] * slope[..., None, :]
    for weights in (np.outer(tent, tent), cross / cross.sum()):
        tensor = ndimage.convolve(tensor, weights[..., None, None], mode="constant")
    values, vectors = np.linalg.eigh(tensor)
    across = ((values[..., 0] + steering.EPSILON**2) / (values[..., 1] + steering.EPSILON**2)) ** 2
    normal = vectors[..., 1]
    tensor = viscosity * (
        np.eye(2) - (1 - across)[..., None, None] * normal[..., :, None] * normal[..., None, :]
    )
    xx, xy, yy = tensor[..., 0, 0], tensor[..., 0, 1], tensor[..., 1, 1]
    twist_weight = (xx + yy - 2 * steering.SLANT * np.abs(xy)) / 4

    def energy(u):
        a, b, c, d = quads(u)
        ux, uy, twist = (b - a + d - c) / 2, (c - a + d - b) / 2, a - b - c + d
        fx, fy, ft, gradient = xx * ux + xy * uy, xy * ux + yy * uy, twist_weight * twist, np.zeros_like(u)
        for part, sx, sy in zip(quads(gradient), (-1, 1, -1, 1), (-1, -1, 1, 1), strict=True):
            part += (sx * fx + sy * fy) / 2 + sx * sy * ft
        return 0.5 * np.sum(fx * ux + fy * uy + ft * twist), gradient

    return energy


def test_many_rounds_settle_on_a_minimum_of_the_stated_energy():
    # Each tile has a hole, so that the job sees the whole image, as the plain version does.
    image = data.camera()[150:182, 230:262].astype(float)
    mask = np.random.default_rng(0).random(image.shape) < 0.5
    image = (image - image[~mask].min()) / np.ptp(image[~mask])
    result = fi.inpaint(image, mask, method=fi.Viscous(viscosity=0.05, rounds=20, steps=50))
    paper, viscous_part = Assembled(mask), steered_energy(result, 0.05)

    def minimum(transport):
        def energy(values):
            u = result.copy()
            u[mask] = values
            value, gradient = viscous_part(u)
            return value + transport * paper.energy(u), gradient[mask] + transport * paper.gradient(u)

        return optimize.minimize(energy, result[mask], jac=True, method="L-BFGS-B", tol=1e-14).x.clip(0, 1)

    assert np.abs(result[mask] - minimum(1)).mean() < TOLERANCE / 2
    assert np.abs(result[mask] - minimum(0)).mean() > TOLERANCE  # the F term does count


def test_the_energy_falls_within_a_round():
    mask = np.random.default_rng(0).random((90, 90)) < 0.5
    energy = fi.solve(data.astronaut()[100:190, 200:290], mask, method=fi.Viscous(rounds=1, steps=20)).energy
    assert energy.size > 5
    assert (np.diff(energy) < 0).all()


def test_flat_surroundings_take_no_step_and_a_speck_takes_few():
    mask = disc((20, 20), (9, 9), 1.2)
    assert fi.solve(np.ones(mask.shape), mask).steps == 0
    assert 0 < fi.solve(data.camera()[:20, :20], mask).steps < 9


@pytest.mark.parametrize("degrees", range(0, 180, 25))
@pytest.mark.parametrize("radius", [8, 90])
def test_a_straight_edge_carries_on_through_a_hole(degrees, radius):
    size = 4 * radius + 41
    y, x = np.mgrid[:size, :size] - size // 2
    image = 0.5 + 0.5 * np.tanh(y * np.cos(np.radians(degrees)) + x * np.sin(np.radians(degrees)))
    mask = disc(image.shape, (size // 2,) * 2, radius)
    ours, laplace = (
        np.abs(fi.inpaint(image, mask, method=m) - image)[mask].mean() for m in ("viscous", "harmonic")
    )
    assert ours < 0.4 * laplace


def test_a_slope_shows_no_ring_in_a_wide_hole_and_no_seam_where_jobs_are_cut():
    y, x = np.mgrid[:600, :700]
    slope = 0.3 * x + 0.2 * y
    mask = (
        disc(slope.shape, (300, 350), 150)
        | (abs(y - 60) < 4) & (abs(x - 350) < 330)
        | (abs(x - 90) < 5) & (abs(y - 300) < 280)
    )
    error = fi.inpaint(slope, mask) - slope
    assert np.abs(error).max() < 3
    assert max(np.abs(np.diff(error, axis=axis)).max() for axis in (0, 1)) < 0.5


def test_a_long_thick_hole_is_no_rougher_where_jobs_may_be_cut():
    image = large_photo((1500, 2048))[..., 1].astype(np.float32)
    y, x = np.mgrid[:1500, :2048]
    mask = (y + x // 5) % 150 < 20
    jumps = np.abs(np.diff(fi.inpaint(image, mask), 3, axis=1))
    middle, between_tiles = ndimage.binary_erosion(mask, iterations=8)[:, 1:-2], x[:, 1:-2] % 4 == 3
    assert np.percentile(jumps[middle & between_tiles], 99.99) < 1.2 * np.percentile(
        jumps[middle & ~between_tiles], 99.99
    )
