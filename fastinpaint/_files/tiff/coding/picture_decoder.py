"""Decode the segments that `rows` does not, most of which are pictures in a format of their own.

Such a picture states its own size, for which its codec would take memory. So each is either measured before
it is decoded, or decoded into a buffer of bounded size.
"""

import math
import re
import struct
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG, TIFF

from ...directory import Directory
from ...image_file import check_piece, most_unpacked, overflowing
from ...problems import Refused
from ..grid import SegmentGrid
from . import fax, internals, lerc

JPEGS = {COMPRESSION.JPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG}
_JPEG_2000 = {33003, 33004, 33005, COMPRESSION.JPEG2000}  # the first three are Aperio's and Bio-Formats'
# These codecs can be given a buffer, and then refuse a picture that does not fit.
_BUFFERED = {COMPRESSION[name] for name in ("PNG", "WEBP", "JPEGXL", "JPEGXL_DNG", "JPEGXR", "JPEGXR_NDPI")}
_JPEG_FRAME = re.compile(rb"\xff[\xc0-\xc3\xc9-\xcb]\x00..(.{5})", re.DOTALL)  # rows, columns and components
_JPEG_2000_SIZE = re.compile(rb"(?:\A|jp2c)\xff\x4f\xff\x51.{4}(.{34})", re.DOTALL)  # its SIZ marker


def _jpeg_samples(data: bytes) -> int:
    """The number of samples that a JPEG's header claims."""
    frame = _JPEG_FRAME.search(data)
    if frame is None:
        return 0
    return math.prod(struct.unpack(">HHB", frame[1]))


def _jpeg_2000_samples(data: bytes) -> int:
    """The most samples that any header in a JPEG 2000 stream claims."""
    most = 0
    for header in _JPEG_2000_SIZE.findall(data):
        right, bottom, left, top, components = struct.unpack(">4I16xH", header)
        most = max(most, (right - left) * (bottom - top) * components)
    return most


def _jpeg_colours(page: tifffile.TiffPage) -> dict[str, Any]:
    """The attributes with which tifffile has libjpeg return a page's samples as they are meant."""
    if page.compression not in JPEGS:
        return {}
    if page.planarconfig == PLANARCONFIG.SEPARATE:  # or it asks for RGB from each plane
        return {"photometric": PHOTOMETRIC.MINISBLACK}
    if page.samplesperpixel == 3 and page.photometric != PHOTOMETRIC.YCBCR:  # or they are taken for YCbCr
        return {"photometric": PHOTOMETRIC.RGB, "extrasamples": ()}
    return {}


def _no_codec(compression: int) -> Refused:
    name = getattr(compression, "name", f"number {compression}")
    return Refused(f"its compression, {name}, cannot be read: save it with Deflate or LZW")


class PictureDecoder:
    """The decoder of one directory. It is made while the file is open, and any thread may then use it."""

    def __init__(
        self,
        page: tifffile.TiffPage,
        directory: Directory,
        grid: SegmentGrid,
        most_bytes: int,
        swap_lerc: bool,
    ) -> None:
        """`most_bytes` is the size of the page, or of a tile if that is larger."""
        self._grid, self._most_bytes, self._compression = grid, most_bytes, page.compression
        self._channels = page.samplesperpixel // grid.planes
        self._itemsize = np.dtype(page.dtype).itemsize
        self._unpack: Callable[..., np.ndarray] | None = None  # a codec that takes a buffer
        self._fax = directory if page.compression in fax.PILLOW_NAMES else None
        if self._fax is not None:
            return
        if page.compression not in TIFF.DECOMPRESSORS:
            raise _no_codec(page.compression)
        if page.compression == COMPRESSION.LERC:
            self._unpack = partial(lerc.decode, channels=self._channels, is_swapped=swap_lerc)
        elif page.compression in _BUFFERED and not page.is_subsampled:
            self._unpack = TIFF.DECOMPRESSORS[page.compression]
            if page.compression == COMPRESSION.WEBP and self._channels == 4:
                self._unpack = partial(self._unpack, hasalpha=True)  # an opaque tile is stored without alpha
        decode = internals.decoder_with(page, **_jpeg_colours(page))
        self._by_tifffile = partial(decode, jpegtables=page.jpegtables, jpegheader=page.jpegheader)

    def decode(self, data: bytes, index: int) -> np.ndarray:
        """Return the (rows, columns, channels) samples of a segment that lie within the picture."""
        rows, columns = self._grid.box(index).shape
        if self._fax is not None:
            samples = fax.decode(data, (rows, self._grid.shape[1]), self._fax)
        elif self._unpack is not None:
            samples = self._decode_in_buffer(self._unpack, data, rows, columns)
        else:
            if self._compression in JPEGS:
                check_piece("tiles", _jpeg_samples(data), self._most_bytes)
            elif self._compression in _JPEG_2000:
                check_piece("tiles", _jpeg_2000_samples(data), self._most_bytes)
            samples = self._by_tifffile(data, index)[0][0]
        return samples[:rows, :columns]

    def _decode_in_buffer(
        self, unpack: Callable[..., np.ndarray], data: bytes, rows: int, columns: int
    ) -> np.ndarray:
        """Return at least these rows and columns. tifffile itself would give the codec no buffer."""
        height, width = self._grid.shape
        whole_bytes = height * width * self._channels * self._itemsize
        try:
            samples = np.atleast_3d(unpack(data, out=np.zeros(most_unpacked(whole_bytes), np.uint8).data))
        except ValueError as error:
            if internals.is_overflow(error):
                raise overflowing("tile") from None
            raise
        stored_rows = height if self._grid.is_tiled else rows
        if samples.size == stored_rows * width * self._channels:
            return samples.reshape(stored_rows, width, self._channels)
        # The last strip may be padded, and a tile at the edge may be cut to the picture.
        if len(samples) < rows or samples.shape[1:] not in [
            (width, self._channels),
            (columns, self._channels),
        ]:
            raise ValueError(f"a tile has shape {samples.shape}")
        return samples
