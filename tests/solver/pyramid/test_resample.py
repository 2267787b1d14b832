import numpy as np
import pytest

from fastinpaint._solver.pyramid.resample import enlarge, halve
from fastinpaint._solver.tiles.tile_map import MARGIN, coarsen, map_mask
from tests.scenes import random_mask


def unpack(tiles, shift=0):
    words = tiles.words[MARGIN:-MARGIN, MARGIN:-MARGIN, None, None]
    bits = words >> (np.arange(16).reshape(4, 4) + shift) & 1
    return bits.swapaxes(1, 2).reshape(4 * len(bits), -1)[: tiles.height, : tiles.width] != 0


def sources(known, hole, y, x):
    """The known children that a flood from the coarse holes beside (y, x) meets, or else all."""

    def children(y, x):
        return {(r, c) for r in (2 * y, 2 * y + 1) for c in (2 * x, 2 * x + 1)}

    def is_known(pixel):
        return pixel[0] < known.shape[0] and pixel[1] < known.shape[1] and known[pixel]

    def is_hole(y, x):
        inside = 0 <= 2 * y < known.shape[0] and 0 <= 2 * x < known.shape[1]
        return inside and not any(map(is_known, children(y, x)))

    own, sides = children(y, x), [(0, 1), (0, -1), (1, 0), (-1, 0)]
    for steps in (sides, [(1, 1), (1, -1), (-1, 1), (-1, -1)]):
        holes = [(dy, dx) for dy, dx in steps if is_hole(y + dy, x + dx)]
        holes = [(dy, dx) for dy, dx in holes if steps is sides and is_hole(y + 4 * dy, x + 4 * dx)] or holes
        if met := {
            (r, c) for r, c in own for dy, dx in holes if (r + dy, c + dx) in children(y + dy, x + dx)
        }:
            for _ in range(4):
                met |= own & {
                    (r + dy, c + dx)
                    for r, c in met
                    if r < len(hole) and hole[r, c : c + 1].any()
                    for dy, dx in sides
                }
            return list(filter(is_known, met)) or list(filter(is_known, own))
    return list(filter(is_known, own))


@pytest.mark.parametrize("seed", range(20))
def test_a_coarse_pixel_is_the_mean_of_the_children_that_a_hole_touches_or_else_of_all(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(2, 70, 2))
    hole = random_mask(shape, rng)
    ignore = ~hole & (rng.random(shape) < 0.2)
    image = rng.integers(0, 256, (*shape, 1 + seed % 4)).astype(["u1", "u1", "i2", "f4", "f8"][seed % 5])
    fine = map_mask(hole, ignore)
    np.testing.assert_array_equal(unpack(fine), hole)
    np.testing.assert_array_equal(unpack(fine, 16), ignore)

    tiles = coarsen(fine)
    coarse = np.full((tiles.height, tiles.width, image.shape[2] + 2), np.nan)
    expected, known = coarse.copy(), ~hole & ~ignore
    for y, x in np.ndindex(coarse.shape[:2]):
        if chosen := sources(known, hole, y, x):
            offsets = (np.mean(chosen, 0) - 0.5) / 2 - (y, x)
            expected[y, x] = *image[*np.transpose(chosen)].mean(0, float), *offsets
    halve(image, fine.words, coarse, tiles.words, np.flatnonzero(tiles.has_known(slice(None))), True)
    np.testing.assert_array_equal(unpack(tiles), np.isnan(expected[..., 0]))
    np.testing.assert_allclose(coarse, expected, atol=1e-12)


def test_enlarging_is_exact_on_a_rising_quadratic_and_writes_only_holes():
    def surface(y, x):
        return np.dstack([(y + 3) ** 2 + 2 * x, x * x + x * y])

    hole = np.zeros((41, 54), bool)
    hole[5:-6, 7:-5] = True
    tiles, fine = map_mask(hole, None), np.zeros((*hole.shape, 2))
    enlarge(surface(*np.mgrid[:21, :27] * 2 + 0.5), fine, tiles.words, tiles.hole_cells())
    np.testing.assert_allclose(fine, surface(*np.mgrid[:41, :54]) * hole[..., None])
