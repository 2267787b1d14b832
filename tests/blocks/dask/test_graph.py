import random
import subprocess
import sys
import threading
import weakref

import cloudpickle
import dask
import dask.array as da
import numpy as np
import pytest
from dask.task_spec import Task

import fastinpaint as fi
from bench import masks, photos
from fastinpaint._base.boxes import BlockGrid, Box
from fastinpaint._blocks.dask import graph, windows
from fastinpaint._blocks.dask.tasks import is_plainly_thin
from fastinpaint._blocks.dask.windows import ChunkWindow, LazyPicture, PackedCut
from fastinpaint._blocks.fill import BlockFill

SHAPE = 290, 341
ROWS, COLUMNS = np.indices(SHAPE)
WIDE = np.hypot(ROWS - 140, COLUMNS - 170) < 105  # holds whole blocks
HOLES = WIDE | masks.scratches(SHAPE, np.random.default_rng(1))
PHOTO = photos.large_photo(SHAPE)
RAMP = 3.0 * ROWS + 2.0 * COLUMNS + 40 * np.sin(COLUMNS / 50)


def filled(image, mask=None, chunks=100, **settings):
    return fi.inpaint(da.from_array(image, chunks), mask, **settings).compute(scheduler="sync")


@pytest.fixture
def too_large(monkeypatch):
    monkeypatch.setattr(graph, "HELD_SHARE", 0)


@pytest.mark.parametrize("kind", [*masks.MASKS, "wide"])
def test_is_as_good_as_the_fill_in_memory(kind):
    mask = HOLES if kind == "wide" else masks.MASKS[kind](SHAPE, np.random.default_rng(2))
    damaged = photos.damage(PHOTO, mask)
    result, whole = filled(damaged, mask), fi.inpaint(damaged, mask)
    assert np.array_equal(result[~mask], PHOTO[~mask])
    assert photos.hole_psnr(result, PHOTO, mask) > photos.hole_psnr(whole, PHOTO, mask) - 0.2
    assert np.abs(result[mask] - whole[mask].astype(float)).mean() < 2


@pytest.mark.parametrize("method", ["viscous", "harmonic", "biharmonic", fi.Sobolev(tol=1e-2)])
def test_a_smooth_picture_bends_by_under_a_grey_level_at_the_edges_of_blocks(method):
    result = filled(np.where(HOLES, np.nan, RAMP), method=method)
    assert np.abs(result - RAMP).max() < 0.12 * np.ptp(RAMP)
    for plane, hole in ((result, WIDE), (result.T, WIDE.T)):
        bend = np.abs(np.diff(plane, 2, axis=0)) * hole[1:-1]
        on_edge = np.isin(np.arange(1, len(plane) - 1) % 64, (0, 63))
        assert bend[on_edge].max() < np.ptp(RAMP) / 255


@pytest.mark.parametrize("seed", range(24))
def test_any_layout_of_holes_matches_memory_and_ignores_what_lies_under_them(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.choice([1, 3, 65, 130, 200, 259], 2))
    mask = rng.random(shape) < 0.01
    for top, left, height, width in rng.integers(
        [-40, -40, 1, 1], [*shape, 170, 170], (rng.integers(1, 5), 4)
    ):
        mask[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)] = True
    mask[tuple(rng.integers(shape))] = False
    truth = 1000 + RAMP[: shape[0], : shape[1]]
    result = filled(np.where(mask, 1e9, truth), mask, tuple(rng.integers(20, 150, 2)))
    assert np.array_equal(result, filled(np.where(mask, np.nan, truth)))
    assert truth[~mask].min() <= result.min() <= result.max() <= truth[~mask].max()
    assert np.abs(result - fi.inpaint(truth, mask)).max() <= 0.03 * np.ptp(truth)


def test_one_known_pixel_fills_everything():
    image = np.full(SHAPE, np.nan, np.float32)
    image[-1, 3] = 0.1
    assert (filled(image) == np.float32(0.1)).all()


def test_chunks_and_the_kind_of_mask_do_not_change_a_bit():
    expected = filled(PHOTO, HOLES, -1)
    for chunks, mask in [
        ((37, 500, 1), HOLES.astype(np.float32)),
        (((1, 0, 289), (340, 1), (2, 1)), da.from_array(HOLES * np.uint8(255), 77)),
        (64, da.from_array(HOLES[..., None], 200)),
    ]:
        image = da.from_array(PHOTO, chunks)
        result = fi.inpaint(image, mask)
        assert (result.chunks, result.dtype) == (image.chunks, image.dtype)
        assert np.array_equal(result.compute(), expected)
    assert np.array_equal(fi.Plan(HOLES).inpaint(da.from_array(PHOTO, 90)).compute(), expected)
    for axis in (0, 1):
        moved = filled(np.moveaxis(PHOTO, 2, axis).copy(), HOLES, channel_axis=axis)
        assert np.array_equal(np.moveaxis(moved, axis, 2), expected)


def test_the_order_of_tasks_does_not_change_a_bit():
    result = fi.inpaint(da.from_array(PHOTO, 100), da.from_array(HOLES, 100))
    graph, done = dict(result.dask), {}
    waiting = {key: task for key, task in graph.items() if isinstance(task, Task)}
    done = {key: dask.get(graph, key) for key in graph.keys() - waiting.keys()}
    order = random.Random(0)
    while waiting:
        ready = sorted((key for key, task in waiting.items() if task.dependencies <= done.keys()), key=str)
        for key in order.sample(ready, (len(ready) + 1) // 2):
            waiting[key](done)  # a cluster may run a task twice on the same inputs
            done[key] = waiting.pop(key)(done)
    shuffled = np.block([[[done[key] for key in line] for line in row] for row in result.__dask_keys__()])
    assert np.array_equal(shuffled, result.compute(scheduler="threads", num_workers=4))


@pytest.mark.parametrize("dtype", ["?", "i1", "u2", ">u2", "i4", "i8", "u8", "f2", "f4", ">f8"])
def test_every_dtype_is_kept(dtype):
    image = (RAMP / 16 if dtype != "?" else COLUMNS > 170).astype(dtype)
    result = fi.inpaint(da.from_array(image, 150), HOLES).persist()
    assert result.dtype == result.blocks[0, 0].compute().dtype == image.dtype
    difference = result.compute().astype(float) - fi.inpaint(image, HOLES)
    assert not difference[~HOLES].any()
    assert np.abs(difference).mean() < 0.2


def test_each_channel_has_its_own_nans():
    image = np.dstack([RAMP, -RAMP, RAMP])
    image[WIDE, 0] = image[:90, :, 1] = np.nan
    result = filled(image)
    assert np.array_equal(result[~np.isnan(image)], image[~np.isnan(image)])
    assert np.abs(result - fi.inpaint(image)).max() < 0.02 * np.ptp(RAMP)


def test_values_that_are_not_finite_are_kept_and_never_read():
    image = np.dstack([RAMP, RAMP])
    image[:, :150, 0], image[200:, :, 1] = np.nan, np.inf
    mask = HOLES.copy()
    mask[5:9, 5:9] = True  # far out at sea
    result = filled(image, mask)
    assert np.array_equal(result[~mask], image[~mask], equal_nan=True)
    assert 0 <= result[mask].min() <= result[mask].max() <= RAMP.max()
    assert np.abs(result[WIDE] - fi.inpaint(image, mask)[WIDE]).mean() < 0.01 * np.ptp(RAMP)


def test_masked_arrays_are_filled_as_in_memory():
    image = np.ma.MaskedArray(PHOTO[..., 0], HOLES)
    result = filled(image)
    assert not np.ma.getmaskarray(result).any()
    assert np.array_equal(result, filled(PHOTO[..., 0], HOLES))
    result = filled(image, WIDE)
    assert np.array_equal(result.mask, HOLES & ~WIDE)
    assert np.array_equal(image.mask, HOLES)


def test_nothing_is_computed_until_asked_and_then_only_what_is_near():
    read = []

    def watch(chunk, block_id=None):
        read.append(block_id)
        return chunk

    image = da.from_array(PHOTO, (64, 64, 3)).map_blocks(watch, meta=PHOTO[:0, :0, :0])
    dust = masks.dust(SHAPE, np.random.default_rng(0))
    dust[3, 3] = True
    result, *_ = fi.inpaint(image, dust), fi.inpaint(image / 2), fi.inpaint(image, image[..., 0] > 9)
    assert not read
    result[:10, :10].compute()
    assert sorted(read) == [(0, 0, 0), (0, 1, 0), (1, 0, 0), (1, 1, 0)]


def test_a_chunk_with_no_holes_is_passed_on_and_no_input_is_written():
    image = da.from_array(photos.damage(PHOTO, WIDE), (30, 30, 3)).persist()
    result = fi.inpaint(image, WIDE)
    before, after = (
        dask.get(dict(result.dask), list(dask.core.flatten(each.__dask_keys__()))) for each in (image, result)
    )
    touched = [bool(WIDE[y : y + 30, x : x + 30].any()) for y in range(0, 290, 30) for x in range(0, 341, 30)]
    assert [old is not new for old, new in zip(before, after, strict=True)] == touched
    assert not image.compute()[WIDE].any()


def test_a_mask_that_is_packed_in_bands_names_its_own_graph(monkeypatch):
    expected, image, other = filled(PHOTO, HOLES), da.from_array(PHOTO, 100), HOLES.copy()
    other[-1, -1] ^= True
    monkeypatch.setattr(windows, "BAND_PIXELS", 5000)
    first, again, changed = (fi.inpaint(image, mask) for mask in (HOLES, HOLES.copy(), other))
    assert first.name == again.name != changed.name
    assert np.array_equal(first.compute(), expected)


def test_a_later_change_to_the_mask_has_no_effect():
    mask = HOLES.copy()
    result = fi.inpaint(da.from_array(PHOTO, 100), mask)
    mask[:] = False
    assert np.array_equal(result.compute(), filled(PHOTO, HOLES))


@pytest.mark.parametrize(
    "derive",
    [
        lambda array: array,
        lambda array: array.rechunk(70)[::-1][::-1] + 0,
        lambda array: da.concatenate([array[:50], array[50:]]).map_overlap(lambda chunk: chunk, depth=2),
        lambda array: (array + 0).persist(),
    ],
)
def test_computing_the_input_anew_for_each_pass_gives_the_same(derive, monkeypatch):
    image = RAMP.astype(np.float32)
    expected = filled(image, HOLES)
    monkeypatch.setattr(graph, "HELD_SHARE", 0)
    result = fi.inpaint(derive(da.from_array(image, 100)), derive(da.from_array(HOLES, 120)))
    assert np.array_equal(result.compute(), expected)


@pytest.mark.parametrize("with_mask", [False, True])
def test_a_large_array_is_never_held_whole(too_large, with_mask):
    alive, most, lock = set(), [0], threading.Lock()

    def make(block_id=None):
        chunk = np.full((61, 61), block_id[0], np.uint8 if with_mask else np.float32)
        if not with_mask and 20 < block_id[0] < 24 and block_id[1]:
            chunk[:] = np.nan
        with lock:
            alive.add(token := object())
            most[0] = max(most[0], len(alive))
        weakref.finalize(chunk, alive.discard, token)
        return chunk

    meta = np.empty((0, 0), np.uint8 if with_mask else np.float32)
    image = da.map_blocks(make, chunks=((61,) * 40, (61,) * 6), meta=meta)
    mask = masks.blobs(image.shape, np.random.default_rng(0)) if with_mask else None
    assert fi.inpaint(image, mask).max().compute(num_workers=2) == 39
    assert most[0] < image.npartitions / 4


def test_tasks_that_are_written_as_tuples_are_computed_anew_too(too_large):
    image = np.where(HOLES, np.nan, RAMP)
    legacy = {
        "data": image,
        "top": (np.split, "data", 2),
        "alias": "top",
        ("legacy", 0, 0): (np.concatenate, [(next, (iter, "alias")), (max, (list, [image[145:]]))]),
    }
    result = fi.inpaint(da.Array(legacy, "legacy", SHAPE, float, shape=SHAPE))
    assert np.array_equal(result.compute(), filled(image))


def test_tasks_that_are_computed_anew_keep_their_annotations(too_large):
    def needs_a_gpu(chunk):
        return chunk

    image = np.where(HOLES, np.nan, RAMP)
    with dask.annotate(resources={"GPU": 1}):
        source = da.from_array(image, 100).map_blocks(needs_a_gpu, dtype=float, token="source")
    result = fi.inpaint(source + 0)
    result.dask.validate()
    callers = [
        layer.annotations
        for layer in result.dask.layers.values()
        for task in dict(layer).values()
        if b"needs_a_gpu" in cloudpickle.dumps(task)
    ]
    assert callers == [{"resources": {"GPU": 1}}] * 4 * source.npartitions  # its own, and one for each pass
    assert np.array_equal(result[100:].compute(), filled(image)[100:])


def test_the_solver_starts_no_threads_of_its_own(monkeypatch):
    result = fi.inpaint(da.from_array(np.tile(RAMP, (2, 2)), 200), np.tile(HOLES, (2, 2)), workers=8)
    monkeypatch.setattr("fastinpaint._base.threads._pool", lambda: pytest.fail("the solver's pool was used"))
    monkeypatch.setattr("fastinpaint._solver.viscous.job.LEAST_BATCH", 1)
    assert np.isfinite(result.compute()).all()


def test_an_image_of_one_block_or_of_none_is_filled_exactly_as_in_memory():
    image, mask = PHOTO[:64, :60], HOLES[90:154, 50:110]
    assert np.array_equal(filled(image, mask, 7), fi.inpaint(image, mask))
    assert filled(np.zeros((0, 5))).shape == (0, 5)


@pytest.mark.parametrize("side", [10, 200])
def test_nothing_to_fill_from_is_an_error(side):
    with pytest.raises(ValueError, match="nothing to fill from"):
        fi.inpaint(da.zeros((side, side), dtype="u1"), np.ones((side, side)))
    with pytest.raises(ValueError, match="nothing to fill from"):
        filled(np.full((side, side, 2), np.nan))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda a: fi.inpaint(a), ValueError, "pass a mask"),
        (lambda a: fi.inpaint(a, a.T), ValueError, "transposed"),
        (lambda a: fi.inpaint(a * 1j, a), TypeError, "real and imaginary"),
        (lambda a: fi.inpaint(a[a[:, 0] > 0], a), ValueError, "compute_chunk_sizes"),
        (lambda a: fi.inpaint(a[0], a[0]), ValueError, "2-D"),
        (lambda a: fi.inpaint(a, a, method="best"), ValueError, "no method"),
        (lambda a: fi.solve(a, a), TypeError, "use inpaint"),
        (lambda a: fi.Plan(a), TypeError, "mask.compute"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(call, error, words):
    with pytest.raises(error, match=words):
        call(da.zeros((6, 9), dtype="u1"))


def test_an_array_on_disk_that_cannot_fit_is_not_loaded():
    import zarr

    with pytest.raises(ValueError, match="as a Dask array"):
        fi.inpaint(zarr.zeros((10**7, 10**7), chunks=(4096, 4096), dtype="f4"))


def test_numpy_input_imports_neither_dask_nor_xarray():
    code = (
        "import sys, numpy, fastinpaint; fastinpaint.inpaint(numpy.eye(4), numpy.eye(4));"
        "print({'dask', 'xarray'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("shape", [(64, 64), (17, 16), (41, 19), (16, 57)])
def test_the_quick_look_at_a_mask_in_memory_misses_no_wide_hole(shape):
    rng, grid, thin = np.random.default_rng(0), BlockGrid((300, 300), (64, 64)), 0
    for _ in range(150):
        mask = np.zeros(shape, bool)
        height, width = rng.integers(1, 40, 2)
        mask[:height, :width] = True
        packed = np.packbits(mask[:: rng.choice([1, -1]), :: rng.choice([1, -1])], axis=1)
        if is_plainly_thin(packed, shape[1]):
            box, bits = Box(0, 0, *shape), PackedCut(Box(0, 0, *packed.shape), packed)
            window = ChunkWindow(LazyPicture(box, None, 1, np.dtype("u1")), box, (), bits)
            survey, thin = BlockFill(grid, fi.Viscous(), 1).survey(window), thin + 1
            assert survey.has_known.all() and not any(survey.guided)
    assert thin
