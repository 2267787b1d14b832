"""The compressions that take a segment as plain rows of bytes, and the predictors that go before them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, PREDICTOR, TIFF

from ...bits import pack_rows
from ...deflate import MOST_GROWTH, deflate_each, tighten

DEFLATES = {COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE}
ZSTANDARDS = {COMPRESSION.ZSTD, COMPRESSION.ZSTD_DEPRECATED}
WITH_LEVELS = DEFLATES | ZSTANDARDS
ROW_COMPRESSIONS = {
    *WITH_LEVELS,
    COMPRESSION.NONE,
    COMPRESSION.LZW,
    COMPRESSION.PACKBITS,
    COMPRESSION.LZMA,
}
# Zstandard's default level, and those that are tried after it. The first of these is GDAL's default.
QUICK_ZSTANDARD, SLOWER_ZSTANDARD = 3, (9, 15, 19)
# These take the bytes of each float apart, highest first, whatever the file's order of bytes.
FLOAT_PREDICTORS = {PREDICTOR.FLOATINGPOINT, PREDICTOR.FLOATINGPOINTX2, PREDICTOR.FLOATINGPOINTX4}

Buffer = Any  # anything with a contiguous buffer of bytes


def is_old_lzw(stored: Buffer) -> bool:
    """Whether a stream has the LZW of TIFF 5, whose first code of 256 is stored with its lowest bit first."""
    return len(stored) > 1 and stored[0] == 0 and (stored[1] & 1) == 1


@dataclass(frozen=True)
class RowCodec:
    """How the samples of one directory become bytes. Pixels are (rows, columns, channels) arrays."""

    compression: int
    predictor: int
    dtype: np.dtype  # of the decoded samples, in this machine's order of bytes
    bits: int  # of a stored sample
    order: str  # of the file's bytes: "<" or ">"
    lowest_bit_first: bool = False  # each stored byte has its bits in reverse

    @property
    def is_verbatim(self) -> bool:
        """Whether the file holds the very bytes that the samples have in memory."""
        is_plain = self.compression == COMPRESSION.NONE and self.predictor == PREDICTOR.NONE
        return is_plain and self._fills_bytes and self._stored_dtype.isnative and not self.lowest_bit_first

    @property
    def can_encode(self) -> bool:
        """Floats of 24 bits cannot be written."""
        return self._fills_bytes or self.dtype.kind != "f"

    @property
    def _fills_bytes(self) -> bool:
        return self.bits == 8 * self.dtype.itemsize

    @property
    def _stored_dtype(self) -> np.dtype:
        if self.predictor in FLOAT_PREDICTORS or self.dtype.itemsize == 1:
            return self.dtype
        return np.dtype(self.order + self.dtype.char)

    def row_bytes(self, samples: int) -> int:
        """The stored length of a row of this many samples. Each row starts on a new byte."""
        return -(-samples * self.bits // 8)

    def decode(self, stored: Buffer, shape: tuple[int, int], is_tile: bool, out: np.ndarray) -> None:
        """Decode a segment of this `shape` into `out`, which is the part of it that lies in the picture."""
        rows, columns, channels = out.shape
        if self.lowest_bit_first:
            stored = imagecodecs.bitorder_decode(stored)
        data = self._expand(stored, shape[0] * shape[1] * channels * self.dtype.itemsize)
        # A tile at the edge should be stored whole, but some writers cut it to the picture.
        stored_columns = shape[1]
        if len(data) == rows * self.row_bytes(columns * channels):
            stored_columns = columns
        row_bytes = self.row_bytes(stored_columns * channels)
        needed = rows * row_bytes
        if len(data) != needed and len(data) < (shape[0] * row_bytes if is_tile else needed):
            raise ValueError(f"a {'tile' if is_tile else 'strip'} holds too few pixels")
        samples = self._unpack(data[:needed], stored_columns * channels)
        self._undo_predictor(samples.reshape(rows, stored_columns, channels), out)

    def _expand(self, stored: Buffer, most: int) -> np.ndarray:
        """Undo the compression, and return at most about `most` bytes."""
        if self.compression == COMPRESSION.NONE:
            return np.frombuffer(stored, np.uint8)
        if self.compression == COMPRESSION.LZW and not is_old_lzw(stored):
            from . import lzw  # not for the header alone, as it brings in Numba

            return lzw.decode(stored, most)
        return np.frombuffer(TIFF.DECOMPRESSORS[self.compression](stored, out=most), np.uint8)

    def _unpack(self, data: Buffer, row_samples: int) -> np.ndarray:
        """Turn whole rows of bytes into a flat array of samples."""
        if self._fills_bytes:
            return data.view(self._stored_dtype).astype(self.dtype, copy=False)
        if self.dtype.kind == "f":
            return imagecodecs.float24_decode(data, byteorder="<" if self.order == "<" else ">")
        if self.bits == 24:  # versions of imagecodecs disagree on these
            wide = np.zeros((len(data) // 3, 4), np.uint8)
            wide[:, 1:] = self._highest_byte_first(data).reshape(-1, 3)
            return wide.view(">u4").reshape(-1).astype(self.dtype)
        return imagecodecs.packints_decode(data, self.dtype, self.bits, runlen=row_samples)

    def _highest_byte_first(self, data: np.ndarray) -> np.ndarray:
        """Put the bytes of 24-bit integers in that order, or back. GDAL reverses them in big-endian files."""
        if self.order == "<":
            return data
        return np.ascontiguousarray(data.reshape(-1, 3)[:, ::-1]).reshape(data.shape)

    def _undo_predictor(self, samples: np.ndarray, out: np.ndarray) -> None:
        """Store in `out` the pixels that the `samples` stand for. The samples may have more columns."""
        columns = out.shape[1]
        if self.predictor == PREDICTOR.NONE:
            out[...] = samples[:, :columns]
        elif self.predictor == PREDICTOR.HORIZONTAL and samples.shape == out.shape and out.flags.c_contiguous:
            imagecodecs.delta_decode(_as_unsigned(samples), axis=-2, out=_as_unsigned(out))
        else:
            if self.predictor == PREDICTOR.HORIZONTAL:
                samples = _as_unsigned(samples)
            restored = TIFF.UNPREDICTORS[self.predictor](samples, axis=-2)
            out[...] = restored.view(self.dtype)[:, :columns]

    def encode(
        self,
        segments: Sequence[np.ndarray],
        old_sizes: Sequence[int] | None,
        workers: int = 1,
        was_simpler: bool = False,
    ) -> list[Buffer]:
        """Return the stored form of the pixels of several segments. It may share their memory.

        The other arguments are those of `deflate_each`. No other compression has a level to choose.
        """
        plain = [self._to_rows(pixels) for pixels in segments]
        if self.compression in DEFLATES:
            stored = deflate_each(plain, old_sizes, workers, was_simpler=was_simpler)
        elif self.compression in ZSTANDARDS:
            stored = _zstandard_each(plain, old_sizes, was_simpler)
        else:
            stored = [self._compress(rows) for rows in plain]
        if self.lowest_bit_first:
            return [bytes(imagecodecs.bitorder_encode(each)) for each in stored]
        return stored

    def _to_rows(self, pixels: np.ndarray) -> np.ndarray:
        """Apply the predictor and pack the samples. Returns contiguous (rows, bytes)."""
        pixels = np.ascontiguousarray(pixels)
        if self.predictor == PREDICTOR.HORIZONTAL:
            pixels = _differences(_as_unsigned(pixels))
        elif self.predictor != PREDICTOR.NONE:
            pixels = TIFF.PREDICTORS[self.predictor](pixels, axis=-2)
        rows = pixels.reshape(len(pixels), -1)
        if self.bits == 24:
            return self._highest_byte_first(pack_rows(rows, self.bits))
        if not self._fills_bytes:
            return pack_rows(rows, self.bits)
        if not self._stored_dtype.isnative:
            rows = rows.byteswap()
        return rows.view(np.uint8)

    def _compress(self, rows: np.ndarray) -> Buffer:
        if self.compression == COMPRESSION.NONE:
            return rows.reshape(-1).data
        if self.compression == COMPRESSION.LZW:
            from . import lzw

            return lzw.encode(rows.reshape(-1))
        if self.compression == COMPRESSION.PACKBITS:  # a run must not cross rows
            return bytes(imagecodecs.packbits_encode(rows, axis=-1))
        return bytes(TIFF.COMPRESSORS[self.compression](rows.reshape(-1)))


def _zstandard_each(
    pieces: Sequence[Buffer], old_sizes: Sequence[int] | None, was_simpler: bool
) -> list[bytes]:
    """Return a stream for each piece. As many take slower levels as must, to fit in `old_sizes` in all."""

    def pack(index: int, level: int) -> bytes:
        return bytes(imagecodecs.zstd_encode(pieces[index], level))

    streams = [pack(index, QUICK_ZSTANDARD) for index in range(len(pieces))]
    if old_sizes is not None:
        levels = dict.fromkeys(SLOWER_ZSTANDARD[:1] if was_simpler else SLOWER_ZSTANDARD, math.inf)
        tighten(streams, [piece.nbytes for piece in pieces], pack, MOST_GROWTH * sum(old_sizes), levels)
    return streams


def _as_unsigned(samples: np.ndarray) -> np.ndarray:
    """The horizontal predictor works on patterns of bits, even those of floats."""
    return samples.view(f"u{samples.itemsize}")


def _differences(pixels: np.ndarray) -> np.ndarray:
    """Each pixel less the one to its left. NumPy does this several times as fast as imagecodecs."""
    result = np.empty(pixels.shape, pixels.dtype)
    result[:, 0] = pixels[:, 0]
    np.subtract(pixels[:, 1:], pixels[:, :-1], out=result[:, 1:])
    return result
