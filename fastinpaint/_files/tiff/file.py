"""A TIFF file: its pages, their overviews, and its metadata."""

import copy
import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, FILETYPE, PHOTOMETRIC

from .. import exif
from ..directory import (
    ASCII,
    BYTE,
    EXIF_IFD,
    GPS_IFD,
    RATIONAL,
    SHORT,
    UNDEFINED,
    Directory,
    DirectoryReader,
    Layout,
    serialise,
)
from ..image_file import ImageFile, Metadata, Size
from ..page import Model, Page
from ..problems import Refused, blame, cut_short
from . import overviews, tags
from .segments import JPEGS, Segments, describe_as_deflate
from .writer import CLASSIC_BYTES, Writer

MODELS: dict[int, Model] = {
    PHOTOMETRIC.MINISWHITE: Model.NEGATIVE,
    PHOTOMETRIC.MINISBLACK: Model.GREY,
    PHOTOMETRIC.RGB: Model.RGB,
    PHOTOMETRIC.PALETTE: Model.PALETTE,
    PHOTOMETRIC.SEPARATED: Model.CMYK,
}
DECODED_TO_RGB = {*JPEGS, COMPRESSION.OJPEG, COMPRESSION.APERIO_JP2000_YCBC}  # if stored as YCbCr
RAW_TAGS = {50706, 33421, 50648}  # DNG's version, a sensor's pattern, Canon's slices
SAFE_CLASSIC_BYTES = CLASSIC_BYTES * 7 // 8  # a larger file may pass the limit once it is filled

# tifffile complains of usual nodata values, but its reading of them is not used here.
logging.getLogger("tifffile").addFilter(lambda record: "GDAL_NODATA" not in record.getMessage())


def _is_page(directory: Directory) -> bool:
    """Not an overview or a transparency mask."""
    return not directory.number(tags.SUBFILE_TYPE) & (FILETYPE.REDUCEDIMAGE | FILETYPE.MASK)


def _flip_lab_signs(directory: Directory, pixels: np.ndarray) -> None:
    """CIELAB's a and b are signed, in an unsigned array. This puts them in order, or back."""
    if directory.number(tags.PHOTOMETRIC) == PHOTOMETRIC.CIELAB and pixels.dtype.kind == "u":
        pixels[..., 1:3] ^= 1 << 8 * pixels.itemsize - 1


def _nodata(directory: Directory) -> float | None:
    text = (directory.raw(tags.NODATA) or b"").strip(b"\0 ").replace(b",", b".")
    for number in (int, float):  # a float would round a 64-bit integer
        with suppress(ValueError):
            return number(text)
    return None


class TiffFile(ImageFile):
    def _open(self) -> None:
        self._file = self.path.open("rb")
        try:
            self._read_header()
        except BaseException:
            self._file.close()
            raise

    def _read_header(self) -> None:
        self._reader = DirectoryReader(self._file)
        self._chain = list(self._reader.chain())
        if not self._chain:
            raise Refused("it holds no pages")
        if any(RAW_TAGS & each.tags.keys() for top in self._chain for each in top.walk()):
            raise Refused("it is a camera's raw file: develop it to a TIFF first")
        self._file.seek(0)
        self._tiff = tifffile.TiffFile(self._file)
        first = self._tiff.pages.first
        if first.is_lsm or first.is_stk or first.is_ndpi or self._hides_planes():
            raise Refused("it keeps pictures outside TIFF's own list of pages: save it as an OME-TIFF first")
        # Each page, then the overviews and masks that belong to it.
        self._groups: list[list[Directory]] = []
        for directory in self._chain:
            if _is_page(directory) or not self._groups:
                self._groups.append([])
            self._groups[-1] += [each for each in directory.walk() if tags.WIDTH in each.tags]
        for group in self._groups:  # some scanners put a thumbnail first
            group.sort(key=lambda directory: not _is_page(directory))
        if len(self._groups) > 1 and not _is_page(self._groups[0][0]):
            self._groups[:2] = [self._groups[1] + self._groups[0]]
        self._pages = {each: self._tifffile_page(each) for group in self._groups for each in group}
        self.sizes = [self._size(group[0]) for group in self._groups]

    def _hides_planes(self) -> bool:
        """ImageJ and tifffile can write one directory for a whole stack."""
        first = self._tiff.pages.first
        if first.is_imagej:
            return (
                len(self._chain) == 1
                and (self._tiff.imagej_metadata or {}).get("images", 1) > first.samplesperpixel
            )
        return first.is_shaped and '"truncated": true' in first.description

    def _tifffile_page(self, directory: Directory) -> tifffile.TiffPage:
        self._tiff.filehandle.seek(directory.offset)
        return tifffile.TiffPage(self._tiff, index=0)

    def _size(self, directory: Directory) -> Size:
        page = self._pages[directory]
        orientation = exif.valid_orientation(directory.number(exif.ORIENTATION, 1))
        itemsize = page.dtype.itemsize if page.dtype else 1
        return Size(page.imagelength, page.imagewidth, page.samplesperpixel, itemsize, orientation)

    def claimed_sizes(self) -> list[Size]:
        tiles = [
            Size(p.tilelength, p.tilewidth, p.samplesperpixel) for p in self._pages.values() if p.is_tiled
        ]
        return [*map(self._size, self._pages), *tiles]

    def close(self) -> None:
        self._tiff.close()
        self._file.close()

    def _decode(self, index: int) -> Page:
        return self._decode_directory(self._groups[index][0])

    def _samples(self, directory: Directory) -> np.ndarray:
        stored = self._pages[directory]
        if stored.dtype is None or stored.dtype.kind == "c" or stored.imagedepth > 1:
            raise Refused("it is not a flat picture of integers or floats")
        extents = list(zip(stored.dataoffsets, stored.databytecounts, strict=False))
        if len(extents) < len(Segments(directory, "=")) and stored.compression != COMPRESSION.OJPEG:
            raise Refused("the file is damaged: it lists fewer strips or tiles than its size needs")
        if any(offset + length > self._tiff.filehandle.size for offset, length in extents):
            raise cut_short()
        if stored.compression in JPEGS and stored.planarconfig == 2:
            stored = copy.copy(stored)
            stored.photometric = PHOTOMETRIC.MINISBLACK  # or tifffile asks libjpeg for RGB from each plane
        planes = stored.asarray(squeeze=False)[:, 0]  # (planes, H, W, samples), one of the two counts being 1
        pixels = planes[0] if len(planes) == 1 else np.ascontiguousarray(np.moveaxis(planes[..., 0], 0, 2))
        return pixels.view(np.uint8) if pixels.dtype == bool else np.require(pixels, requirements="W")

    def _decode_directory(self, directory: Directory) -> Page:
        stored, nodata = self._pages[directory], _nodata(directory)
        if nodata is not None and stored.dtype is not None and stored.dtype.kind == "f":
            stored.nodata = nodata  # for tiles left out; tifffile mistakes some values for 0
        pixels = self._samples(directory)
        _flip_lab_signs(directory, pixels)
        model = MODELS.get(stored.photometric, Model.OTHER)
        if stored.photometric == PHOTOMETRIC.YCBCR and stored.compression in DECODED_TO_RGB:
            model = Model.RGB if stored.planarconfig == 1 else Model.OTHER
        if pixels.shape[2] < model.channels or tags.PHOTOMETRIC not in directory.tags:
            model = Model.GREY
        page = Page(pixels, model, nodata=nodata, lossy=stored.compression in DECODED_TO_RGB)
        if pixels.dtype.kind == "u" and isinstance(stored.bitspersample, int):
            page.bits = stored.bitspersample
        if model is Model.PALETTE:
            palette = (
                directory.tags[tags.COLOR_MAP].numbers.reshape(3, -1).T[: 2**page.bits].astype(np.uint16)
            )
            high, low = np.divmod(palette, 256)
            if not high.any():  # some writers leave 8-bit values unscaled
                palette = low.astype(np.uint8)
            elif ((low == high) | (low == 0)).all():
                palette = high.astype(np.uint8)
            page.palette = palette
        for channel, meaning in enumerate(stored.extrasamples, pixels.shape[2] - len(stored.extrasamples)):
            if meaning != EXTRASAMPLE.UNSPECIFIED and page.alpha is None and channel >= model.channels:
                page.alpha, page.premultiplied = channel, meaning == EXTRASAMPLE.ASSOCALPHA
        return page

    def metadata(self) -> Metadata:
        first = self._groups[0][0]
        found = Metadata(first.raw(tags.ICC), xmp=first.raw(tags.XMP), dpi=exif.dpi(first))
        described = _descriptive(first)
        if described.children or described.tags.keys() - {exif.ORIENTATION}:
            found.exif = serialise([described], Layout(self._reader.layout.order, big=False))
        names = {"georeferencing": tags.GEOREFERENCING, "IPTC records": {tags.IPTC}, "layers": {tags.LAYERS}}
        found.stranded = [name for name, codes in names.items() if codes & first.tags.keys()]
        return found

    def rewrite(self, file: BinaryIO, pages: Iterable[Page]) -> None:
        copies = dict(zip(self._pages, copy.deepcopy([*self._pages], memo := {}), strict=True))  # type: ignore[var-annotated]
        chain = copy.deepcopy(self._chain, memo)
        layout = self._reader.layout
        if not layout.big and self._tiff.filehandle.size > SAFE_CLASSIC_BYTES:
            layout = layout._replace(big=True)
            self.notes.append("it is written as a BigTIFF, since it is close to 4 GB")
        writer = Writer(file, chain, layout)
        for group, page in zip(self._groups, pages, strict=True):
            if page.changed is not None and tags.LAYERS in group[0].tags:
                self.notes.append("only the flattened picture is filled, and Photoshop will show its layers")
            for directory in sorted(group, key=lambda each: self._pages[each].dataoffsets[:1]):
                shown = page if directory is group[0] else self._refreshed(directory, page, group[0])
                self._write_directory(writer, directory, copies[directory], shown)
        writer.finish()

    def _refreshed(self, directory: Directory, page: Page, parent: Directory) -> Page | None:
        """An overview of `page`, brought up to date. None for any other kind of directory."""
        kind = directory.number(tags.SUBFILE_TYPE)
        small, large = self._size(directory), self._size(parent)
        in_proportion = abs(small.height * large.width - small.width * large.height) <= 2 * (
            large.width + large.height
        )
        if (
            page.changed is None
            or kind & FILETYPE.MASK
            or not kind & FILETYPE.REDUCEDIMAGE
            or not in_proportion
        ):
            return None
        with blame(self.path, "an overview cannot be decoded"):
            overview = self._decode_directory(directory)
        if (overview.model, overview.white, small.channels) != (page.model, page.white, large.channels):
            self.notes.append("its thumbnail is copied as it is")
            return None
        overviews.refresh(overview, page)
        return overview

    def _write_directory(self, writer: Writer, old: Directory, new: Directory, page: Page | None) -> None:
        segments = Segments(new, self._reader.layout.order)
        if (
            segments.compression == COMPRESSION.OJPEG
        ):  # its tags point into the old file, so it cannot be copied
            page = page or self._decode_directory(old)
        elif page is None or page.changed is None:
            writer.add(new, segments.index_tags, self._stored(old))
            return
        _flip_lab_signs(old, page.pixels)
        if segments.encodable:
            new.drop(tags.JPEG_TABLES)  # a new segment has tables of its own, so then all must
            writer.add(new, segments.index_tags, self._patched(old, segments, page))
        else:
            self.notes.append("its compression cannot be written, so it is stored with Deflate")
            if page.model is Model.RGB:
                new.set(tags.PHOTOMETRIC, SHORT, [PHOTOMETRIC.RGB])
                new.drop(*tags.YCBCR)
            _add_with_deflate(writer, new, page, self._reader.layout.order)
        _flip_lab_signs(old, page.pixels)

    def _stored(self, directory: Directory) -> Iterator[bytes]:
        stored = self._pages[directory]
        for offset, length in zip(stored.dataoffsets, stored.databytecounts, strict=False):
            with blame(self.path):
                data = self._reader.bytes_at(offset, length)
            yield data

    def _patched(self, directory: Directory, segments: Segments, page: Page) -> Iterator[bytes]:
        assert page.changed is not None
        tables = directory.raw(tags.JPEG_TABLES)
        for index, data in zip(range(len(segments)), self._stored(directory), strict=False):
            place = segments.place(index)
            pixels, changed = page.pixels[place], page.changed[place[:2]]
            if tables and data:
                data = tables.rstrip(b"\0")[:-2] + data[2:]
            if not changed.any():
                yield data
            elif segments.compression in JPEGS:
                yield segments.patch_jpeg(data, pixels, changed)
            else:
                yield segments.encode(pixels)

    @classmethod
    def create(cls, file: BinaryIO, pages: Iterable[Page], metadata: Metadata) -> None:
        (page,) = pages
        directory = _descriptive(exif.parse(metadata.exif))
        photometric = next(code for code, model in MODELS.items() if model is page.model)
        directory.set(tags.PHOTOMETRIC, SHORT, [photometric])
        if extras := range(page.model.channels, page.pixels.shape[2]):
            directory.set(
                tags.EXTRA_SAMPLES, SHORT, [EXTRASAMPLE.UNASSALPHA * (c == page.alpha) for c in extras]
            )
        if metadata.icc:
            directory.set(tags.ICC, UNDEFINED, metadata.icc)
        if metadata.xmp:
            directory.set(tags.XMP, BYTE, metadata.xmp)
        if page.nodata is not None:
            directory.set(tags.NODATA, ASCII, f"{page.nodata}\0".encode())
        for code, dots in zip((exif.X_RESOLUTION, exif.Y_RESOLUTION), metadata.dpi or (1, 1), strict=True):
            directory.set(code, RATIONAL, [round(dots * 100), 100])
        directory.set(exif.RESOLUTION_UNIT, SHORT, [2 if metadata.dpi else 1])
        layout = Layout("<", big=page.pixels.nbytes > SAFE_CLASSIC_BYTES)
        writer = Writer(file, [directory], layout)
        _add_with_deflate(writer, directory, page, layout.order)
        writer.finish()


def _descriptive(directory: Directory) -> Directory:
    """What a TIFF page and an EXIF block have in common."""
    return Directory(
        {code: tag for code, tag in directory.tags.items() if code in exif.DESCRIPTIVE},
        {code: found for code, found in directory.children.items() if code in (EXIF_IFD, GPS_IFD)},
    )


def _add_with_deflate(writer: Writer, directory: Directory, page: Page, order: str) -> None:
    describe_as_deflate(directory, page.pixels, page.bits if page.bits < 8 else 0)
    segments = Segments(directory, order)
    places = map(segments.place, range(len(segments)))
    writer.add(directory, segments.index_tags, (segments.encode(page.pixels[place]) for place in places))
