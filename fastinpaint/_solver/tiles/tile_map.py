"""The mask as one word for each tile: a bit for each hole pixel, and a bit for each pixel that is outside.

Outside means beyond the image, or ignored. The map has a margin of outside tiles, so that a tile's
neighbours always exist. A *cell* is a tile's index in the flattened map.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from ..._base.jit import inline, kernel
from ..._base.threads import for_each
from ..run import Run
from ..simd.lanes import ALL_LANES, I32, LANES, SIDE, Value, int64, primitive, shuffle
from ..simd.spans import Span, address_of, span
from ..stopwatch import OFF

T = TypeVar("T")
Cells = NDArray[np.intp]
Mask = NDArray[np.bool_]

MARGIN = 2  # tiles; as far as the search for deep holes looks
OUTSIDE = ALL_LANES << LANES
SCANNED = LANES * SIDE  # pixels of a row that the scan takes at once
BAND = 1 << 17  # tiles that one task scans
LEAST_BAND = 64  # rows of tiles, as the edge of a band cuts the long holes that cross it
ALONE = Run(1, stopwatch=OFF)


class TileMap(NamedTuple):
    words: NDArray[np.uint32]  # hole bits below, outside bits above
    height: int  # in pixels
    width: int

    def hole_cells(self, rows: slice = slice(0, None)) -> Cells:
        """Those in some rows of the map, in order."""
        words = self.words[rows]
        cells = np.empty(words.size, np.intp)  # untouched pages cost nothing
        return cells[: _list_holes(words, cells)] + rows.start * words.shape[1]

    def has_holes(self, cells: Cells) -> NDArray[np.bool_]:
        return self.words.reshape(-1)[cells] & ALL_LANES != 0

    def has_known(self, cells: Cells | slice) -> NDArray[np.bool_]:
        words = self.words.reshape(-1)[cells]
        return (words | words >> LANES) & ALL_LANES != ALL_LANES

    def any_holes(self, rows: slice) -> bool:
        return bool(np.bitwise_or.reduce(self.words[rows], None) & ALL_LANES)

    def any_known(self) -> bool:
        first_row = slice((MARGIN + 1) * self.words.shape[1])  # nearly always settles it
        return bool(self.has_known(first_row).any() or self.has_known(slice(None)).any())


def in_bands(tiles: TileMap, task: Callable[[slice], T], run: Run) -> list[T]:
    """What a task gives for each band of a map's rows. The bands depend on the map, never on the threads."""
    end, pitch = tiles.words.shape[0] - MARGIN, tiles.words.shape[1]
    count = (end - MARGIN) // max(BAND // pitch, LEAST_BAND) + 1
    if count == 1:
        return [task(slice(MARGIN, end))]
    edges, results = [MARGIN + (end - MARGIN) * k // count for k in range(count + 1)], {}

    def scan(k: int) -> None:
        with run.stopwatch.stage("scan"):
            results[k] = task(slice(edges[k], edges[k + 1]))

    for_each(range(count), scan, run.workers)
    return [results[k] for k in range(count)]


def tiles_along(pixels: int) -> int:
    return -(-pixels // SIDE)


@inline
def known_bits(word: int) -> int:
    return ~(word | word >> LANES) & ALL_LANES


@inline
def origin(cell: int, pitch: int) -> tuple[int, int]:
    """The first pixel of a cell, in a map that is `pitch` tiles wide."""
    row = int64(np.uint32(cell) // np.uint32(pitch))  # much the fastest division
    return (row - MARGIN) * SIDE, (cell - row * pitch - MARGIN) * SIDE


@primitive(lambda words, cell, mask, pixel, shift: types.none)
def _pack_row(context: Any, builder: ir.IRBuilder, _: Any, *arguments: Value) -> Value:
    """OR one row of pixels into the words of 16 tiles, as four bits at `shift` in each."""
    words, cell, mask, pixel, shift = arguments
    pixels, sixteen = ir.VectorType(ir.IntType(8), SCANNED), ir.VectorType(I32, LANES)
    address_of(context, builder, mask, builder.add(pixel, pixel.type(SCANNED - 1)))
    run = builder.load(
        builder.bitcast(address_of(context, builder, mask, pixel), pixels.as_pointer()), align=1
    )
    nothing = ir.Constant(pixels, None)
    bits = builder.select(builder.icmp_unsigned("!=", run, nothing), pixels([1, 2, 4, 8] * LANES), nothing)
    # The product gathers the sum of a word's four bytes in its top byte.
    sums = builder.mul(builder.bitcast(bits, sixteen), sixteen([0x01010101] * LANES))
    shifts = builder.insert_element(sixteen(None), builder.trunc(shift, I32), I32(0))
    nibbles = builder.shl(
        builder.lshr(sums, sixteen([24] * LANES)), shuffle(builder, shifts, shifts, [0] * LANES)
    )
    target = builder.bitcast(address_of(context, builder, words, cell), sixteen.as_pointer())
    builder.store(builder.or_(builder.load(target, align=1), nibbles), target, align=1)
    return context.get_dummy_value()


@kernel
def _pack(tiles: TileMap, mask: NDArray[np.uint8], shift: int, top: int) -> None:
    """Set the bit `shift` above its lane's for each nonzero pixel of a band that starts at row `top`."""
    words, pixels, pitch, width = span(tiles.words), span(mask), tiles.words.shape[1], tiles.width
    for row in range(mask.shape[0]):
        y = top + row
        cell, lane = ((y >> 2) + MARGIN) * pitch + MARGIN, (y & 3) * SIDE + shift
        for run in range(width // SCANNED):
            _pack_row(words, cell + run * LANES, pixels, row * width + run * SCANNED, lane)
        for x in range(width // SCANNED * SCANNED, width):
            words[cell + (x >> 2)] |= (pixels[row * width + x] != 0) << lane + (x & 3)


@primitive(lambda words, cell: types.uint32)
def _union(context: Any, builder: ir.IRBuilder, _: Any, words: Value, cell: Value) -> Value:
    """The OR of 16 words in a row. Most of a map is empty, and this steps over it."""
    sixteen = ir.VectorType(I32, LANES)
    address_of(context, builder, words, builder.add(cell, cell.type(LANES - 1)))
    run = builder.load(
        builder.bitcast(address_of(context, builder, words, cell), sixteen.as_pointer()), align=1
    )
    kind = ir.FunctionType(I32, [sixteen])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, "llvm.vector.reduce.or.v16i32"), [run]
    )


@kernel
def _list_holes(tile_words: NDArray[np.uint32], found: Cells) -> int:
    words, cells, size, count = span(tile_words), span(found), tile_words.size, 0
    for first in range(0, size, LANES):
        if first + LANES > size or _union(words, first) & ALL_LANES:
            for cell in range(first, min(first + LANES, size)):
                cells[count] = cell  # kept only if it has a hole: no branch to mispredict
                count += words[cell] & ALL_LANES != 0
    return count


def _make_map(height: int, width: int, mark: Callable[[TileMap, slice], None], run: Run) -> TileMap:
    """A map whose holes `mark` sets, for a band of its rows at a time."""
    words = np.empty((tiles_along(height) + 2 * MARGIN, tiles_along(width) + 2 * MARGIN), np.uint32)
    tiles, blank = TileMap(words, height, width), np.zeros(words.shape[1], np.uint32)
    words[:MARGIN] = words[-MARGIN:] = blank[:MARGIN] = blank[-MARGIN:] = OUTSIDE
    if width % SIDE:
        blank[-MARGIN - 1] = (0xF << width % SIDE & 0xF) * 0x1111 << LANES

    def make(rows: slice) -> None:
        words[rows] = blank
        if height % SIDE and rows.stop == len(words) - MARGIN:
            words[-MARGIN - 1] |= OUTSIDE << height % SIDE * SIDE & OUTSIDE
        mark(tiles, rows)

    in_bands(tiles, make, run)
    return tiles


def map_mask(hole: NDArray[Any], ignore: NDArray[Any] | None, run: Run = ALONE) -> TileMap:
    """The map of two masks that do not overlap. Any nonzero value is set."""

    def mark(tiles: TileMap, rows: slice) -> None:
        top, bottom = (rows.start - MARGIN) * SIDE, (rows.stop - MARGIN) * SIDE
        for shift, mask in ((0, hole), (LANES, ignore)):
            if mask is not None:
                band = mask[top:bottom]
                band = np.ascontiguousarray(band if band.itemsize == 1 else band != 0).view(np.uint8)
                band.flags.writeable = False  # so that read-only masks need no second compilation
                _pack(tiles, band, shift, top)

    return _make_map(hole.shape[0], hole.shape[1], mark, run)


@inline
def first_child(cell: int, pitch: int, fine_pitch: int) -> int:
    """The upper left of the four cells that a cell covers in the map of twice the resolution."""
    y, x = origin(cell, pitch)
    return ((y >> 1) + MARGIN) * fine_pitch + (x >> 1) + MARGIN


@inline
def parent(cell: int, pitch: int, coarse_pitch: int) -> int:
    """The cell that covers a cell in the map of half the resolution."""
    y, x = origin(cell, pitch)
    return ((y >> 3) + MARGIN) * coarse_pitch + (x >> 3) + MARGIN


@inline
def phase_bits(a: int, b: int, c: int, d: int, phase: int) -> int:
    """From the bits of 2×2 tiles, those of every second pixel from row phase // 2, column phase % 2."""
    # Each tile is a 16-bit field of one word; its pixels (0 or 2, 0 or 2) move to (0 or 1, 0 or 1).
    picked = (a | b << 16 | c << 32 | d << 48) >> (phase >> 1) * SIDE + (phase & 1) & 0x0505050505050505
    picked = (picked | picked >> 1) & 0x0303030303030303
    picked = (picked | picked >> 4) & 0x0033003300330033
    return (picked | picked >> 14 | picked >> 24 | picked >> 38) & ALL_LANES


@inline
def known_children(words: Span, child: int, pitch: int, phase: int) -> int:
    """The lanes of a coarse tile whose child in the given phase is known."""
    a, b = known_bits(words[child]), known_bits(words[child + 1])
    return phase_bits(a, b, known_bits(words[child + pitch]), known_bits(words[child + pitch + 1]), phase)


@inline
def hole_children(words: Span, child: int, pitch: int, phase: int) -> int:
    """The same for the children that are holes."""
    a, b, c, d = words[child], words[child + 1], words[child + pitch], words[child + pitch + 1]
    return phase_bits(a & ALL_LANES, b & ALL_LANES, c & ALL_LANES, d & ALL_LANES, phase)


@kernel
def _coarsen(fine: TileMap, coarse: TileMap, top: int, bottom: int) -> None:
    children, words = span(fine.words), span(coarse.words)
    pitch, below = coarse.words.shape[1], fine.words.shape[1]
    for row in range(top, bottom):
        end = (row + 1) * pitch - MARGIN
        for first in range(row * pitch + MARGIN, end, LANES // 2):
            child, last = first_child(first, pitch, below), first + LANES // 2
            if last <= end and not _union(children, child) | _union(children, child + below):
                continue
            for cell in range(first, min(last, end)):
                known = 0
                for phase in range(4):
                    known |= known_children(children, child + 2 * (cell - first), below, phase)
                words[cell] |= known_bits(words[cell]) & ~known


def coarsen(fine: TileMap, run: Run = ALONE) -> TileMap:
    """The map at half the resolution. A pixel is a hole when none of its four children is known."""
    height, width = (fine.height + 1) // 2, (fine.width + 1) // 2
    return _make_map(height, width, lambda coarse, rows: _coarsen(fine, coarse, rows.start, rows.stop), run)
