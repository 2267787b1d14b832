"""A JPEG as its quantised coefficients: read them, replace some blocks, and write them again."""

import re

import numpy as np

from ..problems import Refused
from . import blocks, entropy, huffman, markers
from .entropy import Band
from .markers import Segment, Stream

MOST_BLOCKS_IN_MCU = 10
_RESTART = re.compile(rb"\xff[\xd0-\xd7]")


def _damaged() -> Refused:
    return Refused(
        "the file is truncated or damaged, and its JPEG data stops short of the whole picture: "
        "copy it again, or save it afresh from a program that can show it"
    )


class Coefficients:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._progressive = stream.frame.marker == markers.PROGRESSIVE
        self._down = max(component.down for component in stream.components)
        self._across = max(component.across for component in stream.components)
        self._mcus = -(-stream.height // (8 * self._down)), -(-stream.width // (8 * self._across))
        self._grids = [(self._mcus[0] * c.down, self._mcus[1] * c.across) for c in stream.components]
        self._starts = np.cumsum([0, *(rows * columns for rows, columns in self._grids)])
        self._blocks = np.zeros((self._starts[-1], 64), np.int16)
        self._unpacked = stream.frame.marker in markers.HUFFMAN_FRAMES  # arithmetic coding is not undone
        if self._unpacked:
            self._read_scans()

    def _order(self, indices: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """For a scan of these components: the block at each place of each MCU, and each place's component."""
        stream, parts = self._stream, []
        for index in indices:
            _, across, down, _ = stream.components[index]
            grid = np.arange(*self._starts[index : index + 2], dtype=np.uint32).reshape(self._grids[index])
            if len(indices) == 1:  # such a scan leaves out the blocks that only pad an MCU
                rows = -(-stream.height * down // (8 * self._down))
                columns = -(-stream.width * across // (8 * self._across))
                parts.append(grid[:rows, :columns].reshape(-1, 1))
            else:
                by_mcu = grid.reshape(self._mcus[0], down, self._mcus[1], across)
                parts.append(by_mcu.swapaxes(1, 2).reshape(-1, down * across))
        members = np.arange(len(indices)).repeat([part.shape[1] for part in parts])
        return np.ascontiguousarray(np.hstack(parts)), members

    def _read_scans(self) -> None:
        tables, interval, seen = dict(huffman.standard_tables()), 0, set()
        for segment in self._stream.segments:
            if segment.marker == markers.DHT:
                tables |= huffman.read_tables(segment.body)
            elif segment.marker == markers.DRI:
                interval = int.from_bytes(segment.body[:2])
            elif segment.marker == markers.SOS:
                seen.update(self._read_scan(segment, tables, interval))
        if len(seen) < len(self._stream.components):
            raise _damaged()

    def _read_scan(self, scan: Segment, tables: dict[int, huffman.Table], interval: int) -> list[int]:
        names, slots = scan.body[1:-3:2], scan.body[2:-3:2]
        first, last, shifts = scan.body[-3:] if self._progressive else (0, 63, 0)
        unused: list[int | None] = [component.name for component in self._stream.components]
        indices = []
        for name in names:  # some cameras give two components one name
            indices.append(unused.index(name))
            unused[indices[-1]] = None
        order, members = self._order(indices)
        interval = interval or len(order)
        count = -(-len(order) // interval)
        pieces = [piece.replace(b"\xff\0", b"\xff") for piece in _RESTART.split(scan.coded)[:count]]
        if len(pieces) < count or not first <= last <= 63 or len(slots) != len(names):
            raise _damaged()
        bounds = 8 * np.cumsum([0, *map(len, pieces)], dtype=np.int64)
        data = b"".join([*pieces, bytes(4 * entropy.SLACK_WORDS)])
        words = np.frombuffer(data, ">u4", len(data) // 4).astype(np.uint32)
        keys = [key for slot in slots for key in (slot >> 4, 16 | slot & 15)]
        full = np.stack([tables.get(key, huffman.Table(b"", b"")).decoder() for key in keys])
        quick = full[:, :: 1 << huffman.LONGEST - entropy.QUICK_BITS].copy()
        quick[quick >> 8 > entropy.QUICK_BITS] = 0
        coded = entropy.Coded(words, bounds, interval, quick, full)
        band = Band(first, last, shifts & 15, shifts > 15, self._progressive)
        if not entropy.read_scan(coded, band, order, members, np.zeros(len(indices), np.int64), self._blocks):
            raise _damaged()
        return indices

    def _steps(self) -> dict[int, np.ndarray]:
        """The quantisation tables, by slot."""
        tables: dict[int, np.ndarray] = {}
        scanned = False
        for marker, body, _, _ in self._stream.segments:
            scanned |= marker == markers.SOS
            while marker == markers.DQT and body:
                steps = np.frombuffer(body, ">u2" if body[0] >> 4 else "u1", 64, 1)
                if scanned and not np.array_equal(tables.get(body[0] & 15, steps), steps):
                    raise Refused("the JPEG changes its quantisation between scans: write a PNG or a TIFF")
                tables[body[0] & 15] = steps
                body = body[1 + steps.nbytes :]
        return tables

    def update(self, pixels: np.ndarray, changed: np.ndarray, colour_space: str) -> None:
        """Compute afresh each block that holds a changed pixel. `pixels` are as libjpeg decodes them."""
        stream, steps = self._stream, self._steps()
        pixels = np.ascontiguousarray(pixels)
        matrix, offsets = blocks.mixing(colour_space, len(stream.components), stream.bits)
        touched = np.full((self._mcus[0] * self._down, self._mcus[1] * self._across), not self._unpacked)
        rows, columns = np.divmod(np.flatnonzero(changed), changed.shape[1])
        touched[rows >> 3, columns >> 3] = True
        # The blocks that pad the last MCUs repeat the picture's edge, or hold what a lossless crop hid.
        bottom, right = (stream.height - 1) >> 3, (stream.width - 1) >> 3
        touched[bottom + 1 :] = touched[bottom]
        touched[:, right + 1 :] = touched[:, [right]]
        for index, component in enumerate(stream.components):
            tall, wide = self._down // component.down, self._across // component.across
            table = np.maximum(steps[component.table], 1).astype(np.float32)
            plane = blocks.Plane(
                matrix[index], float(offsets[index]), tall, wide, table, 2 ** (stream.bits + 2) - 1
            )
            covered = np.logical_or.reduce([touched[i::tall, j::wide] for i, j in np.ndindex(tall, wide)])
            chosen = np.ascontiguousarray(np.argwhere(covered))
            grid = self._blocks[self._starts[index] : self._starts[index + 1]].reshape(
                *self._grids[index], 64
            )
            blocks.quantise(pixels, plane, chosen, np.empty((2, 8, 8), np.float32), grid)

    def _scan(self, indices: list[int], first: int, last: int) -> list[Segment]:
        """A scan, after the Huffman tables that suit it best."""
        order, members = self._order(indices)
        tokens = np.empty(
            order.size * (last - first + 1) + 1, np.uint32
        )  # pages never written take no memory
        band = Band(first, last, 0, False, self._progressive)
        scratch = np.zeros(4 + 64, np.int64)
        tokens = tokens[
            : entropy.tokenise(self._blocks, band, order, members, entropy.SIZES, scratch, tokens)
        ]
        frequencies, codes = np.zeros((2, 4, 256), np.int64)
        entropy.count_symbols(tokens, frequencies.ravel())
        definitions = b""
        for number in np.flatnonzero(frequencies.any(axis=1)).tolist():
            table = huffman.best_table(frequencies[number])
            codes[number] = table.encoder()
            definitions += bytes([number % 2 << 4 | number // 2]) + table.counts + table.symbols
        words = np.empty(len(tokens) + 1, np.uint32)
        length = entropy.pack(tokens, codes.ravel(), words)
        coded = words[: length // 4 + 1].astype(">u4").tobytes()[:length].replace(b"\xff", b"\xff\0")
        header = [len(indices)]
        for member, index in enumerate(indices):
            header += self._stream.components[index].name, (0x10 * (first == 0) + (last > 0)) * min(member, 1)
        return [
            Segment(markers.DHT, definitions),
            Segment(markers.SOS, bytes([*header, first, last, 0]), 0, coded),
        ]

    def segments(self) -> list[Segment]:
        """The stream's segments, with new scans in place of the old."""
        stream = self._stream
        replaced = {markers.DHT, markers.DAC, markers.DRI, markers.SOS, *markers.FRAMES}
        segments = [segment for segment in stream.segments if segment.marker not in replaced]
        segments.append(stream.frame if self._unpacked else stream.frame._replace(marker=markers.EXTENDED))
        indices = list(range(len(stream.components)))
        together = sum(c.across * c.down for c in stream.components) <= MOST_BLOCKS_IN_MCU
        for group in [indices] if together else [[index] for index in indices]:
            segments += self._scan(group, 0, 0 if self._progressive else 63)
        for index in indices if self._progressive else []:
            segments += self._scan([index], 1, 63)
        return segments
