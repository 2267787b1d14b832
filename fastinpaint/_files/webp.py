"""WebP, through libwebp. A file is encoded again as a whole, with loss only if it had loss before."""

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

LOSSY_QUALITY = 95  # The file does not record its own setting, so this errs towards a larger file.
LOSSLESS_EFFORT = 50  # of 100: what libwebp takes its quality to mean when nothing is lost
SIDE_BITS = 14
LONGEST_SIDE = 2**SIDE_BITS - 1
_FIRST_CHUNK = 12  # after "RIFF", the length of the rest, and "WEBP"
_CHUNK_HEAD = struct.Struct("<4sI")  # its name, and the length of its body
_LOSSY, _LOSSLESS = b"VP8 ", b"VP8L"  # the chunks with the pixels
_KEPT = {_LOSSY, _LOSSLESS, b"VP8X", b"ALPH", b"ICCP", b"EXIF", b"XMP "}
_NAMES = {b"C2PA": "content credentials", b"PSAI": "Photoshop records"}  # of chunks that are dropped


def _split(data: bytes) -> tuple[dict[bytes, memoryview], bytes]:
    """Return the body of the first chunk of each name, and the bytes that follow the last chunk."""
    _, length = _CHUNK_HEAD.unpack_from(data)  # The whole file is itself a chunk.
    end = _CHUNK_HEAD.size + length
    if end > len(data):
        raise cut_short()
    chunks: dict[bytes, memoryview] = {}
    start = _FIRST_CHUNK
    while start + _CHUNK_HEAD.size <= end:
        name, length = _CHUNK_HEAD.unpack_from(data, start)
        start += _CHUNK_HEAD.size
        chunks.setdefault(name, memoryview(data)[start : start + length])
        start += length + length % 2
    return chunks, data[end:]


def _shape(chunks: dict[bytes, memoryview]) -> tuple[int, int]:
    """Return the height and the width, from the header of the coded pixels."""
    if _LOSSLESS in chunks:
        fields = int.from_bytes(chunks[_LOSSLESS][1:5], "little")  # each side less one
        return ((fields >> SIDE_BITS) & LONGEST_SIDE) + 1, (fields & LONGEST_SIDE) + 1
    if _LOSSY in chunks:
        width, height = struct.unpack_from("<HH", chunks[_LOSSY], 6)
        return height & LONGEST_SIDE, width & LONGEST_SIDE
    raise Refused("the file is damaged: it holds no picture")


class WebpFile(ImageFile):
    def _open(self) -> None:
        self._data = self.path.read_bytes()
        self._chunks, trailer = _split(self._data)
        others = (_NAMES.get(name, "unknown chunks") for name in self._chunks if name not in _KEPT)
        self._lost = [*dict.fromkeys(others), *search.name_of_trailer(trailer)]
        if b"ANMF" in self._chunks:
            raise animated("WebP")
        self.sizes = [Size(*_shape(self._chunks), 4, orientation=exif.orientation(self.metadata().exif))]

    def _decode(self, index: int) -> Page:
        page = Page.guess(imagecodecs.webp_decode(self._data))
        page.lossy = _LOSSLESS not in self._chunks
        return page

    def metadata(self) -> Metadata:
        icc, tags, xmp = (bytes(self._chunks.get(name, b"")) for name in (b"ICCP", b"EXIF", b"XMP "))
        tags = tags.removeprefix(exif.PREFIX)
        return Metadata(icc or None, tags or None, xmp or None, stranded=list(self._lost))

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
            quality=LOSSY_QUALITY if page.lossy else LOSSLESS_EFFORT,
            exact=True,  # keeps the colours under transparent pixels
            icc_profile=metadata.icc,
            exif=metadata.exif or b"",
            xmp=metadata.xmp or b"",
        )
