import base64
import io
import struct
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from fastinpaint._files import exif
from fastinpaint._files.directory import BYTE, UNDEFINED, Directory, DirectoryReader
from fastinpaint._files.embedded import clean_exif, clean_photoshop, clean_tags, clean_xmp, search
from fastinpaint._files.problems import Refused
from tests.files.second_pictures import (
    SMALL,
    SMALL_TEXT,
    XMP_WITH_THUMBNAIL,
    chunk,
    directory,
    encoded,
    exif_block,
    packet,
    paint_out,
    resource,
    scene,
    with_chunks,
)
from tests.pictures import load, noise, run

CONTAINERS = {"jpg": "JPEG", "png": "PNG", "webp": "WEBP"}
HEADER = b"II*\0\x08\0\0\0"


def properties(xml):
    (description,) = ElementTree.fromstring(xml)[0]
    return [name.partition("}")[2] for name in (*description.attrib, *(each.tag for each in description))]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("thumbnail", "tags"), [(SMALL, (513, 514)), (scene(4).tobytes(), (273, 279))], ids=["jpeg", "raw"]
)
def test_exif_loses_its_thumbnail_and_nothing_moves(thumbnail, tags, order):
    old = exif_block(thumbnail, tags, order=order)
    assert clean_exif(old, []) == old[:34] + bytes(4) + old[38 : 56 + len(b"Maker's own words")]


@pytest.mark.parametrize(
    "preview", [SMALL, b"\0" + SMALL[1:], encoded(scene(2), progressive=True)], ids=range(3)
)
def test_a_preview_in_a_maker_note_is_blanked(preview):
    cleaned = clean_exif(exif_block(note=b"before" + preview + b"after"), [])
    assert cleaned[56:] == b"before" + bytes(len(preview)) + b"after"


def test_a_thumbnail_offset_that_points_amiss_spoils_no_tag():
    old = exif_block()
    wrong = old.replace(struct.pack("<HHII", 513, 4, 1, 103), struct.pack("<HHII", 513, 4, 1, 10))
    assert wrong != old
    assert clean_exif(wrong, []).rstrip(b"\0") == clean_exif(old, [])


def test_random_bytes_are_not_taken_for_a_picture():
    data = noise(shape=(1000, 1000)).tobytes()
    assert search.without_jpegs(data) == data
    assert not search.holds_picture(base64.b64encode(data))


@pytest.mark.parametrize(
    ("old", "named"),
    [
        (XMP_WITH_THUMBNAIL, []),
        (
            packet(b'i:Mime="a" i:Data="%s"' % SMALL_TEXT, i="ns.google.com/photos/1.0/image/"),
            ["embedded original"],
        ),
        (
            packet(b"d:Near='1'", b"<d:Data>AAAA</d:Data><d:Far/>", d="ns.google.com/photos/1.0/depthmap/"),
            ["depth map"],
        ),
        (packet(b'c:MicroVideo="1" c:MicroVideoOffset="9"', c="ns.google.com/photos/1.0/camera/"), []),
    ],
    ids=["thumbnail", "original", "depth", "video"],
)
def test_xmp_keeps_all_but_its_pictures(old, named):
    lost = []
    assert properties(clean_xmp(old, lost)) == ["Rating"]
    assert lost == named


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "GIF", "TIFF"])
def test_a_picture_in_an_unknown_xmp_property_is_found(kind):
    lost, text = [], base64.b64encode(encoded(scene(4), kind))
    assert clean_xmp(packet(b'a:b="%s"' % text, a="a.test/"), lost) == packet(b'a:b=""', a="a.test/")
    assert lost == ["pictures in XMP"]


def test_photoshop_resources_lose_only_their_pictures():
    kept = resource(1028, b"caption", b"named"), resource(2000, b"a path", b"four")
    old = (
        kept[0]
        + resource(1036, bytes(28) + SMALL)
        + resource(1033, b"raw")
        + resource(1058, exif_block())
        + kept[1]
    )
    assert clean_photoshop(old, []) == kept[0] + resource(1058, clean_exif(exif_block(), [])) + kept[1]


def test_the_tags_of_a_tiff_page_lose_their_pictures():
    page, below = Directory(), Directory()
    page.set(700, BYTE, XMP_WITH_THUMBNAIL)
    page.set(34377, BYTE, resource(1036, SMALL))
    below.set(37500, UNDEFINED, b"note" + SMALL)
    page.children[34665] = [below]
    clean_tags(page, [])
    assert (properties(page.raw(700)), page.raw(34377)) == (["Rating"], None)
    assert below.raw(37500) == b"note" + bytes(len(SMALL))


@pytest.mark.parametrize("command", ["fill", "upscale"])
@pytest.mark.parametrize("target", [*CONTAINERS, "tif"])
@pytest.mark.parametrize("origin", CONTAINERS)
def test_no_thumbnail_reaches_any_output(tmp_path, origin, target, command):
    block = exif.PREFIX + exif_block(note=b"note" + SMALL)
    data = encoded(scene(), CONTAINERS[origin], exif=block, xmp=XMP_WITH_THUMBNAIL)
    if origin == "png":
        data = with_chunks(
            chunk(b"eXIf", block[6:]), chunk(b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + XMP_WITH_THUMBNAIL)
        )
    output, warnings = paint_out(tmp_path, data, f"a.{origin}", f"b.{target}")
    if command == "upscale":
        output = tmp_path / f"c.{target}"
        run("upscale", tmp_path / f"a.{origin}", "--factor", 2, "-o", output)
    assert SMALL[-60:] not in output.read_bytes() and SMALL_TEXT[:60] not in output.read_bytes()
    assert "lacks" not in warnings
    with Image.open(output) as picture:
        assert picture.getexif()[18246] == 4
        assert picture.getexif().get_ifd(34665)[37500].startswith(b"note")
        assert properties(picture.info["xmp"]) == ["Rating"]


def test_a_loop_in_exif_is_cut_and_its_tags_are_kept():
    found = exif.parse(HEADER + directory((274, 3, 1, 6), (34665, 4, 1, 8), (34853, 4, 1, 8)))
    assert (found.number(274), found.children) == (6, {})


def test_a_value_past_the_end_of_exif_costs_only_its_own_tag():
    assert list(exif.parse(HEADER + directory((271, 2, 99, 20), (274, 3, 1, 6))).tags) == [274]


@pytest.mark.parametrize(
    "tree",
    [
        b"".join(directory(*((code, 13, 1, 8 + 126 * (n + 1)) for code in range(10))) for n in range(15))
        + bytes(6),
        directory(*((code, 1, 60_000, 8) for code in range(5000))),
    ],
    ids=["directories", "values"],
)
def test_tags_that_multiply_the_same_data_are_refused(tree):
    with pytest.raises(Refused, match="over and over"):
        list(DirectoryReader(io.BytesIO(HEADER + tree)).chain())


def test_many_pages_may_share_one_exif_directory():
    pages = (directory((34665, 4, 1, 8), following=(44 + 18 * n) * (n < 499)) for n in range(500))
    data = b"II*\0\x1a\0\0\0" + directory((34855, 3, 1, 200)) + b"".join(pages)
    speeds = [page.children[34665][0].number(34855) for page in DirectoryReader(io.BytesIO(data)).chain()]
    np.testing.assert_array_equal(speeds, [200] * 500)


@pytest.mark.parametrize("kind", ["bmp", "webp"])
def test_a_picture_after_the_end_of_a_file_is_dropped_and_named(tmp_path, kind):
    output, warnings = paint_out(tmp_path, encoded(scene(), kind) + SMALL, f"a.{kind}")
    assert SMALL not in output.read_bytes() and "appended pictures" in warnings
    assert load(output).max() < 70


def test_xmp_with_too_many_tags_is_dropped_and_named():
    lost = []
    assert clean_xmp(packet(elements=b"<a/>" * 500_000), lost) == b""
    assert lost == ["XMP (over 500,000 tags)"]
