import dask.array as da
import numpy as np
import pytest

import fastinpaint as fi
from fastinpaint._blocks.dask import graph

SHAPE = 290, 341
ROWS, COLUMNS = np.indices(SHAPE)


def holes(kind, rng):
    if kind == "discs":
        centres = rng.uniform(0, SHAPE, (2, 2))
        return np.any([np.hypot(ROWS - y, COLUMNS - x) < rng.uniform(30, 130) for y, x in centres], 0)
    hole = rng.random(SHAPE) > {"thin": 0.05, "sparse": 5e-4, "one pixel": 0}[kind]
    hole.flat[rng.integers(hole.size)] = False
    return hole


def assert_as_in_memory(image, mask=None):
    whole = fi.inpaint(image, mask, method="nearest")
    lazy = fi.inpaint(da.from_array(image, 100), mask, method="nearest").compute(scheduler="sync")
    np.testing.assert_array_equal(np.asarray(lazy), np.asarray(whole), strict=True)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["thin", "discs", "sparse", "one pixel"])
def test_blocks_copy_the_same_pixels_as_a_fill_in_memory(kind, seed):
    rng = np.random.default_rng(seed)
    assert_as_in_memory(rng.integers(-(2**63), 2**63, (*SHAPE, 2)), holes(kind, rng))


def test_each_channel_may_have_its_own_gaps(monkeypatch):
    monkeypatch.setattr(graph, "HELD_SHARE", 0)
    rng = np.random.default_rng(0)
    image = rng.random((*SHAPE, 4), np.float32)
    image[np.dstack([holes(kind, rng) for kind in ("discs", "sparse", "discs", "thin")])] = np.nan
    assert_as_in_memory(image)


def test_a_small_hole_amid_missing_pixels_finds_the_far_known_pixels():
    rng = np.random.default_rng(0)
    image = np.ma.array(rng.integers(0, 2**16, SHAPE, np.uint16), mask=COLUMNS < 300)
    assert_as_in_memory(image, (ROWS % 97 == 5) & (COLUMNS % 89 == 7))
