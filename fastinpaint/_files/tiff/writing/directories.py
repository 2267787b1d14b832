"""The directories of a TIFF that is written again, less whatever would show or describe its old pixels."""

import io
import re
from collections.abc import Callable
from typing import BinaryIO

from ...directory import ASCII, SUB_IFDS, Directory
from ...embedded import clean_tags, dropped
from ...sidecars import MASK, without_statistics
from .. import tags
from ..groups import PageGroup, has_no_picture, is_mask
from ..source import TiffSource
from ..stored import Purpose, StoredImage
from .container import SAFE_CLASSIC_BYTES, TiffContainer

_OME_OWN_UUID = re.compile(rb"<(?:\w+:)?OME\s[^>]*?\bUUID=.([\w:-]+)")
_OME_FILE = re.compile(rb"<(?P<tag>(?:\w+:)?UUID)\b(?P<attributes>[^<>]*)>(?P<uuid>[^<]*)</(?P=tag)>")


def _walk(chain: list[Directory]) -> list[Directory]:
    return [each for top in chain for each in top.walk()]


def _without_own_name(description: bytes, name: str, notes: list[str]) -> bytes:
    """OME-XML may name the file that holds each plane, which would send a reader back to the input."""
    own_uuid = _OME_OWN_UUID.search(description)
    quoted_name = b'"%s"' % name.encode(errors="replace")

    def is_this_file(file: re.Match[bytes]) -> bool:
        return (own_uuid is not None and own_uuid[1] in file["uuid"]) or quoted_name in file["attributes"]

    if all(map(is_this_file, _OME_FILE.finditer(description))):
        return _OME_FILE.sub(b"", description)
    notes.append("it is one of a set of OME-TIFFs that name each other: fill them all, and keep their names")
    return description


class CopiedDirectories:
    """A copy of every directory of a file and of its mask file, and the containers that they go in.

    For each page, call `forget_old_pixels` if it has changed. Then add the data of each member that is
    `kept_in_order` to its `place_of`. Last, call `finish`.
    """

    def __init__(
        self,
        sources: list[TiffSource],
        file: BinaryIO,
        growth: int,
        notes: list[str],
        clean_more: Callable[[Directory], None],
    ) -> None:
        """The output may be `growth` bytes larger than the first source. Warnings are added to `notes`.

        `clean_more` is called on each directory of a page that has changed.
        """
        self._notes, self._growth, self._clean_more = notes, growth, clean_more
        self._mask_file = io.BytesIO()
        self._files = dict(zip(sources, (file, self._mask_file), strict=False))
        self._chains = {source: [top.copy() for top in source.chain] for source in sources}
        self._copies: dict[Directory, Directory] = {}  # by the original
        self._containers: dict[TiffSource, TiffContainer] = {}
        self._lost: list[str] = []  # the names of second pictures that are dropped
        for source, chain in self._chains.items():
            self._copies |= zip(_walk(source.chain), _walk(chain), strict=True)
            self._drop_bare_thumbnails(source)
        main = sources[0]
        first = self._chains[main][0]
        description = first.raw(tags.DESCRIPTION)
        if description and main.tiff.is_ome:
            first.set(tags.DESCRIPTION, ASCII, _without_own_name(description, main.path.name, notes))

    def _drop_bare_thumbnails(self, source: TiffSource) -> None:
        """Drop the directories that only point to a picture: the pointer would not hold in the new file."""
        for top in source.chain:
            for directory in (top, *top.children.get(SUB_IFDS, [])):
                if directory is not source.chain[0] and has_no_picture(directory):
                    self._drop(source, directory)

    def _drop(self, source: TiffSource, directory: Directory) -> None:
        """Take the copy of a directory out of the chain, or out of the directory that it lies within."""
        gone, chain = self._copies.pop(directory), self._chains[source]
        for parent in _walk(chain):
            for code, children in list(parent.children.items()):
                children[:] = [each for each in children if each is not gone]
                if not children:
                    del parent.children[code]
        chain[:] = [each for each in chain if each is not gone]

    def forget_old_pixels(self, group: PageGroup) -> None:
        """Drop what shows or describes a page as it was, and warn of what may show it but has to stay."""
        for member in group:
            new = self._copies.get(member.directory)
            if new is None:
                continue
            self._clean(new)
            if member.purpose is Purpose.THUMBNAIL:
                self._lost.append("thumbnail")
            if member.purpose in (Purpose.THUMBNAIL, Purpose.STRAY_MASK):
                self._drop(member.source, member.directory)
            elif member.purpose is Purpose.OTHER and not is_mask(new):
                size = f"{member.size.width} x {member.size.height}"
                self._notes.append(
                    f"its other picture, of {size} pixels, is copied as it is, and may show what was removed"
                )

    def _clean(self, directory: Directory) -> None:
        """Take the second pictures and the statistics out of a directory's tags."""
        clean_tags(directory, self._lost)
        self._clean_more(directory)
        if tags.LAYERS in directory.tags:
            self._lost.append("Photoshop layers")
        directory.drop(tags.LAYERS, *tags.SAMPLE_RANGE)
        xml = directory.raw(tags.GDAL_METADATA)
        if xml:
            directory.set(tags.GDAL_METADATA, ASCII, without_statistics(xml).rstrip(b"\0") + b"\0")

    def kept_in_order(self, group: PageGroup) -> list[StoredImage]:
        """Return the members of a group that the output has, in the order of their data in the old file."""
        kept = [member for member in group if member.directory in self._copies]
        return sorted(kept, key=lambda member: member.start)

    def place_of(self, member: StoredImage) -> tuple[TiffContainer, Directory]:
        """Return the container for a member's data, and its directory there.

        A container is made only now, so that it sets no room aside for the tags that were dropped.
        """
        source = member.source
        if source not in self._containers:
            layout = source.layout
            if not layout.big and source.size + self._growth > SAFE_CLASSIC_BYTES:
                layout = layout._replace(big=True)
                self._notes.append("it is written as a BigTIFF, since it is close to 4 GB")
            self._containers[source] = TiffContainer(
                self._files[source], self._chains[source], layout, source
            )
        return self._containers[source], self._copies[member.directory]

    def finish(self) -> dict[str, bytes]:
        """Write the directories. Returns the new content of any sidecar, by its ending."""
        for container in self._containers.values():
            container.finish()
        self._notes += dropped(self._lost)
        has_mask_file = len(self._containers) > 1
        return {MASK: self._mask_file.getvalue()} if has_mask_file else {}
