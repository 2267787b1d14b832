"""PBM, PGM, PPM and PFM. NumPy reads their samples, which Pillow would rescale."""

import math
import re
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from ..embedded import dropped, search
from ..image_file import ImageFile, Metadata, Size
from ..page import Model, Page
from ..problems import Refused, animated, cut_short

LONGEST_HEADER = 1 << 20  # bytes, with its comments
PLAIN_SAMPLES = 11  # A line of a plain file has this many, so that it keeps within 70 characters.

# The kinds of file, by the character that follows the P. A plain one holds its samples as text.
_PLAIN, _BITMAPS, _COLOUR, _FLOATS = b"123", b"14", b"36F", b"fF"
_PACKED_BITMAP = b"4"  # has eight pixels to a byte


def _parse_header(start: bytes, count: int) -> tuple[bytes, list[bytes]]:
    """Return the header at the `start` of a file, and the `count` fields that follow its first two bytes.

    White space and comments lie between the fields, and one byte of white space ends the header.
    """
    comment = rb"#[^\r\n]*+"
    field = rb"(?:\s|%s)++([^\s#]{1,32}+)" % comment
    found = re.match(rb"P.%s(?:%s)?\s" % (field * count, comment), start)
    if found is None:
        raise Refused("the header is damaged, or the file is truncated")
    return found[0], list(found.groups())


def _samples(page: Page, dtype: np.dtype) -> memoryview:
    """Return the bytes of a page's samples in this dtype. PFM stores its last row first."""
    rows = page.pixels[::-1] if dtype.kind == "f" else np.minimum(page.pixels, int(page.white))
    return np.ascontiguousarray(rows, dtype).reshape(-1).view(np.uint8).data


class NetpbmFile(ImageFile):
    def _open(self) -> None:
        with self.path.open("rb") as file:
            start = file.read(LONGEST_HEADER)
        self._kind = kind = start[1:2]
        self._header, (width, height, *maximum) = _parse_header(start, 2 if kind in _BITMAPS else 3)
        self._dtype: np.dtype
        if kind in _FLOATS:  # its third field is a scale, whose sign gives the byte order
            self._white = 1
            self._dtype = np.dtype("<f4" if float(maximum[0]) < 0 else ">f4")
        else:
            self._white = int(maximum[0]) if maximum else 1
            self._dtype = np.dtype(">u2" if self._white > 255 else "u1")
        if not 0 < self._white < 1 << 16:
            raise Refused(f"the header is damaged: its maximum is {self._white}, and not from 1 to 65535")
        channels = 3 if kind in _COLOUR else 1
        self.sizes = [Size(int(height), int(width), channels, self._dtype.itemsize)]

    def _decode(self, index: int) -> Page:
        height, width, channels = self.sizes[0][:3]
        with self.path.open("rb") as file:
            file.seek(len(self._header))
            data = file.read()
        across = math.ceil(width / 8) if self._kind == _PACKED_BITMAP else width
        split = self._split_text if self._kind in _PLAIN else self._split_binary
        samples, self._trailer = split(data, height * across * channels)
        if re.match(rb"\s*P[1-7fF]\s", self._trailer):
            raise animated(self.format.name)
        pixels = samples.reshape(height, across, channels)
        if self._kind == _PACKED_BITMAP:
            pixels = np.unpackbits(pixels, axis=1, count=width)

        model = Model.RGB if channels == 3 else Model.GREY
        if self._kind in _FLOATS:  # in colour it holds light, and in grey it is mostly used for depth
            return Page(pixels[::-1].astype(np.float32, order="C"), model, linear=channels == 3)
        if self._kind in _BITMAPS:
            model = Model.NEGATIVE
        if pixels.max() > self._white:
            raise Refused(f"the file is damaged: it has samples above its maximum, {self._white}")
        page = Page(pixels.astype(self._dtype.newbyteorder("=")), model)
        if self._white.bit_length() % 8:
            page.bits = self._white.bit_length()
        if page.white != self._white:
            page.maximum = self._white
        return page

    def _split_binary(self, data: bytes, count: int) -> tuple[np.ndarray, bytes]:
        """Return the first `count` samples in what follows the header, and the bytes after them."""
        length = count * self._dtype.itemsize
        if self._header[-1:] + data[:1] == b"\r\n" and len(data) == length + 1:
            self._header, data = self._header + b"\n", data[1:]  # written in text mode on Windows
        if len(data) < length:
            raise cut_short()
        return np.frombuffer(data, self._dtype, count), data[length:]

    def _split_text(self, data: bytes, count: int) -> tuple[np.ndarray, bytes]:
        """As `_split_binary`, for a plain file. Only a further picture counts as following the samples."""
        without_comments = re.sub(rb"#[^\r\n]*", b"", data)
        text, letter, rest = without_comments.partition(b"P")
        if self._kind in _BITMAPS:  # its digits need no spaces between them
            samples = np.frombuffer(b"".join(text.split()), np.uint8) - ord("0")
        else:
            samples = np.fromstring(text, np.uint32, sep=" ")
        if len(samples) < count:
            raise cut_short()
        return samples[:count], letter + rest

    def metadata(self) -> Metadata:
        comments = b"\n".join(re.findall(rb"# ?([^\r\n]*)", self._header)).decode("latin-1")
        return Metadata(text={"Comment": comments} if comments else {})

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        (page,) = pages
        file.write(self._header)
        if self._kind in _PLAIN:
            for row in np.minimum(page.pixels, self._white).reshape(len(page.pixels), -1):
                for start in range(0, len(row), PLAIN_SAMPLES):
                    line = " ".join(map(str, row[start : start + PLAIN_SAMPLES].tolist()))
                    file.write(f"{line}\n".encode())
        elif self._kind == _PACKED_BITMAP:
            file.write(np.packbits(page.pixels, axis=1).tobytes())
        else:
            file.write(_samples(page, self._dtype))
        self.notes += dropped(search.name_of_trailer(self._trailer))

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        height, width, channels = page.pixels.shape
        if page.pixels.dtype.kind == "f":
            file.write(b"P%s\n%d %d\n-1.0\n" % (b"F" if channels == 3 else b"f", width, height))
            file.write(_samples(page, np.dtype("<f4")))
        else:
            file.write(b"P%d\n%d %d\n%d\n" % (6 if channels == 3 else 5, width, height, page.white))
            file.write(_samples(page, np.dtype(">u2" if page.white > 255 else "u1")))
