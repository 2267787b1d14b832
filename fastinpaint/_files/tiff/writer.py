"""Lay out a TIFF: all directories first, as readers over HTTP want them, then the pixel data."""

from collections.abc import Iterable, Sequence
from typing import BinaryIO

from ..directory import LONG, LONG8, Directory, Layout, serialise
from . import tags

CLASSIC_BYTES = 2**32
SAFE_CLASSIC_BYTES = CLASSIC_BYTES * 7 // 8  # a larger file may pass the limit once it is filled
# GDAL knows a cloud-optimised GeoTIFF by this, right after the header. Its last space lets NO become YES.
_COG_RULES = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_COG = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%s\0" % (len(_COG_RULES), _COG_RULES)  # of even length


class Writer:
    """Add each directory's data, in any order, then `finish`."""

    def __init__(
        self, file: BinaryIO, chain: Sequence[Directory], layout: Layout, is_cog: bool = False
    ) -> None:
        self._marker = _COG * is_cog
        self._file, self._chain, self.layout = file, chain, layout
        self._kind = LONG8 if layout.big else LONG
        for directory in (each for top in chain for each in top.walk()):
            directory.drop(*tags.FREE_SPACE)
            for code in (tags.STRIP_OFFSETS, tags.STRIP_LENGTHS, tags.TILE_OFFSETS, tags.TILE_LENGTHS):
                if code in directory.tags:
                    directory.set(code, self._kind, directory.tags[code].numbers * 0)
        self._head_bytes = len(self._head())
        file.write(bytes(self._head_bytes))

    def _head(self) -> bytes:
        start = 2 * self.layout.word.size
        head = serialise(self._chain, self.layout, start + len(self._marker))
        return head[:start] + self._marker + head[start:]

    def add(self, directory: Directory, index_tags: tuple[int, int], segments: Iterable[bytes]) -> None:
        offsets, lengths = [], []
        for segment in segments:
            if is_framed := self._marker and segment:
                self._file.write(len(segment).to_bytes(4, "little"))
            offsets.append(self._file.tell() if segment else 0)
            lengths.append(self._file.write(segment))
            if is_framed:
                self._file.write(segment[-4:])
        if not self.layout.big and self._file.tell() >= CLASSIC_BYTES:
            raise OverflowError("a classic TIFF ends at 4 GB")
        directory.set(index_tags[0], self._kind, offsets)
        directory.set(index_tags[1], self._kind, lengths)

    def finish(self) -> None:
        head = self._head()
        if len(head) > self._head_bytes:  # the directories have outgrown their place, so they go last
            self._file.write(bytes(self._file.tell() % 2))
            head = serialise(self._chain, self.layout, self._file.tell())
            start = 2 * self.layout.word.size
            self._file.write(head[start:])
            head = head[:start]
        self._file.seek(0)
        self._file.write(head)
