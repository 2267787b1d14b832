"""The LZW kernels, against imagecodecs' codec and against libtiff."""

import imagecodecs
import numpy as np
import pytest
import tifffile

from fastinpaint._files.tiff.coding import lzw
from tests.pictures import gdal_load


def texts():
    rng = np.random.default_rng(0)
    yield from (np.zeros(length, np.uint8) for length in (1, 2, 3, 137, 154, 300_000))  # entries used as made
    yield np.tile(rng.integers(0, 256, 37, np.uint8), 3000)  # strings far longer than one chunk
    yield from (rng.integers(0, levels, 60_000, np.uint8) for levels in (2, 7, 256))


def at_each_change_of_width():
    """No pair of bytes comes twice, so each byte is a code, and the stream ends around a change."""
    text = np.concatenate([np.arange(256) * step % 256 for step in range(1, 40, 2)]).astype(np.uint8)
    for codes in (254, 766, 1790, 3836, 3836 + 254):
        yield from (text[: codes + beyond] for beyond in range(-2, 3))


ALL = [*texts(), *at_each_change_of_width()]


def test_it_decodes_what_imagecodecs_encodes():
    for text in ALL:
        assert lzw.decode(imagecodecs.lzw_encode(text), text.size + 9).tobytes() == text.tobytes()


def test_libtiff_decodes_what_it_encodes(tmp_path):
    for text in ALL:
        options = {"shape": (1, text.size), "dtype": "u1", "compression": "lzw"}
        tifffile.imwrite(tmp_path / "a.tif", iter([lzw.encode(text)]), **options)
        assert gdal_load(tmp_path / "a.tif").tobytes() == text.tobytes()


def test_a_stream_ends_with_its_code_for_that_and_is_as_short_as_imagecodecs():
    for text in ALL:
        stream = lzw.encode(text)
        assert imagecodecs.lzw_decode(stream + b"\x55" * 9) == text.tobytes()
        assert len(stream) <= 1.002 * len(imagecodecs.lzw_encode(text)) + 2


def test_it_returns_no_more_than_is_asked_for():
    assert lzw.decode(imagecodecs.lzw_encode(bytes(100_000)), 77).size == 77


def nine_bit_codes(*codes):
    bits = "".join(f"{code:09b}" for code in codes)
    return np.packbits(np.array(list(bits), np.uint8)).tobytes()


@pytest.mark.parametrize("codes", [(256, 258), (256, 7, 259), (256, 7, 8, 256, 258), (7, 8, 257)])
def test_a_code_that_is_not_in_the_table_is_refused(codes):
    with pytest.raises(ValueError, match="damaged"):
        lzw.decode(nine_bit_codes(*codes), 100)


def test_a_stream_may_lack_its_end():
    assert lzw.decode(nine_bit_codes(256, 7, 258, 9), 100).tolist() == [7, 7, 7, 9]
