"""From the pixel chunks of a PNG to its samples, and back.

The kernels of `filters` are imported only where they are called, so that a file inflates while Numba loads.
"""

import math
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import imagecodecs
import numpy as np

from ..bits import pack_rows, unpack_rows
from ..deflate import BAND_BYTES, deflate_bands, quick_zlib
from ..problems import Refused, cut_short
from .chunks import Body

GREY, RGB, PALETTE, GREY_ALPHA, RGB_ALPHA = 0, 2, 3, 4, 6  # the colour types
CHANNELS = {GREY: 1, RGB: 3, PALETTE: 1, GREY_ALPHA: 2, RGB_ALPHA: 4}
_DEPTHS = {
    GREY: (1, 2, 4, 8, 16),
    RGB: (8, 16),
    PALETTE: (1, 2, 4, 8),
    GREY_ALPHA: (8, 16),
    RGB_ALPHA: (8, 16),
}
_HEADER = struct.Struct(">IIBBBBB")
_FILTER_TYPES = 5
_FEED_BYTES = 1 << 16  # An inflater copies the input that it has not yet used, so it gets little at a time.
_SURPLUS_READS = 4  # after the last row, so that a stream without end cannot take long
# The seven passes of an interlaced picture, each as the rows and the columns that it holds.
_ADAM7 = (
    np.s_[0::8, 0::8],
    np.s_[0::8, 4::8],
    np.s_[4::8, 0::4],
    np.s_[0::4, 2::4],
    np.s_[2::4, 0::2],
    np.s_[0::2, 1::2],
    np.s_[1::2, 0::1],
)


class PngHeader(NamedTuple):
    """The fields of an IHDR chunk."""

    width: int
    height: int
    bits: int  # in a sample
    colour_type: int
    compression: int = 0
    filter_method: int = 0
    interlace: int = 0

    @classmethod
    def parse(cls, body: Body) -> "PngHeader":
        """Read the chunk. Raises `Refused` for values that the specification does not allow."""
        header = cls(*_HEADER.unpack(body))
        if header.colour_type not in CHANNELS:
            raise Refused(f"the file is damaged: PNG has no colour type {header.colour_type}")
        has_known_methods = header.compression == 0 and header.filter_method == 0 and header.interlace <= 1
        if header.bits not in _DEPTHS[header.colour_type] or not has_known_methods:
            raise Refused("the file is damaged: its PNG header makes no sense")
        return header

    def encode(self) -> bytes:
        return _HEADER.pack(*self)

    @property
    def channels(self) -> int:
        return CHANNELS[self.colour_type]

    @property
    def row_bytes(self) -> int:
        return math.ceil(self.width * self.channels * self.bits / 8)

    @property
    def filtered_bytes(self) -> int:
        """The length of all its rows, each with the byte that names its filter."""
        return self.height * (self.row_bytes + 1)

    @property
    def step(self) -> int:
        """The bytes from a sample to the one that a filter takes as its left neighbour."""
        return max(1, self.channels * self.bits // 8)


def decode(header: PngHeader, bodies: Sequence[Body]) -> tuple[np.ndarray, np.ndarray]:
    """Return the (height, width, channels) samples in the IDAT chunks, and the filter of each stored row."""
    if not header.interlace:
        return _restored(header, _inflated(bodies, header.filtered_bytes))
    passes = []
    for rows, columns in _ADAM7:
        part = header._replace(
            height=len(range(header.height)[rows]), width=len(range(header.width)[columns])
        )
        if part.height and part.width:
            passes.append((part, rows, columns))
    data = _inflated(bodies, sum(part.filtered_bytes for part, _, _ in passes))
    dtype = np.uint16 if header.bits == 16 else np.uint8
    samples, filters = np.empty((header.height, header.width, header.channels), dtype), []
    pixel = f"V{samples.strides[1]}"  # Whole pixels are copied much faster than their samples.
    for part, rows, columns in passes:
        own_samples, own_filters = _restored(part, data[: part.filtered_bytes])
        samples.view(pixel)[rows, columns] = own_samples.view(pixel)
        filters.append(own_filters)
        data = data[part.filtered_bytes :]
    return samples, np.concatenate(filters)


def decode_bands(header: PngHeader, bodies: Sequence[Body], rows: int) -> Iterator[np.ndarray]:
    """Yield the samples of a picture that is not interlaced from the top down, so many rows at a time."""
    from .filters import work_for_unfiltering

    stream, work = _Inflating(bodies), work_for_unfiltering(header.row_bytes)
    for top in range(0, header.height, rows):
        band = header._replace(height=min(rows, header.height - top))
        data = np.empty(band.filtered_bytes, np.uint8)
        stream.fill(data)
        if top + rows >= header.height:
            stream.finish()
        yield _restored(band, data, work)[0]


class _Inflating:
    """A zlib stream that is inflated a part at a time."""

    def __init__(self, bodies: Sequence[Body]) -> None:
        self._inflater = quick_zlib.decompressobj()
        self._inputs = (
            body[at : at + _FEED_BYTES] for body in bodies for at in range(0, len(body), _FEED_BYTES)
        )

    def read(self, most: int) -> bytes:
        """Return at most so many of the next bytes, or none once the stream or its input has ended."""
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or next(self._inputs, b"")
            data = self._inflater.decompress(packed, most)
            if data or not packed:
                return data
        return b""

    def fill(self, data: np.ndarray) -> None:
        """Put the next bytes into all of `data`."""
        while len(data):
            part = self.read(min(len(data), BAND_BYTES))
            if not part:
                raise cut_short()
            data[: len(part)] = np.frombuffer(part, np.uint8)
            data = data[len(part) :]

    def finish(self) -> None:
        """Read on to the checksum, which raises if it is wrong. A long surplus is left unread."""
        for _ in range(_SURPLUS_READS):
            self.read(BAND_BYTES)


def _inflated(bodies: Sequence[Body], length: int) -> np.ndarray:
    """Return the first `length` bytes of the zlib stream in these chunks."""
    data = np.empty(length, np.uint8)
    try:
        if len(imagecodecs.deflate_decode(b"".join(bodies), out=data.data)) == length:
            return data
    except imagecodecs.DeflateError:
        pass
    # libdeflate takes only a stream of just the right length. Viewers pass over a surplus or a missing end.
    stream = _Inflating(bodies)
    stream.fill(data)
    stream.finish()
    return data


def _restored(
    header: PngHeader, data: np.ndarray, work: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Undo the filters of the rows in `data`, in place. Returns their samples, and the filter of each row.

    `work` carries the last row of one band to the next.
    """
    from .filters import unfilter_rows, work_for_unfiltering

    filters = data[:: header.row_bytes + 1].copy()
    if filters.max() >= _FILTER_TYPES:
        raise Refused(f"the file is damaged: a row names filter {filters.max()}, which PNG does not have")
    if work is None:
        work = work_for_unfiltering(header.row_bytes)
    unfilter_rows(data, header.height, header.step, work)
    rows: np.ndarray = data[: header.height * header.row_bytes].reshape(header.height, -1)
    if header.bits < 8:
        rows = unpack_rows(rows, header.bits, header.width)
    elif header.bits == 16:
        big_endian = rows.reshape(-1).view(">u2")
        rows = big_endian.view(np.uint16)
        np.copyto(rows, big_endian)
    return rows.reshape(header.height, header.width, header.channels), filters


def encode(
    header: PngHeader, samples: np.ndarray, filters: np.ndarray | None, old_size: int | None, workers: int
) -> list[bytes]:
    """Return the pieces of a zlib stream that holds the samples, not interlaced.

    Each row takes its own of the `filters`, or with None the one that suits it. `old_size` is the length of
    the stream that this one replaces. A band is filtered and then deflated while it is in the cache.
    """
    from .filters import BEST, MARGIN, filter_rows, work_rows

    chosen = np.full(header.height, BEST, np.uint8) if filters is None else filters
    band_rows = max(1, BAND_BYTES // header.row_bytes)

    def band(index: int) -> np.ndarray:
        """Return its filtered rows."""
        top = index * band_rows
        own_filters = chosen[top : top + band_rows]
        rows = samples[max(top - 1, 0) : top + band_rows]
        plain = np.require(pack_rows(rows.reshape(len(rows), -1), header.bits), requirements=["C", "W"])
        length = len(own_filters) * (header.row_bytes + 1)
        filtered = np.empty(length + MARGIN, np.uint8)
        filter_rows(plain, own_filters, header.step, work_rows(2, header.row_bytes), filtered)
        return filtered[:length]

    return deflate_bands(band, math.ceil(header.height / band_rows), old_size, workers)
