"""A wide hole is filled from its rim alone, in memory and through the shared pyramid of blocks."""

import numpy as np
import pytest
from scipy import ndimage

import fastinpaint as fi
from fastinpaint._blocks import sizes

SHAPE = 330, 390
Y, X = np.indices(SHAPE)


def box(top, left, bottom, right):
    return (top <= Y) & (bottom > Y) & (left <= X) & (right > X)


HOLES = {
    "box": box(37, 50, 301, 339),
    "box on the edges of blocks": box(64, 128, 256, 320),
    "box just inside those edges": box(65, 130, 253, 319),
    "box in a corner": box(0, 0, 207, 256),
    "band": box(91, 0, 250, 999),
    "disc": np.hypot(Y - 160, X - 201) < 131,
    "small disc": np.hypot(Y - 128, X - 131) < 23,
}


@pytest.fixture(params=["in memory", "lazy"])
def fill(request, monkeypatch):
    if request.param == "in memory":
        return fi.inpaint
    da = pytest.importorskip("dask.array")
    monkeypatch.setattr(sizes, "LONGEST_SIDE", 64)
    return lambda image, mask: fi.inpaint(da.from_array(image, chunks=200), mask).compute(scheduler="sync")


@pytest.mark.parametrize("name", HOLES)
@pytest.mark.parametrize(("rim", "dtype"), [(1, "u1"), (2, "f4"), (9, "u2")])
def test_a_white_rim_on_black_fills_white(fill, name, rim, dtype):
    hole = HOLES[name]
    picture = (200 * (ndimage.binary_dilation(hole, iterations=rim) & ~hole)).astype(dtype)
    np.testing.assert_allclose(fill(picture, hole)[hole], 200, atol=1e-3)


def test_the_rims_of_other_holes_beyond_the_rim_do_not_leak_in(fill):
    hole = HOLES["box"]
    white = ndimage.binary_dilation(hole, iterations=2)
    others = box(40, 343, 300, 349) | box(305, 100, 328, 140) | box(20, 60, 32, 330)
    assert fill((255 * white).astype(np.uint8), hole | others)[hole].min() >= 245


@pytest.mark.parametrize("gap", [1, 2, 5])
def test_a_star_beyond_the_rim_does_not_shift_a_noisy_sky(fill, gap):
    sky, hole = np.random.default_rng(gap).normal(100, 3, SHAPE).astype(np.float32), HOLES["disc"]
    starry = np.where(np.hypot(Y - 160, X - 336 - gap) < 4.5, np.float32(30000), sky)
    change = (fill(starry, hole) - fill(sky, hole))[hole]
    assert abs(change.mean()) < 0.1
    assert abs(change).max() < 6


@pytest.mark.parametrize("name", ["box", "box on the edges of blocks", "disc"])
@pytest.mark.parametrize("slopes", [(7, 3), (0, -5)])
def test_a_plane_stays_flat(fill, name, slopes):
    plane, hole = 500.0 + slopes[0] * Y + slopes[1] * X, HOLES[name]
    assert abs(fill(plane * ~hole, hole) - plane).max() < 0.005 * np.ptp(plane)


def test_planes_with_holes_of_their_own_stay_flat(fill):
    planes = np.dstack([7 * Y + 3 * X, 2 * Y - 9 * X, Y + 9 * X]).astype(np.float32)
    gappy = np.where(np.dstack([HOLES["box"], HOLES["disc"], HOLES["box"]]), np.nan, planes)
    assert abs(fill(gappy, None) - planes).max() < 0.005 * np.ptp(planes[..., 0])


def test_a_fill_stays_within_the_known_values(fill):
    picture = np.where(Y + X // 2 > 250, 200.0, 100.0)
    filled = fill(picture, HOLES["disc"])
    assert (filled.min(), filled.max()) == (100, 200)
