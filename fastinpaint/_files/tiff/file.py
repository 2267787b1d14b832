"""A TIFF file: its pages, their overviews, and its metadata."""

import copy
from collections.abc import Iterable
from contextlib import ExitStack
from typing import BinaryIO

import tifffile
from tifffile import EXTRASAMPLE

from .. import exif
from ..directory import (
    ASCII,
    BYTE,
    RATIONAL,
    SHORT,
    UNDEFINED,
    Directory,
    DirectoryReader,
    Layout,
    Tag,
    serialise,
)
from ..image_file import ImageFile, Metadata, Size
from ..page import Page
from ..parts import overviews
from ..problems import Refused, blame
from . import tags
from .georeferencing import magnified
from .rewrite import add_with_deflate, rewrite
from .stored import MODELS, Stored
from .writer import CLASSIC_BYTES, Writer

RAW_TAGS = {50706, 33421, 50648}  # DNG's version, a sensor's pattern, Canon's slices
SAFE_CLASSIC_BYTES = CLASSIC_BYTES * 7 // 8  # a larger file may pass the limit once it is filled


def _all(chain: list[Directory]) -> list[Directory]:
    return [each for top in chain for each in top.walk()]


def describe(page: Page, metadata: Metadata) -> Directory:
    """The tags of a new page, but for its size and how it is stored."""
    directory = exif.descriptive(exif.parse(metadata.exif))
    directory.tags |= metadata.tiff_tags
    directory.set(tags.PHOTOMETRIC, SHORT, [code for code, model in MODELS.items() if model is page.model])
    if extras := range(page.model.channels, page.pixels.shape[2]):
        opacity = EXTRASAMPLE.ASSOCALPHA if page.premultiplied else EXTRASAMPLE.UNASSALPHA
        meanings = [opacity if extra == page.alpha else EXTRASAMPLE.UNSPECIFIED for extra in extras]
        directory.set(tags.EXTRA_SAMPLES, SHORT, meanings)
    if metadata.icc:
        directory.set(tags.ICC, UNDEFINED, metadata.icc)
    if metadata.xmp:
        directory.set(tags.XMP, BYTE, metadata.xmp)
    if page.nodata is not None:
        directory.set(tags.NODATA, ASCII, f"{page.nodata}\0".encode())
    for code, dots in zip((exif.X_RESOLUTION, exif.Y_RESOLUTION), metadata.dpi or (1, 1), strict=True):
        directory.set(code, RATIONAL, [round(dots * 100), 100])
    directory.set(exif.RESOLUTION_UNIT, SHORT, [2 if metadata.dpi else 1])
    return directory


class TiffFile(ImageFile):
    def _open(self) -> None:
        with ExitStack() as stack:
            file = stack.enter_context(self.path.open("rb"))
            reader = DirectoryReader(file)
            self._layout, self._chain = reader.layout, list(reader.chain())
            if not self._chain:
                raise Refused("it holds no pages")
            if any(RAW_TAGS & each.tags.keys() for each in _all(self._chain)):
                raise Refused("it is a camera's raw file: develop it to a TIFF first")
            self.notes += [
                f"its tag {code} points outside the file, and is dropped" for code in reader.broken
            ]
            file.seek(0)
            self._tiff = stack.enter_context(tifffile.TiffFile(file))
            if self._hides_planes():
                raise Refused("it has pictures outside TIFF's own list of pages: save it as an OME-TIFF")
            self.groups = self._group()
            self.sizes = [group[0].size for group in self.groups]
            self._open_files = stack.pop_all()

    @property
    def order(self) -> str:
        """Of its bytes."""
        return self._layout.order

    def _hides_planes(self) -> bool:
        """Some microscopes, ImageJ and tifffile can write one directory for a whole stack."""
        first = self._tiff.pages.first
        if first.is_imagej:
            planes = (self._tiff.imagej_metadata or {}).get("images", 1)
            return len(self._chain) == 1 and planes > first.samplesperpixel
        return first.is_lsm or first.is_stk or first.is_ndpi or '"truncated": true' in first.description

    def _group(self) -> list[list[Stored]]:
        """Each page, then the overviews and masks that belong to it."""
        groups: list[list[Stored]] = [[]]
        for top in self._chain:
            members = [
                Stored(self._tiff, each) for each in top.walk() if each is top or tags.WIDTH in each.tags
            ]
            if members[0].is_page and any(each.is_page for each in groups[-1]):
                groups.append([])
            groups[-1] += members
        # Some scanners put a thumbnail ahead of its page.
        return [sorted(group, key=lambda each: not each.is_page) for group in groups]

    def claimed_sizes(self) -> list[Size]:
        members = [each for group in self.groups for each in group]
        decoders = [each.decoder for each in members if each.decoder.is_tiled]
        tiles = [Size(each.tilelength, each.tilewidth, each.samplesperpixel) for each in decoders]
        return [each.size for each in members] + tiles

    def close(self) -> None:
        self._open_files.close()

    def _decode(self, index: int) -> Page:
        for member in self.groups[index]:
            member.check_whole()
        return self.groups[index][0].read()

    def metadata(self) -> Metadata:
        first = self.groups[0][0].directory
        found = Metadata(first.raw(tags.ICC), xmp=first.raw(tags.XMP), dpi=exif.dpi(first))
        described = exif.descriptive(first)
        if described.children or described.tags.keys() - {exif.ORIENTATION}:
            found.exif = serialise([described], self._layout._replace(big=False))
        names = {"georeferencing": tags.GEOREFERENCING, "IPTC records": {tags.IPTC}, "layers": {tags.LAYERS}}
        found.stranded = [name for name, codes in names.items() if codes & first.tags.keys()]
        if any(each.is_overview_of(self.groups[0][0]) for each in self.groups[0]):
            found.stranded.append("overviews")
        return found

    def note_filled(self, page: Stored) -> None:
        """Warn of whatever else shows a page that has changed, and cannot be brought up to date."""
        if tags.LAYERS in page.directory.tags:
            self.notes.append("only the flattened picture is filled, and Photoshop will show its layers")

    def start_rewrite(self, file: BinaryIO, growth: int = 0) -> tuple[Writer, dict[Directory, Directory]]:
        """A writer for a copy of this file that may be `growth` bytes larger, and each directory's copy."""
        chain, layout = copy.deepcopy(self._chain), self._layout
        if not layout.big and self._tiff.filehandle.size + growth > SAFE_CLASSIC_BYTES:
            layout = layout._replace(big=True)
            self.notes.append("it is written as a BigTIFF, since it is close to 4 GB")
        return Writer(file, chain, layout), dict(zip(_all(self._chain), _all(chain), strict=True))

    def georeferencing(self, factor: int) -> dict[int, Tag]:
        return magnified(self.groups[0][0].directory, factor) if self.sizes[0].orientation == 1 else {}

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        writer, copies = self.start_rewrite(file)
        for group, page in zip(self.groups, pages, strict=True):
            if page.changed is not None:
                self.note_filled(group[0])
            for member in sorted(group, key=lambda each: each.extents[:1]):  # the order of the old file
                shown = page if member is group[0] else self._refreshed(member, group[0], page)
                self.notes += rewrite(writer, member, copies[member.directory], shown, workers)
        writer.finish()

    def _refreshed(self, member: Stored, stored: Stored, page: Page) -> Page | None:
        """An overview of `page`, brought up to date. None for anything else."""
        if page.changed is None or not member.is_overview_of(stored):
            return None
        with blame(self.path, "an overview cannot be decoded"):
            overview = member.read()
        if not overviews.can_refresh(overview, page, self.notes):
            return None
        overviews.refresh(overview, page)
        return overview

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        directory = describe(page, metadata)
        writer = Writer(file, [directory], Layout("<", big=page.pixels.nbytes > SAFE_CLASSIC_BYTES))
        add_with_deflate(writer, directory, page, workers)
        writer.finish()
