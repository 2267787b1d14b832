"""Renew the checksums in a FITS header without touching its other bytes, which astropy would tidy.

The sums and their encoding are those of appendix J of the FITS standard, version 4.
"""

import numpy as np

CARD = 80  # bytes
ALL_ONES = 0xFFFFFFFF
_PUNCTUATION = b":;<=>?@[\\]^_`"  # lies between the digits and the letters, and is avoided


def ones_complement_sum(data: bytes | memoryview, start: int = 0) -> int:
    """Return the sum of `start` and the 32-bit words of `data`, with each carry added in again.

    A last word that is cut short counts as if zeros followed it, as they do in a file.
    """
    whole = len(data) // 4 * 4
    total = start + int(np.frombuffer(data[:whole], ">u4").sum(dtype=np.uint64))
    total += int.from_bytes(bytes(data[whole:]).ljust(4, b"\0"))
    while total > ALL_ONES:
        total = (total & ALL_ONES) + (total >> 32)
    return total


def _as_letters(number: int) -> bytes:
    """Return the 16 characters that add `number` to the sum of a header when they replace 16 zeros."""
    letters = bytearray(16)
    for place, byte in enumerate(number.to_bytes(4)):
        quarter, remainder = divmod(byte, 4)
        parts = [ord("0") + quarter] * 4
        parts[0] += remainder
        for first in (0, 2):  # moving one from a part to its neighbour keeps their sum
            while parts[first] in _PUNCTUATION or parts[first + 1] in _PUNCTUATION:
                parts[first] += 1
                parts[first + 1] -= 1
        letters[place::4] = parts
    return bytes(letters[-1:] + letters[:-1])  # as the value starts one byte before a word does


def _find_card(header: bytes, keyword: bytes) -> int | None:
    starts = range(0, len(header), CARD)
    return next((start for start in starts if header.startswith(keyword.ljust(8) + b"=", start)), None)


def _with_card(header: bytes, start: int, value: bytes, comment: bytes) -> bytes:
    card = header[start : start + 8] + b"= " + (b"'%s'" % value).ljust(20) + b" / " + comment
    return header[:start] + card.ljust(CARD) + header[start + CARD :]


def has_sums(header: bytes) -> bool:
    """Whether a header has a DATASUM or a CHECKSUM card."""
    return any(_find_card(header, keyword) is not None for keyword in (b"DATASUM", b"CHECKSUM"))


def renewed(header: bytes, data: bytes | memoryview) -> bytes:
    """Return the header of a unit, with whichever of DATASUM and CHECKSUM it has made true of `data`."""
    if not has_sums(header):
        return header
    datasum_card, checksum_card = _find_card(header, b"DATASUM"), _find_card(header, b"CHECKSUM")
    datasum = ones_complement_sum(data)
    if datasum_card is not None:
        header = _with_card(header, datasum_card, b"%-8d" % datasum, b"data unit checksum")
    if checksum_card is not None:
        with_zeros = _with_card(header, checksum_card, b"0" * 16, b"HDU checksum")
        lacking = ALL_ONES - ones_complement_sum(with_zeros, datasum)
        header = _with_card(header, checksum_card, _as_letters(lacking), b"HDU checksum")
    return header
