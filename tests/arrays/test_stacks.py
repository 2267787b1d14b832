import pickle

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import fastinpaint as fi
from fastinpaint._blocks.dask import stacks
from fastinpaint._solver import region

RNG = np.random.default_rng(0)
STACK = RNG.random((2, 3, 20, 30), np.float32)
HOLES = RNG.random(STACK.shape) < 0.2


@pytest.fixture(params=["memory", "lazy", "blocks"])
def held(request, monkeypatch):
    """Turns an array into the kind that takes this route."""
    if request.param == "blocks":
        monkeypatch.setattr(stacks, "WHOLE_BYTES", 0)
    return (
        (lambda array: array)
        if request.param == "memory"
        else lambda array: da.from_array(array, tuple(2 if size < 5 else 13 for size in array.shape))
    )


def one_by_one(stack, holes):
    holes = np.broadcast_to(holes, stack.shape[:4])
    return np.array([[fi.inpaint(stack[t, z], holes[t, z]) for z in range(3)] for t in range(2)])


@pytest.mark.parametrize("mask", [HOLES[0, 0], HOLES[0], HOLES[:, :1], HOLES[:1, :1], HOLES], ids=np.shape)
def test_each_plane_is_filled_as_it_would_be_alone(held, mask):
    given, expected = held(STACK), one_by_one(STACK, mask)
    for own in (mask, held(mask)):
        result = fi.inpaint(given, own)
        assert (type(result), getattr(result, "chunks", 0)) == (type(given), getattr(given, "chunks", 0))
        np.testing.assert_array_equal(result, expected, strict=True)


def test_nans_and_masked_samples_are_the_holes_of_a_stack(held):
    expected = one_by_one(STACK, HOLES)
    np.testing.assert_array_equal(fi.inpaint(held(np.where(HOLES, np.nan, STACK))), expected)
    result = fi.inpaint(held(np.ma.MaskedArray(STACK, HOLES)))
    result = result.compute() if isinstance(result, da.Array) else result
    np.testing.assert_array_equal(result.filled(-1), expected)


def test_the_frames_of_a_video_keep_their_colours_together(held):
    video = np.moveaxis(STACK, 1, 3)
    expected = np.array([fi.inpaint(frame, mask) for frame, mask in zip(video, HOLES[:, 0], strict=True)])
    np.testing.assert_array_equal(fi.inpaint(held(video), HOLES[:, 0]), expected)
    np.testing.assert_array_equal(
        fi.inpaint(held(STACK), HOLES[:, 0], channel_axis=1), np.moveaxis(expected, 3, 1)
    )


def test_dates_are_not_mixed_as_colours_wherever_their_axis_is(held):
    dims, gappy = ("time", "rlat", "rlon"), np.where(HOLES[0, 0], np.nan, STACK[0])
    for order in ((0, 1, 2), (1, 2, 0), (1, 0, 2)):
        result = fi.inpaint(xr.DataArray(held(gappy.transpose(order)), dims=[dims[k] for k in order]))
        np.testing.assert_array_equal(result.transpose(*dims), one_by_one(STACK, HOLES[0, 0])[0])


def test_a_labelled_mask_is_matched_to_a_stack_by_its_names(held):
    given = xr.DataArray(held(STACK), dims=("time", "band", "y", "x"))
    mask = xr.DataArray(HOLES[0].T, dims=("x", "y", "band"))
    np.testing.assert_array_equal(fi.inpaint(given, mask), one_by_one(STACK, HOLES[0]))


@pytest.mark.parametrize("cause", ["nan", "infinite", "unknown outside the mask", "covered"])
def test_an_empty_plane_is_left_with_a_warning(held, cause):
    given, expected = np.where(HOLES, np.nan, STACK), one_by_one(STACK, HOLES)
    mask = None if cause in ("nan", "infinite") else HOLES.copy()
    if cause == "covered":
        mask[1, 2] = True
    else:
        given[1, 2] = np.where(
            HOLES[1, 2], np.nan if mask is None else 5, np.inf if cause == "infinite" else np.nan
        )
    expected[1, 2] = given[1, 2]
    with pytest.warns(RuntimeWarning, match=r"plane \[1, 2\] has no known value"):
        np.testing.assert_array_equal(fi.inpaint(held(given), mask), expected)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("mask", [None, HOLES[0, 0]], ids=["own", "given"])
def test_an_empty_channel_is_left_with_a_warning(lazy, mask):
    given = np.ma.MaskedArray(STACK[0], np.broadcast_to(HOLES[0, 0], STACK[0].shape).copy())
    given[1] = np.ma.masked
    with pytest.warns(RuntimeWarning, match="channel 1 has no known value"):
        result = fi.inpaint(da.from_array(given, 13) if lazy else given, mask, channel_axis=0)
        result = result.compute() if lazy else result
    assert result.mask.mean((1, 2)).tolist() == [0, 1, 0]
    np.testing.assert_array_equal(result.data[1], STACK[0, 1])
    np.testing.assert_array_equal(result[::2], fi.inpaint(STACK[0, ::2], HOLES[0, 0], channel_axis=0))


@pytest.mark.parametrize("given", ["mask", "nans", "lazy"])
def test_a_mask_that_every_plane_has_is_planned_once(given, monkeypatch):
    plans, plan = [], region.map_mask
    monkeypatch.setattr(region, "map_mask", lambda *arguments: plans.append(1) or plan(*arguments))
    image = np.where(HOLES[0, 0], np.nan, STACK)
    image = da.from_array(image, (1, 1, -1, -1)) if given == "lazy" else image
    assert np.isfinite(fi.inpaint(image, None if given == "nans" else HOLES[0, 0], workers=1)).all()
    assert len(plans) == 1


def test_a_long_lazy_series_has_tasks_for_its_chunks_and_not_for_its_planes():
    result = fi.inpaint(da.ones((20_000, 2, 20, 30), chunks=(1000, 2, 20, 30)), HOLES[0, 0])
    assert len(result.dask) < 200
    assert pickle.loads(pickle.dumps(stacks._share(HOLES[0, 0]))).shape == (20, 30)


def test_solve_a_plan_and_upscale_take_stacks_too():
    calls = []
    solution = fi.solve(STACK, HOLES[0, 0], callback=lambda step, *_: calls.append(step))
    np.testing.assert_array_equal(solution.image, one_by_one(STACK, HOLES[0, 0]))
    np.testing.assert_array_equal(fi.Plan(HOLES[0, 0]).inpaint(STACK, workers=3), solution.image)
    assert calls == list(range(1, solution.steps + 1)) != []
    alone = sum(fi.solve(plane, HOLES[0, 0]).energy[0] for plane in STACK.reshape(6, 20, 30))
    assert solution.energy[0] == pytest.approx(alone)
    large = fi.upscale(np.ma.MaskedArray(STACK, HOLES), 2)
    np.testing.assert_array_equal(
        large[1, 2].filled(9), fi.upscale(np.ma.MaskedArray(STACK, HOLES)[1, 2], 2).filled(9)
    )


def test_a_stack_that_is_wholly_empty_is_left_with_a_warning_on_every_route(held):
    with pytest.warns(RuntimeWarning, match="no known value"):
        assert np.isnan(np.asarray(fi.inpaint(held(STACK * np.nan)))).all()


def test_one_mask_that_covers_every_picture_is_an_error_on_every_route(held):
    with pytest.raises(ValueError, match="nothing to fill from.*invert"):
        np.asarray(fi.inpaint(held(STACK), np.ones(STACK.shape[2:])))
