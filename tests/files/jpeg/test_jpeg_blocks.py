"""Our own reading and writing of a JPEG's blocks, beside libjpeg."""

import struct

import cv2
import imagecodecs
import numpy as np
import pytest
from skimage import data as samples

from fastinpaint._files.jpeg import coefficients, first_call, huffman, markers, rendering
from fastinpaint._files.jpeg.picture import JpegPicture
from fastinpaint._files.jpeg.scans import any_in_boxes
from fastinpaint._files.problems import Refused

PHOTO = samples.astronaut()
SAMPLINGS = [getattr(cv2, f"IMWRITE_JPEG_SAMPLING_FACTOR_{name}") for name in (444, 422, 420, 440, 411)]


def encoded(picture, sampling=SAMPLINGS[2], progressive=0, restart=0, quality=90, optimise=0):
    flags = [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, sampling, cv2.IMWRITE_JPEG_PROGRESSIVE, progressive]
    flags += [cv2.IMWRITE_JPEG_RST_INTERVAL, restart, cv2.IMWRITE_JPEG_QUALITY, quality]
    return cv2.imencode(".jpg", picture, [*flags, cv2.IMWRITE_JPEG_OPTIMIZE, optimise])[1].tobytes()


def by_libjpeg(data):
    return np.atleast_3d(imagecodecs.jpeg8_decode(data))


def opened(data):
    return JpegPicture(data, markers.parse(data))


def random_case(seed):
    """A picture with detail, noise and a flat stretch, the options to store it with, and its holes."""
    rng = np.random.default_rng(seed)
    height, width = rng.integers(1, rng.choice([7, 40, 300, 300]), 2)
    picture = PHOTO[rng.integers(200) :, rng.integers(200) :][:height, :width].copy()
    picture[: height // 3] = 90
    picture[-(height // 6 + 1) :] = rng.integers(256, size=picture[-(height // 6 + 1) :].shape)
    options = {
        "sampling": int(rng.choice(SAMPLINGS)),
        "restart": int(rng.choice([0, 0, 1, 7])),
        "quality": int(rng.choice([20, 75, 95, 100])),
    }
    holes = rng.random((height, width)) < rng.choice([0.0005, 0.005])
    return (picture[..., 1] if seed % 5 == 0 else picture), options, holes


def repainted(data, holes, workers=1, in_part=False):
    picture = opened(data)
    if in_part:
        page = picture.blank()
        picture.decode_into(page, any_in_boxes(holes, 8, 8), workers)
    else:
        page = picture.decode(workers)
    page.pixels[holes] = 255 - page.pixels[holes]
    page.changed = holes
    return markers.join(picture.segments(page, workers))


@pytest.mark.parametrize("seed", range(60))
def test_pixels_are_exactly_libjpegs_whole_or_in_part(seed):
    picture, options, _ = random_case(seed)
    data = encoded(picture, progressive=seed % 2, **options)
    expected = by_libjpeg(data)
    np.testing.assert_array_equal(opened(data).decode(workers=2).pixels, expected)
    height, width, _ = expected.shape
    wanted = np.random.default_rng(seed).random((-(-height // 8), -(-width // 8))) < 0.2
    part = opened(data)
    page = part.blank()
    part.decode_into(page, wanted)
    inside = wanted.repeat(8, 0).repeat(8, 1)[:height, :width, None]
    np.testing.assert_array_equal(page.pixels, expected * inside)


@pytest.mark.parametrize("stored", ["CMYK", "YCCK"])
def test_inks_are_exactly_libjpegs(stored):
    inks = np.dstack([PHOTO, PHOTO[::-1, :, 0]])[:77, :99].copy()
    data = bytes(imagecodecs.jpeg8_encode(inks, 90, colorspace="CMYK", outcolorspace=stored))
    np.testing.assert_array_equal(opened(data).decode().pixels, 255 - by_libjpeg(data))


def test_chroma_is_blended_across_the_stripes_of_the_threads():
    data = encoded(np.tile(PHOTO[:, :40], (2, 1, 1)))
    assert 2 * len(PHOTO) > 3 * 8 * rendering.STRIPE_CELLS
    np.testing.assert_array_equal(opened(data).decode(workers=3).pixels, by_libjpeg(data))


@pytest.mark.parametrize("seed", range(40))
def test_every_way_of_coding_the_same_blocks_gives_the_same_picture(seed, monkeypatch, capfd):
    picture, options, holes = random_case(seed)
    files = [encoded(picture, **options, **more) for more in ({}, {"optimise": 1}, {"progressive": 1})]
    monkeypatch.setattr(coefficients, "MOST_GROWTH", 100)
    outputs = [repainted(data, holes) for data in files]
    assert [repainted(data, holes, workers=3, in_part=True) for data in files] == outputs
    monkeypatch.setattr(coefficients, "MOST_GROWTH", 0)
    outputs += [repainted(data, holes) for data in files]
    first, *others = (cv2.imdecode(np.frombuffer(each, np.uint8), cv2.IMREAD_UNCHANGED) for each in outputs)
    for other in others:
        np.testing.assert_array_equal(other, first)
    assert capfd.readouterr().err == ""  # where libjpeg tells of corrupt data
    mcus = any_in_boxes(holes, 16, 32).repeat(16, 0).repeat(32, 1)[: len(holes), : holes.shape[1]]
    is_far = cv2.dilate(mcus.astype(np.uint8), np.ones((3, 3))) == 0
    np.testing.assert_array_equal(by_libjpeg(outputs[0])[is_far], by_libjpeg(files[0])[is_far])


@pytest.mark.parametrize("progressive", [0, 1])
@pytest.mark.parametrize("restart", [0, 5])
def test_scans_with_no_change_are_written_bit_for_bit(progressive, restart):
    data = encoded(PHOTO[:100, :150], progressive=progressive, restart=restart)
    old, new = (markers.parse(each) for each in (data, repainted(data, np.zeros((100, 150), bool))))
    assert [bytes(each.coded) for each in new.segments if each.coded] == [
        bytes(each.coded) for each in old.segments if each.coded
    ]
    assert new.bodies(markers.DRI) == old.bodies(markers.DRI)


@pytest.mark.parametrize("growth", [0, 100])
def test_a_flat_stretch_longer_than_one_end_run_is_broken_and_joined(growth, monkeypatch):
    monkeypatch.setattr(coefficients, "MOST_GROWTH", growth)
    picture, holes = np.full((1600, 1600), 77, np.uint8), np.zeros((1600, 1600), bool)
    picture[-8:] = PHOTO[:8, :400, 0].repeat(4, 1)
    holes[1500, 800] = holes[1592, 3] = True
    plain, progressive = (repainted(encoded(picture, progressive=each), holes) for each in (0, 1))
    np.testing.assert_array_equal(by_libjpeg(progressive), by_libjpeg(plain))


@pytest.mark.parametrize("scans", [1, 3, 6, 9])
def test_a_progressive_file_that_leaves_bits_out_is_shown_as_libjpeg_shows_it(scans):
    segments = markers.parse(encoded(PHOTO[:64, :80], progressive=1)).segments
    last = [place for place, each in enumerate(segments) if each.marker == markers.SOS][scans - 1]
    data, holes = markers.join(segments[: last + 1]), np.zeros((64, 80), bool)
    np.testing.assert_array_equal(opened(data).decode().pixels, by_libjpeg(data))
    holes[3, 3] = True
    np.testing.assert_array_equal(by_libjpeg(repainted(data, holes))[:, 64:], by_libjpeg(data)[:, 64:])


def test_a_file_that_repeats_a_scan_gets_plain_ones():
    segments = markers.parse(encoded(PHOTO[:64, :80], progressive=1)).segments
    first = next(place for place, each in enumerate(segments) if each.marker == markers.SOS)
    data = markers.join([*segments[: first + 1], *segments[first:]])
    output = repainted(data, np.zeros((64, 80), bool))
    assert len(markers.parse(output).bodies(markers.SOS)) == 4
    np.testing.assert_array_equal(by_libjpeg(output), by_libjpeg(markers.join(segments)))


def test_headers_that_libjpeg_refuses_are_refused():
    segments = markers.parse(encoded(PHOTO[:64, :80])).segments
    with pytest.raises(imagecodecs.Jpeg8Error, match="Unsupported marker"):
        opened(markers.join([markers.Segment(0xF0, b"odd"), *segments])).decode()


def test_restart_markers_out_of_order_are_damage():
    data = encoded(PHOTO[:64, :80], restart=2)
    with pytest.raises(Refused, match="truncated or damaged"):
        opened(data.replace(b"\xff\xd2", b"\xff\xd4", 1)).decode()


@pytest.mark.parametrize("progressive", [0, 1])
def test_a_lost_stretch_is_refused_though_no_cell_over_it_is_wanted(progressive):
    data = encoded(PHOTO[:64, :80], progressive=progressive)
    picture = opened(data[:-100] + data[-2:])
    with pytest.raises(Refused, match="truncated or damaged"):
        picture.decode_into(picture.blank(), np.zeros((8, 10), bool))


@pytest.mark.parametrize("progressive", [0, 1])
def test_tables_that_suit_the_new_blocks_badly_are_replaced(progressive):
    picture = np.full((64, 512), 128, np.uint8)
    picture[:8, :64] = PHOTO[200:208, :64, 0]
    opened_file = opened(encoded(picture, progressive=progressive, optimise=1))
    page = opened_file.decode()
    page.pixels[:], page.changed = PHOTO[200:264, :, :1], np.ones(page.shape, bool)
    best = encoded(PHOTO[200:264, :, 0], progressive=progressive, optimise=1)
    assert len(markers.join(opened_file.segments(page))) < 1.02 * len(best)


@pytest.mark.parametrize("turned", [False, True])
def test_what_a_lossless_crop_hid_beside_a_hole_is_replaced_too(turned):
    picture = np.zeros((16, 16, 3), np.uint8)
    (picture.swapaxes(0, 1) if turned else picture)[8:] = 255
    shape = (16, 8) if turned else (8, 16)

    def with_shape(data, shape):
        stream = markers.parse(data)
        body = stream.frame.body[:1] + struct.pack(">HH", *shape) + stream.frame.body[5:]
        return markers.join(
            [each._replace(body=body) if each is stream.frame else each for each in stream.segments]
        )

    cropped = opened(with_shape(encoded(picture), shape))
    page = cropped.decode()
    page.changed = np.ones(shape, bool)
    assert by_libjpeg(with_shape(markers.join(cropped.segments(page)), (16, 16))).max() < 10


@pytest.mark.parametrize("stretch", [1, 2, 7])
def test_a_marker_is_found_where_two_stretches_of_the_search_meet(stretch, monkeypatch):
    data = encoded(PHOTO[:24, :24], progressive=1)
    expected = markers.parse(data).segments
    monkeypatch.setattr(markers, "_SEARCH_BYTES", stretch)
    assert markers.parse(data).segments == expected


def test_a_table_gains_symbols_only_while_the_code_of_ones_stays_free():
    table = huffman.HuffmanTable(bytes([1] * 14 + [0, 0]), bytes(range(14)))
    extended = table.extended(b"abc")
    codes = huffman.encoder(extended)
    np.testing.assert_array_equal(codes[:14], huffman.encoder(table)[:14])
    assert [code >> 8 for code in codes[list(b"abc")]] == [0xFFFC, 0xFFFD, 0xFFFE]
    assert table.extended(b"abcd") is None


def test_the_kernels_are_compiled_ahead_for_the_types_that_they_get():
    repainted(encoded(PHOTO[:16, :16]), np.ones((16, 16), bool))
    for kernel, arguments in first_call.kernel_calls():
        assert tuple(map(kernel.typeof_pyval, arguments)) in kernel.signatures


@pytest.mark.slow
def test_a_wide_index_gives_the_same_file(monkeypatch):
    picture, options, holes = random_case(3)
    data = encoded(picture, progressive=1, **options)
    expected = repainted(data, holes)
    monkeypatch.setattr(coefficients, "NARROW_INDEX_BYTES", 0)
    assert repainted(data, holes) == expected
