"""A JPEG as its coded blocks: index them, replace some, and write the scans again."""

import math
from itertools import accumulate

import numpy as np

from ..._base.threads import for_each
from . import huffman, indexing, markers, packing, tokenising
from .huffman import HuffmanTable
from .markers import Segment, Stream
from .quantising import new_blocks
from .reading import PORTION, CodedBlocks, ScanBlocks
from .scans import McuGrid, Scan, any_in_boxes, damaged, is_orderly, plain_scans, read_scans
from .tokenising import NewBlocks, Tokens

# A scan keeps its tables unless it then grows by more. Tables that were made for flat graphics may suit
# the new blocks badly.
MOST_GROWTH = 1.05
NARROW_INDEX_BYTES = 1 << 28  # In less data, twice the position of a bit fits in a uint32.


class Coefficients:
    """The blocks of one picture. Making it checks every code, and raises `Refused` at any damage."""

    def __init__(
        self, stream: Stream, workers: int = 1, inherited: dict[int, HuffmanTable] | None = None
    ) -> None:
        """`inherited` are tables that a reader has already, as in a TIFF. They are used, and not written."""
        self._stream = stream
        self._inherited = inherited or {}
        self.grid = McuGrid(stream)
        self._is_read = stream.frame.marker in markers.HUFFMAN_FRAMES  # Arithmetic coding is not undone.
        self._scans = read_scans(stream) if self._is_read else []
        self._keeps_scans = self._is_read and is_orderly(self._scans)
        self._new = NewBlocks(np.full(self.grid.block_count, -1, np.int32), np.empty((0, 64), np.int16))
        self._index(workers)

    def _index(self, workers: int) -> None:
        """Set `coded`, and `_indexed` with the blocks of each scan."""
        tables = list({table for scan in self._scans for table in scan.tables.values()}) or [huffman.NO_CODES]
        self._indexed, entry_count = [], 0
        for scan in self._scans:
            first_block = self.grid.blocks_of(min(scan.components)).start
            self._indexed.append(self._blocks_of(scan, tables, base=entry_count - first_block))
            entry_count += self.grid.blocks_of(max(scan.components)).stop - first_block
        # No scan starts at 0, which stands for a block that is absent.
        offsets = list(
            accumulate((len(scan.header.coded) + indexing.SLACK_BYTES for scan in self._scans), initial=1)
        )
        self.coded = CodedBlocks(
            np.zeros(offsets[-1], np.uint8),
            np.array([portion for each in self._indexed for portion in each.portions.tolist()], PORTION),
            np.zeros(entry_count, np.uint32 if offsets[-1] < NARROW_INDEX_BYTES else np.int64),
            np.zeros(self.grid.block_count, np.int16),
            np.concatenate([huffman.decoder(table) for table in tables]),
        )
        nonzero = np.zeros(self.grid.block_count, np.int64)
        # A scan of AC coefficients depends only on the earlier ones of its component, and no other does.
        chains: dict[int | None, list[int]] = {}
        for number, scan in enumerate(self._scans):
            chains.setdefault(scan.components[0] if scan.band.first else None, []).append(number)

        def index_chain(numbers: list[int]) -> None:
            """Index the scans with these numbers, one after another."""
            skips = np.empty((len(tables), 1 << indexing.SKIP_BITS), np.uint16)
            for number in numbers:
                stuffed = np.frombuffer(self._scans[number].header.coded, np.uint8)
                if not indexing.index_scan(
                    self.coded, self._indexed[number], stuffed, offsets[number], nonzero, skips
                ):
                    raise damaged()

        for_each(list(chains.values()), index_chain, workers)

    def _blocks_of(self, scan: Scan, tables: list[HuffmanTable], base: int) -> ScanBlocks:
        """Describe a scan to the kernels. `tables` are those that have decoders in `coded`."""
        rows = {key: tables.index(table) for key, table in scan.tables.items() if table in tables}
        portions = [
            (component, *scan.band, dc_key, ac_key, rows.get(dc_key, 0), rows.get(ac_key, 0), base)
            for component, (dc_key, ac_key) in zip(scan.components, scan.keys, strict=True)
        ]
        blocks, members, back, _ = self.grid.order(scan.components)
        interval = scan.interval * len(members) or len(blocks)
        ends = np.zeros(math.ceil(len(blocks) / interval), np.int64)
        return ScanBlocks(np.array(portions, PORTION), blocks, members, back, interval, ends)

    def cells_to_replace(self, changed: np.ndarray) -> np.ndarray:
        """Return a boolean for each cell of the MCUs, from one for each pixel that says if it has changed."""
        grid = self.grid
        cells = np.full((grid.rows * grid.down, grid.columns * grid.across), not self._is_read)
        touched = any_in_boxes(changed, 8, 8)
        cells[: touched.shape[0], : touched.shape[1]] |= touched
        # The blocks that pad the last MCUs repeat the picture's edge, or hold what a lossless crop hid.
        bottom, right = (self._stream.height - 1) // 8, (self._stream.width - 1) // 8
        cells[bottom + 1 :] = cells[bottom]
        cells[:, right + 1 :] = cells[:, [right]]
        return cells

    def replace(self, pixels: np.ndarray, cells: np.ndarray, colour_space: str) -> None:
        """Compute the blocks over these `cells_to_replace` afresh, as `new_blocks` does."""
        self._new = new_blocks(self._stream, self.grid, pixels, cells, colour_space)
        self.coded.dc[self._new.slots >= 0] = self._new.values[:, 0]

    def update(self, pixels: np.ndarray, changed: np.ndarray, colour_space: str) -> None:
        """Compute afresh each block that holds a `changed` pixel."""
        self.replace(pixels, self.cells_to_replace(changed), colour_space)

    def segments(self, workers: int = 1) -> list[Segment]:
        """Return the stream's segments, with scans that hold the new blocks."""
        stream = self._stream
        if self._keeps_scans:
            scans = self._scans
            outline = [segment for segment in stream.segments if segment.marker != markers.DHT]
        else:
            scans = plain_scans(stream)
            replaced = {markers.DHT, markers.DAC, markers.DRI, markers.SOS, *markers.FRAMES}
            outline = [segment for segment in stream.segments if segment.marker not in replaced]
            outline.append(stream.frame if self._is_read else stream.frame._replace(marker=markers.EXTENDED))
            outline += [scan.header for scan in scans]
        is_new = self._new.slots >= 0
        written: dict[int, tuple[dict[int, HuffmanTable], memoryview]] = {}

        def write(number: int) -> None:
            if self._keeps_scans:
                written[number] = self._rewritten(number, is_new)
            else:
                blocks = self._blocks_of(scans[number], [], base=0)
                written[number] = self._recoded(scans[number], blocks, len(self.coded.portions))

        longest_first = sorted(range(len(scans)), key=lambda number: -len(scans[number].header.coded))
        for_each(longest_first, write, workers)
        return _with_scans(outline, [written[number] for number in range(len(scans))], self._inherited)

    def _rewritten(self, number: int, is_new: np.ndarray) -> tuple[dict[int, HuffmanTable], memoryview]:
        """Return the tables and the bytes of one of its own scans, with old bits copied if they can be."""
        scan, blocks = self._scans[number], self._indexed[number]
        portion_count = sum(len(each.components) for each in self._scans[: number + 1])
        is_afresh = is_new.take(blocks.blocks)
        if scan.band.first == 0 and not scan.band.refines:  # A DC is told by its difference from the last.
            changed = np.flatnonzero(is_afresh)
            onward = self.grid.order(scan.components).onward
            successors = changed + onward[changed % len(onward)]
            is_afresh[successors[successors < len(is_afresh)]] = True
        tokens = self._tokens(blocks, np.flatnonzero(is_afresh), portion_count)
        tables = {}
        for key, table in scan.tables.items():
            is_lacking = (tokens.frequencies[tokenising.kind_of(key)] > 0) & (huffman.encoder(table) == 0)
            lacking = bytes(np.flatnonzero(is_lacking).tolist())
            fitting = table.extended(lacking) if lacking else table
            if fitting is None:
                return self._recoded(scan, blocks, portion_count)
            tables[key] = fitting
        coded = self._packed(tokens, tables)
        if tables and len(coded) > MOST_GROWTH * len(scan.header.coded):
            return self._recoded(scan, blocks, portion_count)
        return tables, coded

    def _recoded(
        self, scan: Scan, blocks: ScanBlocks, portion_count: int
    ) -> tuple[dict[int, HuffmanTable], memoryview]:
        """Return the tables that suit a scan best, and its bytes with every block coded by them."""
        tokens = self._tokens(blocks, None, portion_count)
        tables = {key: huffman.best_table(tokens.frequencies[tokenising.kind_of(key)]) for key in scan.tables}
        tables |= {key: table for key, table in self._inherited.items() if key in tables}
        return tables, self._packed(tokens, tables)

    def _tokens(self, blocks: ScanBlocks, afresh: np.ndarray | None, portion_count: int) -> Tokens:
        """Return the tokens of a scan whose `afresh` blocks are coded. With None, no old code is kept."""
        band, total = blocks.portions[0], len(blocks.blocks)
        keeps_codes = afresh is not None
        numbers = np.arange(total + 1) if afresh is None else np.append(afresh, total)
        most_coded = min(2 * len(numbers), total)  # Each may break an end run.
        most_tokens = most_coded * (band["last"] - band["first"] + tokenising.SPARE_TOKENS) + 3 * len(
            blocks.ends
        )
        out = Tokens(  # Pages that are never written take no memory.
            np.empty(most_tokens, np.uint32),
            np.empty((2 * len(numbers) + len(blocks.ends) + 1, 2), np.int64),
            np.zeros((tokenising.KINDS, huffman.SYMBOLS), np.int64),
        )
        out.copies[0] = 0
        values = np.empty(64, np.int16)
        count = tokenising.tokenise(
            self.coded, portion_count, blocks, numbers, keeps_codes, self._new, values, out
        )
        return out._replace(tokens=out.tokens[:count])

    def _packed(self, tokens: Tokens, tables: dict[int, HuffmanTable]) -> memoryview:
        """Return the coded bytes of a scan."""
        copied_bits = tokens.copies[0, 1]
        codes = np.zeros_like(tokens.frequencies)
        for key, table in tables.items():
            codes[tokenising.kind_of(key)] = huffman.encoder(table)
        most_bytes = 4 * len(tokens.tokens) + copied_bits // 8 + 16  # The kernel writes whole words.
        plain, stuffed = np.empty(most_bytes, np.uint8), np.empty(2 * most_bytes, np.uint8)
        length = packing.pack(self.coded.data, tokens.tokens, tokens.copies, codes, plain, stuffed)
        return stuffed[:length].data


def _with_scans(
    outline: list[Segment],
    scans: list[tuple[dict[int, HuffmanTable], memoryview]],
    inherited: dict[int, HuffmanTable],
) -> list[Segment]:
    """Give each scan's header in `outline` its coded bytes, and put any new tables before it."""
    segments, remaining = [], iter(scans)
    defined = dict(inherited)
    for segment in outline:
        if segment.marker == markers.SOS:
            tables, coded = next(remaining)
            new = {key: table for key, table in tables.items() if defined.get(key) != table}
            if new:
                segments.append(Segment(markers.DHT, huffman.write_tables(new)))
                defined |= new
            segment = segment._replace(coded=coded)
        segments.append(segment)
    return segments
