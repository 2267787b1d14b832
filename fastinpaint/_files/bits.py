"""Samples that do not fill whole bytes. The highest bit comes first, and each row starts on a new byte."""

import numpy as np


def pack_rows(rows: np.ndarray, bits: int) -> np.ndarray:
    """Return (height, bytes) uint8 that holds the low `bits` of each of the (height, count) integers."""
    if bits == 1:
        return np.packbits(rows, axis=1)
    if bits in (2, 4):
        per_byte = 8 // bits
        packed = np.zeros((len(rows), -(-rows.shape[1] // per_byte)), np.uint8)
        for place in range(per_byte):
            samples = rows[:, place::per_byte].astype(np.uint8) & (2**bits - 1)
            packed[:, : samples.shape[1]] |= samples << (8 - bits * (place + 1))
        return packed
    big_endian = np.ascontiguousarray(rows, rows.dtype.newbyteorder(">"))
    if bits == 8 * rows.itemsize:
        return big_endian.view(np.uint8)
    sample_bytes = big_endian.view(np.uint8).reshape(*rows.shape, -1)
    low_bits = np.unpackbits(sample_bytes, axis=2)[..., -bits:]
    return np.packbits(low_bits.reshape(len(rows), -1), axis=1)


def unpack_rows(packed: np.ndarray, bits: int, count: int) -> np.ndarray:
    """Return the first `count` samples of each of the `packed` rows as uint8. They have 1, 2, 4 or 8 bits."""
    if bits == 1:
        return np.unpackbits(packed, axis=1, count=count)
    per_byte = 8 // bits
    rows = np.empty((len(packed), count), np.uint8)
    for place in range(per_byte):
        samples = rows[:, place::per_byte]
        samples[:] = (packed[:, : samples.shape[1]] >> (8 - bits * (place + 1))) & (2**bits - 1)
    return rows
