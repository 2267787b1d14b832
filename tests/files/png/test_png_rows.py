"""The filters of PNG's rows, beside libpng and pypng."""

import io
import zlib

import imagecodecs
import numpy as np
import png
import pytest
from PIL import Image
from skimage import data as samples

from fastinpaint._files.formats import open_image
from fastinpaint._files.image_file import Metadata
from fastinpaint._files.page import Page
from fastinpaint._files.png import PngFile, pixels
from fastinpaint._files.problems import FileProblem
from tests.pictures import read, repaint

COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by the number of channels


def stored(path, rows, width, channels=1, bits=8, change=lambda stream: stream):
    """A file with these filtered rows, whatever picture they make."""
    header = b"".join(
        [width.to_bytes(4), len(rows).to_bytes(4), bytes([bits, COLOUR_TYPES[channels], 0, 0, 0])]
    )
    with path.open("wb") as file:
        png.write_chunks(file, [(b"IHDR", header), (b"IDAT", change(zlib.compress(rows))), (b"IEND", b"")])
    return path


def random_rows(seed, height, row_bytes, share=1.0):
    """Any filter in each row, and so large a share of residuals that are not zero."""
    rng = np.random.default_rng(seed)
    rows = rng.integers(256, size=(height, 1 + row_bytes), dtype=np.uint8)
    rows[rng.random(rows.shape) >= share] = 0
    rows[:, 0] = rng.integers(5, size=height)
    return rows


def filtered_rows(path):
    reader = png.Reader(bytes=path.read_bytes())
    data = zlib.decompress(b"".join(body for name, body in reader.chunks() if name == b"IDAT"))
    return np.frombuffer(data, np.uint8).reshape(int.from_bytes(path.read_bytes()[20:24]), -1)


@pytest.mark.parametrize("share", [1, 0.001])
@pytest.mark.parametrize(("height", "width"), [(1, 1), (9, 2), (37, 301)])
@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("channels", COLOUR_TYPES)
def test_any_mix_of_filters_is_undone_and_kept(tmp_path, monkeypatch, channels, bits, height, width, share):
    monkeypatch.setattr(pixels, "BAND_BYTES", 5000)
    rows = random_rows(channels, height, width * channels * bits // 8, share)
    path = stored(tmp_path / "a.png", rows, width, channels, bits)
    expected = np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
    np.testing.assert_array_equal(read(path).pixels, expected)
    with open_image(path) as image:
        np.testing.assert_array_equal(np.concatenate([band.pixels for band in image.bands(5)]), expected)
    np.testing.assert_array_equal(filtered_rows(repaint(path, np.zeros((height, width), bool))[0]), rows)


@pytest.mark.parametrize("name", ["NONE", "SUB", "UP", "AVG", "PAETH"])
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_specks_on_black_are_read_under_each_filter(tmp_path, name, channels):
    rng = np.random.default_rng(channels)
    mask = (rng.random((60, 500, channels)) < 0.001) * rng.integers(
        256, size=(60, 500, channels), dtype=np.uint8
    )
    mask[20:31, 100:300] = 255
    path = tmp_path / "a.png"
    path.write_bytes(imagecodecs.png_encode(mask.squeeze(), filter=imagecodecs.PNG.FILTER[name]))
    np.testing.assert_array_equal(read(path).pixels, mask)


def test_paeth_breaks_its_ties_as_libpng_does(tmp_path):
    picture = np.random.default_rng(0).choice(np.uint8([0, 1, 2, 3, 4, 6, 128, 253, 254, 255]), (200, 200))
    path = tmp_path / "a.png"
    path.write_bytes(imagecodecs.png_encode(picture, filter=imagecodecs.PNG.FILTER.PAETH))
    np.testing.assert_array_equal(read(path).pixels[..., 0], picture)


def test_a_new_file_has_filters_as_good_as_libpngs():
    picture, file = samples.astronaut()[:200], io.BytesIO()
    PngFile.create(file, Page.guess(picture), Metadata())
    np.testing.assert_array_equal(Image.open(file), picture)
    assert file.getbuffer().nbytes < 1.05 * len(
        imagecodecs.png_encode(picture, filter=imagecodecs.PNG.FILTER.ALL)
    )


def test_the_bytes_do_not_depend_on_the_workers(tmp_path, monkeypatch):
    monkeypatch.setattr(pixels, "BAND_BYTES", 20_000)
    Image.fromarray(samples.astronaut()[:200]).save(tmp_path / "a.png")
    outputs = [io.BytesIO(), io.BytesIO()]
    for workers, output in zip((1, 3), outputs, strict=True):
        with open_image(tmp_path / "a.png") as image:
            image.rewrite(output, [image.read()], workers)
    assert outputs[0].getvalue() == outputs[1].getvalue()
    assert len(outputs[0].getvalue()) < 1.1 * (tmp_path / "a.png").stat().st_size


@pytest.mark.parametrize(
    "change",
    [lambda stream: stream + b"junk", lambda stream: zlib.compress(zlib.decompress(stream) + bytes(99))],
    ids=["after the stream", "in the stream"],
)
def test_a_surplus_is_passed_over_as_viewers_do(tmp_path, change):
    rows = random_rows(0, 20, 30)
    expected = read(stored(tmp_path / "a.png", rows, 30)).pixels
    np.testing.assert_array_equal(read(stored(tmp_path / "b.png", rows, 30, change=change)).pixels, expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda stream: stream[:-50], "truncated"),
        (lambda stream: zlib.compress(zlib.decompress(stream)[:-1]), "truncated"),
        (lambda stream: stream[:-1] + bytes([stream[-1] ^ 1]), "cannot be decoded"),
        (lambda stream: zlib.compress(b"\5" + zlib.decompress(stream)[1:]), "filter 5"),
    ],
    ids=["cut", "a byte short", "checksum", "filter"],
)
def test_damaged_pixel_data_is_refused(tmp_path, change, cause):
    path = stored(tmp_path / "a.png", random_rows(0, 20, 30), 30, change=change)
    with pytest.raises(FileProblem, match=cause):
        read(path)
    with open_image(path) as image, pytest.raises(Exception, match="truncated|check|filter 5"):
        list(image.bands(7))


@pytest.mark.parametrize(("height", "width"), [(1, 1), (2, 5), (5, 2), (9, 4)])
def test_an_interlaced_picture_may_lack_some_passes(tmp_path, height, width):
    picture = np.arange(height * width).reshape(height, width)
    with (tmp_path / "a.png").open("wb") as file:
        png.Writer(width, height, greyscale=True, interlace=True).write(file, picture.tolist())
    np.testing.assert_array_equal(read(tmp_path / "a.png").pixels[..., 0], picture)


def test_an_interlaced_file_with_no_filters_gets_none(tmp_path):
    with (tmp_path / "a.png").open("wb") as file:
        png.Writer(64, 64, greyscale=True, interlace=True).write(file, samples.camera()[:64, :64].tolist())
    assert not filtered_rows(repaint(tmp_path / "a.png")[0])[:, 0].any()


def test_a_short_stream_takes_one_chunk(tmp_path):
    output, _ = repaint(stored(tmp_path / "a.png", random_rows(0, 45, 70), 70))
    assert [name for name, _ in png.Reader(bytes=output.read_bytes()).chunks()] == [b"IHDR", b"IDAT", b"IEND"]
