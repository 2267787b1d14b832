"""Deflate, as the standard library's zlib reads it."""

import zlib

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageDraw
from skimage import data as samples

from fastinpaint._files import deflate as module
from fastinpaint._files.deflate import deflate


def photograph():
    return np.diff(samples.astronaut()[:200], axis=1).tobytes()


def graphic():
    image = Image.new("L", (700, 500), 255)
    for line in range(30):
        ImageDraw.Draw(image).text((5, 16 * line), f"line {line**3} of a page of text " * 4, fill=0)
    return image.tobytes()


@pytest.fixture(autouse=True)
def small_bands(monkeypatch):
    monkeypatch.setattr(module, "BAND_BYTES", 30_000)


@pytest.mark.parametrize("length", [0, 1, 8, 9, 4095, 4096, 30_000, 30_001, 100_000])
@pytest.mark.parametrize("old_size", [None, 1, 10**6])
def test_zlib_reads_a_stream_of_any_length(length, old_size):
    data = photograph()[:length]
    assert zlib.decompress(deflate(data, old_size)) == data


@pytest.mark.parametrize("make", [photograph, graphic])
@pytest.mark.parametrize("level", [1, 6, 9, 12])
def test_a_stream_is_at_most_a_tenth_longer_than_the_one_that_it_replaces(make, level):
    data = make()
    old = imagecodecs.deflate_encode(data, level=level) if level > 9 else zlib.compress(data, level)
    new = deflate(data, len(old))
    assert zlib.decompress(new) == data
    assert len(new) <= 1.1 * len(old)
    assert deflate(data, len(old), workers=3) == new


@pytest.mark.parametrize("make", [photograph, graphic])
def test_a_new_stream_is_about_as_short_as_at_the_usual_level(make, monkeypatch):
    monkeypatch.setattr(module, "BAND_BYTES", 1 << 20)
    data = make()
    assert len(deflate(data)) <= 1.15 * len(zlib.compress(data, 6))


def test_no_slow_level_is_tried_on_data_that_has_gained_much_detail(monkeypatch):
    levels, pack = set(), module._pack
    monkeypatch.setattr(module, "_pack", lambda *each, **last: levels.add(each[1]) or pack(*each, **last))
    monkeypatch.setattr(imagecodecs, "deflate_encode", None)
    deflate(photograph(), old_size=1000)
    assert levels == {1, 4, 6}
    levels.clear()
    deflate(photograph(), old_size=len(zlib.compress(photograph())))
    assert levels == {1}


def test_the_bytes_do_not_depend_on_where_the_library_keeps_its_state():
    start = np.random.default_rng(0).bytes(90)
    data = start + start[2:20] + b"xyz" + start[1:30] + start[:40] + bytes(5000)
    streams, held = set(), []
    for _ in range(4000):
        streams.add(deflate(data, 10**6))
        held.append(module.quick_zlib.compressobj())  # moves the next one's state
        del held[:-1000]
    assert len(streams) == 1


def test_zlib_serves_where_the_faster_libraries_have_no_wheel(monkeypatch):
    assert module._zlib_like("no_such_library") is zlib
    monkeypatch.setattr(module, "quick_zlib", zlib)
    monkeypatch.setattr(module, "_zlib_like", lambda name: zlib)
    data = graphic()
    assert zlib.decompress(deflate(data)) == data


@pytest.mark.parametrize("make", [photograph, graphic])
@pytest.mark.parametrize("level", [1, 6, 9])
def test_pieces_together_stay_within_the_old_size(make, level):
    data = make()
    pieces = [data[start : start + 40_000] for start in range(0, len(data), 40_000)]
    old_sizes = [len(zlib.compress(piece, level)) for piece in pieces]
    streams = module.deflate_each(pieces, old_sizes)
    assert list(map(zlib.decompress, streams)) == pieces
    assert sum(map(len, streams)) <= 1.09 * sum(old_sizes)


def test_few_pieces_are_deflated_twice(monkeypatch):
    pieces = [graphic()[:40_000]] * 20
    old_size = len(module._by_libdeflate(pieces[0], 4)) / 1.09 + 1  # so all of them need that level
    quick, quickest = [], module._quickest_stream
    monkeypatch.setattr(module, "_quickest_stream", lambda view: quick.append(view) or quickest(view))
    streams = module.deflate_each(pieces, [old_size] * 20)
    assert sum(map(len, streams)) <= 1.09 * 20 * old_size
    assert len(quick) == 1
