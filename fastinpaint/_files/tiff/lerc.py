"""LERC as libtiff stores it: NaN, and an alpha that is only clear or opaque, are kept in LERC's own masks."""

from collections.abc import Callable
from typing import Any

import imagecodecs
import numpy as np

from ..page import for_codec

_OUTER_CODECS = None, "deflate", "zstd"


def decoding(locate: Callable[..., Any], is_swapped: bool) -> Callable[..., Any]:
    """In place of tifffile's `decode`, which leaves the masks out, but is used to `locate` a segment."""

    def decode(data: bytes | None, index: int, **options: Any) -> Any:
        _, place, shape = locate(None, index, **options)
        return None if data is None else _decode(data, shape[2], shape[3], is_swapped)[None], place, shape

    return decode


def _decode(data: bytes, width: int, channels: int, is_swapped: bool) -> np.ndarray:
    values, valid = imagecodecs.lerc_decode(data, masks=True)
    values = values.byteswap() if is_swapped else values
    if valid is not None and valid.ndim == 3:  # each band has its own gaps
        values, valid = np.moveaxis(values, 0, 2), np.moveaxis(valid, 0, 2)
    values = np.atleast_3d(values)
    valid = np.ones((*values.shape[:2], 1), bool) if valid is None else np.atleast_3d(valid)
    if values.dtype == np.uint8 and values.shape[2] == channels - 1:
        return np.dstack([values, valid * np.uint8(255)])
    if values.shape[1:] != (width, channels):
        raise ValueError(f"a LERC tile has shape {values.shape}")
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
