"""PBM, PGM, PPM and PFM. NumPy reads their samples, which Pillow would rescale."""

import math
import re
from collections.abc import Iterable
from typing import BinaryIO, Literal, NamedTuple

import numpy as np

from ..embedded import dropped, search
from ..image_file import ImageFile, Metadata, Size
from ..page import Model, Page
from ..problems import Refused, animated, cut_short

LONGEST_HEADER = 1 << 20  # bytes, with its comments
PLAIN_SAMPLES = 11  # A line of a plain file has this many, so that it keeps within 70 characters.


class _Variant(NamedTuple):
    """What the character after the P says of a file."""

    model: Model  # a bitmap has 1 for black, and so is a negative
    storage: Literal["text", "bits", "integers", "floats"]


_VARIANTS = {
    b"1": _Variant(Model.NEGATIVE, "text"),
    b"2": _Variant(Model.GREY, "text"),
    b"3": _Variant(Model.RGB, "text"),
    b"4": _Variant(Model.NEGATIVE, "bits"),
    b"5": _Variant(Model.GREY, "integers"),
    b"6": _Variant(Model.RGB, "integers"),
    b"f": _Variant(Model.GREY, "floats"),
    b"F": _Variant(Model.RGB, "floats"),
}


def _integer_dtype(white: float) -> np.dtype:
    """Return how the samples of a binary file with this maximum are stored."""
    return np.dtype(">u2" if white > 255 else "u1")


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
        """After its size, a header has a maximum, or for floats a scale. A bitmap has neither."""
        with self.path.open("rb") as file:
            start = file.read(LONGEST_HEADER)
        self._model, self._storage = _VARIANTS[start[1:2]]
        is_bitmap = self._model is Model.NEGATIVE
        self._header, fields = _parse_header(start, 2 if is_bitmap else 3)
        self._white = 1
        if self._storage == "floats":  # the sign of its scale gives the byte order
            self._dtype = np.dtype("<f4" if float(fields[2]) < 0 else ">f4")
        else:
            if not is_bitmap:
                self._white = int(fields[2])
            self._dtype = _integer_dtype(self._white)
        if not 0 < self._white < 1 << 16:
            raise Refused(f"the header is damaged: its maximum is {self._white}, and not from 1 to 65535")
        width, height = int(fields[0]), int(fields[1])
        self.sizes = [Size(height, width, self._model.channels, self._dtype.itemsize)]

    def _read_samples(self) -> np.ndarray:
        """Return the (rows, columns, channels) samples as they are stored, and set `_trailer` to the rest."""
        height, width, channels = self.sizes[0][:3]
        with self.path.open("rb") as file:
            file.seek(len(self._header))
            data = file.read()
        if self._storage == "bits":  # each row starts a new byte
            packed, self._trailer = self._split_binary(data, height * math.ceil(width / 8))
            return np.unpackbits(packed.reshape(height, -1, 1), axis=1, count=width)
        split = self._split_text if self._storage == "text" else self._split_binary
        samples, self._trailer = split(data, height * width * channels)
        return samples.reshape(height, width, channels)

    def _decode(self, index: int) -> Page:
        """The samples keep their values, so a maximum that is not all ones becomes the page's own white."""
        pixels = self._read_samples()
        if re.match(rb"\s*P[1-7fF]\s", self._trailer):
            raise animated(self.format.name)
        if self._storage == "floats":  # in colour it holds light, and in grey it is mostly used for depth
            top_down = pixels[::-1].astype(np.float32, order="C")
            return Page(top_down, self._model, linear=self._model is Model.RGB)
        if pixels.max() > self._white:
            raise Refused(f"the file is damaged: it has samples above its maximum, {self._white}")
        page = Page(pixels.astype(self._dtype.newbyteorder("=")), self._model)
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
        if self._model is Model.NEGATIVE:  # its digits need no spaces between them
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
        """The header is copied with its comments, and whatever followed the samples is dropped."""
        (page,) = pages
        file.write(self._header)
        if self._storage == "text":
            for row in np.minimum(page.pixels, self._white).reshape(len(page.pixels), -1):
                for start in range(0, len(row), PLAIN_SAMPLES):
                    line = " ".join(map(str, row[start : start + PLAIN_SAMPLES].tolist()))
                    file.write(f"{line}\n".encode())
        elif self._storage == "bits":
            file.write(np.packbits(page.pixels, axis=1).tobytes())
        else:
            file.write(_samples(page, self._dtype))
        self.notes += dropped(search.name_of_trailer(self._trailer))

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        height, width = page.shape
        is_float = page.pixels.dtype.kind == "f"
        variant = _Variant(page.model, "floats" if is_float else "integers")
        letter = next(letter for letter, each in _VARIANTS.items() if each == variant)
        file.write(b"P%s\n%d %d\n" % (letter, width, height))
        if is_float:
            file.writelines([b"-1.0\n", _samples(page, np.dtype("<f4"))])
        else:
            file.writelines([b"%d\n" % page.white, _samples(page, _integer_dtype(page.white))])
