"""The kernel that lists what a scan is to hold: some blocks coded afresh, and copies of the bits between.

It counts the symbols too. Once there are Huffman tables for those, `packing` turns the tokens into bytes.
`reading` explains symbols, end runs and followers.

A token is a uint32. From the top it has 4 bits for its kind, 8 for a symbol, 4 for the number of bits that
follow the symbol's code, and 16 for those bits. The kinds below 8 name a Huffman table.
"""

from typing import NamedTuple

import numpy as np

from ..._base.jit import inline, kernel, routine
from ..._solver.simd.lanes import int64
from ..._solver.simd.squares import load_square, nonzero_lanes, store_square, where_less
from ..._solver.simd.words import (
    below_lowest,
    bit_length,
    count_ones,
    lowest_one,
    without_lowest,
)
from .huffman import AC
from .reading import SIXTEEN_ZEROS, CodedBlocks, Portion, ScanBlocks, after_dc, band_bits, read_block

# The other kinds of token: bits with no code, the next stretch of `copies`, and the end of an interval.
BARE, COPY, END = 8, 9, 10
KINDS = 16
SPARE_TOKENS = 8  # A block takes one for each coefficient in its band, and at most so many more.
LONGEST_END_RUN = 0x7FFF
_MOST_BARE_BITS = 15

Run = tuple[int, int]  # an end run that more blocks may join: the place of its token, and its length
NO_RUN = 0, 0


class NewBlocks(NamedTuple):
    """The blocks that replace old ones. Their DC is in `CodedBlocks` as well."""

    slots: np.ndarray  # int32, for each block of the picture: its row in `values`, or -1
    values: np.ndarray  # int16[slots, 64], in zigzag order


class Tokens(NamedTuple):
    """What `tokenise` fills."""

    tokens: np.ndarray
    copies: np.ndarray  # int64: first how many there are and their bits, and then where each starts and ends
    frequencies: np.ndarray  # int64[KINDS, 256], of each symbol


@inline
def kind_of(key: int) -> int:
    """Return the kind of the tokens for the Huffman table with this key."""
    return key % AC + 4 * (key // AC)


@inline
def _token(kind: int, symbol: int, count: int, bits: int) -> int:
    return (kind << 28) | (symbol << 20) | (count << 16) | (bits & ((1 << count) - 1))


@inline
def _value_token(kind: int, zeros: int, magnitude: int, sign: int) -> int:
    """Return the token for a value after so many zeros. `sign` is -1 for a negative one, and otherwise 0."""
    size = bit_length(magnitude)
    return _token(kind, (zeros << 4) | size, size, magnitude ^ sign)


@inline
def _add_corrections(tokens: np.ndarray, count: int, values: np.ndarray, chosen: int, shift: int) -> int:
    """Add one bit of the magnitude of each `chosen` coefficient, and return the new count of tokens."""
    while chosen:
        bits, held = 0, 0
        while chosen and held < _MOST_BARE_BITS:
            magnitude = abs(int64(values[np.uint64(lowest_one(chosen))]))
            bits = 2 * bits + ((magnitude >> shift) & 1)
            held += 1
            chosen = without_lowest(chosen)
        tokens[np.uint64(count)] = _token(BARE, 0, held, bits)
        count += 1
    return count


@inline
def _add_first_bits(tokens: np.ndarray, count: int, portion: Portion, values: np.ndarray, new: int) -> int:
    """Add the `new` AC coefficients of a block, and return the new count of tokens."""
    kind, shift = kind_of(portion.ac_key), portion.shift
    previous = max(portion.first, 1) - 1
    while new:
        k = lowest_one(new)
        zeros = k - previous - 1
        while zeros > 15:
            tokens[np.uint64(count)] = _token(kind, SIXTEEN_ZEROS, 0, 0)
            count, zeros = count + 1, zeros - 16
        value = int64(values[np.uint64(k)])
        tokens[np.uint64(count)] = _value_token(kind, zeros, abs(value) >> shift, value >> 63)
        count, previous, new = count + 1, k, without_lowest(new)
    return count


@inline
def _add_next_bits(
    tokens: np.ndarray, count: int, portion: Portion, values: np.ndarray, new: int, known: int
) -> int:
    """The same for a scan that refines. A symbol is followed by a bit of each `known` that it passes."""
    kind = kind_of(portion.ac_key)
    zeros = band_bits(portion) & ~(new | known)
    while new:
        passed = below_lowest(new)
        skipped = count_ones(zeros & passed)
        if skipped > 15:
            for _ in range(15):
                zeros = without_lowest(zeros)
            passed = below_lowest(zeros)
            zeros = without_lowest(zeros)
            tokens[np.uint64(count)] = _token(kind, SIXTEEN_ZEROS, 0, 0)
        else:
            sign = int64(values[np.uint64(lowest_one(new))]) >> 63
            tokens[np.uint64(count)] = _value_token(kind, skipped, 1, sign)
            zeros &= ~passed
            new = without_lowest(new)
        count = _add_corrections(tokens, count + 1, values, known & passed, portion.shift)
        known &= ~passed
    return count


@inline
def _end_blocks(tokens: np.ndarray, count: int, portion: Portion, run: Run, more: int) -> tuple[int, Run]:
    """End `more` blocks, by the open `run` if it can take them. Returns the count of tokens, and the run."""
    place, length = run
    if length == 0 or portion.first == 0 or length + more > LONGEST_END_RUN:
        place, length = count, 0
        count += 1
    length += more
    size = bit_length(length) - 1
    tokens[np.uint64(place)] = _token(kind_of(portion.ac_key), size << 4, size, length)
    return count, (place, length)


@routine
def _add_ac(
    tokens: np.ndarray, count: int, portion: Portion, values: np.ndarray, run: Run
) -> tuple[int, Run]:
    """Add what a scan holds of a block's AC `values`. Returns the count of tokens, and the open run."""
    signed = load_square(values, 0)
    magnitudes = where_less(signed, 0, signed * -1, signed) >> portion.shift
    new, known = nonzero_lanes(magnitudes) & band_bits(portion), 0
    if portion.refines:
        known = nonzero_lanes(magnitudes >> 1) & band_bits(portion)
        new ^= known
        count = _add_next_bits(tokens, count, portion, values, new, known)
    else:
        count = _add_first_bits(tokens, count, portion, values, new)
    if new:
        run = NO_RUN
    reached = bit_length(new)
    if reached <= portion.last:
        count, run = _end_blocks(tokens, count, portion, run, 1)
        count = _add_corrections(tokens, count, values, known & (-1 << reached), portion.shift)
    return count, run


@inline
def _dc_token(coded: CodedBlocks, scan: ScanBlocks, portion: Portion, number: int, previous: int) -> int:
    """Return the token for the DC of a scan's block. It is told from the `previous` one, if not -1."""
    dc = int64(coded.dc[scan.blocks[number]]) >> portion.shift
    if portion.refines:
        return _token(BARE, 0, 1, dc)
    if previous >= 0:
        dc -= int64(coded.dc[scan.blocks[previous]]) >> portion.shift
    return _value_token(kind_of(portion.dc_key), 0, abs(dc), dc >> 63)


@inline
def _start(coded: CodedBlocks, scan: ScanBlocks, number: int) -> int:
    """Return the entry of `starts` for the block with this number in a scan."""
    place = scan.portions[0].base + scan.blocks[np.uint64(number)]  # All members have the same base.
    return int64(coded.starts[np.uint64(place)])


@inline
def _position(coded: CodedBlocks, scan: ScanBlocks, interval: int, number: int) -> int:
    """Return where the block with this number starts, or where the interval ends if the block is past it."""
    if number < min((interval + 1) * scan.interval, len(scan.blocks)):
        return _start(coded, scan, number) >> 1
    return scan.ends[interval]


@inline
def _is_follower(coded: CodedBlocks, scan: ScanBlocks, number: int) -> bool:
    return scan.portions[0].first > 0 and (_start(coded, scan, number) & 1) == 1


@inline
def _add_copy(out: Tokens, count: int, start: int, end: int) -> int:
    """Add a token that copies the bits between two positions, and return the new count of tokens."""
    out.copies[0, 0] += 1
    out.copies[0, 1] += end - start
    row = out.copies[0, 0]
    out.copies[row, 0], out.copies[row, 1] = start, end
    out.tokens[np.uint64(count)] = _token(COPY, 0, 0, 0)
    return count + 1


@inline
def _next_to_code(coded: CodedBlocks, scan: ScanBlocks, done: int, number: int) -> int:
    """Return `number`, or the head of the end run that this block breaks, if that is not yet `done`."""
    head = number
    while head >= done and _is_follower(coded, scan, head):
        head -= 1
    return head if head >= done else number


@inline
def _keep_blocks(
    coded: CodedBlocks, scan: ScanBlocks, blocks: tuple[int, int, int], out: Tokens, count: int, run: Run
) -> tuple[int, Run]:
    """Add the tokens that copy `blocks`: their interval, the first, and the one after the last.

    Returns the count of tokens, and the open run.
    """
    interval, first, end = blocks
    number = first
    while number < end and _is_follower(coded, scan, number):  # Their run has been broken.
        number += 1
    if number > first:
        count, run = _end_blocks(out.tokens, count, scan.portions[0], run, number - first)
    if number < end:
        run = NO_RUN
    return _add_copy(out, count, _start(coded, scan, first) >> 1, _position(coded, scan, interval, end)), run


@kernel
def tokenise(
    coded: CodedBlocks,
    portion_count: int,
    scan: ScanBlocks,
    afresh: np.ndarray,
    keeps_codes: bool,
    new: NewBlocks,
    values: np.ndarray,
    out: Tokens,
) -> int:
    """List the tokens of a scan, and return how many there are.

    `afresh` has the numbers in the scan of the blocks to be coded, in order, and then the count of all.
    Those that are not `new` are read from the first `portion_count` portions. In a sequential scan that
    `keeps_codes`, only their DC is coded. `values` is room for a block.
    """
    band, count, turn = scan.portions[0], 0, 0
    for interval in range(len(scan.ends)):
        first = interval * scan.interval
        end = min(first + scan.interval, len(scan.blocks))
        done, run = first, NO_RUN
        while done < end:
            number = end
            if afresh[turn] < end:
                number = _next_to_code(coded, scan, done, afresh[turn])
            if done < number:
                count, run = _keep_blocks(coded, scan, (interval, done, number), out, count, run)
            if number == end:
                break
            place = number % len(scan.members)
            block, portion = int64(scan.blocks[number]), scan.portions[scan.members[place]]
            if band.first == 0:
                previous = number - scan.back[place]
                out.tokens[count] = _dc_token(
                    coded, scan, portion, number, previous if previous >= first else -1
                )
                count += 1
            if band.last > 0:
                slot = new.slots[block]
                if slot < 0 and keeps_codes and band.first == 0:
                    start = after_dc(coded, portion, _start(coded, scan, number) >> 1)
                    count = _add_copy(out, count, start, _position(coded, scan, interval, number + 1))
                else:
                    if slot < 0:
                        read_block(coded, portion_count, portion.component, block, values)
                    else:
                        store_square(values, 0, load_square(new.values, 64 * slot))
                    count, run = _add_ac(out.tokens, count, portion, values, run)
            turn += number == afresh[turn]
            done = number + 1
        out.tokens[count] = _token(END, 0, 0, 0)
        count += 1
    for number in range(count):
        token = int64(out.tokens[number])
        out.frequencies[token >> 28, (token >> 20) & 255] += 1
    return count
