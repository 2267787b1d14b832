"""LERC as libtiff stores it: NaN, and an alpha that is only clear or opaque, are kept in LERC's own masks."""

from typing import Any

import imagecodecs
import numpy as np

from ...page import for_codec

DEFLATE, ZSTANDARD = 1, 2  # the codecs around a stream, by their numbers in the tag of LERC's parameters
HEADER_BYTES = 1 << 10  # more than the header of one band takes
_SIGNATURES = b"Lerc2", b"CntZImage"


def _without_outer_codec(data: bytes, most_bytes: int) -> bytes:
    """Undo any Deflate or Zstandard around a LERC stream. imagecodecs would do so with no bound."""
    if data.startswith(_SIGNATURES):
        return data
    unpack = imagecodecs.zstd_decode if imagecodecs.zstd_check(data) else imagecodecs.zlib_decode
    inner = bytes(unpack(data, out=most_bytes))
    if not inner.startswith(_SIGNATURES):
        raise ValueError("a tile is not LERC")
    return inner


def decode(data: bytes, out: Any, channels: int, is_swapped: bool) -> np.ndarray:
    """Return a segment's (rows, columns, channels) samples, with its masks applied. `out` is a buffer.

    `is_swapped` says that the bytes of each sample were reversed before it was encoded.
    """
    values, valid = imagecodecs.lerc_decode(_without_outer_codec(data, len(out)), masks=True, out=out)
    if is_swapped:
        values = values.byteswap()
    if valid is not None and valid.ndim == 3:  # each band has its own gaps, and the bands come first
        values, valid = np.moveaxis(values, 0, 2), np.moveaxis(valid, 0, 2)
    values = np.atleast_3d(values)
    if valid is None:
        valid = np.ones(values.shape[:2], bool)
    valid = np.atleast_3d(valid)
    if values.dtype == np.uint8 and values.shape[2] == channels - 1:  # the mask is the alpha
        return np.dstack([values, valid * np.uint8(255)])
    if values.dtype.kind == "f":
        return np.where(valid, values, np.nan)
    return values


def encode(pixels: np.ndarray, outer_codec: int) -> bytes:
    """Return the stored form of (rows, columns, channels) samples, with no loss."""
    stream = _bare_stream(pixels)
    if outer_codec == DEFLATE:
        return bytes(imagecodecs.zlib_encode(stream))
    if outer_codec == ZSTANDARD:
        return bytes(imagecodecs.zstd_encode(stream))
    return stream


def _bare_stream(pixels: np.ndarray) -> bytes:
    """Return the samples as LERC, with no other codec around it."""
    # LERC leaves a few bytes of its stream unwritten. They must be zeros, and not what memory held before.
    room = bytearray(2 * pixels.nbytes + HEADER_BYTES * pixels.shape[2])
    options: dict[str, Any] = {"version": 4, "out": room}
    valid = pixels == pixels  # all but NaN
    if valid.all():
        return bytes(imagecodecs.lerc_encode(for_codec(pixels), **options))
    pixels = np.where(valid, pixels, 0)
    bands_agree = (valid == valid[..., :1]).all()
    if bands_agree:
        return bytes(imagecodecs.lerc_encode(for_codec(pixels), masks=valid[..., 0].copy(), **options))
    bands, masks = np.moveaxis(pixels, 2, 0).copy(), np.moveaxis(valid, 2, 0).copy()
    return bytes(imagecodecs.lerc_encode(bands, masks=masks, planar=True, **options))
