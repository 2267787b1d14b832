"""WebP, through libwebp."""

import struct
from collections.abc import Iterable
from typing import BinaryIO

import imagecodecs

from . import exif
from .embedded import clean_metadata, dropped, search
from .image_file import ImageFile, Metadata, Size
from .page import Page
from .pillow import to_pillow
from .problems import Refused, animated, cut_short

LOSSY_QUALITY = 95  # the file does not record its own setting, so err towards a larger file
LONGEST_SIDE = 16383
_KEPT = {b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ICCP", b"EXIF", b"XMP "}
_NAMES = {b"C2PA": "content credentials", b"PSAI": "Photoshop records"}


class WebpFile(ImageFile):
    def _open(self) -> None:
        self._data = self.path.read_bytes()
        end, start = 8 + int.from_bytes(self._data[4:8], "little"), 12
        if end > len(self._data):
            raise cut_short()
        self._chunks: dict[bytes, memoryview] = {}
        while start + 8 <= end:
            name, length = struct.unpack_from("<4sI", self._data, start)
            self._chunks.setdefault(name, memoryview(self._data)[start + 8 : start + 8 + length])
            start += 8 + length + length % 2
        self._lost = [
            *dict.fromkeys(_NAMES.get(name, "unknown chunks") for name in self._chunks if name not in _KEPT)
        ]
        self._lost += search.name_of_trailer(self._data[end:])
        if b"ANMF" in self._chunks:
            raise animated("WebP")
        if b"VP8L" in self._chunks:
            fields = int.from_bytes(self._chunks[b"VP8L"][1:5], "little")
            width, height = (fields & LONGEST_SIDE) + 1, (fields >> 14 & LONGEST_SIDE) + 1
        elif b"VP8 " in self._chunks:
            width, height = (
                side & LONGEST_SIDE for side in struct.unpack_from("<HH", self._chunks[b"VP8 "], 6)
            )
        else:
            raise Refused("the file is damaged: it holds no picture")
        self.sizes = [Size(height, width, 4, orientation=exif.orientation(self.metadata().exif))]

    def _decode(self, index: int) -> Page:
        page = Page.guess(imagecodecs.webp_decode(self._data))
        page.lossy = b"VP8L" not in self._chunks
        return page

    def metadata(self) -> Metadata:
        icc, tags, xmp = (bytes(self._chunks.get(name, b"")) for name in (b"ICCP", b"EXIF", b"XMP "))
        return Metadata(
            icc or None, tags.removeprefix(exif.PREFIX) or None, xmp or None, stranded=[*self._lost]
        )

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        (page,) = pages
        lost = list(self._lost)
        self.create(file, page, clean_metadata(self.metadata(), lost), workers)
        self.notes += dropped(lost)

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        if max(page.shape) > LONGEST_SIDE:
            raise Refused(f"WebP holds at most {LONGEST_SIDE:,} pixels a side: write a PNG or a TIFF")
        to_pillow(page).save(
            file,
            "WEBP",
            lossless=not page.lossy,
            quality=LOSSY_QUALITY if page.lossy else 50,  # without loss, this is only the effort
            exact=True,  # keeps the colours under transparent pixels
            icc_profile=metadata.icc,
            exif=metadata.exif or b"",
            xmp=metadata.xmp or b"",
        )
