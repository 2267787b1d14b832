import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor

import cv2
import numpy as np
import pytest
from PIL import Image
from skimage import data

import fastinpaint as fi
from bench.masks import MASKS
from bench.photos import damage, hole_psnr
from tests.methods import every_method
from tests.scenes import disc, mixed, random_mask, smooth

MASK = mixed()
GREY, COLOUR = smooth(MASK.shape), smooth((*MASK.shape, 3))
DTYPES = [np.dtype(code) for code in "bBhHiIqQefdg"]
either_order = pytest.mark.parametrize("dtype", [d.newbyteorder(o) for d in DTYPES for o in "<>"], ids=str)


def limits(dtype):
    return (np.finfo if dtype.kind == "f" else np.iinfo)(dtype.newbyteorder("="))


@pytest.mark.parametrize("kind", MASKS)
def test_a_photograph_comes_out_better_than_from_opencv(kind):
    if kind == "text":
        pytest.importorskip("PIL", "10.1", "older ones have no font that can be scaled")
    photo = data.astronaut()
    mask = MASKS[kind](photo.shape[:2], np.random.default_rng(3))
    theirs = cv2.inpaint(damage(photo, mask), mask.view(np.uint8), 3, cv2.INPAINT_NS)
    ours = fi.inpaint(damage(photo, mask), mask)
    assert hole_psnr(ours, photo, mask) > hole_psnr(theirs, photo, mask) + 0.5


@either_order
def test_every_dtype_gives_the_float_result_rounded(dtype):
    image = (np.rint(COLOUR * 120) - (60 if dtype.kind != "u" else 0)).astype(dtype)
    result = fi.inpaint(image, MASK)
    assert result.dtype == dtype
    np.testing.assert_array_equal(result[~MASK], image[~MASK])
    # A wide hole's core is rounded before its rim is solved, which may move a pixel by one more.
    error = result.astype(float) - fi.inpaint(image.astype(float), MASK)
    assert np.abs(error).max() < 2
    assert np.abs(error[:14]).max() < 0.55
    assert abs(error[MASK].mean()) < 0.05


@either_order
@every_method
def test_a_constant_comes_back_exact(dtype, method):
    ends = limits(dtype)
    for value in (ends.min, ends.max, 0, dtype.type(1) / 3 if dtype.kind == "f" else ends.max // 3):
        image = np.full(MASK.shape, value, dtype)
        image[MASK] = 1
        np.testing.assert_array_equal(
            fi.inpaint(image, MASK, method=method), np.full(MASK.shape, value, dtype)
        )


@pytest.mark.parametrize("dtype", DTYPES, ids=str)
@every_method
def test_the_ends_of_a_dtype_never_wrap_or_overflow(dtype, method):
    image = np.full(MASK.shape, limits(dtype).min, dtype)
    image[:, 58:] = limits(dtype).max
    result, middle = fi.inpaint(image, MASK, method=method), limits(dtype).max // 2 * (dtype.kind == "u")
    assert np.isfinite(result).all()
    assert (result[:, :40] <= middle).all()
    assert (result[:, 78:] > middle).all()


@pytest.mark.parametrize("dtype", [np.int64, np.uint64])
def test_small_differences_between_huge_integers_survive(dtype):
    small, base = np.rint(GREY * 200).astype(dtype), dtype(2**62 + 1)
    np.testing.assert_array_equal(fi.inpaint(small + base, MASK) - base, fi.inpaint(small, MASK))


def test_a_bool_image_stays_bool():
    image = np.zeros(MASK.shape, bool)
    image[:, 30:] = True
    np.testing.assert_array_equal(fi.inpaint(image ^ MASK, MASK)[:14], image[:14], strict=True)


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (1e-200, 0), (1e200, 0), (300, -11000), (1, 1e6)])
@every_method
def test_units_and_offset_do_not_matter(gain, offset, method):
    result = fi.inpaint(COLOUR * gain + offset, MASK, method=method)
    np.testing.assert_allclose((result - offset) / gain, fi.inpaint(COLOUR, MASK, method=method), atol=2e-3)


def test_a_faint_channel_is_not_drowned_by_a_strong_one():
    scales = np.array([1e4, 1, 1e-4])
    result = fi.inpaint(np.dstack([GREY] * 3) * scales, MASK) / scales
    assert np.abs(result - result[..., :1])[MASK].mean() < 0.005


@pytest.mark.parametrize("junk", [np.nan, np.inf, -np.inf, 1e30])
@every_method
def test_values_under_the_mask_change_nothing(junk, method):
    image = np.where(MASK[..., None], junk, COLOUR).astype(np.float32)
    expected = fi.inpaint(COLOUR.astype(np.float32), MASK, method=method)
    np.testing.assert_array_equal(fi.inpaint(image, MASK, method=method), expected)


def unaligned(array):
    moved = np.frombuffer(bytearray(array.nbytes + 1), array.dtype, offset=1).reshape(array.shape)
    moved[...] = array
    return moved


LAYOUTS = {
    "fortran": np.asfortranarray,
    "reversed": lambda array: np.flip(np.flip(array).copy()),
    "strided": lambda array: array.repeat(2, 0).repeat(3, 1)[::2, ::3],
    "channels reversed": lambda array: array[..., ::-1].copy()[..., ::-1],
    "read-only": lambda array: np.broadcast_to(array, array.shape),
    "unaligned": unaligned,
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize("dtype", ["u1", "i2", "f4", "f8"])
@pytest.mark.parametrize("image", [GREY, COLOUR], ids=["grey", "colour"])
def test_memory_order_does_not_matter(layout, dtype, image):
    image = (image * 255).astype(dtype)
    given = layout(image.copy())
    np.testing.assert_array_equal(fi.inpaint(given, layout(MASK)), fi.inpaint(image, MASK), strict=True)
    np.testing.assert_array_equal(given, image)


@pytest.mark.parametrize("axis", [0, 1, 2, -1, -2, -3])
@pytest.mark.parametrize("channels", [1, 2, 3, 4, 7])
def test_channels_may_be_on_any_axis(axis, channels):
    image = (255 * GREY[..., None] ** np.linspace(1, 2, channels)).astype(np.uint8)
    result = fi.inpaint(np.moveaxis(image, 2, axis).copy(), MASK, channel_axis=axis)
    np.testing.assert_array_equal(np.moveaxis(result, axis, 2), fi.inpaint(image, MASK))
    fills = np.array([np.moveaxis(result, axis, 2), fi.inpaint(image, MASK, method="harmonic")], int)
    ours, laplace = np.abs(fills - image)[:, 9:12].mean((1, 2))
    assert (ours < laplace).all()


@pytest.mark.parametrize("value", [True, np.uint8(1), np.uint8(255), np.int8(-1), np.uint16(256), 0.25, -1.0])
@pytest.mark.parametrize("trailing", [False, True])
def test_any_nonzero_marks_a_hole(value, trailing):
    mask = (MASK[..., None] if trailing else MASK) * value
    for image in (GREY, COLOUR):
        np.testing.assert_array_equal(fi.inpaint(image, mask), fi.inpaint(image, MASK))


def test_lists_and_pillow_images_are_arrays_too():
    assert fi.inpaint([[10, 0, 30]], [[0, 1, 0]]).tolist() == [[10, 20, 30]]
    image = (COLOUR * 255).astype(np.uint8)
    np.testing.assert_array_equal(
        fi.inpaint(Image.fromarray(image), Image.fromarray(MASK)), fi.inpaint(image, MASK)
    )


@every_method
def test_an_empty_mask_returns_a_copy(method):
    for image in (GREY, np.full((3, 3), np.nan), np.zeros((0, 5))):
        solution = fi.solve(image, np.zeros(image.shape), method=method)
        np.testing.assert_array_equal(solution.image, image)
        assert not np.shares_memory(solution.image, image)
        assert (solution.converged, solution.steps, solution.energy.shape) == (True, 0, (1,))


@every_method
@pytest.mark.parametrize("shape", [(1, 2), (2, 1), (1, 300), (300, 1), (2, 2), (5, 7), (130, 67)])
def test_one_known_pixel_fills_everything(method, shape):
    for at in ((0, 0), (-1, -1), (shape[0] // 2, shape[1] // 2)):
        mask = np.ones(shape, bool)
        mask[at] = False
        assert (fi.inpaint(np.where(mask, 0, 77).astype(np.uint8), mask, method=method) == 77).all()


@pytest.mark.parametrize("width", [1, 3, 30])
def test_stripes_run_out_into_a_frame(width):
    image = np.tile(np.where(np.arange(150) < 71, 40, 200).astype(np.uint8), (141, 1))
    mask = np.ones(image.shape, bool)
    mask[width:-width, width:-width] = False
    error = np.abs(fi.inpaint(image * ~mask, mask) - image.astype(int))
    assert error[:, :55].max() < 12
    assert error[:, 87:].max() < 12


@pytest.mark.parametrize("seed", range(40))
def test_random_cases_keep_known_pixels_and_stay_in_their_range(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers([1, 2], 180))
    mask, image = random_mask(shape, rng), rng.uniform(5, 9, (*shape, rng.integers(1, 5))).astype(np.float32)
    for method in ("viscous", "harmonic"):
        result = fi.inpaint(np.where(mask[..., None], np.nan, image), mask, method=method)
        np.testing.assert_array_equal(result[~mask], image[~mask])
        assert ((image[~mask].min(0) <= result) & (result <= image[~mask].max(0))).all()


def test_nans_are_the_holes_when_there_is_no_mask():
    np.testing.assert_array_equal(
        fi.inpaint(np.where(MASK[..., None], np.nan, COLOUR)), fi.inpaint(COLOUR, MASK)
    )


def test_a_nan_in_one_channel_leaves_the_others_alone():
    image = COLOUR.copy()
    image[MASK, 1] = np.nan
    result = fi.inpaint(image)
    np.testing.assert_array_equal(result[..., ::2], COLOUR[..., ::2])
    np.testing.assert_array_equal(result[..., 1], fi.inpaint(COLOUR[..., 1], MASK))


def test_a_masked_array_gives_its_own_mask_and_comes_back_unmasked():
    image = np.ma.MaskedArray((GREY * 900).astype(np.int16), MASK.copy(), fill_value=-9999)
    result = fi.inpaint(image)
    np.testing.assert_array_equal(result.data, fi.inpaint(image.data, MASK))
    assert (result.fill_value, result.mask.any()) == (-9999, False)
    np.testing.assert_array_equal(image.mask, MASK)


@every_method
def test_missing_pixels_beside_a_hole_act_as_the_edge_of_the_image(method):
    mask = disc(GREY.shape, (40, 58), 7) & (np.arange(GREY.shape[1]) < 60)
    beyond = np.broadcast_to(np.arange(GREY.shape[1]) >= 60, GREY.shape)
    expected = fi.inpaint(GREY[:, :60], mask[:, :60], method=method)
    if isinstance(method, fi.Texture):  # the picture's size steers its random search, so this is another take
        expected = fi.inpaint(np.ma.MaskedArray(GREY + 9 * beyond, beyond), mask, method=method).data[:, :60]
    for image in (
        np.where(beyond, np.nan, GREY),
        np.where(beyond, np.inf, GREY),
        np.ma.MaskedArray(GREY, beyond),
    ):
        result = fi.inpaint(image, mask, method=method)
        np.testing.assert_allclose(result[:, :60], expected, atol=1e-4)
        np.testing.assert_array_equal(result[:, 60:], image[:, 60:])
        np.testing.assert_array_equal(np.ma.getmaskarray(result), np.ma.getmaskarray(image))


@every_method
@pytest.mark.parametrize("seed", range(12))
def test_scattered_nans_never_leak_into_the_holes(method, seed):
    rng = np.random.default_rng(seed)
    missing, image = random_mask(MASK.shape, rng), 5 + COLOUR
    mask = random_mask(MASK.shape, rng)
    missing[0, 0] = mask[0, 0] = False
    image[missing, seed % 3] = np.nan
    with warnings.catch_warnings(action="ignore", category=fi.ConvergenceWarning):
        result = fi.inpaint(image, mask, method=method)
    assert (np.abs(result[mask] - 5.5) < 1).all()
    np.testing.assert_array_equal(result[~mask], image[~mask])


@every_method
def test_a_hole_inside_nans_takes_the_nearest_known_value(method):
    image = np.full((9, 40), np.nan)
    image[:, 0], image[:, -1] = 1, 2
    mask = np.zeros(image.shape, bool)
    mask[4, 8] = mask[4, 30] = True
    assert fi.inpaint(image, mask, method=method)[mask].tolist() == [1, 2]


@every_method
def test_solve_gives_the_same_image_and_reports_each_step(method):
    calls = []
    solution = fi.solve(COLOUR, MASK, method=method, callback=lambda *call: calls.append(call))
    np.testing.assert_array_equal(solution.image, fi.inpaint(COLOUR, MASK, method=method))
    assert solution.converged
    assert calls == list(
        zip(range(1, solution.steps + 1), solution.energy[1:], solution.max_update, strict=True)
    )


@pytest.mark.parametrize("method", ["viscous", "harmonic", fi.Sobolev(tol=0.01)])
def test_a_descent_lowers_its_energy(method):
    energy = fi.solve(COLOUR, MASK, method=method).energy
    assert energy[-1] < energy[0]


def test_an_error_in_the_callback_ends_the_call():
    with pytest.raises(ZeroDivisionError):
        fi.solve(GREY, MASK, method="sobolev", callback=lambda *_: 1 / 0)


@pytest.mark.parametrize("method", [fi.Sobolev(max_steps=2), fi.Harmonic(max_steps=2)])
def test_running_out_of_steps_warns_at_the_caller(method):
    with pytest.warns(fi.ConvergenceWarning, match="max_steps") as caught:
        solution = fi.solve(GREY, MASK, method=method)
    assert (solution.converged, solution.steps, caught[0].filename) == (False, 2, __file__)


@every_method
def test_a_plan_gives_the_same_result_and_keeps_its_own_mask(method):
    mask = MASK.copy()
    plan = fi.Plan(mask)
    mask[:] = False
    for image in (GREY, COLOUR):
        np.testing.assert_array_equal(
            plan.inpaint(image, method=method), fi.inpaint(image, MASK, method=method)
        )


def test_a_plan_can_be_sent_to_another_process():
    plan, image = fi.Plan(MASK), GREY * ~MASK
    expected = plan.inpaint(image)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:  # a fork would inherit it
        np.testing.assert_array_equal(pool.submit(plan.inpaint, image).result(), expected)


def test_a_long_gap_between_missing_pixels_is_filled_from_nearby():
    image = np.full((40, 4000), 7.0)
    image[12:24], mask = np.nan, np.zeros(image.shape, bool)
    mask[16:20] = mask[:20, 0] = True  # walled in, but for one end
    assert (fi.inpaint(image, mask)[mask] == 7).all()
