"""One open TIFF on disk: a picture's own file, or the file of its mask."""

import re
from contextlib import ExitStack
from pathlib import Path

import tifffile

from ..directory import DirectoryReader
from ..problems import Refused

RAW_TAGS = {50706, 33421, 50648}  # DNG's version, a sensor's pattern, Canon's slices
_COG = rb"GDAL_STRUCTURAL_METADATA_SIZE=.*LAYOUT=IFDS_BEFORE_DATA.*KNOWN_INCOMPATIBLE_EDITION=NO"


class Source:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        file = stack.enter_context(path.open("rb"))
        reader = DirectoryReader(file)
        self.path, self.layout, self.chain = path, reader.layout, list(reader.chain())
        self.broken = reader.broken
        if not self.chain:
            raise Refused("it holds no pages")
        if any(RAW_TAGS & each.tags.keys() for top in self.chain for each in top.walk()):
            raise Refused("it is a camera's raw file: develop it to a TIFF first")
        file.seek(0)
        self.is_cog = re.search(_COG, file.read(512), re.DOTALL) is not None
        file.seek(0)
        self.tiff = stack.enter_context(tifffile.TiffFile(file))
        if self._hides_planes():
            raise Refused("it has pictures outside TIFF's own list of pages: save it as an OME-TIFF")

    def _hides_planes(self) -> bool:
        """Some microscopes, ImageJ and tifffile can write one directory for a whole stack."""
        first = self.tiff.pages.first
        if first.is_imagej:
            planes = (self.tiff.imagej_metadata or {}).get("images", 1)
            return len(self.chain) == 1 and planes > first.samplesperpixel
        return first.is_lsm or first.is_stk or first.is_ndpi or '"truncated": true' in first.description
