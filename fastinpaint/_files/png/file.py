"""A PNG file: what its samples mean, and which chunks an output gets."""

import math
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from .. import exif
from ..embedded import dropped, search
from ..image_file import ImageFile, Metadata, Size
from ..page import Model, Page
from ..problems import Refused
from . import pixels
from .chunks import Chunk, pieces, split, title
from .pixels import GREY, GREY_ALPHA, PALETTE, RGB, RGB_ALPHA, PngHeader
from .records import INCHES_PER_METRE, PER_METRE, XMP_KEY, PngRecords, text_chunk

IDAT_BYTES = 1 << 18  # Shorter pieces of the stream share a chunk, to spare the twelve bytes of its frame.
WORK_ROWS = 17  # that undoing the filters holds beside the page


def _pixel_chunks(stream: list[bytes]) -> list[Chunk]:
    """Return the IDAT chunks for the pieces of a zlib stream."""
    bodies = [b""]
    for piece in stream:
        if len(bodies[-1]) + len(piece) <= IDAT_BYTES:
            bodies[-1] += piece
        else:
            bodies.append(piece)
    longest = 4 * IDAT_BYTES  # Some readers refuse a chunk of many megabytes.
    views = [memoryview(body) for body in bodies]
    return [(b"IDAT", view[at : at + longest]) for view in views for at in range(0, len(view), longest)]


class PngFile(ImageFile):
    def _open(self) -> None:
        chunks, failed, self._trailer = split(self.path.read_bytes())
        (name, header), *self._chunks = chunks
        if name != b"IHDR":
            raise Refused("it does not start with a PNG header; Apple's CgBI variant must be converted first")
        self._header = PngHeader.parse(header)
        if self._chunk(b"acTL") is not None:
            raise Refused("it is an animated PNG: save its frames as files, and fill those as a batch")
        self._pixel_bodies = [body for name, body in self._chunks if name == b"IDAT"]
        self._records = PngRecords(self._chunks)
        damaged = [f"damaged {title(name)} (it fails its checksum)" for name in failed]
        self._damaged = list(dict.fromkeys([*damaged, *self._records.unreadable.values()]))
        orientation = exif.orientation(self._records.metadata().exif)
        width, height, bits = self._header[:3]
        self.sizes = [Size(height, width, self._header.channels, math.ceil(bits / 8), orientation)]
        self.held_bytes = WORK_ROWS * self._header.row_bytes

    def _chunk(self, wanted: bytes) -> bytes | None:
        """Return the body of the first chunk with this name, if there is one."""
        return next((bytes(body) for name, body in self._chunks if name == wanted), None)

    def _decode(self, index: int) -> Page:
        samples, self._filters = pixels.decode(self._header, self._pixel_bodies)
        return self._as_page(samples)

    @property
    def has_bands(self) -> bool:
        return not self._header.interlace

    def bands(self, rows: int) -> Iterator[Page]:
        return map(self._as_page, pixels.decode_bands(self._header, self._pixel_bodies, rows))

    def _as_page(self, samples: np.ndarray) -> Page:
        """Return a page of these samples, with the file's palette or transparent colour."""
        page = Page.guess(samples)
        if self._header.bits < 8:
            page.bits = self._header.bits
        transparency = self._chunk(b"tRNS")
        if self._header.colour_type == PALETTE:
            page.model, page.palette = Model.PALETTE, self._palette(transparency)
        elif transparency and page.alpha is None and len(transparency) == 2 * self._header.channels:
            page.clear_color = tuple(np.frombuffer(transparency, ">u2").tolist())
        return page

    def _palette(self, opacities: bytes | None) -> np.ndarray:
        """Return the palette's colours, with a fourth column if there are `opacities` for the first few."""
        colours = self._chunk(b"PLTE")
        if not colours:
            raise Refused("the file is damaged: its palette is missing")
        palette = np.frombuffer(colours, np.uint8).reshape(-1, 3)[: 2**self._header.bits]
        if not opacities:
            return palette
        opacity = np.frombuffer(opacities.ljust(len(palette), b"\xff"), np.uint8, len(palette))
        return np.column_stack([palette, opacity])

    def metadata(self) -> Metadata:
        found = self._records.metadata()
        found.stranded += self._damaged + search.name_of_trailer(self._trailer)
        return found

    def _filters_to_write(self) -> np.ndarray | None:
        """Return the filter of each row, or None if they are to be chosen afresh."""
        if not self._header.interlace:
            return self._filters
        # The rows of the passes are not those of the picture, but they tell whether filters suit it at all.
        return None if self._filters.any() else np.zeros(self._header.height, np.uint8)

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        (page,) = pages
        header = self._header._replace(interlace=0)
        old_size = sum(map(len, self._pixel_bodies))
        unwritten = _pixel_chunks(
            pixels.encode(header, page.pixels, self._filters_to_write(), old_size, workers)
        )
        chunks: list[Chunk] = [(b"IHDR", header.encode())]
        lost = search.name_of_trailer(self._trailer)
        for name, body in self._records.cleaned(lost):
            if name == b"IDAT":  # All the new ones go where the first old one was.
                chunks += unwritten
                unwritten = []
            else:
                chunks.append((name, body))
        file.writelines(pieces(chunks))
        self.notes += [f"its {name} is dropped" for name in self._damaged] + dropped(lost)

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        height, width, channels = page.pixels.shape
        colour_type = (GREY, GREY_ALPHA, RGB, RGB_ALPHA)[channels - 1]
        header = PngHeader(width, height, 8 * page.pixels.itemsize, colour_type)
        chunks: list[Chunk] = [(b"IHDR", header.encode())]
        if metadata.icc:
            chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)))
        if metadata.dpi:
            per_metre = (round(dots * INCHES_PER_METRE) for dots in metadata.dpi)
            chunks.append((b"pHYs", struct.pack(">IIB", *per_metre, PER_METRE)))
        if metadata.exif:
            chunks.append((b"eXIf", metadata.exif))
        texts = {key: words.encode() for key, words in metadata.text.items()} | {XMP_KEY: metadata.xmp}
        chunks += [text_chunk(key, text) for key, text in texts.items() if text]
        chunks += _pixel_chunks(pixels.encode(header, page.pixels, None, None, workers))
        file.writelines(pieces([*chunks, (b"IEND", b"")]))
