"""The other pictures of a JPEG file."""

import base64
import hashlib
import io
import re
import struct

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from fastinpaint._files.jpeg.further import _covering
from fastinpaint._files.problems import FileProblem
from tests.files.second_pictures import (
    GROUND,
    SMALL,
    VIDEO,
    encoded,
    jpegs_in,
    packet,
    paint_out,
    resource,
    scene,
    with_segments,
)
from tests.pictures import noise, read

PLAIN = encoded(scene())
XMP, EXTENSION = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
PREVIEW, STEREO, ORIGINAL = 0x010002, 0x020002, 0x040000


def multi_picture(*further, **options):
    """From the pixels and the type of each further picture."""
    images = [Image.fromarray(pixels) for pixels, _ in further]
    data = bytearray(encoded(scene(), "MPO", save_all=True, append_images=images, **options))
    table = data.index(struct.pack("<I", 0x030000), data.index(b"MPF\0") + 50)
    for number, (_, kind) in enumerate(further, 1):
        struct.pack_into("<I", data, table + 16 * number, kind)
    return bytes(data)


def indexed(path):
    """The pictures that the index lists, each cut out by its own offset and length."""
    data = path.read_bytes()
    with Image.open(path) as picture:
        entries = picture._getmp()[0xB002]
    starts = [0] + [data.index(b"MPF\0") + 4 + entry["DataOffset"] for entry in entries[1:]]
    parts = [data[start : start + entry["Size"]] for start, entry in zip(starts, entries, strict=True)]
    assert b"".join(parts) == data
    return [np.array(Image.open(io.BytesIO(part))) for part in parts]


def assert_one_clean_picture(path):
    (picture,) = jpegs_in(path.read_bytes())
    assert np.abs(picture.astype(int) - GROUND).max() <= 2


@pytest.mark.parametrize(
    ("segments", "named"),
    [
        ([(0xE0, b"JFXX\0\x10" + SMALL)], ""),
        ([(0xE0, b"JFXX\0\x13\x20\x18" + scene(4).tobytes())], ""),
        ([(0xED, b"Photoshop 3.0\0" + resource(1036, bytes(28) + SMALL))], ""),
        (
            [
                (0xED, b"Photoshop 3.0\0" + part)
                for part in (resource(1036, SMALL)[:99], resource(1036, SMALL)[99:])
            ],
            "",
        ),
        ([(0xE3, SMALL[:200]), (0xE3, SMALL[200:])], "APP3 data"),
        ([(0xEB, b"JP\0\0jumbc2pa" + SMALL)], "content credentials"),
    ],
)
def test_a_picture_in_a_segment_is_dropped(tmp_path, segments, named):
    output, warnings = paint_out(tmp_path, with_segments(PLAIN, *segments, (0xE5, b"words")), "a.jpg")
    assert (
        output.read_bytes()
        == paint_out(tmp_path, with_segments(PLAIN, (0xE5, b"words")), "b.jpg")[0].read_bytes()
    )
    assert named in warnings if named else "lacks" not in warnings


def test_the_jfif_thumbnail_is_dropped(tmp_path):
    data = with_segments(PLAIN, (0xE0, PLAIN[6:18] + bytes([32, 24]) + scene(4).tobytes()))
    output, _ = paint_out(tmp_path, data[:2] + data[20:], "a.jpg")
    assert output.read_bytes()[:20] == PLAIN[:20]


def test_much_unknown_data_is_kept_and_named(tmp_path):
    heat = noise(shape=(100, 150)).tobytes()
    output, warnings = paint_out(tmp_path, with_segments(PLAIN, (0xE3, heat)), "a.jpg")
    assert heat in output.read_bytes() and "keeps its APP3 data" in warnings


def test_extended_xmp_loses_its_original_and_keeps_a_true_digest(tmp_path):
    original = base64.b64encode(encoded(noise(shape=(300, 300)), quality=95))
    whole = packet(b'i:Data="%s" xmp:Label="kept"' % original, i="ns.google.com/photos/1.0/image/")
    digest = hashlib.md5(whole).hexdigest().upper().encode()
    first = XMP + packet(b'n:HasExtendedXMP="%s"' % digest, n="ns.adobe.com/xmp/note/")
    parts = [
        (0xE1, EXTENSION + digest + struct.pack(">II", len(whole), start) + whole[start : start + 60_000])
        for start in range(0, len(whole), 60_000)
    ]
    assert len(parts) > 1
    output, warnings = paint_out(tmp_path, with_segments(PLAIN, (0xE1, first), *parts), "a.jpg")
    with Image.open(output) as picture:
        first, rest = (body for name, body in picture.applist if name == "APP1")
    whole = rest[len(EXTENSION) + 40 :]
    digest = hashlib.md5(whole).hexdigest().upper().encode()
    assert digest in first and rest.startswith(EXTENSION + digest + struct.pack(">II", len(whole), 0))
    assert b"kept" in whole and b"i:Data" not in whole and "embedded original" in warnings


@pytest.mark.parametrize("output", ["b.jpg", "b.png"])
@pytest.mark.parametrize(
    ("trailer", "named"),
    [
        (VIDEO, "motion video"),
        (VIDEO + b"SEFT", "motion video"),
        (SMALL, "appended pictures"),
        (b"unknown", "7 appended bytes"),
    ],
    ids=range(4),
)
def test_a_trailer_is_dropped_and_named(tmp_path, trailer, named, output):
    output, warnings = paint_out(tmp_path, PLAIN + trailer, "a.jpg", output)
    assert trailer not in output.read_bytes() and named in warnings


def test_a_trailer_of_plain_records_is_kept(tmp_path):
    output, warnings = paint_out(tmp_path, PLAIN + b"Image_UTC_Data SEFH SEFT", "a.jpg")
    assert output.read_bytes().endswith(b"\xff\xd9Image_UTC_Data SEFH SEFT") and "lacks" not in warnings


@pytest.mark.parametrize("kind", [PREVIEW, ORIGINAL])
def test_a_listed_copy_goes_with_its_index(tmp_path, kind):
    output, warnings = paint_out(tmp_path, multi_picture((scene(2), kind)), "a.jpg")
    assert_one_clean_picture(output)
    assert b"MPF" not in output.read_bytes() and ("original" in warnings) == (kind == ORIGINAL)


@pytest.mark.parametrize(
    "other", [(np.roll(scene(), 4, 1), STEREO), (noise(shape=(48, 64)), 0)], ids=["stereo", "unlike"]
)
def test_another_view_is_kept_named_and_still_indexed(tmp_path, other):
    data = multi_picture((scene(2), PREVIEW), other)
    output, warnings = paint_out(tmp_path, data, "a.jpg")
    _, second = indexed(output)
    np.testing.assert_array_equal(second, jpegs_in(data)[2])
    assert "keeps its further pictures" in warnings


@pytest.mark.parametrize("pixels", [scene(), scene(2), scene(4)[..., 0]], ids=["copy", "half", "matte"])
def test_a_picture_that_lies_over_the_first_is_filled_with_it(tmp_path, pixels):
    output, warnings = paint_out(tmp_path, multi_picture((pixels, 0)), "a.jpg")
    _, second = indexed(output)
    assert second.shape == pixels.shape and np.abs(second.astype(int) - GROUND).max() < 12
    assert "output" not in warnings


def test_the_holes_of_a_smaller_picture_take_in_what_its_resizing_blurred():
    changed, expected = np.zeros((40, 40), bool), np.zeros((10, 10), bool)
    changed[21, 17] = expected[3:8, 2:7] = True
    np.testing.assert_array_equal(_covering(changed, (10, 10)), expected)


def test_a_motion_photo_lists_only_what_it_still_holds(tmp_path):
    items = b"".join(
        b'<rdf:li rdf:parseType="Resource"><c:Item i:Semantic="%s" i:Length="%d"/></rdf:li>' % each
        for each in ((b"Primary", 0), (b"GainMap", 1), (b"MotionPhoto", len(VIDEO)))
    )
    google = {"c": "container/", "i": "container/item/", "g": "camera/"}
    names = {prefix: f"ns.google.com/photos/1.0/{name}" for prefix, name in google.items()}
    listing = b"<c:Directory><rdf:Seq>%s</rdf:Seq></c:Directory>" % items
    xmp = packet(b'h:Version="1.0" g:MotionPhoto="1"', listing, h="ns.adobe.com/hdr-gain-map/1.0/", **names)
    output, _ = paint_out(tmp_path, multi_picture((scene(4)[..., 0], 0x050000), xmp=xmp) + VIDEO, "a.jpg")
    with Image.open(output) as picture:
        xmp, size = picture.info["xmp"], picture._getmp()[0xB002][1]["Size"]
    assert re.findall(rb'"(\w+)" i:Length="(\d+)"', xmp) == [(b"Primary", b"0"), (b"GainMap", b"%d" % size)]
    assert b"MotionPhoto" not in xmp and b"h:Version" in xmp and indexed(output)[1].max() < GROUND + 12


@pytest.mark.skipif(not imagecodecs.ULTRAHDR.available, reason="needs libultrahdr")
def test_ultra_hdr_stays_hdr_without_the_object(tmp_path):
    light = np.ones((96, 128, 4), np.float16)
    light[..., :3] = np.where(scene() > GROUND, 8, 0.3)
    light[:16, :16, :3] = 6
    data = bytes(imagecodecs.ultrahdr_encode(light))
    before, after = (
        imagecodecs.ultrahdr_decode(each)[..., 1]
        for each in (data, paint_out(tmp_path, data, "a.jpg")[0].read_bytes())
    )
    assert before[48, 64] > 4 and after[4, 4] == before[4, 4] > 3
    np.testing.assert_allclose(after[32:64, 48:80], before[90, 120], rtol=0.1)


def test_a_flood_of_scans_is_refused(tmp_path):
    data = encoded(scene(), progressive=True)
    (tmp_path / "a.jpg").write_bytes(data[:-2] + data[data.rindex(b"\xff\xda") : -2] * 200 + data[-2:])
    with pytest.raises(FileProblem, match="210 scans, over the limit"):
        read(tmp_path / "a.jpg")
