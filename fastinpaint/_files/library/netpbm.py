"""PBM, PGM, PPM and PFM. Pillow reads the header, and NumPy the samples, which Pillow would rescale."""

import io
import re
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
from PIL.PpmImagePlugin import PpmImageFile

from ..embedded import dropped, search
from ..image_file import ImageFile, Metadata, Size
from ..page import Model, Page
from ..problems import Refused, animated, cut_short

LONGEST_HEADER = 1 << 20  # with its comments
PLAIN_SAMPLES = 11  # to a line, which may have 70 characters


def _samples(page: Page, dtype: np.dtype) -> memoryview:
    """PFM stores its last row first."""
    rows = page.pixels[::-1] if dtype.kind == "f" else np.minimum(page.pixels, int(page.white))
    return np.ascontiguousarray(rows, dtype).reshape(-1).view(np.uint8).data


class NetpbmFile(ImageFile):
    def _open(self) -> None:
        with self.path.open("rb") as file:
            start = file.read(LONGEST_HEADER)
        self._kind = kind = start[1:2]
        # Pillow knows only the grey PFM, whose header is that of the colour one but for a letter.
        image = PpmImageFile(io.BytesIO(b"Pf" + start[2:] if kind == b"F" else start))
        _, _, offset, layout = image.tile[0]
        self._header, self._is_plain = start[:offset], kind in b"123"
        self._white = 1 if kind in b"14fF" else 65535 if layout == "I;16B" else 255
        if isinstance(layout, tuple) and kind in b"2356":
            self._white = layout[1]
        self._dtype: np.dtype = np.dtype(">u2" if self._white > 255 else "u1")
        if isinstance(layout, tuple) and kind in b"fF":
            self._dtype = np.dtype(">f4" if "B" in layout[0] else "<f4")
        self.sizes = [Size(image.height, image.width, 3 if kind in b"36F" else 1, self._dtype.itemsize)]

    def _decode(self, index: int) -> Page:
        height, width, channels = self.sizes[0][:3]
        with self.path.open("rb") as file:
            file.seek(len(self._header))
            data = file.read()
        across = -(-width // 8) if self._kind == b"4" else width
        samples, self._rest = self._split(data, height * across * channels)
        if re.match(rb"\s*P[1-7fF]\s", self._rest):
            raise animated(self.format.name)
        pixels = samples.reshape(height, across, channels)
        if self._kind == b"4":
            pixels = np.unpackbits(pixels, axis=1, count=width)
        model = Model.RGB if channels == 3 else Model.NEGATIVE if self._kind in b"14" else Model.GREY
        if self._dtype.kind == "f":
            return Page(pixels[::-1].astype(np.float32, order="C"), model)
        if pixels.max() > self._white:
            raise Refused(f"the file is damaged: it has samples above its maximum, {self._white}")
        bits = self._white.bit_length()
        page = Page(pixels.astype(self._dtype.newbyteorder("=")), model, bits if bits % 8 else 0)
        page.maximum = None if page.white == self._white else self._white
        return page

    def _split(self, data: bytes, count: int) -> tuple[np.ndarray, bytes]:
        """The samples, and what follows them."""
        if not self._is_plain:
            length = count * self._dtype.itemsize
            if self._header[-1:] + data[:1] == b"\r\n" and len(data) == length + 1:
                self._header, data = self._header + b"\n", data[1:]  # written in text mode on Windows
            if len(data) < length:
                raise cut_short()
            return np.frombuffer(data, self._dtype, count), data[length:]
        text, letter, rest = re.sub(rb"#[^\r\n]*", b"", data).partition(b"P")
        if self._kind == b"1":  # its digits need no spaces between them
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
        if self._is_plain:
            for row in np.minimum(page.pixels, self._white).reshape(len(page.pixels), -1):
                for start in range(0, len(row), PLAIN_SAMPLES):
                    file.write(
                        " ".join(map(str, row[start : start + PLAIN_SAMPLES].tolist())).encode() + b"\n"
                    )
        elif self._kind == b"4":
            file.write(np.packbits(page.pixels, axis=1).tobytes())
        else:
            file.write(_samples(page, self._dtype))
        self.notes += dropped(search.name_of_trailer(self._rest))

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        height, width, channels = page.pixels.shape
        if page.pixels.dtype.kind == "f":
            file.write(b"P%s\n%d %d\n-1.0\n" % (b"F" if channels == 3 else b"f", width, height))
            file.write(_samples(page, np.dtype("<f4")))
        else:
            file.write(b"P%d\n%d %d\n%d\n" % (6 if channels == 3 else 5, width, height, page.white))
            file.write(_samples(page, np.dtype(">u2" if page.white > 255 else "u1")))
