"""If one of these fails after an upgrade of zarr, mend `fastinpaint/_files/zarr/internals.py`."""

import errno
import zlib

import numcodecs
import numpy as np
import pytest
import zarr
from zarr.codecs import GzipCodec
from zarr.storage import LocalStore

from fastinpaint._files.zarr.internals import with_unpacker, write

SAMPLES = np.arange(64, dtype="<u2").reshape(8, 8)
LAYOUTS = {
    "format 2": {"zarr_format": 2, "compressors": numcodecs.GZip()},
    "format 3": {"compressors": GzipCodec()},
    "shards": {"compressors": GzipCodec(), "shards": (8, 8)},
}


def stored(folder, layout):
    array = zarr.create_array(folder, shape=(8, 8), chunks=(4, 4), dtype="<u2", **LAYOUTS[layout])
    array[:] = SAMPLES
    return zarr.open_array(folder, mode="r")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_chunk_is_offered_before_its_codec_unpacks_it(tmp_path, layout):
    offered = []

    def look(name, settings, packed, chunk_bytes):
        offered.append((name, chunk_bytes, len(zlib.decompress(bytes(packed), wbits=31))))

    np.testing.assert_array_equal(with_unpacker(stored(tmp_path, layout), look)[:], SAMPLES)
    assert offered == [("gzip", 32, 32)] * 4, "zarr no longer decodes through the codecs in its metadata"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_what_the_unpacker_returns_takes_the_place_of_the_chunk(tmp_path, layout):
    array = with_unpacker(stored(tmp_path, layout), lambda *_: b"\7\0" * 16)
    assert (array[:] == 7).all(), "zarr no longer takes a chunk's bytes from the codecs in its metadata"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_file_is_written_once_one_has_failed(tmp_path, monkeypatch, layout):
    stored(tmp_path, layout)
    tried = []

    async def fail(self, key, value):
        tried.append(key)
        raise OSError(errno.ENOSPC, "no room")

    monkeypatch.setattr(LocalStore, "set", fail)
    with pytest.raises(OSError, match="no room"):
        write(tmp_path, [(np.s_[0:8, 0:8], SAMPLES + 1)])
    assert len(tried) == 1, "zarr no longer writes each file through its store's `set`"
