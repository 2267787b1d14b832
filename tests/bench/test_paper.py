import numpy as np
import pytest
from click.testing import CliRunner
from scipy import ndimage
from skimage import data

from bench import paper
from bench.upscale import bicubic, spline
from tests.pictures import holes, load, save
from tests.reference import Assembled


def test_the_experiments_run_on_a_users_image_and_mask(tmp_path, monkeypatch):
    monkeypatch.setattr(paper, "CROP", 16)
    monkeypatch.setattr(paper, "TIMED_STEPS", 10)
    monkeypatch.setattr(paper, "CONDITION_EVERY", 200)
    image, mask = (
        save(tmp_path / "a.png", data.camera()[150:182, 240:276]),
        save(tmp_path / "m.png", holes((32, 36))),
    )
    result = CliRunner().invoke(
        paper.main, [str(image), str(mask), "-o", str(tmp_path)], catch_exceptions=False
    )
    assert all(f"| {name} |" in result.output for name in [*paper.METHODS, "×2", "×4"])
    assert all(load(tmp_path / f"{name}.png").std() > 0 for name in ("curves", "fills", "interpolation"))


@pytest.mark.parametrize("order", range(4))
def test_the_condition_number_is_the_steepest_relative_change_of_the_energy(order):
    hole, u = holes((32, 36)), np.random.default_rng(0).random((32, 36))
    assembled = Assembled(hole)
    metric = np.linalg.matrix_power(np.eye(hole.sum()) + assembled.minus_laplacian.toarray(), order)
    steepest = np.zeros_like(u)
    steepest[hole] = np.linalg.solve(metric, assembled.gradient(u))
    steepest *= 1e-9 * np.sqrt((u[hole] @ metric @ u[hole]) / (steepest[hole] @ metric @ steepest[hole]))
    change = assembled.energy(u + steepest) / assembled.energy(u) - 1
    assert paper.condition_numbers(assembled, u, order)[0] == pytest.approx(change / 1e-9, rel=1e-3)


def test_the_rival_cubics_are_the_usual_ones_on_the_same_grid():
    y, x = np.mgrid[:60, :72] / 3
    parabola = (x - 7) ** 2 + x * y
    np.testing.assert_allclose(bicubic(parabola[::3, ::3], 3)[6:-6, 6:-6], parabola[6:-6, 6:-6], atol=1e-3)
    samples = np.random.default_rng(0).random((20, 24))
    np.testing.assert_allclose(
        spline(samples, 3), ndimage.map_coordinates(samples, [y, x], mode="nearest"), atol=1e-3
    )
