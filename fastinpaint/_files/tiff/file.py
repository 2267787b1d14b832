"""A TIFF file: its pages, their overviews, and its metadata."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np
from tifffile import EXTRASAMPLE, FILETYPE, PHOTOMETRIC

from .. import exif, nodata
from ..directory import ASCII, BYTE, LONG, RATIONAL, SHORT, UNDEFINED, Directory, Layout, Tag, serialise
from ..image_file import ImageFile, Metadata, Size, check_piece
from ..page import Model, Page
from ..parts import overviews
from ..problems import blame
from ..sidecars import MASK
from . import tags
from .georeferencing import magnified
from .groups import Group, attach_mask, find_groups, members
from .raster import TiffRaster
from .rewrite import add_with_deflate, rewrite
from .rewriting import Rewriting
from .source import Source
from .stored import MODELS, Role, Stored
from .writer import SAFE_CLASSIC_BYTES, Writer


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
            self._sources = [source := Source(self.path, stack)]
            self.notes += [
                f"its tag {code} points outside the file, and is dropped" for code in source.broken
            ]
            self.groups = find_groups(source, lambda stored: TiffRaster(stored, self.path))
            self.sizes = [group[0].size for group in self.groups]
            self._read_sidecars(stack)
            largest = max(size.nbytes for size in self.sizes)
            for member in (each for group in self.groups for each in group):
                check_piece("tiles", member.tile_bytes, largest)
            self._open_files = stack.pop_all()

    def _read_sidecars(self, stack: ExitStack) -> None:
        """GDAL may keep the first page's nodata value or its mask beside the file."""
        group, mask = self.groups[0], Path(f"{self.path}{MASK}")
        if auxiliary := nodata.beside(self.path):
            for member in (each for each in group if each.role in (Role.PAGE, Role.OVERVIEW)):
                member.declare(auxiliary)
        if group[0].mask is None and mask.is_file():
            with blame(mask, "this mask file is damaged"):
                source = Source(mask, stack)
                found = [member for member, _ in members(source)]
            if found[0].size[:2] == group[0].size[:2]:
                self._sources.append(source)
                self.sidecars[MASK] = None
                for member in found:
                    attach_mask(member, [group])

    @property
    def stored_share(self) -> float:
        lengths = ([length for _, length in group[0].extents] or [0] for group in self.groups)
        return min(np.count_nonzero(each) / len(each) for each in lengths)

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
            found.exif = serialise([described], self._sources[0].layout._replace(big=False))
        names = {"georeferencing": tags.GEOREFERENCING, "IPTC records": {tags.IPTC}, "layers": {tags.LAYERS}}
        found.stranded = [name for name, codes in names.items() if codes & first.tags.keys()]
        roles = {Role.OVERVIEW: "overviews", Role.MASK: "mask band", Role.OTHER: "other pictures"}
        found.stranded += dict.fromkeys(roles[each.role] for each in self.groups[0] if each.role in roles)
        return found

    def start_rewrite(self, file: BinaryIO, growth: int = 0) -> Rewriting:
        return Rewriting(self._sources, file, growth, self.notes)

    def georeferencing(self, factor: int) -> dict[int, Tag]:
        return magnified(self.groups[0][0].directory, factor) if self.sizes[0].orientation == 1 else {}

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        rewriting = self.start_rewrite(file)
        for group, page in zip(self.groups, pages, strict=True):
            shown = {group[0]: page}
            if page.changed is not None:
                rewriting.changed(group)
                shown = self._refreshed(group, page)
            for member in sorted(filter(rewriting.kept, group), key=lambda each: each.start):
                writer, new = rewriting.place(member)  # in the order of the old file
                self.notes += rewrite(writer, member, new, shown.get(member), workers)
        self.sidecars |= rewriting.finish()

    def _refreshed(self, group: Group, page: Page) -> dict[Stored, Page]:
        """A page that has changed, with its overviews and their masks brought up to date."""
        assert page.changed is not None
        shown, finer = {group[0]: page}, page
        page.reveal(page.changed)
        levels = (each for each in group if each.role is Role.OVERVIEW)
        with blame(self.path, "an overview cannot be decoded"):
            for member in sorted(levels, key=lambda each: -each.size.height * each.size.width):
                shown[member] = level = member.read()
                is_alike = overviews.are_alike(level, page)
                overviews.refresh(level, [finer if is_alike else page])  # GDAL too makes each from the last
                finer = level if is_alike else finer
        for member, owner in list(shown.items()):
            if member.mask is not None:
                shown[member.mask] = mask = member.mask.read()
                mask.pixels[owner.changed], mask.changed = mask.white, owner.changed
        return shown

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        pages = {describe(page, metadata): page}
        if page.hidden is not None:
            (mask := Directory()).set(tags.SUBFILE_TYPE, LONG, [FILETYPE.MASK])
            mask.set(tags.PHOTOMETRIC, SHORT, [PHOTOMETRIC.MASK])
            pages[mask] = Page(np.atleast_3d(~page.hidden.all(axis=2)).view(np.uint8), Model.GREY, bits=1)
        writer = Writer(file, list(pages), Layout("<", big=page.pixels.nbytes > SAFE_CLASSIC_BYTES))
        for directory, each in pages.items():
            add_with_deflate(writer, directory, each, workers)
        writer.finish()
