import numpy as np
import pytest
from scipy import sparse

import fastinpaint as fi
from fastinpaint._solver.descent.multigrid import MOST_FOR_PYAMG, Hierarchy
from fastinpaint._solver.paper.mask_grid import MaskGrid
from fastinpaint._solver.region import Region
from fastinpaint._solver.run import Run
from fastinpaint._solver.tiles.tile_map import MARGIN
from tests.reference import Assembled
from tests.scenes import disc, random_mask, smooth


def levels_of(mask):
    grid = MaskGrid.of(Region(mask), Run(1))
    return grid, Hierarchy(grid.store, grid.words, False)


@pytest.mark.parametrize("seed", range(6))
def test_the_first_level_is_the_laplacian_of_a_constant_on_each_tile(seed):
    rng = np.random.default_rng(seed)
    mask = random_mask(tuple(rng.integers(40, 90, 2)), rng)
    mask[-21:, -21:] = mask[:9, 12:30] = True
    grid, levels = levels_of(mask)
    y, x = np.nonzero(mask)
    cells = (y // 4 + MARGIN) * grid.words.shape[1] + x // 4 + MARGIN
    constants = sparse.csr_array(cells[:, None] == grid.store.cells[levels.tiles], dtype=float)
    expected = constants.T @ Assembled(mask).minus_laplacian @ constants
    np.testing.assert_array_equal(levels.laplacians[0].toarray(), expected.toarray())
    np.testing.assert_array_equal(levels.areas[0], constants.sum(0))


def test_a_scratch_has_one_level_and_a_wide_hole_goes_down_to_a_few_unknowns():
    mask = np.zeros((300, 300), bool)
    mask[10:21] = True
    assert len(levels_of(mask)[1].sizes) == 1
    sizes = levels_of(mask | disc(mask.shape, (160, 150), 120))[1].sizes
    assert sizes[0] > MOST_FOR_PYAMG and sizes[-1] <= 4


def test_walls_of_missing_pixels_cost_few_steps():
    image, mask = smooth((420, 420)), disc((420, 420), (210, 210), 200)
    walls = np.zeros_like(mask)
    walls[:, np.arange(420) % 28 >= 20] = True
    steps = fi.solve(np.where(walls, np.nan, image), mask & ~walls, method="harmonic").steps
    assert steps <= fi.solve(image, mask, method="harmonic").steps + 10
