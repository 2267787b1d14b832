"""Read an array whose chunks may not unpack to far more than their shape. Zarr itself sets no bound."""

import bz2
import gzip
import io
import lzma
import zlib
from typing import Any

import imagecodecs
import numpy as np

from ..._base.meaning import declared_dtype
from ..image_file import most_unpacked, overflowing
from .internals import with_unpacker

_STATED_SIZE = {"blosc": slice(4, 8), "lz4": slice(0, 4)}  # where their headers give the unpacked size
_OPENERS: dict[str, Any] = {"gzip": gzip.open, "bz2": bz2.open, "lzma": lzma.open}


def _unpack_zstandard(data: Any, most: int) -> bytes:
    try:
        return bytes(imagecodecs.zstd_decode(data, out=most))
    except imagecodecs.ZstdError as error:
        if "too small" in str(error):
            raise overflowing("chunk") from None
        raise


def _unpack_zlib(data: Any, most: int) -> bytes:
    stream = zlib.decompressobj()
    unpacked = stream.decompress(data, most + 1)
    if len(unpacked) <= most and not stream.eof:
        raise EOFError("a chunk is truncated")
    return unpacked


def _unpack_as_a_file(name: str, settings: dict[str, Any], data: Any, most: int) -> bytes:
    options = {}
    if settings.get("format") == lzma.FORMAT_RAW:  # such a stream has no header to describe it
        options = {"format": settings["format"], "filters": settings["filters"]}
    with _OPENERS[name](io.BytesIO(data), **options) as file:
        return file.read(most + 1)


def _unpack(codec: str, settings: dict[str, Any], data: Any, chunk_bytes: int) -> bytes | None:
    """Unpack a chunk no further than its shape allows, and raise `Refused` if there is more.

    Returns None for a codec that keeps to the size that it states, and for one that cannot be bounded.
    """
    name, most = codec.removeprefix("numcodecs."), most_unpacked(chunk_bytes)
    if name in _STATED_SIZE and int.from_bytes(bytes(data[_STATED_SIZE[name]]), "little") > most:
        raise overflowing("chunk")
    if name == "zstd":
        unpacked = _unpack_zstandard(data, most)
    elif name == "zlib":
        unpacked = _unpack_zlib(data, most)
    elif name in _OPENERS:
        unpacked = _unpack_as_a_file(name, settings, data, most)
    else:
        return None
    if len(unpacked) > most:
        raise overflowing("chunk")
    return unpacked


def sample_dtype(array: Any) -> np.dtype:
    """Return the dtype in which `read` gives an array's samples. Writing them casts them back."""
    return declared_dtype(array.attrs, array.dtype)


def read(array: Any, selection: Any) -> np.ndarray:
    """Return `array[selection]`, or raise `Refused` if one of its chunks unpacks to far too much."""
    return np.asarray(with_unpacker(array, _unpack)[selection]).astype(sample_dtype(array), copy=False)
