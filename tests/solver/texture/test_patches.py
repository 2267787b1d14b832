"""The vector primitives of the search, beside plain NumPy."""

import numba
import numpy as np
import pytest

from fastinpaint._solver.simd.spans import aligned_tiles, field, span
from fastinpaint._solver.texture import patches
from fastinpaint._solver.texture.patches import band_distance, set_target

WIDTH = 37


@numba.njit
def distance(features, weights, target, sought, source):
    for k in range(9):
        pixel = sought + (k // 3 * WIDTH + k % 3) * 4
        set_target(span(target), k, field(weights)[k], span(features), pixel, WIDTH)
    squares = 0
    for band in range(3):
        squares += band_distance(span(target), 3 * band, span(features), source + 4 * band * WIDTH, WIDTH)
    return squares


@pytest.mark.parametrize("extreme", [False, True])
def test_the_distance_of_two_patches_is_their_weighted_squares(extreme):
    rng = np.random.default_rng(0)
    features = rng.integers(0, 256, (30, WIDTH, 4), np.uint8)
    weights = rng.integers(0, patches.FULL_WEIGHT + 1, (12, 12))
    sought, source = features[1:13, 2:14], features[17:29, 23:35]
    if extreme:  # nothing overflows
        sought[:], source[:], weights[:] = 255, 0, patches.FULL_WEIGHT
    tiles, target = aligned_tiles(9), aligned_tiles(patches.TARGET_SIZE // 16, dtype=np.int16)
    tiles[:] = weights.reshape(3, 4, 3, 4).swapaxes(1, 2).reshape(9, 16)
    found = distance(features.view(np.uint32), tiles, target, WIDTH + 2, 17 * WIDTH + 23)
    assert found == (weights[..., None] * (sought.astype(int) - source) ** 2).sum()
