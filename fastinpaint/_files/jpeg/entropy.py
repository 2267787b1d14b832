"""Kernels between a scan's bits and its quantised coefficients (ITU-T T.81, annexes F and G).

Coefficients are int16[blocks, 64] in zigzag order. `order[mcu, place]` is the block at each place of each
MCU, and `members[place]` says which of the scan's components it belongs to.
"""

from typing import NamedTuple

import numpy as np

from ..._base.jit import inline, kernel

QUICK_BITS = 10  # nearly every code is this short, and a table for those stays in the L1 cache
SLACK_WORDS = 128  # zeros after the data: more than one block can read
DAMAGED = 1 << 60  # a bit position past any data
SIXTEEN_ZEROS = 0xF0
LONGEST_EMPTY_RUN = 0x7FFF


class Band(NamedTuple):
    """The coefficients that a scan carries."""

    first: int
    last: int
    shift: int  # low bits left for later scans
    refines: bool  # adds one bit to what earlier scans gave
    progressive: bool


class Coded(NamedTuple):
    words: np.ndarray  # uint32, with the stuffed bytes and restart markers taken out
    bounds: np.ndarray  # the bit at which each restart interval starts, and the end of the last
    interval: int  # in MCUs
    quick: np.ndarray  # [2 * member + (0 for DC, 1 for AC), QUICK_BITS bits] -> 256 * length + symbol
    full: np.ndarray  # the same for 16 bits


@inline
def _window(words: np.ndarray, position: int) -> int:
    """The next 32 bits."""
    index = np.uint64(position >> 5)
    pair = np.int64(words[index]) << 32 | np.int64(words[index + np.uint64(1)])
    return pair >> 32 - (position & 31) & 0xFFFFFFFF  # type: ignore[return-value]


@inline
def _lookup(coded: Coded, table: int, window: int) -> tuple[int, int]:
    """The length of the next code, which is 0 if there is no such code, and its symbol."""
    entry = coded.quick[np.uint64(table), np.uint64(window >> 32 - QUICK_BITS)]
    if entry == 0:
        entry = coded.full[np.uint64(table), np.uint64(window >> 16)]
    return np.int64(entry) >> 8, np.int64(entry) & 255  # type: ignore[return-value]


@inline
def _bits(window: int, skip: int, count: int) -> int:
    return window >> 32 - skip - count & (1 << count) - 1


@inline
def _signed(bits: int, count: int) -> int:
    return bits + (2 * bits - (1 << count) >> 63 & 1 - (1 << count))


@inline
def _read_ac(coded: Coded, table: int, band: Band, block: np.ndarray, position: int) -> tuple[int, int]:
    """Returns the new position, and how many of the following blocks are empty."""
    k = max(band.first, 1)
    while k <= band.last:
        window = _window(coded.words, position)
        length, symbol = _lookup(coded, table, window)
        zeros, size = symbol >> 4, symbol & 15
        position += length + size
        k += zeros
        if size:
            block[np.uint64(min(k, 63))] = _signed(_bits(window, length, size), size) << band.shift
        elif length == 0:
            return DAMAGED, 0
        elif zeros < 15:
            if band.progressive:
                return position + zeros, (1 << zeros) + _bits(window, length, zeros) - 1
            break
        k += 1
    return position, 0


@inline
def _refine_ac(
    coded: Coded, table: int, band: Band, block: np.ndarray, position: int, empty: int
) -> tuple[int, int]:
    """`empty` counts the blocks, this one included, that gain no new coefficient."""
    k, step = band.first, 1 << band.shift
    while k <= band.last:
        zeros, new = 64, 0
        if empty == 0:
            window = _window(coded.words, position)
            length, symbol = _lookup(coded, table, window)
            if length == 0:
                return DAMAGED, 0
            position += length
            if symbol & 15:
                zeros, new = symbol >> 4, step if _bits(window, length, 1) else -step
                position += 1
            elif symbol == SIXTEEN_ZEROS:
                zeros = 15
            else:
                empty = (1 << (symbol >> 4)) + _bits(window, length, symbol >> 4)
                position += symbol >> 4
        while k <= band.last and zeros >= 0:  # each nonzero coefficient on the way takes one bit
            if block[k] == 0:
                if zeros == 0:
                    block[k] = new
                zeros -= 1
            else:
                if _window(coded.words, position) >> 31 and not block[k] & step:
                    block[k] += step if block[k] > 0 else -step
                position += 1
            k += 1
    return position, max(empty - 1, 0)


@kernel
def read_scan(
    coded: Coded, band: Band, order: np.ndarray, members: np.ndarray, last_dc: np.ndarray, blocks: np.ndarray
) -> bool:
    """Add one scan to `blocks`. False if the data is damaged or runs out."""
    for interval in range(len(coded.bounds) - 1):
        position, empty = coded.bounds[interval], 0
        for member in range(len(last_dc)):
            last_dc[member] = 0
        for mcu in range(interval * coded.interval, min((interval + 1) * coded.interval, len(order))):
            for place in range(len(members)):
                block, member = blocks[order[mcu, place]], members[place]
                if band.first == 0:
                    window = _window(coded.words, position)
                    if band.refines:
                        block[0] |= window >> 31 << band.shift
                        position += 1
                    else:
                        length, size = _lookup(coded, 2 * member, window)
                        if length == 0 or size > 15:
                            return False
                        last_dc[member] += _signed(_bits(window, length, size), size)
                        block[0] = last_dc[member] << band.shift
                        position += length + size
                if band.refines and band.first > 0:
                    position, empty = _refine_ac(coded, 2 * member + 1, band, block, position, empty)
                elif empty:
                    empty -= 1
                else:
                    position, empty = _read_ac(coded, 2 * member + 1, band, block, position)
                if position > coded.bounds[interval + 1]:
                    return False
    return True


# A token is one code and the bits after it: table << 28 | symbol << 20 | count of bits << 16 | bits.
# Tables 0 and 1 are the first component's DC and AC; 2 and 3 serve the others.
SIZES = np.frexp(np.arange(1 << 16))[1].astype(np.uint8)  # the bits in each magnitude


@inline
def _token(table: int, zeros: int, value: int, sizes: np.ndarray) -> int:
    size = int(sizes[np.uint64(abs(np.int64(value)))])
    return table << 28 | zeros << 24 | size << 20 | size << 16 | value + (value >> 63) & (1 << size) - 1


@inline
def _empty_run_token(table: int, run: int, sizes: np.ndarray) -> int:
    size = int(sizes[run]) - 1
    return table << 28 | size << 24 | size << 16 | run & (1 << size) - 1


@kernel
def tokenise(
    blocks: np.ndarray,
    band: Band,
    order: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    scratch: np.ndarray,
    tokens: np.ndarray,
) -> int:
    """Fill `tokens` and count them. `scratch` is 68 zeros."""
    last_dc, places = scratch[:4], scratch[4:]
    count, empty, table = 0, 0, 0
    longest_run = LONGEST_EMPTY_RUN if band.progressive else 1
    for mcu in range(len(order)):
        for place in range(len(members)):
            block, member = blocks[order[mcu, place]], members[place]
            table = 2 * min(member, 1)
            if band.first == 0:
                tokens[count] = _token(table, 0, block[0] - last_dc[member], sizes)
                count += 1
                last_dc[member] = block[0]
            if band.last == 0:
                continue
            found, previous = np.uint64(0), 0
            for k in range(1, 64):  # with no branch, since zeros cannot be foreseen
                places[found] = k
                found += np.uint64(block[k] != 0)
            if found and empty:
                tokens[count] = _empty_run_token(table + 1, empty, sizes)
                count, empty = count + 1, 0
            for k in places[:found]:
                zeros, previous = k - previous - 1, k
                while zeros > 15:
                    tokens[count] = table + 1 << 28 | SIXTEEN_ZEROS << 20
                    count, zeros = count + 1, zeros - 16
                tokens[np.uint64(count)] = _token(table + 1, zeros, block[np.uint64(k)], sizes)
                count += 1
            empty += previous < 63
            if empty == longest_run:
                tokens[count] = _empty_run_token(table + 1, empty, sizes)
                count, empty = count + 1, 0
    if empty:
        tokens[count] = _empty_run_token(table + 1, empty, sizes)
        count += 1
    return count


@kernel
def count_symbols(tokens: np.ndarray, frequencies: np.ndarray) -> None:
    for token in tokens:
        frequencies[token >> np.uint32(20)] += 1


@kernel
def pack(tokens: np.ndarray, codes: np.ndarray, words: np.ndarray) -> int:
    """Write the tokens' bits into uint32 `words`, padded with ones. Returns the count of bytes."""
    pending, held, count = 0, 0, 0
    for token in tokens:
        code, size = codes[token >> np.uint32(20)], np.int64(token) >> 16 & 15
        length = (code & 255) + size
        pending = pending << length | code >> 8 << size | np.int64(token) & 0xFFFF
        held += length
        words[np.uint64(count)] = pending >> (held & 31)  # counts only once 32 bits are held
        count += held >> 5
        held &= 31
    words[count] = (pending + 1 << 32 - held) - 1
    return 4 * count + (held + 7) // 8
