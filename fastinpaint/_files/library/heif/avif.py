"""AVIF. libavif codes its pixels, through imagecodecs, and `container` reads and writes all else."""

import struct
from collections.abc import Iterable
from typing import BinaryIO, NamedTuple

import imagecodecs
import numpy as np

from ... import exif
from ...embedded import clean_metadata, dropped, search
from ...format_spec import Library
from ...image_file import ImageFile, Metadata, Size
from ...page import Model, Page, View, as_shown, for_codec
from ...problems import Refused, animated, encoded_again
from .container import BT601_MATRIX, RGB_MATRIX, SRGB, Container, Item, Property, Reference, colour_space
from .parsing import parse
from .serialising import serialise

QUALITY = 90  # A file does not record its own setting, so this errs towards a larger file.
LOSSLESS = 100  # as a quality
SPEED = 8  # of 10, where the slower settings take many times as long to save a few percent
# The encoder codes a picture in one way with one thread, and in another with any greater number.
FEWEST_THREADS = 2
_ENCODER = Library("imagecodecs", "imagecodecs", "2025.11.11")  # Earlier ones cannot be told a colour space.
_COMMON_MATRICES = 1, 5, 6, 9  # those that any decoder has
_XMP_TYPE = b"application/rdf+xml"
# Properties that stay true of a filled picture: its pixel aspect, and what is known of its light.
_DESCRIPTIVE = {b"pasp": "pixel aspect", b"clli": "light levels", b"mdcv": "mastering display"}
_TRANSFORMS = b"clap", b"irot", b"imir"  # its crop, rotation and mirroring
# Bits in the third byte of the property `av1C`.
_HIGH_DEPTH, _TWELVE_BITS, _MONOCHROME, _HALVED_ACROSS, _HALVED_DOWN = 0x40, 0x20, 0x10, 0x08, 0x04


class Coding(NamedTuple):
    """How colours are coded. By default they are sRGB, at full resolution."""

    primaries: int = SRGB[0]
    transfer: int = SRGB[1]
    matrix: int = BT601_MATRIX
    subsampling: str = "YUV444"  # the name of one of imagecodecs' pixel formats


def _coding(container: Container, flags: int) -> Coding:
    """Return the coding of the main picture, as far as the encoder can repeat it."""
    subsampling = "YUV444"
    if flags & _HALVED_ACROSS and not flags & _MONOCHROME:
        subsampling = "YUV420" if flags & _HALVED_DOWN else "YUV422"
    primaries, transfer, matrix = container.colour_coding(container.primary) or (*SRGB, BT601_MATRIX)
    codes_rgb = matrix == RGB_MATRIX and subsampling == "YUV444"
    if matrix not in _COMMON_MATRICES and not codes_rgb:
        matrix = BT601_MATRIX
    return Coding(primaries, transfer, matrix, subsampling)


def _orientation(properties: list[Property]) -> int:
    """Return the EXIF orientation that turns and mirrors a picture as its properties do."""
    stored = shown = np.arange(6).reshape(2, 3)
    for name, body, _ in properties:
        if name == b"irot":  # in quarter turns, against the clock
            shown = np.rot90(shown, body[0] & 3)
        elif name == b"imir":  # 0 exchanges top and bottom, and 1 left and right
            shown = np.flip(shown, body[0] & 1)
    return next(each for each in range(1, 9) if np.array_equal(as_shown(stored, each), shown))


def _crop(clean_aperture: bytes | None, height: int, width: int) -> View | None:
    """Return the part that a `clap` property shows. It gives a size, and an offset from the centre."""
    if clean_aperture is None:
        return None
    fractions = list(struct.iter_unpack(">iI", clean_aperture[:32]))
    if len(fractions) < 4 or not all(denominator for _, denominator in fractions):
        return None
    new_width, new_height, right, down = (numerator / denominator for numerator, denominator in fractions)
    top, left = down + (height - new_height) / 2, right + (width - new_width) / 2
    view = View(*map(round, (top, left, new_height, new_width)))
    rows_fit = 0 <= view.top < view.top + view.height <= height
    columns_fit = 0 <= view.left < view.left + view.width <= width
    if not (rows_fit and columns_fit) or view == (0, 0, height, width):  # viewers ignore one that is wrong
        return None
    return view


def _read_metadata(container: Container, file_bytes: int) -> Metadata:
    """Return the profile, the EXIF and the XMP of the main picture."""
    main = container.primary
    metadata = Metadata(container.find(main, b"colr", b"prof") or container.find(main, b"colr", b"rICC"))
    for number in set(container.sources(b"cdsc", main)) & container.items.keys():
        item = container.items[number]
        if sum(map(len, item.extents)) > file_bytes:  # its extents overlap
            continue
        if item.kind == b"Exif" and metadata.exif is None:
            content = b"".join(item.extents)
            padding = int.from_bytes(content[:4])  # before the TIFF header
            metadata.exif = content[4 + padding :].removeprefix(exif.PREFIX) or None
        elif item.kind == b"mime" and _XMP_TYPE in item.label and metadata.xmp is None:
            metadata.xmp = b"".join(item.extents)
    return metadata


def _add_metadata(container: Container, metadata: Metadata) -> None:
    """Give the main picture of a new file its profile, its EXIF and its XMP."""
    main, items = container.primary, []
    if metadata.icc:
        container.properties[main].append(Property(b"colr", b"prof" + metadata.icc))
    if metadata.exif:
        items.append(Item(b"Exif", b"Exif\0", extents=[bytes(4), metadata.exif]))
    if metadata.xmp:
        items.append(Item(b"mime", b"XMP\0%s\0" % _XMP_TYPE, extents=[metadata.xmp]))
    for item in items:
        number = container.unused_number()
        container.items[number] = item
        container.references.append(Reference(b"cdsc", number, [main]))


def _encode(page: Page, metadata: Metadata, coding: Coding, workers: int) -> Container:
    """Return a new file that holds the page and its metadata, with no crop or rotation."""
    _ENCODER.require("writing AVIF")
    coded = imagecodecs.avif_encode(
        for_codec(np.minimum(page.pixels, int(page.white))),
        LOSSLESS if coding.matrix == RGB_MATRIX else QUALITY,
        speed=SPEED,
        bitspersample=page.bits or 8,
        pixelformat=imagecodecs.AVIF.PIXEL_FORMAT[coding.subsampling],
        primaries=coding.primaries,
        transfer=coding.transfer,
        matrix=coding.matrix,
        numthreads=max(workers, FEWEST_THREADS),
    )
    container = parse(bytes(coded))
    _add_metadata(container, metadata)
    return container


class AvifFile(ImageFile):
    def _open(self) -> None:
        self._data = self.path.read_bytes()
        self._container = container = parse(self._data)
        if container.is_sequence:
            raise animated("AVIF")
        main = container.primary
        extent, configuration = container.find(main, b"ispe"), container.find(main, b"av1C")
        if extent is None or configuration is None:
            raise Refused("the header is damaged: it does not describe its picture")
        width, height = struct.unpack_from(">4xII", extent)
        flags = configuration[2]
        self._deep_bits = 12 if flags & _TWELVE_BITS else 10  # if it has more than 8
        self._coding = _coding(container, flags)
        self._properties = container.properties.get(main, [])
        self._lost = container.second_pictures()
        if any(group.name == b"ster" for group in container.groups):
            self._lost.append("other view of a stereo pair")
        elif len(container.top_level()) > 1 and not self._lost:  # the library decodes only the main one
            self._lost.append("further pictures")
        if search.holds_video(self._data):
            self._lost.append("motion video")
        itemsize = 2 if flags & _HIGH_DEPTH else 1
        view = _crop(container.find(main, b"clap"), height, width)
        self.sizes = [Size(height, width, 4, itemsize, _orientation(self._properties), view)]

    def _decode(self, index: int) -> Page:
        page = Page.guess(imagecodecs.avif_decode(self._data, 0))
        if page.pixels.itemsize > 1:
            page.bits = self._deep_bits
        page.lossy = self._coding.matrix != RGB_MATRIX
        return page

    def metadata(self) -> Metadata:
        metadata = _read_metadata(self._container, len(self._data))
        if not metadata.icc:
            metadata.colour_space = colour_space(self._coding.primaries, self._coding.transfer)
        described = [_DESCRIPTIVE[each.name] for each in self._properties if each.name in _DESCRIPTIVE]
        metadata.stranded = self._lost + described
        return metadata

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        """Encode the whole picture again, and give it the old one's crop, rotation and light levels."""
        (page,) = pages
        lost = list(self._lost)
        new = _encode(page, clean_metadata(self.metadata(), lost), self._coding, workers)
        new.properties[new.primary] += [each for each in self._properties if each.name in _DESCRIPTIVE]
        for number in (new.primary, *new.sources(b"auxl", new.primary)):  # alpha is transformed alike
            new.properties[number] += [each for each in self._properties if each.name in _TRANSFORMS]
        file.write(serialise(new))
        if page.lossy and page.model is Model.RGB:  # grey is coded exactly
            self.notes.append(encoded_again("AVIF"))
        self.notes += dropped(lost)

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        primaries, transfer = metadata.colour_space or SRGB
        file.write(serialise(_encode(page, metadata, Coding(primaries, transfer), workers)))
