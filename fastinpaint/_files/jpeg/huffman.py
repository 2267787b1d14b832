"""JPEG's Huffman tables (ITU-T T.81, annexes C and K.2)."""

import heapq
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import imagecodecs
import numpy as np

from ..problems import Refused
from .markers import DHT, parse

LONGEST = 16  # bits in a code


class Table(NamedTuple):
    counts: bytes  # of the codes of each length, from 1 to 16
    symbols: bytes  # in the order of their codes

    def codes(self) -> Iterator[tuple[int, int, int]]:
        """Each symbol, its code and that code's length."""
        code, symbols = 0, iter(self.symbols)
        for length, count in enumerate(self.counts, 1):
            for _ in range(count):
                yield next(symbols), code, length
                code += 1
            code *= 2

    def decoder(self) -> np.ndarray:
        """For any 16 bits, 256 * length + symbol of the code that they start with, or 0."""
        lookup = np.zeros(1 << LONGEST, np.uint16)
        for symbol, code, length in self.codes():
            lookup[code << LONGEST - length : code + 1 << LONGEST - length] = length << 8 | symbol
        return lookup

    def encoder(self) -> np.ndarray:
        """For each symbol, 256 * code + length."""
        lookup = np.zeros(256, np.int64)
        for symbol, code, length in self.codes():
            lookup[symbol] = code << 8 | length
        return lookup


def read_tables(body: bytes) -> dict[int, Table]:
    """The tables of a DHT segment, by 16 * class + slot."""
    tables = {}
    while len(body) > LONGEST:
        end = 1 + LONGEST + sum(body[1 : 1 + LONGEST])
        if end > len(body):
            raise Refused("the file is damaged: a Huffman table is cut short")
        tables[body[0]] = Table(body[1 : 1 + LONGEST], body[1 + LONGEST : end])
        body = body[end:]
    return tables


@cache
def standard_tables() -> dict[int, Table]:
    """Frames from webcams leave out their tables, and mean the ones that libjpeg writes by default."""
    sample = parse(bytes(imagecodecs.jpeg8_encode(np.zeros((8, 8, 3), np.uint8), optimize=False)))
    return read_tables(b"".join(sample.bodies(DHT)))


def best_table(frequencies: np.ndarray) -> Table:
    """Huffman's code for 256 frequencies, made flatter until no code is too long."""
    spare = 256  # takes the code of all ones, which JPEG forbids
    weights = {symbol: int(count) for symbol, count in enumerate(frequencies) if count} | {spare: 0}
    while True:
        lengths = dict.fromkeys(weights, 0)
        trees = sorted((weight, [symbol]) for symbol, weight in weights.items())
        while len(trees) > 1:
            (light, some), (heavy, others) = heapq.heappop(trees), heapq.heappop(trees)
            for symbol in some + others:
                lengths[symbol] += 1
            heapq.heappush(trees, (light + heavy, some + others))
        if max(lengths.values()) <= LONGEST:
            break
        weights = {symbol: (weight + 1) // 2 for symbol, weight in weights.items()}
    del lengths[spare]
    counts = np.bincount(list(lengths.values()), minlength=LONGEST + 1)[1:]
    return Table(bytes(counts.tolist()), bytes(sorted(lengths, key=lengths.__getitem__)))
