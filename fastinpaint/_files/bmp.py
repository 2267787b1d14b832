"""BMP. Changed pixels go into a copy of the file, since no library keeps its depth and header.

A file has a header of 14 bytes, a second header of one of several lengths, perhaps a palette, and its rows.
These run from the bottom up unless the height is negative, and each is padded to a multiple of four bytes.
"""

import io
import math
import struct
from collections.abc import Iterable
from typing import BinaryIO, NamedTuple

import imagecodecs
import numpy as np

from .bits import pack_rows, unpack_rows
from .embedded import dropped, search
from .image_file import ImageFile, Metadata, Size
from .page import Model, Page, for_codec
from .problems import Refused, cut_short

PLAIN, RLE8, RLE4, BIT_FIELDS, ALPHA_FIELDS = 0, 1, 2, 3, 6  # the codings of the pixels
OS2_HEADER_BYTES, V3_HEADER_BYTES, V5_HEADER_BYTES = 12, 56, 124  # V3 is the first with a field for alpha.
METRES_PER_INCH = 0.0254
# For each depth with no palette, the bits that red, green and blue take unless the header says otherwise.
DEFAULT_FIELDS = {16: (0x7C00, 0x3E0, 0x1F), 24: (0xFF0000, 0xFF00, 0xFF), 32: (0xFF0000, 0xFF00, 0xFF)}
TOP_BYTE = 0xFF000000  # Unused at 32 bits by the rules, but many programs put alpha there.

# Where things are in a file.
INFO = 14  # the second header
_FILE_LENGTH, _ROWS_START = 2, 10
_CODING, _RESOLUTION, _FIELDS, _COLOUR_SPACE, _PROFILE = (INFO + offset for offset in (16, 24, 40, 56, 112))
_EMBEDDED, _LINKED = b"DEBM", b"KNIL"  # colour spaces: the file has a profile, or the name of one


class BitField(NamedTuple):
    """The bits of a pixel that hold one channel."""

    shift: int
    largest: int

    @classmethod
    def of(cls, mask: int) -> "BitField":
        shift = (mask & -mask).bit_length() - 1
        return cls(shift, mask >> shift)


class BmpFile(ImageFile):
    def _open(self) -> None:
        self._data = data = self.path.read_bytes()
        self._start, self._header_bytes = struct.unpack_from("<II", data, _ROWS_START)
        if self._start > len(data):
            raise cut_short()
        if self._header_bytes == OS2_HEADER_BYTES:
            width, height, self._bits = struct.unpack_from("<HH2xH", data, INFO + 4)
            self._coding, across, down, self._colours = PLAIN, 0, 0, 0
        else:
            width, height, self._bits = struct.unpack_from("<ii2xH", data, INFO + 4)
            self._coding, across, down, self._colours = struct.unpack_from("<I4xiiI", data, _CODING)
        is_known_coding = self._coding in (PLAIN, RLE8, RLE4, BIT_FIELDS, ALPHA_FIELDS)
        if not is_known_coding or self._bits not in (1, 2, 4, 8, *DEFAULT_FIELDS):
            raise Refused(f"BMP coding {self._coding} at {self._bits} bits cannot be read: convert it to PNG")
        self._dpi = None
        if min(across, down) > 0:
            self._dpi = across * METRES_PER_INCH, down * METRES_PER_INCH
        self._is_bottom_up = height > 0
        self._row_bytes = 4 * math.ceil(width * self._bits / 32)
        self._fields = [BitField.of(mask) for mask in self._masks() if mask]
        self.sizes = [Size(abs(height), width, len(self._fields) or 1)]

    def _masks(self) -> tuple[int, ...]:
        """Return the bits that each channel takes of a pixel. A file with a palette has none."""
        if self._coding not in (BIT_FIELDS, ALPHA_FIELDS):
            return DEFAULT_FIELDS.get(self._bits, ())
        has_alpha = self._header_bytes >= V3_HEADER_BYTES or self._coding == ALPHA_FIELDS
        return struct.unpack_from(f"<{3 + has_alpha}I", self._data, _FIELDS)

    @property
    def _pixel_bytes(self) -> int:
        """The length of all its rows, if they are not compressed."""
        return self.sizes[0].height * self._row_bytes

    def _rows(self, data: bytes | bytearray) -> np.ndarray:
        """Return a view of the rows in the bytes of this file or of a copy, from the top down."""
        if self._start + self._pixel_bytes > len(data):
            raise cut_short()
        rows = np.frombuffer(data, np.uint8, self._pixel_bytes, self._start).reshape(self.sizes[0].height, -1)
        return rows[::-1] if self._is_bottom_up else rows

    def _stored_pixels(self, data: bytes | bytearray) -> np.ndarray:
        """The same for pixels with no palette: (height, width, 3) bytes at 24 bits, and otherwise words."""
        pixel_bytes = self._bits // 8
        rows = self._rows(data)[:, : self.sizes[0].width * pixel_bytes]
        if self._bits == 24:
            return rows.reshape(len(rows), -1, 3)
        return rows.view(f"<u{pixel_bytes}")

    def _palette_page(self) -> Page:
        """Decode a file of up to 8 bits. If its palette is just the 256 greys, it is a grey picture."""
        entry_bytes = 3 if self._header_bytes == OS2_HEADER_BYTES else 4
        table = self._data[INFO + self._header_bytes : self._start]
        count = min(self._colours or 256, 2**self._bits, len(table) // entry_bytes)
        entries = np.frombuffer(table, np.uint8, count * entry_bytes).reshape(count, entry_bytes)
        palette = entries[:, 2::-1]  # Blue is stored first.
        if self._coding == PLAIN:
            indices = unpack_rows(self._rows(self._data), self._bits, self.sizes[0].width)
        else:
            from PIL.BmpImagePlugin import BmpImageFile

            indices = np.array(BmpImageFile(io.BytesIO(self._data)), np.uint8)
        greys = np.arange(256).repeat(3).reshape(-1, 3)
        if np.array_equal(palette, greys):
            return Page(indices[..., None], Model.GREY)
        return Page(indices[..., None], Model.PALETTE, self._bits, palette=palette)

    def _decode(self, index: int) -> Page:
        if self._bits <= 8:
            return self._palette_page()
        stored = self._stored_pixels(self._data)
        if self._bits == 24:
            pixels = np.empty(stored.shape, np.uint8)
            for channel in range(3):  # This is several times as fast as one copy with the channels reversed.
                pixels[..., channel] = stored[..., 2 - channel]
            return Page(pixels, Model.RGB)
        if self._bits == 32 and self._coding == PLAIN and (stored >> 24).any():
            self._fields = [BitField.of(mask) for mask in (*DEFAULT_FIELDS[32], TOP_BYTE)]
        dtype = np.uint8 if all(field.largest < 256 for field in self._fields) else np.uint16
        pixels = np.empty((*stored.shape, len(self._fields)), dtype)
        for channel, (shift, largest) in enumerate(self._fields):
            samples = (stored >> shift) & largest
            white = np.iinfo(dtype).max
            pixels[..., channel] = (
                samples if largest == white else np.rint(samples * np.float32(white / largest))
            )
        return Page.guess(pixels)

    @property
    def _colour_space(self) -> bytes:
        return self._data[_COLOUR_SPACE : _COLOUR_SPACE + 4]

    def metadata(self) -> Metadata:
        found = Metadata(dpi=self._dpi)
        if self._colour_space == _EMBEDDED:
            found.icc = self._data[self._profile()] or None
        return found

    def _profile(self) -> slice:
        """Return where the file has its colour profile, or the name of one."""
        if self._header_bytes != V5_HEADER_BYTES or self._colour_space not in (_EMBEDDED, _LINKED):
            return slice(0, 0)
        start, length = struct.unpack_from("<II", self._data, _PROFILE)
        return slice(INFO + start, INFO + start + length)

    def _without_trailer(self) -> bytearray:
        """Return a copy of the file, less anything after its end that is more than padding."""
        end = max(self._start + self._pixel_bytes, self._profile().stop)
        lost = search.name_of_trailer(self._data[end:])
        if not lost:
            return bytearray(self._data)
        self.notes += dropped(lost)
        data = bytearray(self._data[:end])
        struct.pack_into("<I", data, _FILE_LENGTH, end)
        return data

    def _uncompressed(self) -> bytearray:
        """Return the headers of a run-length file, made over for plain rows, with room for those."""
        self.notes.append("its run-length compression is not kept")
        icc = self.metadata().icc or b""
        data = bytearray(self._data[: self._start] + bytes(self._pixel_bytes) + icc)
        struct.pack_into("<I", data, _FILE_LENGTH, len(data))
        struct.pack_into("<II", data, _CODING, PLAIN, self._pixel_bytes)
        if icc:
            struct.pack_into("<I", data, _PROFILE, self._start + self._pixel_bytes - INFO)
        return data

    def _store_changed(self, page: Page, changed: np.ndarray, stored: np.ndarray) -> None:
        """Put the `changed` pixels of a page into the `_stored_pixels` of a copy. Spare bits stay."""
        places = np.divmod(np.flatnonzero(changed), changed.shape[1])
        samples = page.pixels[places]
        if self._bits == 24:
            stored[places] = samples[:, ::-1]
            return
        words = stored[places]
        for channel, (shift, largest) in enumerate(self._fields):
            values = np.rint(samples[:, channel] * (largest / page.white)).astype(words.dtype)
            others = words & ~words.dtype.type(largest << shift)
            words = others | (values << shift)
        stored[places] = words

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        (page,) = pages
        data = self._uncompressed() if self._coding in (RLE4, RLE8) else self._without_trailer()
        if self._bits <= 8:
            packed = pack_rows(page.pixels[..., 0], self._bits)
            self._rows(data)[:, : packed.shape[1]] = packed
        elif page.changed is not None:
            self._store_changed(page, page.changed, self._stored_pixels(data))
        file.write(data)

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        pixels = page.pixels
        if pixels.shape[2] == 2:  # BMP has no grey with alpha.
            pixels = pixels[..., [0, 0, 0, 1]]
        data = bytearray(imagecodecs.bmp_encode(for_codec(pixels)))
        per_metre = (round(dots / METRES_PER_INCH) for dots in metadata.dpi or (0, 0))
        struct.pack_into("<ii", data, _RESOLUTION, *per_metre)
        file.write(data)
