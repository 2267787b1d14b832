"""The mask as one word for each tile: a bit for each hole pixel, and a bit for each pixel that is outside.

Outside means beyond the image, or ignored. The map has a margin of outside tiles, so that a tile's
neighbours always exist. A *cell* is a tile's index in the flattened map, and the *pitch* is the map's width
in tiles, so the tile below a cell is `cell + pitch`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from ..._base.jit import inline, kernel
from ..._base.stopwatch import OFF
from ..._base.threads import for_each
from ..run import Run
from ..simd.lanes import ALL_LANES, I32, LANES, LEFT_COLUMN, SIDE, Value, int64, primitive, shuffle
from ..simd.spans import Span, address_of, span

T = TypeVar("T")
Cells = NDArray[np.intp]
Mask = NDArray[np.bool_]

MARGIN = 2  # Tiles around the map: as far as the search for deep holes looks.
OUTSIDE = ALL_LANES << LANES  # The word of a tile that lies wholly outside.
SCANNED = LANES * SIDE  # The pixels of a row that the scan takes at once: those of 16 tiles.
BAND = 1 << 17  # The tiles that one task scans, which is enough work to be worth a thread.
LEAST_BAND = 64  # Rows of tiles. The edge of a band cuts the long holes that cross it, so edges must be few.
ALONE = Run(1, stopwatch=OFF)

_SIXTEEN_WORDS = ir.VectorType(I32, LANES)


class TileMap(NamedTuple):
    """A mask of `height` by `width` pixels. A word has its tile's holes in the low 16 bits."""

    words: NDArray[np.uint32]
    height: int
    width: int

    def hole_cells(self, rows: slice = slice(0, None)) -> Cells:
        """Return the cells with a hole pixel in these rows of the map, in ascending order."""
        words = self.words[rows]
        cells = np.empty(words.size, np.intp)  # Pages that are never touched cost nothing.
        count = list_holes(words, cells)
        return cells[:count] + rows.start * words.shape[1]

    def has_holes(self, cells: Cells) -> NDArray[np.bool_]:
        """Return whether each of these cells has a hole pixel."""
        return (self.words.reshape(-1)[cells] & ALL_LANES) != 0

    def has_known(self, cells: Cells | slice) -> NDArray[np.bool_]:
        """Return whether each of these cells has a known pixel."""
        words = self.words.reshape(-1)[cells]
        unknown = (words | (words >> LANES)) & ALL_LANES
        return unknown != ALL_LANES

    def any_holes(self) -> bool:
        """Return whether the map has a hole pixel. It is searched in stretches, to stop at the first."""
        words = self.words.reshape(-1)
        stretches = (words[start : start + BAND] for start in range(0, words.size, BAND))
        return any(np.bitwise_or.reduce(stretch) & ALL_LANES for stretch in stretches)

    def any_known(self) -> bool:
        """Return whether the map has a known pixel. Its first row nearly always settles that."""
        first_row = slice((MARGIN + 1) * self.words.shape[1])
        return bool(self.has_known(first_row).any() or self.has_known(slice(None)).any())


def in_bands(tiles: TileMap, task: Callable[[slice], T], run: Run) -> list[T]:
    """Call `task` with each band of a map's rows, on the run's threads, and return its results in order.

    The bands leave out the margin. They depend on the map alone, and never on the number of threads.
    """
    rows = tiles.words.shape[0] - 2 * MARGIN
    most_rows = max(BAND // tiles.words.shape[1], LEAST_BAND)
    count = rows // most_rows + 1
    if count == 1:
        return [task(slice(MARGIN, MARGIN + rows))]
    edges = [MARGIN + rows * band // count for band in range(count + 1)]
    results = {}

    def scan(band: int) -> None:
        with run.stopwatch.stage("scan"):
            results[band] = task(slice(edges[band], edges[band + 1]))

    for_each(range(count), scan, run.workers)
    return [results[band] for band in range(count)]


def tiles_along(pixels: int) -> int:
    """Return how many tiles it takes to cover a side of that many pixels."""
    return (pixels + SIDE - 1) // SIDE


@inline
def hole_bits(word: int) -> int:
    """Return the lanes of a tile that are holes."""
    return word & ALL_LANES


@inline
def known_bits(word: int) -> int:
    """Return the lanes of a tile that are neither holes nor outside."""
    return ~(word | (word >> LANES)) & ALL_LANES


@inline
def cell_around(cell: int, place: int, pitch: int) -> int:
    """Return one of the 3×3 cells around a cell. Places count row by row, so place 4 is the cell itself."""
    return cell + (place // 3 - 1) * pitch + (place % 3 - 1)


@inline
def origin(cell: int, pitch: int) -> tuple[int, int]:
    """Return the (y, x) in the picture of a cell's first pixel."""
    row = int64(np.uint32(cell) // np.uint32(pitch))  # Unsigned 32-bit division is much the fastest.
    column = cell - row * pitch
    return (row - MARGIN) * SIDE, (column - MARGIN) * SIDE


def _vector_at(context: Any, builder: ir.IRBuilder, whole: Value, index: Value, kind: Any) -> Value:
    """Emit a pointer to a vector of this kind at whole[index], with a bounds check of both its ends."""
    address_of(context, builder, whole, builder.add(index, index.type(kind.count - 1)))
    return builder.bitcast(address_of(context, builder, whole, index), kind.as_pointer())


@primitive(lambda words, cell, mask, pixel, shift: types.none)
def _pack_row(context: Any, builder: ir.IRBuilder, _: Any, *arguments: Value) -> Value:
    """_pack_row(words, cell, mask, pixel, shift): OR 64 pixels into 16 words, as four bits at `shift`."""
    words, cell, mask, pixel, shift = arguments
    pixels = ir.VectorType(ir.IntType(8), SCANNED)
    nothing = ir.Constant(pixels, None)
    row = builder.load(_vector_at(context, builder, mask, pixel, pixels), align=1)
    is_set = builder.icmp_unsigned("!=", row, nothing)
    bits = builder.select(is_set, pixels([1, 2, 4, 8] * LANES), nothing)
    # The product gathers the sum of a word's four bytes in its top byte.
    sums = builder.mul(builder.bitcast(bits, _SIXTEEN_WORDS), _SIXTEEN_WORDS([0x01010101] * LANES))
    nibbles = builder.lshr(sums, _SIXTEEN_WORDS([24] * LANES))
    shifts = builder.insert_element(_SIXTEEN_WORDS(None), builder.trunc(shift, I32), I32(0))
    placed = builder.shl(nibbles, shuffle(builder, shifts, shifts, [0] * LANES))
    target = _vector_at(context, builder, words, cell, _SIXTEEN_WORDS)
    builder.store(builder.or_(builder.load(target, align=1), placed), target, align=1)
    return context.get_dummy_value()


@kernel
def pack_mask(tiles: TileMap, mask: NDArray[np.uint8], shift: int, top: int) -> None:
    """For each nonzero pixel of a band of a mask that starts at row `top`, set bit `shift` + its lane."""
    words, pixels = span(tiles.words), span(mask)
    pitch, width = tiles.words.shape[1], tiles.width
    vectors = width // SCANNED
    for row in range(mask.shape[0]):
        y = top + row
        cell = (y // SIDE + MARGIN) * pitch + MARGIN
        first_bit = (y % SIDE) * SIDE + shift
        for vector in range(vectors):
            _pack_row(words, cell + vector * LANES, pixels, row * width + vector * SCANNED, first_bit)
        for x in range(vectors * SCANNED, width):
            is_set = pixels[row * width + x] != 0
            words[cell + x // SIDE] |= is_set << (first_bit + x % SIDE)


@primitive(lambda words, cell: types.uint32)
def _union_of_16(context: Any, builder: ir.IRBuilder, _: Any, words: Value, cell: Value) -> Value:
    """_union_of_16(words, cell): the OR of 16 words in a row. It skips the empty parts of a map."""
    row = builder.load(_vector_at(context, builder, words, cell, _SIXTEEN_WORDS), align=1)
    kind = ir.FunctionType(I32, [_SIXTEEN_WORDS])
    union = cgutils.get_or_insert_function(builder.module, kind, "llvm.vector.reduce.or.v16i32")
    return builder.call(union, [row])


@kernel
def list_holes(tile_words: NDArray[np.uint32], found: Cells) -> int:
    """List the indices of the words that have a hole in `found`, and return their number."""
    words, cells = span(tile_words), span(found)
    size = tile_words.size
    count = 0
    for first in range(0, size, LANES):
        if first + LANES > size or hole_bits(_union_of_16(words, first)):
            for cell in range(first, min(first + LANES, size)):
                # The next cell overwrites one with no hole. A branch here would be mispredicted.
                cells[count] = cell
                count += hole_bits(words[cell]) != 0
    return count


def _make_map(height: int, width: int, mark: Callable[[TileMap, slice], None], run: Run) -> TileMap:
    """Return a new map of a picture of this size. `mark` sets the holes in a band of its rows at a time."""
    shape = tiles_along(height) + 2 * MARGIN, tiles_along(width) + 2 * MARGIN
    words = np.empty(shape, np.uint32)
    words[:MARGIN] = words[-MARGIN:] = OUTSIDE
    tiles = TileMap(words, height, width)

    blank_row = np.zeros(shape[1], np.uint32)
    blank_row[:MARGIN] = blank_row[-MARGIN:] = OUTSIDE
    if width % SIDE:
        beyond_right_edge = sum(LEFT_COLUMN << x for x in range(width % SIDE, SIDE))
        blank_row[-MARGIN - 1] = beyond_right_edge << LANES

    def make_band(rows: slice) -> None:
        words[rows] = blank_row
        if height % SIDE and rows.stop == len(words) - MARGIN:
            beyond_bottom_edge = (ALL_LANES << (height % SIDE * SIDE)) & ALL_LANES
            words[-MARGIN - 1] |= beyond_bottom_edge << LANES
        mark(tiles, rows)

    in_bands(tiles, make_band, run)
    return tiles


def mask_bytes(mask: NDArray[Any]) -> NDArray[np.uint8]:
    """Return a mask as contiguous bytes. They are always read-only, so that one compilation serves all."""
    if mask.itemsize > 1:
        mask = mask != 0
    as_bytes = np.ascontiguousarray(mask).view(np.uint8)
    as_bytes.setflags(write=False)
    return as_bytes


def map_mask(hole: NDArray[Any], ignore: NDArray[Any] | None, run: Run = ALONE) -> TileMap:
    """Return the map of the holes and the ignored pixels, which must not overlap. Nonzero marks a pixel."""

    def mark(tiles: TileMap, rows: slice) -> None:
        top = (rows.start - MARGIN) * SIDE
        bottom = (rows.stop - MARGIN) * SIDE
        pack_mask(tiles, mask_bytes(hole[top:bottom]), 0, top)
        if ignore is not None:
            pack_mask(tiles, mask_bytes(ignore[top:bottom]), LANES, top)

    return _make_map(hole.shape[0], hole.shape[1], mark, run)


# In a map of half the resolution, each pixel is the *parent* of 2×2 *children*, and so is each tile.
# A child's *phase* is its place in its parent: 2 × row + column.


@inline
def first_child(cell: int, pitch: int, fine_pitch: int) -> int:
    """Return the upper left of the four cells that a cell covers in the map of twice the resolution."""
    y, x = origin(cell, pitch)
    return (2 * y // SIDE + MARGIN) * fine_pitch + (2 * x // SIDE + MARGIN)


@inline
def parent(cell: int, pitch: int, coarse_pitch: int) -> int:
    """Return the cell that covers a cell in the map of half the resolution."""
    y, x = origin(cell, pitch)
    return (y // (2 * SIDE) + MARGIN) * coarse_pitch + (x // (2 * SIDE) + MARGIN)


@inline
def phase_bits(upper_left: int, upper_right: int, lower_left: int, lower_right: int, phase: int) -> int:
    """Take a set of lanes in each of 2×2 tiles. Return the parent's lanes whose child in `phase` is set."""
    # All four tiles are worked on at once, each in 16 bits of one word.
    tiles = upper_left | (upper_right << 16) | (lower_left << 32) | (lower_right << 48)
    first_lane = (phase // 2) * SIDE + phase % 2
    picked = (tiles >> first_lane) & 0x0505_0505_0505_0505  # Rows 0 and 2 of columns 0 and 2 are left.
    picked = (picked | (picked >> 1)) & 0x0303_0303_0303_0303  # Column 2 moves to column 1.
    picked = (picked | (picked >> 4)) & 0x0033_0033_0033_0033  # Row 2 moves to row 1.
    # Each tile is now a quarter of the parent. They move from bits 0, 16, 32 and 48 to lanes 0, 2, 8 and 10.
    return (picked | (picked >> 14) | (picked >> 24) | (picked >> 38)) & ALL_LANES


@inline
def known_children(words: Span, child: int, pitch: int, phase: int) -> int:
    """Return the lanes of a coarse tile whose child in `phase` is known.

    `words` and `pitch` are those of the finer map, and `child` is the tile's first child there.
    """
    left, right = known_bits(words[child]), known_bits(words[child + 1])
    below = child + pitch
    return phase_bits(left, right, known_bits(words[below]), known_bits(words[below + 1]), phase)


@inline
def hole_children(words: Span, child: int, pitch: int, phase: int) -> int:
    """Do as `known_children` does, for the children that are holes."""
    left, right = hole_bits(words[child]), hole_bits(words[child + 1])
    below = child + pitch
    return phase_bits(left, right, hole_bits(words[below]), hole_bits(words[below + 1]), phase)


@kernel
def _coarsen(fine: TileMap, coarse: TileMap, top: int, bottom: int) -> None:
    """Mark the holes in rows `top` to `bottom` of a blank coarse map, eight tiles at a time."""
    children, words = span(fine.words), span(coarse.words)
    fine_pitch, pitch = fine.words.shape[1], coarse.words.shape[1]
    for row in range(top, bottom):
        row_end = (row + 1) * pitch - MARGIN
        for first in range(row * pitch + MARGIN, row_end, LANES // 2):
            end = first + LANES // 2
            child = first_child(first, pitch, fine_pitch)
            if end <= row_end:
                unknown = _union_of_16(children, child) | _union_of_16(children, child + fine_pitch)
                if not unknown:
                    continue
            for cell in range(first, min(end, row_end)):
                known = 0
                for phase in range(4):
                    known |= known_children(children, child + 2 * (cell - first), fine_pitch, phase)
                inside = known_bits(words[cell])
                words[cell] |= inside & ~known


def coarsen(fine: TileMap, run: Run = ALONE) -> TileMap:
    """Return the map at half the resolution. A pixel is a hole when none of its four children is known."""

    def mark(coarse: TileMap, rows: slice) -> None:
        _coarsen(fine, coarse, rows.start, rows.stop)

    return _make_map((fine.height + 1) // 2, (fine.width + 1) // 2, mark, run)
