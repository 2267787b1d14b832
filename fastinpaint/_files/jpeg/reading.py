"""Kernels that read the Huffman codes of a JPEG (ITU-T T.81, annexes F and G).

`index_scan` passes over a scan, checks every code, and notes where each block starts. It keeps no
coefficient but the DC. `read_block` can then read any block by itself.

A symbol of an AC table is 16 × the zeros to pass over + the size, in bits, of the value after the code.
In a progressive scan, one symbol may end several blocks at once. That is an *end run*: its first block
holds the code, and the others are its *followers*.

In the loops, `here` is the bits at the position, fresh from memory. `ahead` is the same bits, shifted out of
the last `here`. It has fewer, but enough for a code, and the lookup need not wait for the load.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._base.jit import inline, kernel, routine
from ..._solver.simd.squares import load_square, store_square
from ..._solver.simd.words import (
    below_lowest,
    count_ones,
    has_full_byte,
    load_word,
    lowest_one,
    minus,
    prefetch,
    shift_down,
    store_word,
    without_lowest,
)
from .huffman import LONGEST, QUICK_BITS, SYMBOLS
from .markers import RST0

SLACK_BYTES = 512  # after the data of a scan: more than one block can read
SKIP_BITS = 12  # Several codes are passed over at once if they start within so many bits.
FRESH_BITS = 57  # the least that `peek` gives
DAMAGED = 1 << 60  # a position past any data
SIXTEEN_ZEROS = 0xF0
DC_LIMIT = 1 << 14  # The DC of 12-bit samples stays within this.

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
        ("dc_table", np.int64),  # their rows in `CodedBlocks`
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
    quick: np.ndarray  # These three have a row from `huffman.decoder` for each table.
    lasts: np.ndarray
    entries: np.ndarray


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
def _lookup(coded: CodedBlocks, table: int, bits: int) -> tuple[int, int]:
    """Return the length and the symbol of the code at the top of `bits`. The length is 0 if there is none."""
    row = np.uint64(table)
    entry = np.int64(coded.quick[row, shift_down(bits, 64 - QUICK_BITS)])
    if entry == 0:
        number, step = 0, SYMBOLS // 2
        while step:
            if coded.lasts[row, number + step - 1] < shift_down(bits, 64 - LONGEST):
                number += step
            step >>= 1
        number += coded.lasts[row, number] < shift_down(bits, 64 - LONGEST)
        entry = np.int64(coded.entries[row, number])
    return entry >> 8, entry & 255  # type: ignore[return-value]


@inline
def _bits_after(bits: int, skipped: int, count: int) -> int:
    """Return `count` bits from the top of `bits`, after the first `skipped`."""
    return shift_down(shift_down(bits << skipped, 1), 63 - count)


@inline
def _value_after(bits: int, skipped: int, size: int) -> int:
    """Return the value of this size that follows a code. It is negative if its first bit is 0."""
    is_negative = ~(bits << skipped) >> 63  # all ones or all zeros, since a branch could not be foreseen
    return _bits_after(bits, skipped, size) + (is_negative & (1 - (1 << size)))


@inline
def _read_ac(
    coded: CodedBlocks, portion: Portion, position: int, out: np.ndarray, keep: bool
) -> tuple[int, int, int]:
    """Read the first bits of a block's AC coefficients, and put them in `out` if told to `keep` them.

    Returns the next position, the followers of the block, and a word with a bit for each coefficient read.
    """
    table, last, shift, is_progressive = portion.ac_table, portion.last, portion.shift, portion.first > 0
    k, nonzero = max(portion.first, 1), 0
    ahead = peek(coded.data, position)
    while k <= last:
        here = peek(coded.data, position)
        length, symbol = _lookup(coded, table, ahead)
        zeros, size = symbol >> 4, symbol & 15
        position += length + size
        ahead = here << (length + size)
        k += zeros
        if size:
            if keep:  # libjpeg too lets a run of zeros in a sequential scan go too far.
                out[np.uint64(min(k, 63))] = _value_after(here, length, size) << shift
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
        value = np.int64(out[k])
        gain = step & ~value & (peek(data, position) >> 63)
        out[k] = value + gain * ((value >> 63) | 1)
        chosen = without_lowest(chosen)
        position += 1


@inline
def _refine_ac(
    coded: CodedBlocks, portion: Portion, position: int, nonzero: int, ended: int, out: np.ndarray, keep: bool
) -> tuple[int, int, int]:
    """Read one more bit of a block's AC coefficients. It returns what `_read_ac` does.

    `nonzero` has a bit for each coefficient that earlier scans gave. A symbol counts the others as zeros,
    and is followed by one bit for each of the `nonzero` that it passes. `ended` counts the followers that
    are still to come, this block among them.
    """
    table, step = portion.ac_table, 1 << portion.shift
    zeros = band_bits(portion) & ~nonzero  # This and the next lose their bits as they are passed.
    known = band_bits(portion) & nonzero
    ahead = peek(coded.data, position)
    while ended == 0 and (zeros | known) != 0:
        here = peek(coded.data, position)
        length, symbol = _lookup(coded, table, ahead)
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
                out[np.uint64(lowest_one(zeros))] = _value_after(here, length, 1) * step
            length += 1
        passed = known & below_lowest(zeros)
        if keep:
            _correct(coded.data, position + length, passed, step, out)
        zeros, known = without_lowest(zeros), known ^ passed
        length += count_ones(passed)
        position += length
        ahead = here << (length & 63)
        if length > FRESH_BITS - LONGEST:
            ahead = peek(coded.data, position)
    if keep:
        _correct(coded.data, position, known, step, out)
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
            for byte in range(np.int64(start) >> 4, (np.int64(end) >> 4) + 64 * (start > 0), 64):
                prefetch(coded.data, byte)


@inline
def after_dc(coded: CodedBlocks, portion: Portion, position: int) -> int:
    """Return the position after the DC that starts at this one."""
    length, size = _lookup(coded, portion.dc_table, peek(coded.data, position))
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
        start = np.int64(coded.starts[np.uint64(portion.base + block)])
        position, is_follower = start >> 1, start & 1
        if start == 0:
            continue
        if portion.first == 0:
            position = after_dc(coded, portion, position)
        if portion.refines:
            nonzero = _refine_ac(coded, portion, position, nonzero, is_follower, out, True)[2]
        elif not is_follower:
            nonzero |= _read_ac(coded, portion, position, out, True)[2]


@inline
def _skip_of(length: int, symbol: int) -> tuple[int, int]:
    """Return the bits and the coefficients that a symbol of a sequential scan takes up."""
    size = symbol & 15
    if size == 0 and symbol != SIXTEEN_ZEROS:
        return length, 64
    return length + size, (symbol >> 4) + 1


@routine
def _plan_skips(coded: CodedBlocks, table: int, skips: np.ndarray) -> None:
    """Note in the table's row of `skips` what the codes in any `SKIP_BITS` bits take up together.

    From the bottom, an entry has 5 bits for their bits, 5 for the coefficients before the last code, and 6
    for all their coefficients. It is 0 for a longer code.
    """
    for pattern in range(1 << SKIP_BITS):
        bits, coefficients, before_last = 0, 0, 0
        while bits < SKIP_BITS and coefficients < 32:
            length, symbol = _lookup(coded, table, pattern << (64 - SKIP_BITS) << bits)
            if length == 0 or bits + length > SKIP_BITS:
                break
            more_bits, more_coefficients = _skip_of(length, symbol)
            before_last = coefficients
            bits += more_bits
            coefficients += more_coefficients
        skips[table, pattern] = bits | (before_last << 5) | (min(coefficients, 63) << 10)


@inline
def _skip_ac(coded: CodedBlocks, table: int, skips: np.ndarray, position: int, ahead: int) -> tuple[int, int]:
    """Pass over the AC coefficients of a block in a sequential scan. Returns the position and `ahead`."""
    k = 1
    while k < 64:
        here = peek(coded.data, position)
        entry = np.int64(skips[np.uint64(table), shift_down(ahead, 64 - SKIP_BITS)])
        bits, coefficients = entry & 31, entry >> 10
        if entry == 0 or k + ((entry >> 5) & 31) >= 64:  # The block may end before the last code.
            length, symbol = _lookup(coded, table, ahead)
            if length == 0:
                return DAMAGED, 0
            bits, coefficients = _skip_of(length, symbol)
        k += coefficients
        position += bits
        ahead = here << bits
    return position, ahead


@routine
def _index_with_dc(
    coded: CodedBlocks, scan: ScanBlocks, first: int, position: int, limit: int, skips: np.ndarray
) -> int:
    """Index the interval from block `first` of a scan that has the DC. Returns the position after it."""
    band = scan.portions[0]
    shift, refines, has_ac = band.shift, band.refines, band.last > 0
    ahead, place = peek(coded.data, position), 0
    for number in range(first, min(first + scan.interval, len(scan.blocks))):
        block, member = scan.blocks[np.uint64(number)], scan.members[np.uint64(place)]
        portion = scan.portions[np.uint64(member)]
        coded.starts[np.uint64(portion.base + block)] = 2 * position
        here = peek(coded.data, position)
        if refines:
            coded.dc[block] |= shift_down(here, 63) << shift
            position += 1
        else:
            length, size = _lookup(coded, portion.dc_table, ahead)
            if length == 0 or size > 15:
                return DAMAGED
            dc = _value_after(here, length, size) << shift
            previous = number - scan.back[np.uint64(place)]
            if previous >= first:
                dc += coded.dc[scan.blocks[np.uint64(previous)]]
            if not -DC_LIMIT <= dc < DC_LIMIT:
                return DAMAGED
            coded.dc[block] = dc
            position += length + size
            ahead = here << (length + size)
        if has_ac:
            position, ahead = _skip_ac(coded, portion.ac_table, skips, position, ahead)
        if position > limit:
            return DAMAGED
        place += 1
        if place == len(scan.members):
            place = 0
    return position


@routine
def _index_ac(
    coded: CodedBlocks, scan: ScanBlocks, first: int, position: int, limit: int, nonzero: np.ndarray
) -> int:
    """The same for a progressive scan of AC coefficients. It adds to each block's word in `nonzero`."""
    portion, followers = scan.portions[0], 0
    for number in range(first, min(first + scan.interval, len(scan.blocks))):
        block = scan.blocks[np.uint64(number)]
        coded.starts[np.uint64(portion.base + block)] = 2 * position + (followers > 0)
        if portion.refines:
            position, followers, found = _refine_ac(
                coded, portion, position, nonzero[block], followers, coded.dc, False
            )
            nonzero[block] = found
        elif followers:
            followers -= 1
        else:
            position, followers, found = _read_ac(coded, portion, position, coded.dc, False)
            nonzero[block] |= found
        if position > limit:
            return DAMAGED
    return position


@routine
def _unstuff(stuffed: np.ndarray, source: int, data: np.ndarray, target: int) -> tuple[int, int, int]:
    """Copy coded bytes up to the next marker, without the zero that follows each 255.

    Returns where it has got to in both arrays, and the marker, which is 0 at the end of `stuffed`.
    """
    while source < len(stuffed):
        if source + 8 <= len(stuffed) and not has_full_byte(load_word(stuffed, source)):
            store_word(data, target, load_word(stuffed, source))
            source, target = source + 8, target + 8
            continue
        while source < len(stuffed) and stuffed[source] != 255:
            data[target] = stuffed[source]
            source, target = source + 1, target + 1
        while source < len(stuffed) and stuffed[source] == 255:  # More than one are padding.
            source += 1
        if source < len(stuffed):
            if stuffed[source] != 0:
                return source + 1, target, np.int64(stuffed[source])  # type: ignore[return-value]
            data[target] = 255
            source, target = source + 1, target + 1
    return source, target, 0


@kernel
def index_scan(
    coded: CodedBlocks,
    scan: ScanBlocks,
    stuffed: np.ndarray,
    start: int,
    nonzero: np.ndarray,
    skips: np.ndarray,
) -> bool:
    """Copy a scan's `stuffed` bytes to `coded.data` from `start` on, and index them. False on damage.

    `nonzero` has a word for each block, which is carried from scan to scan. `skips` is room to work in.
    """
    band = scan.portions[0]
    if band.first == 0 and band.last > 0:
        planned = -1
        for portion in scan.portions:
            if portion.ac_table != planned:
                planned = portion.ac_table
                _plan_skips(coded, planned, skips)
    source = 0
    for interval in range(len(scan.ends)):
        source, end, marker = _unstuff(stuffed, source, coded.data, start)
        first = interval * scan.interval
        if band.first == 0:
            position = _index_with_dc(coded, scan, first, 8 * start, 8 * end, skips)
        else:
            position = _index_ac(coded, scan, first, 8 * start, 8 * end, nonzero)
        is_last = interval == len(scan.ends) - 1
        if position == DAMAGED or not (is_last or marker == RST0 + interval % 8):
            return False
        scan.ends[interval] = position
        start = end
    return True
