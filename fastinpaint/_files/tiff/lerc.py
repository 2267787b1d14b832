"""LERC as libtiff stores it: NaN, and an alpha that is only clear or opaque, are kept in LERC's own masks."""

from typing import Any

import imagecodecs
import numpy as np

from ..page import for_codec

_OUTER_CODECS = None, "deflate", "zstd"
_SIGNATURES = b"Lerc2", b"CntZImage"


def decode(data: bytes, out: Any, channels: int, is_swapped: bool) -> np.ndarray:
    """tifffile would leave the masks out, and imagecodecs would unpack an outer codec with no bound."""
    if not data.startswith(_SIGNATURES):
        unpack = imagecodecs.zstd_decode if imagecodecs.zstd_check(data) else imagecodecs.zlib_decode
        if not (data := bytes(unpack(data, out=len(out)))).startswith(_SIGNATURES):
            raise ValueError("a tile is not LERC")
    values, valid = imagecodecs.lerc_decode(data, masks=True, out=out)
    values = values.byteswap() if is_swapped else values
    if valid is not None and valid.ndim == 3:  # each band has its own gaps
        values, valid = np.moveaxis(values, 0, 2), np.moveaxis(valid, 0, 2)
    values = np.atleast_3d(values)
    valid = np.ones((*values.shape[:2], 1), bool) if valid is None else np.atleast_3d(valid)
    if values.dtype == np.uint8 and values.shape[2] == channels - 1:
        return np.dstack([values, valid * np.uint8(255)])
    return np.where(valid, values, np.nan) if values.dtype.kind == "f" else values


def encode(pixels: np.ndarray, outer_codec: int) -> bytes:
    """With no loss."""
    options: dict[str, Any] = {"version": 4, "compression": _OUTER_CODECS[outer_codec]}
    if pixels.dtype.kind != "f" or (valid := ~np.isnan(pixels)).all():
        return bytes(imagecodecs.lerc_encode(for_codec(pixels), **options))
    pixels = np.where(valid, pixels, 0)
    if (valid == valid[..., :1]).all():
        return bytes(imagecodecs.lerc_encode(for_codec(pixels), masks=valid[..., 0].copy(), **options))
    bands, masks = (np.moveaxis(each, 2, 0).copy() for each in (pixels, valid))
    return bytes(imagecodecs.lerc_encode(bands, masks=masks, planar=True, **options))
