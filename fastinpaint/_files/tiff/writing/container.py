"""Lay out a TIFF: all directories first, as readers over HTTP want them, then the pixel data."""

import io
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import BinaryIO

from ...atomic import start_syncing
from ...directory import LONG, LONG8, Directory, TiffLayout, serialise
from .. import tags
from ..coding.rows import Buffer
from ..source import Extent, TiffSource

NewSegment = Buffer | Extent  # the stored bytes of a segment, or where the source has them

CLASSIC_BYTES = 2**32
SAFE_CLASSIC_BYTES = CLASSIC_BYTES * 7 // 8  # a larger file may pass the limit once it is filled
STRETCH_BYTES = 1 << 22  # So much is copied in one call, and written before the disk is set to work on it.
# GDAL knows a cloud-optimised GeoTIFF by this, right after the header. Its last space lets NO become YES.
_COG_RULES = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_COG_MARK = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%s\0" % (len(_COG_RULES), _COG_RULES)  # even length


class TiffContainer:
    """A file that is being written. `add` the data of each directory, in any order, and then `finish`."""

    def __init__(
        self, file: BinaryIO, chain: Sequence[Directory], layout: TiffLayout, source: TiffSource | None = None
    ) -> None:
        """Set room aside for the directories. `source` is the file that segments may be copied from."""
        self.layout = layout
        self._file, self._chain, self._source = file, chain, source
        self._is_cog = source is not None and source.is_cog
        self._offset_type = LONG8 if layout.big else LONG
        for top in chain:
            for directory in top.walk():
                directory.drop(*tags.FREE_SPACE)
                for code in (tags.STRIP_OFFSETS, tags.STRIP_LENGTHS, tags.TILE_OFFSETS, tags.TILE_LENGTHS):
                    if code in directory.tags:
                        directory.set(code, self._offset_type, directory.tags[code].numbers * 0)
        self._head_bytes = len(self._head())
        file.write(bytes(self._head_bytes))
        self._end = self._head_bytes  # of the data so far, with what is still to be copied
        self._to_copy = Extent(0, 0)  # segments that follow each other in the source are copied together
        self._syncing_to = 0

    def _head(self) -> bytes:
        """The header, any mark of a cloud-optimised GeoTIFF, and all the directories."""
        mark = _COG_MARK if self._is_cog else b""
        header_bytes = self.layout.header_bytes
        head = serialise(self._chain, self.layout, header_bytes + len(mark))
        return head[:header_bytes] + mark + head[header_bytes:]

    def add(
        self,
        directory: Directory,
        index_tags: tuple[int, int],
        segments: Iterable[NewSegment],
        strip_lengths: list[int] | None = None,
    ) -> None:
        """Append a directory's segments, and list them in its `index_tags`.

        If they are pieces of plain strips, `strip_lengths` says how the same bytes are to be listed.
        """
        start = self._end
        extents = [self._append(segment) for segment in segments]
        self._copy()
        if not self.layout.big and self._end >= CLASSIC_BYTES:
            raise OverflowError("a classic TIFF ends at 4 GB")
        if strip_lengths is not None:
            extents = list(map(Extent, accumulate(strip_lengths, initial=start), strip_lengths))
        directory.set(index_tags[0], self._offset_type, [offset for offset, _ in extents])
        directory.set(index_tags[1], self._offset_type, [length for _, length in extents])

    def _append(self, segment: NewSegment) -> Extent:
        """Add one segment, and return where it lies."""
        length = segment.length if isinstance(segment, Extent) else len(segment)
        if not length:
            return Extent(0, 0)
        if self._is_cog:  # each segment stands between its length and a repeat of its last bytes
            assert self._source is not None
            data = self._source.read(segment) if isinstance(segment, Extent) else segment
            self._write(length.to_bytes(4, "little"))
            offset = self._write(data)
            self._write(data[-4:])
            return Extent(offset, length)
        if not isinstance(segment, Extent):
            return Extent(self._write(segment), length)
        if segment.offset == self._to_copy.offset + self._to_copy.length:
            self._to_copy = Extent(self._to_copy.offset, self._to_copy.length + length)
        else:
            self._copy()
            self._to_copy = segment
        self._end += length
        return Extent(self._end - length, length)

    def _write(self, data: Buffer) -> int:
        """Add some bytes, and return their offset."""
        self._copy()
        offset = self._end
        self._end += self._file.write(data)
        self._keep_disk_busy(self._end)
        return offset

    def _copy(self) -> None:
        """Carry out the copy that is waiting."""
        offset, left = self._to_copy
        self._to_copy = Extent(0, 0)
        while left:
            assert self._source is not None
            stretch = Extent(offset, min(left, STRETCH_BYTES))
            count = _copy_in_kernel(self._source.file, stretch, self._file)
            if not count:
                count = self._file.write(self._source.read(stretch))
            offset, left = offset + count, left - count
            self._keep_disk_busy(self._end - left)

    def _keep_disk_busy(self, written: int) -> None:
        if written - self._syncing_to >= STRETCH_BYTES:
            start_syncing(self._file, self._syncing_to, written)
            self._syncing_to = written

    def finish(self) -> None:
        """Write the directories, which now know where their data lies."""
        head = self._head()
        if len(head) > self._head_bytes:  # they have outgrown their place, so they go last
            self._write(bytes(self._end % 2))
            moved = serialise(self._chain, self.layout, self._end)
            head = moved[: self.layout.header_bytes]
            self._write(moved[self.layout.header_bytes :])
        self._file.seek(0)
        self._file.write(head)


def _copy_in_kernel(source: BinaryIO, extent: Extent, target: BinaryIO) -> int:
    """Have the system append some or all of an extent to `target`. Returns how much: 0 if it cannot.

    Only Linux can, and not between all disks. Any real fault comes up again in the plain copy that follows.
    """
    if not hasattr(os, "copy_file_range") or extent.length < io.DEFAULT_BUFFER_SIZE:
        return 0
    target.flush()
    start, count = target.tell(), 0
    with suppress(OSError):
        count = os.copy_file_range(source.fileno(), target.fileno(), extent.length, extent.offset, start)
    target.seek(start + count)
    return count
