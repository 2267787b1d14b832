import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import fastinpaint as fi
from fastinpaint._blocks import sizes
from fastinpaint._blocks.dask import graph, stacks
from fastinpaint._solver import region
from tests.methods import every_method
from tests.pictures import load, run, save

SHAPE = 620, 270  # taller than a block and the fringe's margin on both sides of it
Y, X = np.indices(SHAPE)
GRAIN = np.random.default_rng(0).normal(0, 2, (*SHAPE, 3))
TRUTH = (np.dstack([60 + Y / 9, 70 + X / 5, 80 + 20 * np.sin(X / 30)]) + GRAIN).astype(np.uint8)
STROKES = (abs(Y % 128 - 0.1 * X - 100) < 3) | (abs(X - 131) < 3) | (np.hypot(Y - 330, X - 60) < 35)
SHADE = ndimage.gaussian_filter(STROKES * 1.0, 1.2)[..., None]
DAMAGED = (TRUTH + SHADE * (255 - TRUTH)).astype(np.uint8)
TIGHT = SHADE[..., 0] > 0.6  # as a threshold finds the strokes
CORNER = np.s_[70:170, 90:190]

both_ways = pytest.mark.parametrize("grow", [3, "auto"])


def dilated(mask, pixels):
    return ndimage.distance_transform_edt(~mask) <= pixels + 0.5


def error(image):
    return np.abs(image - TRUTH.astype(float))[dilated(STROKES, 4)].mean()


@every_method
def test_a_number_fills_as_a_mask_that_is_so_much_wider(method):
    image, mask = DAMAGED[CORNER], TIGHT[CORNER]
    expected = fi.inpaint(image, dilated(mask, 2), method=method)
    np.testing.assert_array_equal(fi.inpaint(image, mask, method=method, grow=2), expected, strict=True)


@every_method
def test_auto_takes_in_the_soft_edge_for_every_method(method):
    image, mask = DAMAGED[CORNER], TIGHT[CORNER]
    assert fi.inpaint(image, mask, method=method).max() > 170
    assert fi.inpaint(image, mask, method=method, grow="auto").max() < 135


def test_auto_removes_the_ghost_and_leaves_an_exact_mask_as_it_is():
    assert error(fi.inpaint(DAMAGED, TIGHT, grow="auto")) < error(fi.inpaint(DAMAGED, TIGHT)) / 5
    changed = (fi.inpaint(TRUTH, STROKES, grow="auto") != TRUTH).any(axis=2)
    assert np.count_nonzero(changed & ~STROKES) < 0.02 * STROKES.sum()


@both_ways
def test_solve_a_plan_xarray_and_the_command_agree(grow, tmp_path):
    expected = fi.inpaint(DAMAGED, TIGHT, grow=grow)
    save(tmp_path / "a.png", DAMAGED)
    save(tmp_path / "mask.png", TIGHT)
    run("fill", tmp_path / "a.png", tmp_path / "mask.png", "--grow", grow, "-o", tmp_path / "b.png")
    labelled = xr.DataArray(DAMAGED.transpose(2, 0, 1), dims=("band", "y", "x"))
    for result in (
        fi.solve(DAMAGED, TIGHT, grow=grow).image,
        fi.Plan(TIGHT).inpaint(DAMAGED, grow=grow),
        fi.inpaint(labelled, TIGHT, grow=grow).transpose("y", "x", "band"),
        load(tmp_path / "b.png"),
    ):
        np.testing.assert_array_equal(result, expected)


def test_a_plan_keeps_its_widened_mask_and_still_has_its_own(monkeypatch):
    plan, plans, plan_tiles = fi.Plan(TIGHT), [], region.map_mask
    monkeypatch.setattr(region, "map_mask", lambda *given: plans.append(1) or plan_tiles(*given))
    results = [plan.inpaint(DAMAGED, grow=grow) for grow in (2, 2, 0, 1)]
    assert len(plans) == 2
    for result, grow in zip(results[1:], (2, 0, 1), strict=True):
        np.testing.assert_array_equal(result, fi.inpaint(DAMAGED, dilated(TIGHT, grow)))


@both_ways
def test_a_hole_grows_into_no_masked_sample_and_is_unmasked_where_it_grew(grow):
    hidden = np.dstack([X < 129, X < 0, X < 0])
    result = fi.inpaint(np.ma.MaskedArray(DAMAGED, hidden), TIGHT, grow=grow)
    np.testing.assert_array_equal(result.mask, hidden & ~TIGHT[..., None])
    np.testing.assert_array_equal(result.data[result.mask], DAMAGED[result.mask])
    assert result[:, 135:].max() < 150


def test_the_nans_of_each_channel_grow_by_themselves():
    image = DAMAGED.astype(np.float32)
    image[TIGHT, 0] = np.nan
    for grow in (2, "auto"):
        result = fi.inpaint(image, grow=grow)
        np.testing.assert_array_equal(result[..., 1:], image[..., 1:])
        assert result[:600, :, 0].max() < 170 < np.nanmax(image[:600, :, 0])


@both_ways
@pytest.mark.parametrize("route", ["memory", "lazy", "blocks"])
@pytest.mark.parametrize("shared", [True, False])
def test_each_picture_of_a_stack_grows_as_it_would_alone(monkeypatch, grow, route, shared):
    frames = np.stack([DAMAGED[CORNER], TRUTH[CORNER]])
    masks = [TIGHT[CORNER], TIGHT[CORNER] if shared else STROKES[CORNER]]
    monkeypatch.setattr(stacks, "WHOLE_BYTES", 0 if route == "blocks" else 1 << 20)
    given = frames if route == "memory" else da.from_array(frames, (1, 60, 60, 3))
    expected = [fi.inpaint(frame, mask, grow=grow) for frame, mask in zip(frames, masks, strict=True)]
    np.testing.assert_array_equal(
        fi.inpaint(given, masks[0] if shared else np.stack(masks), grow=grow), expected
    )


LAZY_CASES = {
    "mask in memory": lambda: (DAMAGED, TIGHT),
    "lazy mask": lambda: (DAMAGED, da.from_array(TIGHT, 90)),
    "nans by channel": lambda: (
        np.where(np.dstack([TIGHT, TIGHT & (Y < 200), X < 0]), np.nan, DAMAGED),
        None,
    ),
    "masked by channel": lambda: (np.ma.MaskedArray(DAMAGED, np.dstack([X < 129, Y > 500, X < 0])), TIGHT),
}


@both_ways
@pytest.mark.parametrize("case", LAZY_CASES)
def test_blocks_have_the_same_holes_as_memory(monkeypatch, grow, case):
    """The nearest pixel gives the same bits by blocks as in memory, if the holes are the same."""
    monkeypatch.setattr(sizes, "LONGEST_SIDE", 128)
    monkeypatch.setattr(graph, "HELD_SHARE", 0)
    image, mask = LAZY_CASES[case]()
    expected = fi.inpaint(image, mask, method="nearest", grow=grow)
    lazy = fi.inpaint(da.from_array(image, 100), mask, method="nearest", grow=grow).compute(scheduler="sync")
    np.testing.assert_array_equal(np.asarray(lazy), np.asarray(expected))
    np.testing.assert_array_equal(np.ma.getmaskarray(lazy), np.ma.getmaskarray(expected))
    assert not np.array_equal(expected, fi.inpaint(image, mask, method="nearest"))


def test_a_hole_grows_into_a_block_that_has_none_and_can_grow_wide(monkeypatch):
    monkeypatch.setattr(sizes, "LONGEST_SIDE", 64)
    lazy, mask = da.from_array(TRUTH, 100), (Y == 250) & (X == 120)
    expected = fi.inpaint(lazy, dilated(mask, 75))
    grown = fi.inpaint(lazy, mask, grow=75)
    assert grown.name != fi.inpaint(lazy, mask).name
    np.testing.assert_array_equal(grown.compute(), expected.compute())
