"""BMP. Changed pixels go into a copy of the file, since no library keeps its depth and header."""

import io
import struct
from collections.abc import Iterable
from typing import BinaryIO

import imagecodecs
import numpy as np

from .bits import pack_rows, unpack_rows
from .embedded import dropped, search
from .image_file import ImageFile, Metadata, Size
from .page import Model, Page, for_codec
from .problems import Refused, cut_short

PLAIN, RLE8, RLE4, BIT_FIELDS, ALPHA_FIELDS = 0, 1, 2, 3, 6
INFO = 14  # where the second header starts
OS2_HEADER_BYTES, V5_HEADER_BYTES = 12, 124
METRES_PER_INCH = 0.0254
DEFAULT_FIELDS = {16: (0x7C00, 0x3E0, 0x1F), 24: (0xFF0000, 0xFF00, 0xFF), 32: (0xFF0000, 0xFF00, 0xFF)}


def _shift_and_top(field: int) -> tuple[int, int]:
    shift = (field & -field).bit_length() - 1
    return shift, field >> shift


class BmpFile(ImageFile):
    def _open(self) -> None:
        self._data = data = self.path.read_bytes()
        self._start, self._header_bytes = struct.unpack_from("<II", data, 10)
        if self._start > len(data):
            raise cut_short()
        if self._header_bytes == OS2_HEADER_BYTES:
            fields = (*struct.unpack_from("<HH2xH", data, INFO + 4), PLAIN, 0, 0, 0)
        else:
            fields = struct.unpack_from("<ii2xHI4xiiI", data, INFO + 4)
        width, height, self._bits, self._coding, across, down, self._colours = fields
        if self._coding not in (PLAIN, RLE8, RLE4, BIT_FIELDS, ALPHA_FIELDS) or (
            self._bits not in (1, 2, 4, 8, *DEFAULT_FIELDS)
        ):
            raise Refused(f"BMP coding {self._coding} at {self._bits} bits cannot be read: convert it to PNG")
        self._dpi = (across * METRES_PER_INCH, down * METRES_PER_INCH) if min(across, down) > 0 else None
        self._direction = -1 if height > 0 else 1
        self._stride = (width * self._bits + 31) // 32 * 4
        self._fields: tuple[int, ...] = DEFAULT_FIELDS.get(self._bits, ())
        if self._coding in (BIT_FIELDS, ALPHA_FIELDS):
            count = 4 if self._header_bytes >= 56 or self._coding == ALPHA_FIELDS else 3
            self._fields = tuple(filter(None, struct.unpack_from(f"<{count}I", data, INFO + 40)))
        self.sizes = [Size(abs(height), width, len(self._fields) or 1)]

    def _rows(self, data: bytes | bytearray) -> np.ndarray:
        """A view of the stored rows, top first."""
        height = self.sizes[0].height
        if self._start + height * self._stride > len(data):
            raise cut_short()
        rows = np.frombuffer(data, np.uint8, height * self._stride, self._start)
        return rows.reshape(height, -1)[:: self._direction]

    def _cells(self, data: bytes | bytearray) -> np.ndarray:
        """A view of the pixels of a file with no palette: (H, W, 3) bytes at 24 bits, else (H, W) words."""
        rows = self._rows(data)[:, : self.sizes[0].width * self._bits // 8]
        return rows.reshape(len(rows), -1, 3) if self._bits == 24 else rows.view(f"<u{self._bits // 8}")

    def _palette_page(self) -> Page:
        entry = 3 if self._header_bytes == OS2_HEADER_BYTES else 4
        table = self._data[INFO + self._header_bytes : self._start]
        count = min(self._colours or 256, 2**self._bits, len(table) // entry)
        palette = np.frombuffer(table, np.uint8, count * entry).reshape(count, entry)[:, 2::-1]
        if self._coding == PLAIN:
            indices = unpack_rows(self._rows(self._data), self._bits, self.sizes[0].width)
        else:
            from PIL.BmpImagePlugin import BmpImageFile

            indices = np.array(BmpImageFile(io.BytesIO(self._data)), np.uint8)
        if np.array_equal(palette, np.arange(256).repeat(3).reshape(-1, 3)):
            return Page(indices[..., None], Model.GREY)
        return Page(indices[..., None], Model.PALETTE, self._bits, palette=palette)

    def _decode(self, index: int) -> Page:
        if self._bits <= 8:
            return self._palette_page()
        cells = self._cells(self._data)
        if self._bits == 24:
            return Page(cells[..., ::-1].copy(), Model.RGB)
        if self._bits == 32 and self._coding == PLAIN and (cells >> 24).any():
            self._fields = (*DEFAULT_FIELDS[32], 0xFF000000)  # unused by the rules, but many put alpha there
        dtype = np.uint8 if all(_shift_and_top(field)[1] < 256 for field in self._fields) else np.uint16
        pixels = np.empty((*cells.shape, len(self._fields)), dtype)
        for channel, (shift, top) in enumerate(map(_shift_and_top, self._fields)):
            pixels[..., channel] = np.rint((cells >> shift & top) * np.float32(np.iinfo(dtype).max / top))
        return Page.guess(pixels)

    def metadata(self) -> Metadata:
        found = Metadata(dpi=self._dpi)
        if self._data[INFO + 56 : INFO + 60] == b"DEBM":
            found.icc = self._data[self._profile()] or None
        return found

    def _profile(self) -> slice:
        """Where the file has its colour profile, or the name of one."""
        if self._header_bytes != V5_HEADER_BYTES or self._data[INFO + 56 : INFO + 60] not in (
            b"DEBM",
            b"KNIL",
        ):
            return slice(0, 0)
        start, length = struct.unpack_from("<II", self._data, INFO + 112)
        return slice(INFO + start, INFO + start + length)

    def _without_trailer(self) -> bytearray:
        end = max(self._start + self.sizes[0].height * self._stride, self._profile().stop)
        if not (lost := search.name_of_trailer(self._data[end:])):
            return bytearray(self._data)
        self.notes += dropped(lost)
        data = bytearray(self._data[:end])
        struct.pack_into("<I", data, 2, end)
        return data

    def _uncompressed(self) -> bytearray:
        """The headers of a run-length file, made over for plain rows, and room for those."""
        self.notes.append("its run-length compression is not kept")
        length, icc = self.sizes[0].height * self._stride, self.metadata().icc or b""
        data = bytearray(self._data[: self._start] + bytes(length) + icc)
        struct.pack_into("<I", data, 2, len(data))
        struct.pack_into("<II", data, INFO + 16, PLAIN, length)
        if icc:
            struct.pack_into("<I", data, INFO + 112, self._start + length - INFO)
        return data

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        (page,) = pages
        data = self._uncompressed() if self._coding in (RLE4, RLE8) else self._without_trailer()
        if self._bits <= 8:
            packed = pack_rows(page.pixels[..., 0], self._bits)
            self._rows(data)[:, : packed.shape[1]] = packed
        elif page.changed is not None and self._bits == 24:
            self._cells(data)[page.changed] = page.pixels[page.changed][:, ::-1]
        elif page.changed is not None:
            cells, samples = self._cells(data), page.pixels[page.changed]
            words = cells[page.changed]
            for channel, (shift, top) in enumerate(map(_shift_and_top, self._fields)):
                value = np.rint(samples[:, channel] * (top / page.white)).astype(words.dtype)
                words = words & ~words.dtype.type(top << shift) | value << shift
            cells[page.changed] = words
        file.write(data)

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        pixels = page.pixels[..., [0, 0, 0, 1]] if page.pixels.shape[2] == 2 else page.pixels
        data = bytearray(imagecodecs.bmp_encode(for_codec(pixels)))
        per_metre = (round(dots / METRES_PER_INCH) for dots in metadata.dpi or (0, 0))
        struct.pack_into("<ii", data, INFO + 24, *per_metre)
        file.write(data)
