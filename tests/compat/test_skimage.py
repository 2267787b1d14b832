import inspect

import numpy as np
import pytest
from skimage.restoration import inpaint_biharmonic as theirs

import fastinpaint
from fastinpaint._solver.biharmonic import fill
from fastinpaint.compat.skimage import inpaint_biharmonic as ours


def random_case(seed):
    rng = np.random.default_rng(seed)
    axes = seed % 3 + 1
    shape = tuple(rng.integers(1, [0, 200, 40, 12][axes], axes) + (seed % 4 > 0) * 4)
    mask = rng.random(shape) < rng.choice([0.02, 0.2, 0.7])
    mask[
        tuple(
            slice(start, start + length // 3 + 1)
            for length in shape
            for start in rng.integers(length, size=1)
        )
    ] = True
    mask.flat[rng.integers(mask.size)] = False
    axis = [None, *range(-axes - 1, axes + 1)][seed // 3 % (2 * axes + 3)]
    image = (
        rng.random(shape) if axis is None else np.moveaxis(rng.random((*shape, rng.integers(1, 5))), -1, axis)
    )
    order = rng.choice(["C", "F"])
    return np.array(image * 3 - 1, order=order), np.array(mask, order=order), axis


@pytest.mark.parametrize("split", [False, True])
def test_gives_scikit_images_answer_on_random_cases(split):
    for seed in range(81):
        image, mask, axis = random_case(seed)
        before = image.copy()
        result = ours(image, mask, channel_axis=axis, split_into_regions=split)
        expected = theirs(before, np.ascontiguousarray(mask), channel_axis=axis, split_into_regions=split)
        assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
        np.testing.assert_allclose(result, expected, rtol=0, atol=1e-9, err_msg=f"seed {seed}")
        np.testing.assert_array_equal(image, before)


@pytest.mark.parametrize(
    "dtype", ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8", "g", ">u2"]
)
def test_converts_each_type_as_scikit_image_does(dtype):
    rng = np.random.default_rng(0)
    image, mask = rng.normal(size=(12, 13)).clip(0 if dtype == "?" else -np.inf), rng.random((12, 13)) < 0.2
    if np.dtype(dtype).kind in "iu":
        image = np.frombuffer(rng.bytes(image.size * np.dtype(dtype).itemsize), dtype).reshape(12, 13).copy()
        image[0, 0], mask[0, 0] = np.iinfo(dtype).min, False
    result, expected = ours(image.astype(dtype), mask), theirs(image.astype(dtype), mask)
    assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_allclose(result, expected, atol=1e-5 if expected.itemsize == 4 else 1e-12)
    np.testing.assert_array_equal(result[~mask], expected[~mask])


def test_a_wide_hole_on_the_border_matches():
    image, mask = np.random.default_rng(0).random((110, 120, 2)), np.zeros((110, 120), np.uint8)
    mask[:90, 30:] = 255
    np.testing.assert_allclose(
        ours(image, mask, channel_axis=2), theirs(image, mask, channel_axis=2), atol=1e-7
    )


def test_has_scikit_images_signature_and_one_keyword_more():
    ours_, theirs_ = (
        [(p.name, p.kind, p.default) for p in inspect.signature(f).parameters.values()]
        for f in (ours, theirs)
    )
    assert ours_[:-1] == theirs_


IMAGE, MASK = np.random.default_rng(0).random((8, 8)), np.eye(8, dtype=bool)
BAD_CALLS = {
    "at least 1D": (np.array(1.0), np.array(True), None),
    "same shape": (IMAGE, MASK[1:], None),
    "pass channel_axis": (np.dstack([IMAGE] * 3), MASK, None),
    "Masked arrays": (np.ma.array(IMAGE, mask=MASK), MASK, None),
    "real number": (IMAGE.astype(complex), MASK, None),
    "covers every pixel": (IMAGE, MASK | True, None),
    "out of bounds": (IMAGE[None], MASK, 3),
    "must be an integer": (IMAGE[None], MASK, 0.0),
    "pass an array": (IMAGE, np.array(True), None),
    "single axis": (IMAGE[None], MASK, (0, 1)),
}


@pytest.mark.parametrize("cause", BAD_CALLS)
def test_refuses_with_scikit_images_kind_of_error(cause):
    image, mask, axis = BAD_CALLS[cause]
    with pytest.raises((TypeError, ValueError)) as expected:
        theirs(image, mask, channel_axis=axis)
    with pytest.raises(expected.type, match=cause):
        ours(image, mask, channel_axis=axis)


def test_an_empty_mask_gives_a_copy():
    result = ours(IMAGE, MASK & False)
    np.testing.assert_array_equal(result, IMAGE)
    assert not np.shares_memory(result, IMAGE)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("method", ["biharmonic", "viscous"])
def test_a_constant_comes_back_exact_up_to_the_border(dtype, method):
    mask = np.pad(np.zeros((20, 20), bool), 5, constant_values=True)
    assert (ours(np.where(mask, np.nan, 0.37).astype(dtype), mask, method=method) == dtype(0.37)).all()


def test_a_volume_in_fortran_order_gives_the_same_answer():
    rng = np.random.default_rng(0)
    volume, mask = rng.random((9, 10, 11)), rng.random((9, 10, 11)) < 0.3
    result = ours(np.asfortranarray(volume), np.asfortranarray(mask))
    np.testing.assert_allclose(result, theirs(volume, mask), atol=1e-12)


def test_known_pixels_that_are_not_finite_stay_and_do_not_spread():
    image = np.dstack([IMAGE, IMAGE])
    image[0, 1, 0], image[1, 0, 0], image[4, 5, 1] = np.nan, np.nan, np.inf  # these shut in the corner
    result = ours(image, MASK, channel_axis=-1)
    assert np.isfinite(result[MASK]).all()
    np.testing.assert_array_equal(result[~MASK], image[~MASK])
    with pytest.raises(ValueError, match="NaN or infinite"):
        ours(IMAGE * np.nan, MASK)


def test_method_opts_in_to_the_default():
    image = np.random.default_rng(0).integers(0, 256, (3, 8, 8), np.uint8)
    expected = fastinpaint.inpaint(image * (1 / 255), MASK, channel_axis=0)
    np.testing.assert_array_equal(ours(image, MASK, channel_axis=0, method="viscous"), expected, strict=True)
    with pytest.raises(ValueError, match="2 spatial axes"):
        ours(IMAGE[0], MASK[0], method="viscous")


def test_the_biharmonic_method_of_inpaint_gives_scikit_images_answer():
    result = fastinpaint.inpaint(IMAGE, MASK, method=fastinpaint.Biharmonic())
    np.testing.assert_allclose(result, theirs(IMAGE, MASK), atol=1e-12)


def test_warns_when_it_falls_short(monkeypatch):
    monkeypatch.setattr(fill, "HALVING_STEPS", 1)
    with pytest.warns(fastinpaint.ConvergenceWarning):
        ours(IMAGE, MASK)
