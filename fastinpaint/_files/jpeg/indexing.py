"""The kernel that passes once over a scan, checks every code, and notes where each block starts.

It keeps no coefficient but the DC. `reading` explains symbols, followers, and the words `here` and `ahead`.
"""

import numpy as np

from ..._base.jit import inline, kernel, routine
from ..._solver.simd.lanes import int64
from ..._solver.simd.words import has_full_byte, load_word, shift_down, store_word
from .markers import RST0
from .reading import (
    DAMAGED,
    SIXTEEN_ZEROS,
    CodedBlocks,
    ScanBlocks,
    next_code,
    peek,
    read_ac,
    refine_ac,
    value_after,
)

SLACK_BYTES = 512  # after the data of a scan: more than one block can read
SKIP_BITS = 12  # Several codes are passed over at once if they start within so many bits.
DC_LIMIT = 1 << 14  # The DC of 12-bit samples stays within this.


@inline
def _skip_of(length: int, symbol: int) -> tuple[int, int]:
    """Return the bits and the coefficients that a symbol of a sequential scan takes up."""
    size = symbol & 15
    if size == 0 and symbol != SIXTEEN_ZEROS:
        return length, 64
    return length + size, (symbol >> 4) + 1


@routine
def _plan_skips(decoders: np.ndarray, table: int, skips: np.ndarray) -> None:
    """Note in the table's row of `skips` what the codes in any `SKIP_BITS` bits take up together.

    From the bottom, an entry has 5 bits for their bits, 5 for the coefficients before the last code, and 6
    for all their coefficients. It is 0 for a longer code.
    """
    for pattern in range(1 << SKIP_BITS):
        bits, coefficients, before_last = 0, 0, 0
        while bits < SKIP_BITS and coefficients < 32:
            length, symbol = next_code(decoders, table, pattern << (64 - SKIP_BITS) << bits)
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
        entry = int64(skips[np.uint64(table), shift_down(ahead, 64 - SKIP_BITS)])
        bits, coefficients = entry & 31, entry >> 10
        if entry == 0 or k + ((entry >> 5) & 31) >= 64:  # The block may end before the last code.
            length, symbol = next_code(coded.decoders, table, ahead)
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
            length, size = next_code(coded.decoders, portion.dc_table, ahead)
            if length == 0 or size > 15:
                return DAMAGED
            dc = value_after(here, length, size) << shift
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
            position, followers, found = refine_ac(
                coded.data, coded.decoders, portion, position, nonzero[block], followers, coded.dc, False
            )
            nonzero[block] = found
        elif followers:
            followers -= 1
        else:
            position, followers, found = read_ac(
                coded.data, coded.decoders, portion, position, coded.dc, False
            )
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
                return source + 1, target, int64(stuffed[source])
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
                _plan_skips(coded.decoders, planned, skips)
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
