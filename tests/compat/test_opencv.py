import pickle

import cv2
import numpy as np
import pytest

import fastinpaint
from fastinpaint.compat import opencv
from fastinpaint.compat.opencv import inpaint as ours

COLOUR = np.random.default_rng(0).integers(100, 200, (20, 24, 3), np.uint8)
GREY = COLOUR[..., 0].copy()
MASK = np.zeros((20, 24), np.uint8)
MASK[8:12, 5:15] = 255

both = pytest.mark.parametrize("inpaint", [ours, cv2.inpaint], ids=["ours", "OpenCV"])


def test_the_flags_are_opencvs():
    assert (opencv.INPAINT_NS, opencv.INPAINT_TELEA) == (cv2.INPAINT_NS, cv2.INPAINT_TELEA)


@pytest.mark.parametrize(("radius", "flags"), [(3, 0), (7.5, 1), (-1, np.uint8(1)), (None, None)])
def test_every_radius_and_flag_gives_the_default_method(radius, flags):
    result = ours(src=COLOUR, inpaintMask=MASK, inpaintRadius=radius, flags=flags, dst=None)
    np.testing.assert_array_equal(result, fastinpaint.inpaint(COLOUR, MASK), strict=True)


ACCEPTED = {
    "colour": (COLOUR, MASK),
    "16-bit": (GREY.astype(np.uint16), MASK),
    "float": (GREY.astype(np.float32), MASK),
    "one channel": (GREY[..., None], MASK[..., None]),
    "Fortran order": (np.asfortranarray(COLOUR), np.asfortranarray(MASK)),
    "reversed channels": (COLOUR[..., ::-1], MASK),
    "masked array": (np.ma.array(GREY, mask=MASK), MASK),
    "Mat": (cv2.Mat(COLOUR, wrap_channels=True), cv2.Mat(MASK)),
    "one row": (GREY[9:10], MASK[9:10]),
    "empty mask": (COLOUR, MASK * 0),
    "full mask": (COLOUR, MASK | 1),
    "no rows": (GREY[:0], MASK[:0]),
}


@pytest.mark.parametrize("case", ACCEPTED)
def test_the_result_has_opencvs_form(case):
    image, mask = ACCEPTED[case]
    result, expected = ours(image, mask, 3, 0), cv2.inpaint(image, mask, 3, 0)
    assert (type(result), result.shape, result.dtype) == (type(expected), expected.shape, expected.dtype)
    assert result.flags.c_contiguous and not np.shares_memory(result, image)
    kept = np.asarray(mask).reshape(result.shape[:2]) == 0
    np.testing.assert_array_equal(result[kept], expected[kept])


@both
def test_a_mask_over_everything_gives_the_source_back(inpaint):
    np.testing.assert_array_equal(inpaint(COLOUR, MASK | 1, 3, 0), COLOUR)


@pytest.mark.parametrize(("dtype", "channels"), [("u2", 3), ("f4", 3), ("u1", 4), ("f4", 4), (">u2", 2)])
def test_takes_more_channels_than_opencv_and_a_bool_mask(dtype, channels):
    image = np.dstack([COLOUR, GREY])[..., :channels].astype(dtype)
    np.testing.assert_array_equal(ours(image, MASK > 0, 3, 0), fastinpaint.inpaint(image, MASK))


@pytest.mark.parametrize("flags", [0, 1])
@pytest.mark.parametrize("value", [np.uint8(77), np.float32(0.37), np.float32(-1e6)])
def test_a_constant_comes_back_exact_up_to_the_border(value, flags):
    mask = np.pad(MASK, 3, constant_values=1)
    assert (ours(np.where(mask, 0, value), mask, 3, flags) == value).all()


@both
@pytest.mark.parametrize("shape", [(20, 24), (20, 24, 1)])
def test_a_fitting_dst_is_written_and_returned(inpaint, shape):
    dst = np.zeros(shape, np.uint8)
    assert inpaint(GREY, MASK, 3, 0, dst) is dst
    np.testing.assert_array_equal(dst.squeeze(), inpaint(GREY, MASK, 3, 0))


@both
def test_dst_may_be_src_even_as_part_of_a_larger_image(inpaint):
    canvas = np.pad(COLOUR, ((2, 2), (3, 3), (0, 0)))
    part = canvas[2:-2, 3:-3]
    assert inpaint(part, MASK, 3, 0, part) is part
    np.testing.assert_array_equal(canvas, np.pad(inpaint(COLOUR, MASK, 3, 0), ((2, 2), (3, 3), (0, 0))))


@both
@pytest.mark.parametrize(
    ("shape", "dtype"), [((5, 5), "u1"), ((20, 24), "f4"), ((20, 24, 3), "u1"), ((0,), "u1")]
)
def test_a_dst_that_does_not_fit_is_left_alone(inpaint, shape, dtype):
    dst = np.zeros(shape, dtype)
    np.testing.assert_array_equal(inpaint(GREY, MASK, 3, 0, dst), inpaint(GREY, MASK, 3, 0), strict=True)
    assert not dst.any()


@both
@pytest.mark.parametrize("place", range(3))
def test_a_umat_in_any_place_gives_a_umat(inpaint, place):
    arguments = [COLOUR, MASK, np.zeros_like(COLOUR)]
    arguments[place] = cv2.UMat(arguments[place])
    result = inpaint(*arguments[:2], 3, 0, arguments[2])
    np.testing.assert_array_equal(result.get(), inpaint(COLOUR, MASK, 3, 0))
    if place == 2:
        np.testing.assert_array_equal(arguments[2].get(), result.get())


READ_ONLY = np.frombuffer(GREY.tobytes(), np.uint8).reshape(GREY.shape)
BAD_CALLS = {
    "imread": (None, MASK, 3, 0),
    "inpaintMask is empty": (GREY, None, 3, 0),
    "is a list": (GREY.tolist(), MASK, 3, 0),
    "same size": (GREY, MASK.T, 3, 0),
    "src is float64": (GREY / 255, MASK, 3, 0),
    "src is int32": (GREY.astype(np.int32), MASK, 3, 0),
    "src has 5 channels": (np.dstack([GREY] * 5), MASK, 3, 0),
    "inpaintMask is float32": (GREY, MASK.astype(np.float32), 3, 0),
    "inpaintMask has 3 channels": (COLOUR, np.dstack([MASK] * 3), 3, 0),
    "inpaintRadius": (GREY, MASK, "3", 0),
    "not 2": (GREY, MASK, 3, 2),
    "the integer": (GREY, MASK, 3, 1.0),
    "missing": (GREY, MASK, 3),
    "dst is a list": (GREY, MASK, 3, 0, [0]),
    "read-only": (GREY, MASK, 3, 0, READ_ONLY),
    "contiguous": (GREY, MASK, 3, 0, np.asfortranarray(GREY)),
    "in order": (GREY, MASK, 3, 0, GREY.copy()[::-1]),
}


@pytest.mark.parametrize("cause", BAD_CALLS)
def test_refuses_with_opencvs_error_and_code(cause):
    with pytest.raises(cv2.error) as expected:
        cv2.inpaint(*BAD_CALLS[cause])
    code = expected.value.code
    with pytest.raises(cv2.error, match=cause) as raised:
        ours(*BAD_CALLS[cause])
    assert isinstance(raised.value, TypeError | ValueError)
    assert raised.value.code == code


def test_a_refusal_survives_pickling():
    with pytest.raises(cv2.error) as raised:
        ours(GREY, MASK.T, 3, 0)
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (type(copy), str(copy), copy.code) == (raised.type, str(raised.value), -209)
