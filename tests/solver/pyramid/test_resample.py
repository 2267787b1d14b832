import numpy as np
import pytest

from fastinpaint._solver.pyramid.resample import enlarge, halve
from fastinpaint._solver.tiles.tile_map import MARGIN, coarsen, map_mask
from tests.scenes import random_mask


def unpack(tiles, shift=0):
    words = tiles.words[MARGIN:-MARGIN, MARGIN:-MARGIN, None, None]
    bits = words >> (np.arange(16).reshape(4, 4) + shift) & 1
    return bits.swapaxes(1, 2).reshape(4 * len(bits), -1)[: tiles.height, : tiles.width] != 0


def sum_children(array):
    array = np.pad(array, [(0, size % 2) for size in array.shape[:2]] + [(0, 0)] * (array.ndim - 2))
    return sum(array[y::2, x::2].astype(float) for y in (0, 1) for x in (0, 1))


@pytest.mark.parametrize("seed", range(20))
def test_a_coarse_pixel_is_the_mean_of_its_known_children(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(2, 200, 2))
    hole = random_mask(shape, rng)
    ignore = ~hole & (rng.random(shape) < 0.2)
    image = rng.integers(0, 256, (*shape, 1 + seed % 4)).astype(["u1", "u1", "i2", "f4", "f8"][seed % 5])
    fine = map_mask(hole, ignore, 1)
    np.testing.assert_array_equal(unpack(fine), hole)
    np.testing.assert_array_equal(unpack(fine, 16), ignore)

    known, tiles = ~hole & ~ignore, coarsen(fine)
    count = sum_children(known)
    np.testing.assert_array_equal(unpack(tiles), count == 0)
    coarse = np.zeros((*count.shape, image.shape[2]))
    halve(image, fine.words, coarse, tiles.words, np.flatnonzero(tiles.has_known(slice(None))))
    np.testing.assert_allclose(coarse, sum_children(image * known[..., None]) / count.clip(1)[..., None])


def test_enlarging_is_exact_on_a_rising_quadratic_and_writes_only_holes():
    def surface(y, x):
        return np.dstack([(y + 3) ** 2 + 2 * x, x * x + x * y])

    hole = np.zeros((41, 54), bool)
    hole[5:-6, 7:-5] = True
    tiles, fine = map_mask(hole, None, 1), np.zeros((*hole.shape, 2))
    enlarge(surface(*np.mgrid[:21, :27] * 2 + 0.5), fine, tiles.words, tiles.hole_cells())
    np.testing.assert_allclose(fine, surface(*np.mgrid[:41, :54]) * hole[..., None])
