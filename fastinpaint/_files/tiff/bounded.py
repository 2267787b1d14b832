"""Strips and tiles that are pictures state a size of their own, for which their codec would take memory."""

import math
import re
import struct
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION

from ..image_file import check_piece, most_unpacked, overflowing
from . import lerc
from .segments import JPEGS

Decode = Callable[..., Any]
_JPEG_FRAME = re.compile(rb"\xff[\xc0-\xc3\xc9-\xcb]\x00..(.{5})", re.DOTALL)  # rows, columns and components
_JPEG_2000_SIZE = re.compile(rb"(?:\A|jp2c)\xff\x4f\xff\x51.{4}(.{34})", re.DOTALL)  # its SIZ marker
_JPEG_2000 = {33003, 33004, 33005, COMPRESSION.JPEG2000}  # the first three are Aperio's and Bio-Formats'
_BUFFERED = {COMPRESSION[name] for name in ("PNG", "WEBP", "JPEGXL", "JPEGXL_DNG", "JPEGXR", "JPEGXR_NDPI")}


def _jpeg_samples(data: bytes) -> int:
    return math.prod(struct.unpack(">HHB", found[1])) if (found := _JPEG_FRAME.search(data)) else 0


def _jpeg_2000_samples(data: bytes) -> int:
    sizes = (struct.unpack(">4I16xH", each) for each in _JPEG_2000_SIZE.findall(data))
    return max(((right - left) * (bottom - top) * n for right, bottom, left, top, n in sizes), default=0)


def _checked(decode: Decode, samples: Callable[[bytes], int], page_bytes: int) -> Decode:
    """For a codec that allocates before it looks at a buffer."""

    def checked(data: bytes | None, index: int, **options: Any) -> Any:
        check_piece("tiles", samples(data or b""), page_bytes)
        return decode(data, index, **options)

    return checked


def _buffered(page: tifffile.TiffPage, unpack: Decode) -> Decode:
    """tifffile's own `decode` gives the codec no buffer, and is used only to locate a segment."""
    locate, itemsize = page.decode, np.dtype(page.dtype).itemsize

    def decode(data: bytes | None, index: int, **options: Any) -> Any:
        _, place, shape = locate(None, index, **options)
        if data is None:
            return None, place, shape
        whole = math.prod(page.chunks) * itemsize  # the last strip may be padded
        try:
            values = np.atleast_3d(unpack(data, out=np.zeros(most_unpacked(whole), np.uint8).data))
        except ValueError as error:
            raise overflowing("tile") if "buffer is smaller" in str(error) else error from None
        if values.size == math.prod(shape):
            return values.reshape(shape), place, shape
        rows, columns = min(shape[1], page.imagelength - place[2]), min(shape[2], page.imagewidth - place[3])
        if len(values) < rows or values.shape[1:] not in (shape[2:], (columns, shape[3])):
            raise ValueError(f"a tile has shape {values.shape}")
        return values[None, :rows], place, shape

    return decode


def decoding(page: tifffile.TiffPage, page_bytes: int, is_swapped: bool) -> Decode:
    """In place of `page.decode`, which itself bounds the codecs of plain bytes."""
    compression, channels = page.compression, page.shaped[4]
    if compression in JPEGS | _JPEG_2000:
        return _checked(
            page.decode, _jpeg_samples if compression in JPEGS else _jpeg_2000_samples, page_bytes
        )
    if compression == COMPRESSION.LERC:
        return _buffered(page, partial(lerc.decode, channels=channels, is_swapped=is_swapped))
    if compression not in _BUFFERED or page.is_subsampled:
        return page.decode
    has_alpha = compression == COMPRESSION.WEBP and channels == 4  # an opaque tile is stored without it
    options = {"hasalpha": True} if has_alpha else {}
    return _buffered(page, partial(tifffile.TIFF.DECOMPRESSORS[compression], **options))
