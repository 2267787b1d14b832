import dask.array as da
import numpy as np
import pytest

import fastinpaint as fi
from bench import photos
from fastinpaint._base.boxes import BlockGrid, Box
from fastinpaint._blocks.fill import BlockFill
from fastinpaint._blocks.pyramid.cores import core_boxes
from fastinpaint._solver.pyramid.plan import find_core
from fastinpaint._solver.tiles.tile_map import map_mask

SHAPE = 290, 341
Y, X = np.indices(SHAPE)


@pytest.mark.parametrize(("row", "column", "radius"), [(140, 170, 105), (128, 128, 40)])
def test_a_wide_hole_comes_within_a_fifth_of_a_grey_level_of_its_fill_in_memory(row, column, radius):
    photo, mask = photos.large_photo(SHAPE)[..., 1].astype(np.float32), np.hypot(Y - row, X - column) < radius
    lazy = fi.inpaint(da.from_array(photo), mask).compute(scheduler="sync")
    assert np.abs(lazy - fi.inpaint(photo, mask))[mask].mean() < 0.2


def cores_of(mask):
    tiles = map_mask(mask, None)
    is_core = np.zeros(tiles.words.shape, bool)
    is_core.flat[find_core(tiles, tiles.hole_cells())] = True
    return is_core[2:-2, 2:-2].repeat(4, 0).repeat(4, 1)[: len(mask), : mask.shape[1]]


@pytest.mark.parametrize("seed", range(5))
def test_a_window_finds_the_whole_pictures_cores_in_all_that_it_solves(seed):
    mask = np.random.default_rng(seed).random(SHAPE) > 0.002
    scheme = fi.Viscous()._scheme
    fill, whole = BlockFill(BlockGrid(SHAPE, (64, 64), scheme.halo), fi.Viscous(), 1), cores_of(mask)
    assert 0.1 < whole.mean() < 0.9
    for index in fill.grid.blocks():
        window = fill.window_box(index, has_guides=True)
        solved = fill.grid.block(index).grown(scheme.reach) & window
        found = cores_of(mask[window.within(Box())])
        np.testing.assert_array_equal(found[solved.within(window)], whole[solved.within(Box())])


def test_ignored_pixels_have_cores_on_the_coarse_levels_even_where_the_picture_has_none():
    """A guide for a hole beside them is solved across them."""
    ignored = np.pad(np.ones((100, 100), bool), 14)
    none, first, *_ = core_boxes(map_mask(np.zeros_like(ignored), ignored), 3, has_ignored=True)
    assert not none and first & Box(40, 40, 88, 88) == Box(40, 40, 88, 88)
