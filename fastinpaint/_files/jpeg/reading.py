"""Routines that read the Huffman codes of one block (ITU-T T.81, annexes F and G).

Once `indexing` has noted where each block starts, `read_block` can read any block by itself.

A symbol of an AC table is 16 × the zeros to pass over + the size, in bits, of the value after the code.
In a progressive scan, one symbol may end several blocks at once. That is an *end run*: its first block
holds the code, and the others are its *followers*.

In the loops, `here` is the bits at the position, fresh from memory. `ahead` is the same bits, shifted out of
the last `here`. It has fewer, but enough for a code, and the lookup need not wait for the load.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._base.jit import inline
from ..._solver.simd.lanes import int64
from ..._solver.simd.squares import load_square, store_square
from ..._solver.simd.words import (
    below_lowest,
    count_ones,
    load_word,
    lowest_one,
    minus,
    prefetch,
    shift_down,
    without_lowest,
)
from .huffman import DECODER_LENGTH, ENTRIES, LASTS, LONGEST, QUICK, QUICK_BITS, SYMBOLS

FRESH_BITS = 57  # the least that `peek` gives
DAMAGED = 1 << 60  # a position past any data
SIXTEEN_ZEROS = 0xF0

# What one scan holds of one component.
PORTION = np.dtype(
    [
        ("component", np.int64),
        ("first", np.int64),  # This and the next three are the scan's `Band`.
        ("last", np.int64),
        ("shift", np.int64),
        ("refines", np.int64),
        ("dc_key", np.int64),  # of its Huffman tables in the file
        ("ac_key", np.int64),
        ("dc_table", np.int64),  # their numbers in `CodedBlocks.decoders`
        ("ac_table", np.int64),
        ("base", np.int64),  # Added to the number of a block, it gives that block's place in `starts`.
    ]
)
Portion = Any  # one such record


class CodedBlocks(NamedTuple):
    """The scans of a picture, and the index to them. A *position* counts bits in `data`."""

    data: np.ndarray  # uint8: every scan, without its stuffed bytes and restart markers
    portions: np.ndarray  # in the order of the scans
    starts: np.ndarray  # for each block of each portion: 2 × its position, + 1 for a follower; or 0 if absent
    dc: np.ndarray  # int16, for each block
    decoders: np.ndarray  # the `huffman.decoder` of each table, one after another


class ScanBlocks(NamedTuple):
    """The blocks of one scan."""

    portions: np.ndarray  # one for each member
    blocks: np.ndarray  # These three are as in `BlockOrder`.
    members: np.ndarray
    back: np.ndarray
    interval: int  # the blocks from one restart to the next
    ends: np.ndarray  # the position after the last block of each interval


@inline
def peek(data: np.ndarray, position: int) -> int:
    """Return a word that has the bits from this position on at its top."""
    return load_word(data, position >> 3) << (position & 7)


@inline
def band_bits(portion: Portion) -> int:
    """Return a word with a bit set for each AC coefficient in the band."""
    return shift_down(-1, 63 - portion.last) & (-1 << max(portion.first, 1))


@inline
def next_code(decoders: np.ndarray, table: int, bits: int) -> tuple[int, int]:
    """Return the length and the symbol of the code at the top of `bits`. The length is 0 if there is none."""
    decoder = table * DECODER_LENGTH
    entry = int64(decoders[np.uint64(decoder + QUICK + shift_down(bits, 64 - QUICK_BITS))])
    if entry < SYMBOLS:
        number, padded = entry, shift_down(bits, 64 - LONGEST)
        while decoders[np.uint64(decoder + LASTS + number)] < padded:
            number += 1
        entry = int64(decoders[np.uint64(decoder + ENTRIES + number)])
    return entry >> 8, entry & 255


@inline
def _bits_after(bits: int, skipped: int, count: int) -> int:
    """Return `count` bits from the top of `bits`, after the first `skipped`."""
    return shift_down(shift_down(bits << skipped, 1), 63 - count)


@inline
def value_after(bits: int, skipped: int, size: int) -> int:
    """Return the value of this size that follows a code. It is negative if its first bit is 0."""
    is_negative = ~(bits << skipped) >> 63  # all ones or all zeros, since a branch could not be foreseen
    return _bits_after(bits, skipped, size) + (is_negative & (1 - (1 << size)))


@inline
def read_ac(
    data: np.ndarray, decoders: np.ndarray, portion: Portion, position: int, out: np.ndarray, keep: bool
) -> tuple[int, int, int]:
    """Read the first bits of a block's AC coefficients, and put them in `out` if told to `keep` them.

    Returns the next position, the followers of the block, and a word with a bit for each coefficient read.
    """
    table, last, shift, is_progressive = portion.ac_table, portion.last, portion.shift, portion.first > 0
    k, nonzero = max(portion.first, 1), 0
    ahead = peek(data, position)
    while k <= last:
        here = peek(data, position)
        length, symbol = next_code(decoders, table, ahead)
        zeros, size = symbol >> 4, symbol & 15
        position += length + size
        ahead = here << (length + size)
        k += zeros
        if size:
            if keep:  # libjpeg too lets a run of zeros in a sequential scan go too far.
                out[np.uint64(min(k, 63))] = value_after(here, length, size) << shift
            elif k > last or size + shift > 15:
                return DAMAGED, 0, 0
            nonzero |= 1 << (k & 63)
        elif length == 0:
            return DAMAGED, 0, 0
        elif symbol != SIXTEEN_ZEROS:
            if is_progressive:
                return position + zeros, (1 << zeros) + _bits_after(here, length, zeros) - 1, nonzero
            break
        k += 1
    return position, 0, nonzero


@inline
def _correct(data: np.ndarray, position: int, chosen: int, step: int, out: np.ndarray) -> None:
    """Read one bit for each of the `chosen` coefficients. A set bit adds `step` to its magnitude."""
    while chosen:
        k = np.uint64(lowest_one(chosen))
        value = int64(out[k])
        gain = step & ~value & (peek(data, position) >> 63)
        out[k] = value + gain * ((value >> 63) | 1)
        chosen = without_lowest(chosen)
        position += 1


@inline
def refine_ac(
    data: np.ndarray,
    decoders: np.ndarray,
    portion: Portion,
    position: int,
    nonzero: int,
    ended: int,
    out: np.ndarray,
    keep: bool,
) -> tuple[int, int, int]:
    """Read one more bit of a block's AC coefficients. It returns what `read_ac` does.

    `nonzero` has a bit for each coefficient that earlier scans gave. A symbol counts the others as zeros,
    and is followed by one bit for each of the `nonzero` that it passes. `ended` counts the followers that
    are still to come, this block among them.
    """
    table, step = portion.ac_table, 1 << portion.shift
    zeros = band_bits(portion) & ~nonzero  # This and the next lose their bits as they are passed.
    known = band_bits(portion) & nonzero
    ahead = peek(data, position)
    while ended == 0 and (zeros | known) != 0:
        here = peek(data, position)
        length, symbol = next_code(decoders, table, ahead)
        skipped, is_new = symbol >> 4, (symbol & 15) != 0
        if not is_new and symbol != SIXTEEN_ZEROS:
            if length == 0:
                return DAMAGED, 0, 0
            ended = (1 << skipped) + _bits_after(here, length, skipped)
            position += length + skipped
            break
        zeros &= minus(zeros, skipped > 0)  # Most runs are short, and take no branch.
        zeros &= minus(zeros, skipped > 1)
        zeros &= minus(zeros, skipped > 2)
        while skipped > 3:
            zeros = without_lowest(zeros)
            skipped -= 1
        if is_new:
            if zeros == 0:
                return DAMAGED, 0, 0
            nonzero |= zeros ^ without_lowest(zeros)
            if keep:
                out[np.uint64(lowest_one(zeros))] = value_after(here, length, 1) * step
            length += 1
        passed = known & below_lowest(zeros)
        if keep:
            _correct(data, position + length, passed, step, out)
        zeros, known = without_lowest(zeros), known ^ passed
        length += count_ones(passed)
        position += length
        ahead = here << (length & 63)
        if length > FRESH_BITS - LONGEST:
            ahead = peek(data, position)
    if keep:
        _correct(data, position, known, step, out)
    return position + count_ones(known), max(ended - 1, 0), nonzero


@inline
def prefetch_blocks(coded: CodedBlocks, component: int, first: int, last: int) -> None:
    """Begin to fetch all that `read_block` needs for the blocks from `first` to `last` of one row."""
    for block in range(first, last + 32, 32):
        prefetch(coded.dc, block)
    for portion in coded.portions:
        if portion.component == component and portion.last > 0:
            for block in range(first, last + 16, 16):
                prefetch(coded.starts, portion.base + block)
            start, end = coded.starts[portion.base + first], coded.starts[portion.base + last]
            for byte in range(int64(start) >> 4, (int64(end) >> 4) + 64 * (start > 0), 64):
                prefetch(coded.data, byte)


@inline
def after_dc(coded: CodedBlocks, portion: Portion, position: int) -> int:
    """Return the position after the DC that starts at this one."""
    length, size = next_code(coded.decoders, portion.dc_table, peek(coded.data, position))
    return position + length + size


@inline
def read_block(coded: CodedBlocks, portion_count: int, component: int, block: int, out: np.ndarray) -> None:
    """Put what the first so many portions hold of a block into the int16 `out`, in zigzag order."""
    store_square(out, 0, load_square(out, 0) * 0)
    out[0] = coded.dc[np.uint64(block)]
    nonzero = 0
    for number in range(portion_count):
        portion = coded.portions[number]
        if portion.component != component or portion.last == 0:
            continue
        start = int64(coded.starts[np.uint64(portion.base + block)])
        position, is_follower = start >> 1, start & 1
        if start == 0:
            continue
        if portion.first == 0:
            position = after_dc(coded, portion, position)
        if portion.refines:
            nonzero = refine_ac(
                coded.data, coded.decoders, portion, position, nonzero, is_follower, out, True
            )[2]
        elif not is_follower:
            nonzero |= read_ac(coded.data, coded.decoders, portion, position, out, True)[2]
