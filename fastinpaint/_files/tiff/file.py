"""A TIFF file: its pages, their overviews, and its metadata."""

import math
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._base.meaning import Meaning
from .. import exif, nodata
from ..directory import Directory, Tag, serialise
from ..image_file import ImageFile, Metadata, Size, check_piece
from ..page import Page
from ..parts import overviews
from ..problems import blame
from ..sidecars import MASK
from . import tags
from .georeferencing import magnified
from .groups import PageGroup, attach_mask, find_groups, members
from .raster import TiffRaster
from .source import TiffSource
from .stored import Purpose, StoredImage
from .writing import held
from .writing.directories import CopiedDirectories
from .writing.updater import SegmentUpdater

# What no other format can hold, by the names that a warning gives them.
_STRANDED_TAGS = {"georeferencing": tags.GEOREFERENCING, "IPTC records": {tags.IPTC}, "layers": {tags.LAYERS}}
_STRANDED_MEMBERS = {
    Purpose.OVERVIEW: "overviews",
    Purpose.MASK: "mask band",
    Purpose.OTHER: "other pictures",
}


class TiffFile(ImageFile):
    """`groups` has, for each page, its directory and then those that belong to it."""

    def _open(self) -> None:
        with ExitStack() as stack:
            source = TiffSource(self.path, stack)
            self.sources = [source]  # and then the file of its mask, if it has one
            for code in source.broken_tags:
                self.notes.append(f"its tag {code} points outside the file, and is dropped")
            self.groups = find_groups(source, lambda stored: TiffRaster(stored, self.path))
            self.sizes = [group[0].size for group in self.groups]
            self._read_nodata_beside()
            self.meaning = self.groups[0][0].meaning
            self._read_mask_beside(stack)
            largest = max(size.nbytes for size in self.sizes)
            for member in self._members():
                check_piece("tiles", member.tile_bytes, largest)
            self._open_files = stack.pop_all()

    def meaning_of(self, index: int) -> Meaning:
        return self.groups[index][0].meaning

    def _members(self) -> list[StoredImage]:
        return [member for group in self.groups for member in group]

    def _read_nodata_beside(self) -> None:
        """GDAL may keep the first page's nodata value in a file beside it."""
        auxiliary = nodata.beside(self.path)
        if auxiliary:
            for member in self.groups[0]:
                if member.purpose in (Purpose.PAGE, Purpose.OVERVIEW):
                    member.declare_values(auxiliary)

    def _read_mask_beside(self, stack: ExitStack) -> None:
        """It may keep the first page's mask there too, as another TIFF."""
        group, path = self.groups[0], Path(f"{self.path}{MASK}")
        if group[0].mask is not None or not path.is_file():
            return
        with blame(path, "this mask file is damaged"):
            source = TiffSource(path, stack)
            masks = [member for member, _ in members(source)]
        if masks[0].size[:2] == group[0].size[:2]:
            self.sources.append(source)
            self.sidecars[MASK] = None
            for mask in masks:
                attach_mask(mask, [group])

    @property
    def stored_share(self) -> float:
        shares = []
        for page, *_ in self.groups:
            stored = sum(1 for _, length in page.listed if length)
            shares.append(stored / max(len(page.listed), 1))
        return min(shares)

    def claimed_sizes(self) -> list[Size]:
        sizes = [member.size for member in self._members()]
        for header in (member.header for member in self._members()):
            if header.is_tiled:
                sizes.append(Size(header.tilelength, header.tilewidth, header.samplesperpixel))
        return sizes

    def close(self) -> None:
        self._open_files.close()

    def _whole_page(self, index: int) -> StoredImage:
        """Return a page's directory. Raises if the file ends before the last of what belongs to it."""
        for member in self.groups[index]:
            member.check_length()
        return self.groups[index][0]

    def _decode(self, index: int) -> Page:
        return self._whole_page(index).read(self.workers)

    def blank(self, index: int) -> Page | None:
        stored = self._whole_page(index)
        return stored.blank() if stored.mask is None else None  # a mask band marks holes of its own

    def _decode_into(self, index: int, page: Page, wanted: np.ndarray | None) -> None:
        stored, indices = self.groups[index][0], None
        if wanted is not None:
            updater = SegmentUpdater(stored)
            if updater.can_encode and updater.can_copy:  # or else every segment is written from its pixels
                indices = stored.segments.grid.holding(wanted, _overview_margin(self.groups[index], page))
        stored.decode_into(page, indices, self.workers)

    def _description(self) -> Directory:
        """The directory whose tags describe the first page."""
        return self.groups[0][0].directory

    def metadata(self) -> Metadata:
        return self._metadata_in(self._description())

    def _metadata_in(self, first: Directory) -> Metadata:
        found = Metadata(first.raw(tags.ICC), xmp=first.raw(tags.XMP), dpi=exif.dpi(first))
        described = exif.descriptive(first)
        if described.children or described.tags.keys() - {exif.ORIENTATION}:
            found.exif = serialise([described], self.sources[0].layout._replace(big=False))
        found.stranded = [name for name, codes in _STRANDED_TAGS.items() if codes & first.tags.keys()]
        purposes = dict.fromkeys(member.purpose for member in self.groups[0])
        found.stranded += [_STRANDED_MEMBERS[each] for each in purposes if each in _STRANDED_MEMBERS]
        return found

    def georeferencing(self, factor: int) -> dict[int, Tag]:
        if self.sizes[0].orientation != 1:  # an upscaled picture is turned upright, which would move it
            return {}
        return magnified(self.groups[0][0].directory, factor)

    def clean_tags(self, directory: Directory) -> None:
        """Drop from a changed page's directory what only this kind of TIFF says about its old pixels."""

    def copy_directories(self, file: BinaryIO, growth: int = 0) -> CopiedDirectories:
        """Begin a copy in `file`, which may be `growth` bytes larger."""
        return CopiedDirectories(self.sources, file, growth, self.notes, self.clean_tags)

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        directories = self.copy_directories(file)
        for group, page in zip(self.groups, pages, strict=True):
            changed = {}
            if page.changed is not None:
                directories.forget_old_pixels(group)
                with blame(self.path, "an overview cannot be decoded"):
                    changed = _refreshed(group, page, workers)
            for member in directories.kept_in_order(group):
                container, new = directories.place_of(member)
                if member in changed:
                    self.notes += held.add_changed(container, member, new, changed[member], workers)
                else:
                    self.notes += held.copy_unchanged(container, member, new)
        self.sidecars |= directories.finish()

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        held.create(file, page, metadata, workers)


def _overviews(group: PageGroup) -> list[StoredImage]:
    """Return the overviews of a page, largest first."""
    found = [member for member in group if member.purpose is Purpose.OVERVIEW]
    return sorted(found, key=lambda member: -member.size.height * member.size.width)


def _overview_margin(group: PageGroup, page: Page) -> int:
    """Return how far from a hole `_refreshed` reads a page: as far as its first like overview needs."""
    for member in _overviews(group):
        template = member.as_page(np.empty((0, 0, member.size.channels), member.dtype))
        if overviews.are_alike(template, page):
            factor = max(page.shape[0] / member.size.height, page.shape[1] / member.size.width)
            return math.ceil((overviews.RINGING + 1) * factor) + 1
    return 0


def _refreshed(group: PageGroup, page: Page, workers: int) -> dict[StoredImage, Page]:
    """Return a changed page, its overviews and their masks, all brought up to date, by their directories."""
    assert page.changed is not None
    page.reveal(page.changed)
    pictures, finer = {group[0]: page}, page
    for member in _overviews(group):
        overview = pictures[member] = member.read(workers)
        if overviews.are_alike(overview, page):
            overviews.refresh(overview, [finer])  # GDAL too makes each from the last
            finer = overview
        else:
            overviews.refresh(overview, [page])
    for member, picture in list(pictures.items()):
        if member.mask is not None:
            mask = pictures[member.mask] = member.mask.read(workers)
            mask.pixels[picture.changed] = mask.white
            mask.changed = picture.changed
    return pictures
