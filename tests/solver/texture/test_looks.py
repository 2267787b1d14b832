"""What a texture fill must look like, on pictures whose truth is known."""

import numpy as np
import pytest
from scipy import ndimage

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
