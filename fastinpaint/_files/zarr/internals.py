"""All that relies on how the zarr library works inside. `tests/files/zarr/test_internals.py` checks each use.

The library has no hook for a chunk's decompression, and none for waiting on writes that are under way.
"""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numcodecs.abc import Codec
from zarr.abc.codec import BytesBytesCodec
from zarr.codecs import ShardingCodec
from zarr.storage import LocalStore

from ..library.planes import Selection

# It is given a codec's name and settings, a chunk's packed bytes, and the size of the chunk's samples.
# It returns the unpacked bytes, or None to leave the work to the codec itself.
Unpacker = Callable[[str, dict[str, Any], Any, int], bytes | None]


class _InterceptedInFormat2(Codec):
    codec_id = "intercepted"

    def __init__(self, inner: Any, unpack: Unpacker, chunk_bytes: int) -> None:
        self._inner, self._unpack, self._chunk_bytes = inner, unpack, chunk_bytes

    def encode(self, buf: Any) -> Any:
        return self._inner.encode(buf)

    def decode(self, buf: Any, out: None = None) -> Any:
        unpacked = self._unpack(self._inner.codec_id, self._inner.get_config(), buf, self._chunk_bytes)
        return self._inner.decode(buf) if unpacked is None else unpacked


@dataclass(frozen=True)
class _InterceptedInFormat3(BytesBytesCodec):
    inner: Any
    unpack: Unpacker
    chunk_bytes: int
    is_fixed_size = False

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: Any) -> int:
        return self.inner.compute_encoded_size(input_byte_length, chunk_spec)

    async def _decode_single(self, chunk_data: Any, chunk_spec: Any) -> Any:
        described = self.inner.to_dict()
        name, settings = described["name"], described.get("configuration", {})
        packed = chunk_data.as_numpy_array()
        unpacked = await asyncio.to_thread(self.unpack, name, settings, packed, self.chunk_bytes)
        if unpacked is None:
            (decoded,) = await self.inner.decode([(chunk_data, chunk_spec)])
            return decoded
        return chunk_spec.prototype.buffer.from_bytes(unpacked)


def _intercepted(codec: Any, unpack: Unpacker, shape: tuple[int, ...], itemsize: int) -> Any:
    """Return a stand-in for a codec that works on pieces of this shape, or the codec if it packs no bytes."""
    if isinstance(codec, ShardingCodec):
        inner = tuple(_intercepted(each, unpack, codec.chunk_shape, itemsize) for each in codec.codecs)
        return replace(codec, codecs=inner)
    chunk_bytes = math.prod(shape) * itemsize
    if isinstance(codec, Codec):
        return _InterceptedInFormat2(codec, unpack, chunk_bytes)
    if isinstance(codec, BytesBytesCodec):
        return _InterceptedInFormat3(codec, unpack, chunk_bytes)
    return codec


def with_unpacker(array: Any, unpack: Unpacker) -> Any:
    """Return an array on the same store, which offers each chunk to `unpack` before any codec sees it."""

    def intercepted(codec: Any) -> Any:
        return _intercepted(codec, unpack, array.shards or array.chunks, array.dtype.itemsize)

    old = array.metadata
    if old.zarr_format == 2:
        filters = old.filters and list(map(intercepted, old.filters))
        new = replace(old, compressor=intercepted(old.compressor), filters=filters)
    else:
        new = replace(old, codecs=list(map(intercepted, old.codecs)))
    return zarr.Array(zarr.AsyncArray(new, array.store_path))


class _StoreThatHoldsItsError(LocalStore):
    """Zarr raises a first failure while its other writes go on, and they would remake a removed folder."""

    failure: OSError | None = None

    async def set(self, key: str, value: Any) -> None:
        try:
            if self.failure is None:
                await super().set(key, value)
        except OSError as error:
            self.failure = error


def write(folder: Path, parts: list[tuple[Selection, np.ndarray]]) -> None:
    """Set these parts of the array in `folder`. If that raises OSError, no write is still under way."""
    store = _StoreThatHoldsItsError(folder)
    array = zarr.open_array(store, mode="r+")
    for selection, samples in parts:
        array[selection] = samples
        if store.failure is not None:
            raise store.failure
