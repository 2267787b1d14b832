"""Strips with no compression can be read and written in pieces of any number of rows.

Writers make them as short as one row, where the cost of each would add up, or as tall as the page, where a
small hole would cost the whole of it. So they are cut anew, and the output gets the old strips back.
"""

from dataclasses import replace
from typing import NamedTuple

from .grid import STRIP_BYTES, SegmentGrid
from .source import Extent


class Segments(NamedTuple):
    """The pieces in which a directory is read and written: where each lies in the picture and in the file."""

    grid: SegmentGrid
    extents: list[Extent]
    strip_lengths: list[int] | None = (
        None  # if the pieces are not the file's own strips: the lengths of those
    )


def recut(strips: Segments, row_bytes: int) -> Segments:
    """Return plain strips cut into pieces of about `STRIP_BYTES`, or as they are if that cannot be done."""
    grid, extents, _ = strips
    if grid.is_tiled or len(extents) != len(grid) or not all(length for _, length in extents):
        return strips
    height, strip_rows = grid.whole.bottom, grid.shape[0]
    rows_of_strips = [min(strip_rows, height - top) for top in range(0, height, strip_rows)]
    lengths = [rows * row_bytes for rows in rows_of_strips] * grid.planes
    # Some writers give a lone strip a wrong length. Any other that is too short is damaged.
    if len(grid) > 1 and any(extent.length < length for extent, length in zip(extents, lengths, strict=True)):
        return strips

    starts = [offset for offset, _ in extents]
    piece_rows = min(max(STRIP_BYTES // row_bytes, 1), height)
    if _planes_are_unbroken(starts, grid.per_plane, strip_rows * row_bytes):
        starts, rows_of_strips = starts[:: grid.per_plane], [height]
    else:
        piece_rows = next(rows for rows in range(piece_rows, 0, -1) if strip_rows % rows == 0)
    pieces = [
        Extent(start + top * row_bytes, min(piece_rows, rows - top) * row_bytes)
        for start, rows in zip(starts, rows_of_strips * grid.planes, strict=True)
        for top in range(0, rows, piece_rows)
    ]
    return Segments(replace(grid, shape=(piece_rows, grid.shape[1])), pieces, lengths)


def _planes_are_unbroken(starts: list[int], per_plane: int, strip_bytes: int) -> bool:
    """Whether each strip, given by where it starts, follows right after the last one of its plane."""
    return all(
        index % per_plane == 0 or start == starts[index - 1] + strip_bytes
        for index, start in enumerate(starts)
    )
