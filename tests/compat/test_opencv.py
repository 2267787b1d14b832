import pickle

import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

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
    if expected is None:  # as OpenCV 4 gives any empty array
        expected = image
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
    assert (ours(np.where(mask, 0, value).astype(value.dtype), mask, 3, flags) == value).all()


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


def test_takes_a_method_and_workers():
    result = ours(COLOUR, MASK, 3, 0, method="nearest", workers=1)
    np.testing.assert_array_equal(result, fastinpaint.inpaint(COLOUR, MASK, method="nearest"))
    with pytest.raises(cv2.error, match="workers"):
        ours(COLOUR, MASK, 3, 0, workers=0)
    with pytest.raises(cv2.error, match="no method"):
        ours(COLOUR, MASK, 3, 0, method="telea")


def captioned(photo, white):
    """The photograph under soft white letters, and a mask that misses their edges."""
    letters = cv2.putText(np.zeros(photo.shape[:2], np.uint8), "Tight masks", (10, 150), 0, 2, 255, 4)
    cover = ndimage.gaussian_filter(letters / 255, 1)
    image = np.atleast_3d(photo) * (1 - cover[..., None]) + white * cover[..., None]
    return image.reshape(photo.shape).astype(photo.dtype), np.uint8(cover > 0.5)


@pytest.mark.parametrize(("dtype", "channels", "scale"), [("u1", slice(3), 1), ("u2", 1, 257), ("f4", 1, 1)])
def test_a_tight_mask_leaves_no_ghost_and_only_its_pixels_change(dtype, channels, scale):
    photo = data.chelsea()[..., channels].astype(dtype) * scale
    image, mask = captioned(photo, 255 * scale)
    result, theirs = ours(image, mask, 3, 0), cv2.inpaint(image, mask, 3, 0)
    np.testing.assert_array_equal(result[mask == 0], image[mask == 0])
    ours_error, their_error = (abs(fill - photo.astype(float))[mask > 0].mean() for fill in (result, theirs))
    assert ours_error < 0.3 * their_error


def test_under_an_exact_mask_it_is_the_default_method():
    photo = data.coffee()
    mask = captioned(photo, 255)[1]
    np.testing.assert_array_equal(ours(photo, mask, 3, 0), fastinpaint.inpaint(photo, mask))


Y, X = np.mgrid[:120, :160]


@pytest.mark.parametrize("half_width", [1, 6, 15])
@pytest.mark.parametrize("across", [X - 79.5, Y - 59.5, (X - Y - 20.5) / 2**0.5], ids=["x", "y", "slant"])
def test_a_jump_in_depth_stays_sharp(across, half_width):
    depth = np.where(across < 0, 1000, 500).astype(np.uint16)
    shadow = abs(across) < half_width
    assert set(np.unique(ours(depth * ~shadow, shadow, 1, 0))) == {500, 1000}


def test_a_known_nan_beside_a_jump_does_not_spread():
    depth, shadow = np.where(X < 80, 1, 0.5).astype(np.float32), abs(X - 79.5) < 6
    depth[40, 73], depth[50, 70], depth[60, 86] = np.nan, np.nan, np.inf
    assert np.isfinite(ours(depth, shadow, 1, 0)[shadow]).all()


def test_the_curved_rim_of_a_surface_is_not_taken_for_a_fringe():
    disparity = data.stereo_motorcycle()[2]
    holes = ~np.isfinite(disparity)
    rim = ndimage.binary_dilation(holes) & ~holes & (np.random.default_rng(0).random(holes.shape) < 0.03)
    holed = np.where(holes | rim, np.float32(0), disparity)
    fills = (fill(holed, np.uint8(holes | rim), 1, 0) for fill in (ours, cv2.inpaint))
    ours_error, their_error = (abs(fill - disparity)[rim].mean() for fill in fills)
    assert ours_error < 1.1 * their_error


@pytest.mark.parametrize("blur", [0, 0.6])
def test_the_charts_of_an_atlas_keep_their_colours_even_if_their_edges_are_soft(blur):
    colours = np.random.default_rng(0).integers(60, 256, (3, 4, 3))[Y // 40, X // 40]
    cover = ndimage.gaussian_filter(1.0 * (np.hypot(Y % 40 - 19.5, X % 40 - 19.5) < 16), blur)
    gutter = cover < 0.5
    result = ours(np.rint(colours * cover[..., None]).astype(np.uint8), gutter, 3, 0)
    beside = gutter & ndimage.binary_dilation(~gutter, iterations=2)
    assert abs(result - colours)[beside].max() <= 8


def test_rows_far_from_the_holes_make_no_difference():
    image, mask = captioned(data.chelsea(), 255)
    tall_image, tall_mask = np.pad(image, ((640, 700), (0, 0), (0, 0))), np.pad(mask, ((640, 700), (0, 0)))
    np.testing.assert_array_equal(ours(tall_image, tall_mask, 3, 0)[640:-700], ours(image, mask, 3, 0))


def test_the_layout_of_a_tight_mask_and_its_image_makes_no_difference():
    image, mask = captioned(data.chelsea(), 255)
    result = ours(np.asfortranarray(image), np.asfortranarray(mask), 3, 0)
    np.testing.assert_array_equal(result, ours(image, mask, 3, 0))
