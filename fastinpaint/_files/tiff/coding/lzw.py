"""TIFF's LZW (TIFF 6.0, section 13), as kernels: the libraries' codecs take most of the time of a whole job.

A stream is a series of codes of 9 to 12 bits, highest bit first. Codes 0 to 255 stand for single bytes.
After each code, both sides add an entry to a table: that code's string, followed by the next byte.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from ...._base.jit import inline, kernel
from ...._solver.simd.lanes import Value, int64, primitive
from ...._solver.simd.spans import Span, address_of, span

CLEAR, END, FIRST_ENTRY = 256, 257, 258  # the codes that empty the table and end the stream, and the next
NARROWEST, WIDEST = 9, 12  # bits of a code
TABLE_SIZE = 1 << WIDEST
FULL = TABLE_SIZE - 2  # the encoder clears its table on reaching this code, as libtiff does
CHUNK = 16  # bytes that are copied at once. Nearly every string of a photograph is shorter
WORD = 8  # bytes of codes that are read or written at once
DAMAGED = -1

# The encoder's hash table is at most an eighth full, so that a search seldom has to look at a second slot.
SLOT_BITS = 15
SLOTS = 1 << SLOT_BITS
HASH_FACTOR = 0x61C8864680B583EB  # 2**64 over the square of the golden ratio, which spreads similar strings


def _pointer(context: Any, builder: ir.IRBuilder, data: Value, start: Value, kind: Any, size: int) -> Value:
    """Point to `size` bytes of a span as one value. Both ends are checked if bounds are."""
    address_of(context, builder, data, builder.add(start, start.type(size - 1)))
    return builder.bitcast(address_of(context, builder, data, start), kind.as_pointer())


@primitive(lambda data, start: types.int64)
def _load_word(context: Any, builder: ir.IRBuilder, _: Any, data: Value, start: Value) -> Value:
    """_load_word(data, start): eight bytes as a number, with the first as its highest."""
    pointer = _pointer(context, builder, data, start, ir.IntType(8 * WORD), WORD)
    return builder.bswap(builder.load(pointer, align=1))


@primitive(lambda data, start, word: types.none)
def _store_word(context: Any, builder: ir.IRBuilder, _: Any, data: Value, start: Value, word: Value) -> Value:
    """_store_word(data, start, word): the reverse of `_load_word`."""
    builder.store(builder.bswap(word), _pointer(context, builder, data, start, word.type, WORD), align=1)
    return context.get_dummy_value()


@primitive(lambda data, source, target: types.none)
def _copy_chunk(context: Any, builder: ir.IRBuilder, _: Any, data: Value, source: Value, to: Value) -> Value:
    """_copy_chunk(data, source, target): read `CHUNK` bytes, and then write them elsewhere in the span."""
    kind = ir.VectorType(ir.IntType(8), CHUNK)
    chunk = builder.load(_pointer(context, builder, data, source, kind, CHUNK), align=1)
    builder.store(chunk, _pointer(context, builder, data, to, kind, CHUNK), align=1)
    return context.get_dummy_value()


@inline
def _copy_string(text: Span, source: int, target: int, length: int) -> None:
    """Repeat an earlier string at `target`. Up to `CHUNK` bytes after it are overwritten too."""
    _copy_chunk(text, source, target)
    for done in range(CHUNK, length, CHUNK):
        _copy_chunk(text, source + done, target + done)
    if source + length > target:  # an entry that is used as it is made ends with its own first byte
        text[target + length - 1] = text[source]


@kernel
def _decode(stream: np.ndarray, bit_count: int, output: np.ndarray, end: int, table: np.ndarray) -> int:
    """Decode into `output` from index 256 until it reaches `end`. Returns the index reached, or `DAMAGED`.

    Every entry is a string that has been output already, so the table holds only its start and its length.
    The first 256 bytes of `output` are the strings of one byte. It has room for one string beyond `end`.
    """
    data, text, entries = span(stream), span(output), span(table)
    for byte in range(CLEAR):
        text[byte] = byte
        entries[byte] = (byte << 16) | 1
    position, target, width, free = int64(0), int64(CLEAR), int64(NARROWEST), int64(FIRST_ENTRY)
    while target < end and position + width <= bit_count:
        word = _load_word(data, position >> 3)
        code = (word >> (64 - width - (position & 7))) & ((1 << width) - 1)
        position += width
        if code == CLEAR:
            width, free = NARROWEST, FIRST_ENTRY
            continue
        if code == END:
            break
        if code >= free:
            return DAMAGED
        source, length = entries[code] >> 16, entries[code] & 0xFFFF
        _copy_string(text, source, target, length)
        if free < TABLE_SIZE:
            entries[free] = (target << 16) | (length + 1)  # its last byte is the first of the next string
            free += 1
            if free == (1 << width) and width < WIDEST:
                width += 1
        target += length
    return target


@inline
def _put_code(data: Span, position: int, recent: int, code: int, width: int) -> tuple[int, int]:
    """Write a code at a bit position. `recent` ends with the bits before it. Returns both, advanced."""
    recent = (recent << width) | code
    _store_word(data, position >> 3, recent << (64 - width - (position & 7)))
    return position + width, recent


@inline
def _extend(digest: Any, byte: int) -> Any:
    """The hash of a string with one more byte. It is unsigned, since only then may it overflow."""
    return (np.uint64(digest) + np.uint64(byte + 1)) * np.uint64(HASH_FACTOR)


@kernel
def _encode(plain: np.ndarray, stream: np.ndarray, table: np.ndarray) -> int:
    """Encode at least one byte into `stream`, and return its length.

    A slot of the hash table holds an entry's prefix code, its last byte and its own code, or else 0. The slot
    is chosen by the string's bytes and not by its prefix code, so no look-up has to wait for the one before.
    """
    text, data, slots = span(plain), span(stream), span(table)
    width, free = int64(NARROWEST), int64(FIRST_ENTRY)
    position, recent = _put_code(data, 0, 0, CLEAR, width)
    prefix = int64(text[0])
    digest = _extend(0, prefix)
    for index in range(1, plain.size):
        byte = int64(text[index])
        digest = _extend(digest, byte)
        slot, key = int64(digest >> np.uint64(64 - SLOT_BITS)), (prefix << 8) | byte
        entry = int64(slots[slot])
        while (entry >> WIDEST) != key and entry != 0:
            slot = (slot + 1) & (SLOTS - 1)
            entry = int64(slots[slot])
        if entry != 0:
            prefix = entry & (TABLE_SIZE - 1)
            continue
        position, recent = _put_code(data, position, recent, prefix, width)
        slots[slot] = (key << WIDEST) | free
        free += 1
        if free == FULL:
            position, recent = _put_code(data, position, recent, CLEAR, width)
            width, free = NARROWEST, FIRST_ENTRY
            for each in range(SLOTS):
                slots[each] = 0
        elif free == (1 << width):
            width += 1
        prefix, digest = byte, _extend(0, byte)
    position, recent = _put_code(data, position, recent, prefix, width)
    if free + 1 == (1 << width):  # the decoder adds an entry after the last code too
        width += 1
    position, recent = _put_code(data, position, recent, END, width)
    return (position + 7) >> 3


def decode(stored: bytes | bytearray, size: int) -> np.ndarray:
    """Return the first `size` bytes that a stream holds, or all if it has fewer. Raises if it is damaged."""
    stream = np.zeros(len(stored) + WORD, np.uint8)
    stream[: len(stored)] = np.frombuffer(stored, np.uint8)
    output, end = np.empty(CLEAR + size + TABLE_SIZE + CHUNK, np.uint8), CLEAR + size
    starts_clear = stream[0] == CLEAR >> 1 and stream[1] < 0x80
    reached = _decode(stream, 8 * len(stored), output, end, np.empty(TABLE_SIZE, np.int64))
    if reached == DAMAGED or not starts_clear:
        raise ValueError("its LZW codes are damaged")
    return output[CLEAR : min(reached, end)]


def encode(plain: np.ndarray) -> bytes:
    """Compress a flat array of at least one byte."""
    most_codes = plain.size + plain.size // (FULL - FIRST_ENTRY) + 3
    stream = np.empty(most_codes * WIDEST // 8 + 1 + WORD, np.uint8)
    read_only = plain.view()
    read_only.flags.writeable = False  # so that both kinds of array share one compilation
    return stream[: _encode(read_only, stream, np.zeros(SLOTS, np.uint32))].tobytes()
