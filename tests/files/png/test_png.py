import base64
import zlib

import numpy as np
import png
import pytest
from PIL import Image, PngImagePlugin

from fastinpaint._files.formats import open_image
from fastinpaint._files.problems import FileProblem
from tests.files.second_pictures import (
    SMALL,
    VIDEO,
    XMP_WITH_THUMBNAIL,
    chunk,
    exif_block,
    packet,
    paint_out,
    resource,
    with_chunks,
)
from tests.pictures import SHAPE, load, noise, read, repaint, save


def write(path, samples, **options):
    with path.open("wb") as file:
        png.Writer(*SHAPE[::-1], **options).write(file, samples.reshape(SHAPE[0], -1).tolist())
    return path


def pypng_load(path):
    width, height, rows, info = png.Reader(bytes=path.read_bytes()).read()
    return np.array(list(map(list, rows))).reshape(height, width, -1), info


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize(
    ("channels", "bits"), [(1, 1), (1, 2), (1, 4), *((c, b) for c in (1, 2, 3, 4) for b in (8, 16))]
)
def test_every_depth_and_colour_type_is_kept(tmp_path, caplog, channels, bits, interlace):
    samples = noise(channels, np.uint16, white=2**bits - 1)
    kind = {"greyscale": channels < 3, "alpha": channels % 2 == 0, "bitdepth": bits}
    path = write(tmp_path / "a.png", samples, interlace=interlace, **kind)
    np.testing.assert_array_equal(read(path).pixels, samples)
    output, expected = repaint(path)
    pixels, info = pypng_load(output)
    np.testing.assert_array_equal(pixels, expected)
    assert kind.items() <= info.items()
    assert not caplog.records


@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_a_palette_and_its_indices_are_kept(tmp_path, bits):
    palette = list(map(tuple, noise(0, shape=(2**bits, 4)).tolist()))
    path = write(tmp_path / "a.png", noise(1, white=2**bits - 1), palette=palette, bitdepth=bits)
    np.testing.assert_array_equal(read(path).direct().pixels, np.array(Image.open(path).convert("RGBA")))
    output, expected = repaint(path)
    pixels, info = pypng_load(output)
    np.testing.assert_array_equal(pixels, expected)
    assert info["palette"] == palette


def test_every_other_chunk_is_copied_in_order(tmp_path):
    extra = PngImagePlugin.PngInfo()
    extra.add_text("Title", "Zażółć")
    extra.add_text("Notes", "long " * 99, zip=True)
    extra.add(b"prVt", b"private", after_idat=True)
    path = save(tmp_path / "a.png", noise(), pnginfo=extra, dpi=(300, 200), icc_profile=b"profile")
    before, after = (
        [chunk for chunk in png.Reader(bytes=each.read_bytes()).chunks() if chunk[0] != b"IDAT"]
        for each in (path, repaint(path)[0])
    )
    assert len(before) == 7
    assert after == before


def test_pixel_data_may_span_many_chunks(tmp_path):
    output, expected = repaint(save(tmp_path / "a.png", noise(shape=(700, 700)), compress_level=0))
    np.testing.assert_array_equal(load(output), expected)


def test_a_flipped_bit_is_found(tmp_path):
    data = bytearray(save(tmp_path / "a.png", noise()).read_bytes())
    data[500] ^= 1
    (tmp_path / "a.png").write_bytes(data)
    with pytest.raises(FileProblem, match="IDAT chunk fails its checksum"):
        open_image(tmp_path / "a.png")


def chunks_of(path):
    return [each for each in png.Reader(bytes=path.read_bytes()).chunks() if not each[0].isupper()]


@pytest.mark.parametrize("output", ["b.png", "b.tif"])
def test_a_damaged_chunk_is_dropped_and_named(tmp_path, output):
    data = with_chunks(chunk(b"tEXt", b"Title\0Plate 1").replace(b"Plate 1", b"Plate 3"))
    output, warnings = paint_out(tmp_path, data, "a.png", output)
    assert b"Plate" not in output.read_bytes() and "tEXt chunk (it fails its checksum)" in warnings


def test_all_compressed_chunks_share_one_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("fastinpaint._files.png.records.MOST_INFLATED_BYTES", 3 << 20)
    notes = [(b"zTXt", b"Note %d\0\0" % n + zlib.compress(b" " * 2_000_000)) for n in range(3)]
    profile = b"iCCP", b"name\0\0" + zlib.compress(b"profile")
    output, warnings = paint_out(
        tmp_path, with_chunks(*(chunk(*each) for each in (*notes, profile))), "a.png"
    )
    assert chunks_of(output) == [notes[0], profile] and "over 3 MB when unpacked" in warnings


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        (
            "exif",
            b"Exif\0\0" + exif_block(),
            b"Exif\0\0" + exif_block()[:34] + bytes(4) + exif_block()[38:73],
        ),
        ("8bim", resource(1036, SMALL) + resource(1028, b"words"), resource(1028, b"words")),
        ("xmp", XMP_WITH_THUMBNAIL, packet(g="ns.adobe.com/xap/1.0/g/img/")),
    ],
    ids=range(3),
)
def test_a_block_in_hexadecimal_text_loses_its_thumbnail(tmp_path, kind, old, new):
    key, words = f"Raw profile type {kind}", f"\n{kind}\n{len(old):8}\n{old.hex()}\n"
    output, _ = paint_out(tmp_path, with_chunks(chunk(b"tEXt", f"{key}\0{words}".encode())), "a.png")
    with Image.open(output) as picture:
        name, length, *digits = picture.info[key].split()
    assert (name, int(length), bytes.fromhex("".join(digits))) == (kind, len(new), new)


@pytest.mark.parametrize(
    ("extra", "named"),
    [
        (chunk(b"gdAT", b"gains"), "gain map"),
        (chunk(b"myDT", b"made from the pixels"), "myDT chunk"),
        (chunk(b"thMb", SMALL), "thMb chunk"),
        (chunk(b"tEXt", b"source\0data:image/jpeg;base64," + base64.b64encode(SMALL)), "pictures in text"),
    ],
    ids=range(4),
)
def test_a_chunk_that_may_show_the_old_pixels_is_dropped_and_named(tmp_path, extra, named):
    output, warnings = paint_out(tmp_path, with_chunks(extra) + VIDEO, "a.png")
    assert chunks_of(output) == [] and output.read_bytes().endswith(chunk(b"IEND", b""))
    assert named in warnings and "motion video" in warnings
