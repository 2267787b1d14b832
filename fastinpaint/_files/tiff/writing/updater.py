"""The new form of each segment of a directory: a copy of its old bytes, or its pixels encoded as before."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from tifffile import COMPRESSION

from .. import tags
from ..coding.picture_decoder import JPEGS
from ..coding.picture_encoder import PictureEncoder
from ..coding.rows import WITH_LEVELS, is_old_lzw
from ..grid import SegmentGrid
from ..source import Extent
from ..stored import StoredImage
from .container import NewSegment

# Where a larger share of the pixels has changed, the old length may be out of reach: gaps compress well.
FEW_CHANGED = 0.02


class SegmentChange(NamedTuple):
    """What a segment holds of the filled picture."""

    pixels: np.ndarray  # (rows, columns, channels), as they are stored
    changed: np.ndarray  # (rows, columns)


def padded(pixels: np.ndarray, grid: SegmentGrid) -> np.ndarray:
    """Return the pixels of a segment as they are encoded: a tile at the edge is stored whole."""
    if not grid.is_tiled or pixels.shape[:2] == grid.shape:
        return pixels
    whole = np.zeros((*grid.shape, pixels.shape[2]), pixels.dtype)
    whole[: pixels.shape[0], : pixels.shape[1]] = pixels
    return whole


class SegmentUpdater:
    """Makes the new segments of one directory, on any thread."""

    def __init__(self, stored: StoredImage) -> None:
        self._stored, self._source = stored, stored.source
        self._grid, self._extents, _ = stored.segments
        self._pictures = PictureEncoder(stored.directory, stored.source.layout.order)
        tables = stored.directory.raw(tags.JPEG_TABLES) or b""
        self._jpeg_tables = tables.rstrip(b"\0")[:-2]  # less the marker that ends a JPEG

    @cached_property
    def can_encode(self) -> bool:
        """Whether new segments can be stored as the old ones are. If not, the whole page is stored afresh."""
        stored = self._stored
        if stored.row_codec is not None:
            return stored.row_codec.can_encode
        if not isinstance(stored.header.bitspersample, int):
            return False
        channels = stored.size.channels // self._grid.planes
        shapes = {self._grid.shape}
        if not self._grid.is_tiled:
            shapes.add(self._grid.box(len(self._grid) - 1).shape)
        return self._pictures.can_encode({(*shape, channels) for shape in shapes}, stored.dtype)

    @cached_property
    def can_copy(self) -> bool:
        """Whether old segments may stand beside new ones. libtiff cannot mix TIFF 5's LZW with today's."""
        if self._stored.header.compression != COMPRESSION.LZW:
            return True
        offset, length = self._extents[0]
        return not is_old_lzw(self._source.read(Extent(offset, min(length, 2))))

    @cached_property
    def keeps_tables(self) -> bool:
        """Whether JPEG segments can go on sharing their tables. If not, each gets a copy of them.

        libtiff lets a segment's own tables replace the shared ones for all that it reads afterwards. So new
        segments must make do with those, which one that was left out does not.
        """
        if not self._jpeg_tables:
            return True
        has_every_segment = all(length for _, length in self._extents)
        return has_every_segment and self._pictures.can_share(self._jpeg_tables)

    def new_segments(
        self, series: range, changes: Mapping[int, SegmentChange], workers: int = 1
    ) -> list[NewSegment]:
        """Return the new form of a run of segments. Those that are not in `changes` are copied."""
        if self._stored.row_codec is not None:
            encoded = dict(zip(changes, self._encode_rows(changes, workers), strict=True))
        else:
            encoded = {index: self._encode_picture(index, change) for index, change in changes.items()}
        return [encoded[index] if index in encoded else self._copy(index) for index in series]

    def _copy(self, index: int) -> NewSegment:
        return self._extents[index] if self.keeps_tables else self._with_tables(index)

    def _with_tables(self, index: int) -> bytes:
        """The bytes of a segment, with any JPEG tables that the segments share."""
        data = bytes(self._source.read(self._extents[index]))
        if not (data and self._jpeg_tables):
            return data
        return self._jpeg_tables + data[2:]  # less the marker that starts a JPEG

    def _encode_rows(self, changes: Mapping[int, SegmentChange], workers: int) -> list[NewSegment]:
        codec = self._stored.row_codec
        assert codec is not None
        pixels = [padded(change.pixels, self._grid) for change in changes.values()]
        old_sizes = [self._extents[index].length for index in changes]
        was_simpler = False
        if codec.compression in WITH_LEVELS:
            changed = sum(int(np.count_nonzero(change.changed)) for change in changes.values())
            was_simpler = changed > FEW_CHANGED * sum(change.changed.size for change in changes.values())
        return codec.encode(pixels, old_sizes if any(old_sizes) else None, workers, was_simpler)

    def _encode_picture(self, index: int, change: SegmentChange) -> bytes:
        if self._stored.header.compression in JPEGS and self._extents[index].length:
            shared = self._jpeg_tables if self.keeps_tables else b""
            return self._pictures.update_jpeg(self._with_tables(index), change.pixels, change.changed, shared)
        return self._pictures.encode(padded(change.pixels, self._grid))
