"""A PNG file: its header and its pixels."""

import logging
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import imagecodecs
import numpy as np

from .. import exif
from ..bits import pack_rows, unpack_rows
from ..embedded import dropped, search
from ..image_file import ImageFile, Metadata, Size
from ..page import Model, Page, for_codec
from ..problems import Refused, cut_short
from .chunks import Chunk, pieces, split, title
from .records import INCHES_PER_METRE, XMP_KEY, Records, text_chunk

HEADER = struct.Struct(">IIBBBBB")  # width, height, bits, colour type, compression, filter, interlace
GREY, RGB, PALETTE, GREY_ALPHA, RGB_ALPHA = 0, 2, 3, 4, 6
CHANNELS = {GREY: 1, RGB: 3, PALETTE: 1, GREY_ALPHA: 2, RGB_ALPHA: 4}
IDAT_BYTES = 1 << 20

# libpng says this of every interlaced file, and then decodes it rightly.
logging.getLogger("imagecodecs").addFilter(lambda record: "Interlace handling" not in record.getMessage())


def _pixel_chunks(pixels: np.ndarray, bits: int, smooth: bool) -> list[Chunk]:
    """libpng only filters here: libdeflate then packs the rows as tightly as zlib, four times as fast."""
    rows = pack_rows(pixels[..., 0], bits) if bits < 8 else for_codec(pixels)
    choice = imagecodecs.PNG.FILTER.ALL if smooth and bits >= 8 else imagecodecs.PNG.FILTER.NONE
    room = rows.nbytes + rows.nbytes // 64 + 2 * len(rows) + 4096
    stored = bytes(imagecodecs.png_encode(rows, level=0, filter=choice, out=room))
    inflate = zlib.decompressobj().decompress
    filtered = b"".join(inflate(body) for name, body in split(stored)[0] if name == b"IDAT")
    del stored
    packed = memoryview(imagecodecs.deflate_encode(filtered, level=6))
    return [(b"IDAT", packed[start : start + IDAT_BYTES]) for start in range(0, len(packed), IDAT_BYTES)]


class PngFile(ImageFile):
    def _open(self) -> None:
        ((name, header), *self._chunks), failed, self._trailer = split(self.path.read_bytes())
        if name != b"IHDR":
            raise Refused("it does not start with a PNG header; Apple's CgBI variant must be converted first")
        width, height, self._bits, self._kind, _, _, self._interlace = HEADER.unpack(header)
        if self._kind not in CHANNELS:
            raise Refused(f"the file is damaged: PNG has no colour type {self._kind}")
        if self._chunk(b"acTL") is not None:
            raise Refused("it is an animated PNG: save its frames as files, and fill those as a batch")
        self._records = Records(self._chunks)
        damaged = (f"damaged {title(name)} (it fails its checksum)" for name in failed)
        self._damaged = list(dict.fromkeys([*damaged, *self._records.unreadable.values()]))
        orientation = exif.orientation(self._records.metadata().exif)
        self.sizes = [Size(height, width, CHANNELS[self._kind], -(-self._bits // 8), orientation)]

    def _chunk(self, wanted: bytes) -> bytes | None:
        return next((bytes(body) for name, body in self._chunks if name == wanted), None)

    def _header(self, kind: int, interlace: int) -> Chunk:
        size = self.sizes[0]
        return b"IHDR", HEADER.pack(size.width, size.height, self._bits, kind, 0, 0, interlace)

    def _decode(self, index: int) -> Page:
        # Shown no palette and no transparency, libpng gives the samples themselves.
        header = self._header(GREY if self._kind == PALETTE else self._kind, self._interlace)
        bare = [header, *(chunk for chunk in self._chunks if chunk[0] in (b"IDAT", b"IEND"))]
        samples = imagecodecs.png_decode(b"".join(pieces(bare)))
        if self._bits < 8:
            samples >>= 8 - self._bits
        return self._as_page(samples)

    @property
    def has_bands(self) -> bool:
        return not self._interlace

    def bands(self, rows: int) -> Iterator[Page]:
        """The page from the top, a few rows at a time. Each band goes to libpng below the row before it."""
        size, inflater = self.sizes[0], zlib.decompressobj()
        row_bytes = -(-size.width * size.channels * self._bits // 8)
        bodies = (body for name, body in self._chunks if name == b"IDAT")
        width, kind = (
            row_bytes if self._bits < 8 else size.width,
            GREY if self._kind == PALETTE else self._kind,
        )
        above = bytes(row_bytes)
        for top in range(0, size.height, rows):
            count, filtered = min(rows, size.height - top), bytearray(b"\0" + above)
            while wanted := (count + 1) * (row_bytes + 1) - len(filtered):
                body = inflater.unconsumed_tail or next(bodies, None)
                filtered += (more := inflater.decompress(body or b"", wanted))
                if body is None and not more:
                    raise cut_short()
            header = HEADER.pack(width, count + 1, max(self._bits, 8), kind, 0, 0, 0)
            chunks = [(b"IHDR", header), (b"IDAT", zlib.compress(filtered, 0)), (b"IEND", b"")]
            samples = imagecodecs.png_decode(b"".join(pieces(chunks)))[1:]
            above = samples[-1].astype(samples.dtype.newbyteorder(">")).tobytes()
            yield self._as_page(unpack_rows(samples, self._bits, size.width) if self._bits < 8 else samples)

    def _as_page(self, samples: np.ndarray) -> Page:
        page = Page.guess(samples)
        page.bits = self._bits if self._bits < 8 else 0
        clear = self._chunk(b"tRNS")
        if self._kind == PALETTE:
            if not (colours := self._chunk(b"PLTE")):
                raise Refused("the file is damaged: its palette is missing")
            palette = np.frombuffer(colours, np.uint8).reshape(-1, 3)[: 2**self._bits]
            if clear:
                opacity = np.frombuffer(clear.ljust(len(palette), b"\xff"), np.uint8, len(palette))
                palette = np.column_stack([palette, opacity])
            page.model, page.palette = Model.PALETTE, palette
        elif clear and page.alpha is None and len(clear) == 2 * CHANNELS[self._kind]:
            page.clear_color = tuple(np.frombuffer(clear, ">u2").tolist())
        return page

    def metadata(self) -> Metadata:
        found = self._records.metadata()
        found.stranded += self._damaged + search.name_of_trailer(self._trailer)
        return found

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        (page,) = pages
        chunks, lost = [self._header(self._kind, interlace=0)], search.name_of_trailer(self._trailer)
        pixel_chunks = _pixel_chunks(page.pixels, self._bits, smooth=self._kind != PALETTE)
        for name, body in self._records.cleaned(lost):
            if name == b"IDAT":
                chunks += pixel_chunks
                pixel_chunks = []
            else:
                chunks.append((name, body))
        file.writelines(pieces(chunks))
        self.notes += [f"its {name} is dropped" for name in self._damaged] + dropped(lost)

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        height, width, channels = page.pixels.shape
        bits, kind = 8 * page.pixels.itemsize, (GREY, GREY_ALPHA, RGB, RGB_ALPHA)[channels - 1]
        chunks: list[Chunk] = [(b"IHDR", HEADER.pack(width, height, bits, kind, 0, 0, 0))]
        if metadata.icc:
            chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)))
        if metadata.dpi:
            per_metre = (round(dots * INCHES_PER_METRE) for dots in metadata.dpi)
            chunks.append((b"pHYs", struct.pack(">IIB", *per_metre, 1)))
        if metadata.exif:
            chunks.append((b"eXIf", metadata.exif))
        texts = {key: words.encode() for key, words in metadata.text.items()} | {XMP_KEY: metadata.xmp}
        chunks += [text_chunk(key, text) for key, text in texts.items() if text]
        file.writelines(pieces([*chunks, *_pixel_chunks(page.pixels, bits, smooth=True), (b"IEND", b"")]))
