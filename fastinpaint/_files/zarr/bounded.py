"""Read an array whose chunks may not unpack to far more than their shape. Zarr itself sets no bound."""

import asyncio
import bz2
import gzip
import io
import lzma
import math
import zlib
from dataclasses import dataclass, replace
from typing import Any

import imagecodecs
import numpy as np
import zarr
from numcodecs.abc import Codec
from zarr.abc.codec import BytesBytesCodec
from zarr.codecs import ShardingCodec

from ..image_file import most_unpacked, overflowing

_STATED_SIZE = {"blosc": slice(4, 8), "lz4": slice(0, 4)}  # where their headers have it


def _unpacked(name: str, settings: dict[str, Any], data: Any, most: int) -> bytes | None:
    """None if it is left to the codec, which keeps to the size that it states."""
    name, found = name.removeprefix("numcodecs."), None
    if name in _STATED_SIZE and int.from_bytes(bytes(data[_STATED_SIZE[name]]), "little") > most:
        raise overflowing("chunk")
    if name == "zstd":
        try:
            found = bytes(imagecodecs.zstd_decode(data, out=most))
        except imagecodecs.ZstdError as error:
            raise overflowing("chunk") if "too small" in str(error) else error from None
    elif name == "zlib":
        found = (stream := zlib.decompressobj()).decompress(data, most + 1)
        if len(found) <= most and not stream.eof:
            raise EOFError("a chunk is truncated")
    elif name in ("gzip", "bz2", "lzma"):
        opener: Any = {"gzip": gzip.open, "bz2": bz2.open, "lzma": lzma.open}[name]
        raw = {
            key: settings[key] for key in ("format", "filters") if settings.get("format") == lzma.FORMAT_RAW
        }
        with opener(io.BytesIO(data), **raw) as file:
            found = file.read(most + 1)
    if found is not None and len(found) > most:
        raise overflowing("chunk")
    return found


class _Format2(Codec):
    codec_id = "bounded"

    def __init__(self, inner: Any, most: int) -> None:
        self._inner, self._most = inner, most

    def encode(self, buf: Any) -> Any:
        return self._inner.encode(buf)

    def decode(self, buf: Any, out: None = None) -> Any:
        found = _unpacked(self._inner.codec_id, self._inner.get_config(), buf, self._most)
        return self._inner.decode(buf) if found is None else found


@dataclass(frozen=True)
class _Format3(BytesBytesCodec):
    inner: Any
    most: int
    is_fixed_size = False

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: Any) -> int:
        return self.inner.compute_encoded_size(input_byte_length, chunk_spec)

    async def _decode_single(self, chunk_data: Any, chunk_spec: Any) -> Any:
        described = self.inner.to_dict()
        name, settings = described["name"], described.get("configuration", {})
        found = await asyncio.to_thread(_unpacked, name, settings, chunk_data.as_numpy_array(), self.most)
        if found is None:
            return next(iter(await self.inner.decode([(chunk_data, chunk_spec)])))
        return chunk_spec.prototype.buffer.from_bytes(found)


def _bounded(codec: Any, shape: tuple[int, ...], itemsize: int) -> Any:
    if isinstance(codec, ShardingCodec):
        return replace(
            codec, codecs=tuple(_bounded(each, codec.chunk_shape, itemsize) for each in codec.codecs)
        )
    most = most_unpacked(math.prod(shape) * itemsize)
    if isinstance(codec, Codec):
        return _Format2(codec, most)
    return _Format3(codec, most) if isinstance(codec, BytesBytesCodec) else codec


def read(array: Any, selection: Any) -> np.ndarray:
    """`array[selection]`."""
    old, chunk = array.metadata, (array.shards or array.chunks, array.dtype.itemsize)
    if old.zarr_format == 2:
        filters = old.filters and [_bounded(each, *chunk) for each in old.filters]
        new = replace(old, compressor=_bounded(old.compressor, *chunk), filters=filters)
    else:
        new = replace(old, codecs=[_bounded(each, *chunk) for each in old.codecs])
    return np.asarray(zarr.Array(zarr.AsyncArray(new, array.store_path))[selection])
