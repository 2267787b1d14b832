"""AVIF, through libavif: imagecodecs reaches all its depths, and Pillow its metadata."""

import io
import re
import struct
from collections.abc import Iterable
from typing import BinaryIO, NamedTuple

import imagecodecs
import numpy as np
from PIL import Image
from PIL.AvifImagePlugin import AvifImageFile

from .. import exif
from ..embedded import clean_metadata, dropped, search
from ..image_file import ImageFile, Metadata, Size
from ..page import Model, Page, for_codec
from ..problems import animated, encoded_again
from .boxes import BT601_MATRIX, SRGB, colour_space, header_of, second_pictures

QUALITY = 90  # the file does not record its own setting, so err towards a larger file
SPEED = 8  # of 10
_MATRICES = 1, 5, 6, 9  # as ITU-T H.273 numbers them: those that any decoder has
# The properties that describe a coded picture: its size, its depth, its codec's settings and its colours.
_OF_THE_SAMPLES = re.compile(
    rb"\x14ispe.{12}|\x0epixi.{6}|\x10pixi.{8}|\x0cav1C.{4}|\x13colrnclx.{7}", re.DOTALL
)
_NOT_WRITTEN = {
    b"clap": "crop",
    b"pasp": "pixel aspect",
    b"clli": "light levels",
    b"mdcv": "mastering display",
}


class Coding(NamedTuple):
    """By default, sRGB with colour at full resolution. Matrix 0 codes RGB itself, as lossless files do."""

    primaries: int = SRGB[0]
    transfer: int = SRGB[1]
    matrix: int = BT601_MATRIX
    pixelformat: str = "444"


def _items(avif: bytes | bytearray) -> list[tuple[int, slice]]:
    """Where each item's offset and length are listed, and its bytes. Only for libavif's own output."""
    table = avif.index(b"iloc") + 12
    places = [table + 14 * item + 6 for item in range(int.from_bytes(avif[table - 2 : table]))]
    extents = [struct.unpack_from(">II", avif, place) for place in places]
    return [(place, slice(at, at + length)) for place, (at, length) in zip(places, extents, strict=True)]


def _with_metadata(coded: bytes, page: Page, metadata: Metadata) -> bytes:
    """Pillow writes a one-pixel file with the metadata, and the coded picture replaces that pixel."""
    channels, turn, stub = page.pixels.shape[2], Image.Exif(), io.BytesIO()
    if metadata.exif or page.orientation != 1:  # Pillow would move the values of the real block
        turn.update({exif.ORIENTATION: page.orientation, exif.RESOLUTION_UNIT: 2})
    Image.new(("L", "LA", "RGB", "RGBA")[channels - 1], (1, 1)).save(
        stub,
        "AVIF",
        subsampling="4:0:0" if channels < 3 else "4:4:4",
        icc_profile=metadata.icc,
        exif=turn,
        xmp=metadata.xmp,
    )
    shell = stub.getvalue()
    items, pictures = _items(shell), [coded[extent] for _, extent in _items(coded)]
    contents = pictures + [shell[extent] for _, extent in items[len(pictures) :]]
    if metadata.exif:
        contents[len(pictures)] = bytes(4) + metadata.exif
    head = bytearray(shell[: min(extent.start for _, extent in items)])
    properties = (_OF_THE_SAMPLES.finditer(header_of(each)) for each in (shell, coded))
    start = int.from_bytes(shell[:4])
    for old, new in zip(*properties, strict=True):
        head[start + old.start() : start + old.end()] = new[0]
    head[start - 4 : start] = coded[: int.from_bytes(coded[:4])][-4:]  # the brand of the codec's profile
    struct.pack_into(">I", head, len(head) - 8, 8 + sum(map(len, contents)))
    offset = len(head)
    for (place, _), content in zip(items, contents, strict=True):
        struct.pack_into(">II", head, place, offset, len(content))
        offset += len(content)
    return b"".join([head, *contents])


def _encode(page: Page, metadata: Metadata, coding: Coding, workers: int) -> bytes:
    pixels = page.pixels
    if page.alpha is not None and (pixels[..., page.alpha] == page.white).all():  # libavif would drop it
        pixels = pixels[..., : page.alpha]
    coded = imagecodecs.avif_encode(
        for_codec(np.minimum(pixels, int(page.white))),
        QUALITY if coding.matrix else 100,
        speed=SPEED,
        bitspersample=page.bits or 8,
        numthreads=workers,
        **coding._asdict(),
    )
    return _with_metadata(bytes(coded), Page(pixels, page.model, orientation=page.orientation), metadata)


class AvifFile(ImageFile):
    def _open(self) -> None:
        self._data = self.path.read_bytes()
        self._header = header = header_of(self._data)
        image = AvifImageFile(io.BytesIO(self._data))  # Image.open has its own limit on pixels
        if image.is_animated:
            raise animated("AVIF")
        self._info = image.info
        flags = [each[0] for each in re.findall(rb"(?s)av1C\x81.(.)", header)]
        self._bits = 12 if any(each & 0x20 for each in flags) else 10  # if it has more than 8
        halved = next((each & 0x0C for each in flags if not each & 0x10), 0)  # of the first picture in colour
        found = re.search(rb"(?s)colrnclx(.{6})", header)
        primaries, transfer, matrix = struct.unpack(">3H", found[1]) if found else Coding()[:3]
        matrix = matrix if matrix in _MATRICES or (matrix == 0 and not halved) else Coding().matrix
        self._coding = Coding(primaries, transfer, matrix, {0x0C: "420", 0x08: "422"}.get(halved, "444"))
        self._lost = second_pictures(header) + ["motion video"] * search.holds_video(self._data)
        self._unwritten = [name for box, name in _NOT_WRITTEN.items() if box in header]
        turn = exif.orientation(self.metadata().exif)  # Pillow puts the file's own turn there
        self.sizes = [Size(image.height, image.width, 4, 1 + any(each & 0x40 for each in flags), turn)]

    def _decode(self, index: int) -> Page:
        page = Page.guess(imagecodecs.avif_decode(self._data, 0))
        page.bits, page.lossy = self._bits if page.pixels.itemsize > 1 else 0, self._coding.matrix != 0
        return page

    def metadata(self) -> Metadata:
        icc, tags = self._info.get("icc_profile"), self._info.get("exif", b"").removeprefix(exif.PREFIX)
        space, stranded = None if icc else colour_space(*self._coding[:2]), self._lost + self._unwritten
        return Metadata(icc, tags or None, self._info.get("xmp"), colour_space=space, stranded=stranded)

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        (page,) = pages
        lost = list(self._lost)
        file.write(_encode(page, clean_metadata(self.metadata(), lost), self._coding, workers))
        self.notes += [encoded_again("AVIF")] * (
            page.lossy and page.model is Model.RGB
        )  # grey is coded exactly
        self.notes += dropped(lost)
        if self._unwritten:
            self.notes.append(f"the output lacks its {', '.join(self._unwritten)}")

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        file.write(_encode(page, metadata, Coding(*metadata.colour_space or SRGB), workers))
