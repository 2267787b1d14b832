"""Texture by blocks: no seams, and the detail of the fill in memory."""

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from scipy import ndimage

import fastinpaint as fi
from fastinpaint._blocks import sizes
from fastinpaint._blocks.dask import graph
from tests.pictures import run, save

SIDE = 256
Y, X = np.mgrid[: 3 * SIDE, : 3 * SIDE + 50]
HOLES = (np.hypot(Y - SIDE - 20, X - 2 * SIDE + 30) < 150) | (abs(Y - 0.2 * X - 450) < 3)
CLOUDS = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=X.shape), 2.5)
TRUTH = (128 + 25 * CLOUDS / CLOUDS.std() + np.random.default_rng(1).normal(0, 2, X.shape)).astype(np.uint8)


def lazily(image, holes, folder):
    return fi.inpaint(da.from_array(image, 200), holes, method="texture").compute()


def streamed(image, holes, folder):
    tifffile.imwrite(folder / "a.tif", image, tile=(64, 64))
    save(folder / "mask.png", holes)
    run("fill", folder / "a.tif", folder / "mask.png", "-o", folder / "a.zarr", "--method", "texture")
    return zarr.open_array(folder / "a.zarr", mode="r")[...]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(sizes, "LONGEST_SIDE", SIDE)


@pytest.mark.parametrize("fill", [lazily, streamed])
def test_blocks_meet_without_a_seam_and_keep_the_detail(fill, tmp_path):
    damaged = np.where(HOLES, np.uint8(0), TRUTH)
    result = fill(damaged, HOLES, tmp_path).astype(float)
    np.testing.assert_array_equal(result[~HOLES], TRUTH[~HOLES])
    in_memory = fi.inpaint(damaged, HOLES, method="texture").astype(float)
    assert ndimage.laplace(result)[HOLES].std() == pytest.approx(
        ndimage.laplace(in_memory)[HOLES].std(), 0.15
    )
    for axis, place in enumerate([Y, X]):
        steps = abs(result - np.roll(result, 1, axis))
        assert steps[HOLES & (place % SIDE == 0) & (place > 0)].mean() < 1.3 * steps[HOLES].mean()


def test_a_block_that_sees_no_known_pixel_is_filled_too(tmp_path):
    holes = np.ones((4 * SIDE + 90, 4 * SIDE + 90), bool)
    holes[-60:] = False
    image = np.where(holes, 0, np.random.default_rng(0).integers(100, 140, holes.shape)).astype(np.uint8)
    result = lazily(image, holes, tmp_path)
    assert result.min() >= 100 and result.max() < 140


def test_turns_do_not_wait_for_ever_on_an_array_that_is_read_row_by_row(tmp_path, monkeypatch):
    held = lazily(TRUTH, HOLES, tmp_path)
    monkeypatch.setattr(graph, "HELD_SHARE", 0)
    np.testing.assert_array_equal(lazily(TRUTH, HOLES, tmp_path), held)
