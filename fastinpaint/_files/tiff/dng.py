"""A linear DNG, as film scanners write it: a TIFF whose page has every colour at every pixel.

Its first directory describes the picture and usually holds a preview, and the page lies within that one.
Infrared is a fourth sample of the page, or a grey picture of the same size.
"""

from typing import BinaryIO

from .. import exif
from ..directory import Directory
from ..embedded import dropped, search
from ..formats import DNG_VERSION_TAG
from ..image_file import Metadata
from ..page import Page
from ..problems import Refused, camera_raw
from . import tags
from .file import TiffFile
from .stored import LINEAR_RAW, Purpose

_MOSAIC = 32803  # the photometric interpretation of a camera's sensor
_OWN_TAGS = range(DNG_VERSION_TAG, 52600)  # every version of DNG has numbered its tags within these
# Digests and an identifier of the pixels. A developer would call the file damaged if they no longer matched.
_DIGESTS = 50781, 50972, 51111
_ORIGINAL_FILE = 50828, 50973  # the file that this one was made from, and its digest
_PRIVATE_DATA = 50740
_EXTRA_PROFILES = 50933  # offsets into the file, which would not hold in a new one


class DngFile(TiffFile):
    """It is read and written as any TIFF is, with the differences here."""

    def _open(self) -> None:
        super()._open()
        directories = [each for top in self.sources[0].chain for each in top.walk()]
        is_mosaic = any(each.number(tags.PHOTOMETRIC) == _MOSAIC for each in directories)
        page, *others = self.groups[0]
        if is_mosaic or page.header.photometric != LINEAR_RAW:
            self.close()
            raise camera_raw()

        orientation = exif.valid_orientation(self._description().number(exif.ORIENTATION, 1))
        for member in self._members():
            member.size = member.size._replace(orientation=orientation)
        self.sizes = [group[0].size for group in self.groups]
        for member in others:
            is_infrared = member.size[:2] == page.size[:2] and member.size.channels == 1 < page.size.channels
            if member.purpose is Purpose.OVERVIEW and is_infrared:
                member.purpose = Purpose.OTHER
            member.retoned = member.header.photometric != LINEAR_RAW  # a preview is developed for a screen

    def _description(self) -> Directory:
        return self.sources[0].chain[0]

    def metadata(self) -> Metadata:
        """Without DNG's own tags, by which a reader would take the new file for a DNG."""
        described = self._description().copy()
        described.drop(*_OWN_TAGS)
        found = self._metadata_in(described)
        found.icc = None  # any profile here is that of the preview
        found.stranded.insert(0, "DNG colour calibration")
        return found

    def clean_tags(self, directory: Directory) -> None:
        if _ORIGINAL_FILE[0] in directory.tags:
            self.notes += dropped(["embedded original"])
        if _EXTRA_PROFILES in directory.tags:
            self.notes.append("the output lacks its extra camera profiles")
        directory.drop(*_DIGESTS, *_ORIGINAL_FILE, _EXTRA_PROFILES)
        private = directory.raw(_PRIVATE_DATA)
        if private:  # it may hold a maker note, with previews
            directory.set(_PRIVATE_DATA, directory.tags[_PRIVATE_DATA].kind, search.without_jpegs(private))

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        raise Refused("a DNG can be written only from a DNG: write a TIFF")
