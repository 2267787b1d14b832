"""Samples that do not fill whole bytes. The highest bit comes first, and each row starts on a new byte."""

import numpy as np


def pack_rows(rows: np.ndarray, bits: int) -> np.ndarray:
    """(H, N) integers to (H, bytes) uint8."""
    if bits == 1:
        return np.packbits(rows, axis=1)
    big_endian = np.ascontiguousarray(rows, rows.dtype.newbyteorder(">"))
    if bits == 8 * rows.itemsize:
        return big_endian.view(np.uint8)
    every_bit = np.unpackbits(big_endian.view(np.uint8).reshape(*rows.shape, -1), axis=2)
    return np.packbits(every_bit[..., -bits:].reshape(len(rows), -1), axis=1)


def unpack_rows(packed: np.ndarray, bits: int, count: int) -> np.ndarray:
    """(H, bytes) uint8 to (H, count) uint8, for 1, 2, 4 or 8 bits."""
    if bits == 1:
        return np.unpackbits(packed, axis=1, count=count)
    shifts = np.arange(8 - bits, -1, -bits, dtype=np.uint8)
    return ((packed[..., None] >> shifts) & (2**bits - 1)).reshape(len(packed), -1)[:, :count].copy()
