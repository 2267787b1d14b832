"""One TIFF on disk: a picture's own file, or the file of its mask."""

import os
import re
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import tifffile

from ..directory import DirectoryReader
from ..problems import Refused, camera_raw, cut_short

RAW_TAGS = {33421, 50648}  # a sensor's pattern, and Canon's slices
# GDAL marks a cloud-optimised GeoTIFF with this text, right after the header.
_COG_MARK = rb"GDAL_STRUCTURAL_METADATA_SIZE=.*LAYOUT=IFDS_BEFORE_DATA.*KNOWN_INCOMPATIBLE_EDITION=NO"
_COG_MARK_BYTES = 512


class Extent(NamedTuple):
    """Some bytes of a file. A segment that its writer left out has no length."""

    offset: int
    length: int


class TiffSource:
    """The directories and the bytes of a file. It stays open until `stack` is closed."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.path = path
        self.file = stack.enter_context(path.open("rb"))
        reader = DirectoryReader(self.file)
        self.layout = reader.layout
        self.chain = list(reader.chain())
        self.broken_tags = reader.broken
        if not self.chain:
            raise Refused("it holds no pages")
        if any(RAW_TAGS & each.tags.keys() for top in self.chain for each in top.walk()):
            raise camera_raw()
        self.file.seek(0)
        self.is_cog = re.search(_COG_MARK, self.file.read(_COG_MARK_BYTES), re.DOTALL) is not None
        self.file.seek(0)
        self.tiff = stack.enter_context(tifffile.TiffFile(self.file))
        self.size = self.tiff.filehandle.size
        self.is_by_tifffile = self.tiff.pages.first.software.startswith("tifffile")
        if self._hides_planes():
            raise Refused("it has pictures outside TIFF's own list of pages: save it as an OME-TIFF")

    def _hides_planes(self) -> bool:
        """Some microscopes, ImageJ and tifffile can write one directory for a whole stack."""
        first = self.tiff.pages.first
        if first.is_imagej:
            planes = (self.tiff.imagej_metadata or {}).get("images", 1)
            return len(self.chain) == 1 and planes > first.samplesperpixel
        return first.is_lsm or first.is_stk or first.is_ndpi or '"truncated": true' in first.description

    def read(self, extent: Extent) -> bytearray:
        """Return some bytes of the file, as `read_into` reads them."""
        data = bytearray(extent.length)
        self.read_into(memoryview(data), extent.offset)
        return data

    def read_into(self, buffer: memoryview, offset: int) -> None:
        """Fill a buffer of bytes from the file. Any thread may call it, even once the file is closed."""
        while buffer:
            if hasattr(os, "preadv") and not self.file.closed:
                count = os.preadv(self.file.fileno(), [buffer], offset)
            else:
                with self.path.open("rb") as own:  # with a handle of its own, a thread needs no lock
                    own.seek(offset)
                    count = own.readinto(buffer)
            if not count:
                raise cut_short()
            buffer, offset = buffer[count:], offset + count
