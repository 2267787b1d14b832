"""JPEG's Huffman tables (ITU-T T.81, annexes C and K.2).

Codes are handed out in order, the shortest first. So if each is padded to 16 bits in every possible way,
the codes cover consecutive stretches of the numbers from 0 up, and what is left at the top is free.
"""

import heapq
from functools import cache, lru_cache
from typing import NamedTuple

import imagecodecs
import numpy as np

from ..problems import Refused
from .markers import DHT, split

LONGEST = 16  # bits in a code
SYMBOLS = 256
QUICK_BITS = 10  # Nearly every code is this short, and a table for those stays in the L1 cache.
AC = 16  # A table's key is its slot, from 0 to 3, plus this if it serves AC coefficients and not DC.
# Where the three parts of a `decoder` start, and its length.
QUICK, LASTS, ENTRIES = 0, 1 << QUICK_BITS, (1 << QUICK_BITS) + SYMBOLS + 1
DECODER_LENGTH = ENTRIES + SYMBOLS + 1
_TABLES_KEPT = 64  # Most files of a batch have the same few.


class HuffmanTable(NamedTuple):
    counts: bytes  # of the codes of each length, from 1 to 16
    symbols: bytes  # in the order of their codes

    def stretches(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the length of each code, and the number at which its stretch ends."""
        lengths = np.arange(1, LONGEST + 1).repeat(np.frombuffer(self.counts, np.uint8))
        return lengths, np.cumsum(1 << (LONGEST - lengths))

    def extended(self, symbols: bytes) -> "HuffmanTable | None":
        """Return a table with the same codes, and free ones for these symbols. None if too few are free."""
        lengths, ends = self.stretches()
        free = (1 << LONGEST) - int(ends.max(initial=0))
        for length in range(lengths.max(initial=1), LONGEST + 1):
            count = self.counts[length - 1] + len(symbols)
            has_room = len(symbols) < free >> (LONGEST - length)  # JPEG forbids the code of all ones.
            if has_room and max(count, len(self.symbols + symbols)) < SYMBOLS:
                counts = self.counts[: length - 1] + bytes([count]) + self.counts[length:]
                return HuffmanTable(counts, self.symbols + symbols)
        return None


NO_CODES = HuffmanTable(bytes(LONGEST), b"")


@lru_cache(_TABLES_KEPT)
def decoder(table: HuffmanTable) -> np.ndarray:
    """Return the uint16 array by which a kernel reads codes. An entry is 256 × length + symbol, or 0.

    `QUICK` has the entry for any `QUICK_BITS` bits that start with a short code. For others it has the number
    of the code from which to search `LASTS`, which has where each stretch ends. `ENTRIES` has every entry.
    """
    lengths, ends = table.stretches()
    if len(ends) > SYMBOLS or ends.max(initial=0) > 1 << LONGEST:
        raise Refused("the file is damaged: a Huffman table has too many codes")
    entries = (lengths << 8) | np.frombuffer(table.symbols, np.uint8)
    is_short = lengths <= QUICK_BITS
    quick = entries[is_short].repeat(1 << (QUICK_BITS - lengths[is_short]))
    lookup = np.zeros(DECODER_LENGTH, np.uint16)
    lookup[QUICK : QUICK + len(quick)] = quick
    others = np.arange(len(quick), 1 << QUICK_BITS) << (LONGEST - QUICK_BITS)
    lookup[QUICK + len(quick) : LASTS] = np.minimum(np.searchsorted(ends, others, "right"), SYMBOLS - 1)
    lookup[LASTS:ENTRIES] = (1 << LONGEST) - 1
    lookup[LASTS : LASTS + len(ends)] = ends - 1
    lookup[ENTRIES : ENTRIES + len(ends)] = entries
    return lookup


@lru_cache(_TABLES_KEPT)
def encoder(table: HuffmanTable) -> np.ndarray:
    """Return 256 × code + length for each symbol, or 0 for one that the table lacks."""
    lengths, ends = table.stretches()
    codes = (ends >> (LONGEST - lengths)) - 1
    lookup = np.zeros(SYMBOLS, np.int64)
    lookup[np.frombuffer(table.symbols, np.uint8)] = (codes << 8) | lengths
    return lookup


def read_tables(body: bytes) -> dict[int, HuffmanTable]:
    """Return the tables of a DHT segment, by their keys."""
    tables = {}
    while len(body) > LONGEST:
        counts = body[1 : 1 + LONGEST]
        end = 1 + LONGEST + sum(counts)
        if end > len(body):
            raise Refused("the file is damaged: a Huffman table is cut short")
        tables[body[0]] = HuffmanTable(counts, body[1 + LONGEST : end])
        body = body[end:]
    return tables


def tables_in(data: bytes) -> dict[int, HuffmanTable]:
    """Return the tables that a stream defines. It need not hold a picture."""
    segments, _ = split(data)
    return read_tables(b"".join(segment.body for segment in segments if segment.marker == DHT))


def write_tables(tables: dict[int, HuffmanTable]) -> bytes:
    """Return the body of a DHT segment."""
    return b"".join(bytes([key]) + table.counts + table.symbols for key, table in tables.items())


@cache
def standard_tables() -> dict[int, HuffmanTable]:
    """Return the tables that libjpeg writes by default. Frames from webcams mean these, and define none."""
    return tables_in(bytes(imagecodecs.jpeg8_encode(np.zeros((8, 8, 3), np.uint8), optimize=False)))


def best_table(frequencies: np.ndarray) -> HuffmanTable:
    """Return Huffman's code for 256 symbols of these frequencies, made flatter until none is too long."""
    spare = SYMBOLS  # It takes the code of all ones, which JPEG forbids.
    weights = {symbol: count for symbol, count in enumerate(frequencies.tolist()) if count} | {spare: 0}
    lengths = _code_lengths(weights)
    while max(lengths.values()) > LONGEST:
        weights = {symbol: (weight + 1) // 2 for symbol, weight in weights.items()}
        lengths = _code_lengths(weights)
    del lengths[spare]
    counts = np.bincount(list(lengths.values()), minlength=LONGEST + 1)[1:]
    return HuffmanTable(bytes(counts.tolist()), bytes(sorted(lengths, key=lengths.__getitem__)))


def _code_lengths(weights: dict[int, int]) -> dict[int, int]:
    """Return the depth of each symbol in the tree that comes of always joining the two lightest."""
    lengths = dict.fromkeys(weights, 0)
    trees = sorted((weight, [symbol]) for symbol, weight in weights.items())
    while len(trees) > 1:
        light, some = heapq.heappop(trees)
        heavy, others = heapq.heappop(trees)
        for symbol in some + others:
            lengths[symbol] += 1
        heapq.heappush(trees, (light + heavy, some + others))
    return lengths
