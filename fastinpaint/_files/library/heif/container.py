"""The container of AVIF and HEIC (ISO/IEC 23008-12), for all that their libraries do not read or write.

A file is a list of *items*: coded pictures, and blocks of EXIF or XMP. An item has *properties*, such as its
size or its crop. *References* tie an item to others, as alpha to its colours, and a *group* makes a set of
pictures, such as a stereo pair. On disk, each of these is a box: a length, a name of four letters and a body.
"""

import struct
from dataclasses import dataclass, field
from typing import NamedTuple

_PICTURE_KINDS = b"av01", b"hvc1", b"grid", b"iden", b"iovl"  # coded, or made from other pictures
_SECOND_PICTURES = {
    "depth map": (b"auxid:2", b"auxiliary:depth"),
    "gain map": (b"tmap", b"hdrgainmap"),
    "portrait mattes": (b"matte\0",),
}
# Primaries, curves and matrices are numbered as in ITU-T H.273, where 2 is "unspecified".
SRGB = 1, 13
_SRGB_PRIMARIES, _SRGB_CURVES = {1, 2}, {1, 2, 6, 13}
RGB_MATRIX, BT601_MATRIX = 0, 6  # The first codes red, green and blue themselves, as lossless files do.


class Property(NamedTuple):
    name: bytes
    body: bytes
    is_essential: bool = False  # a reader that does not know it must not show the item


class Reference(NamedTuple):
    name: bytes  # such as b"auxl" from alpha, b"cdsc" from metadata, or b"dimg" from a grid to its tiles
    source: int
    targets: list[int]


class EntityGroup(NamedTuple):
    name: bytes  # such as b"ster" for a stereo pair
    number: int  # groups and items are numbered together
    members: list[int]


@dataclass
class Item:
    kind: bytes  # such as b"av01", b"hvc1", b"grid", b"Exif" or b"mime"
    label: bytes = b"\0"  # its name, and after that any MIME type, each ending in a zero
    is_hidden: bool = False
    extents: list[bytes | memoryview] = field(default_factory=list)  # its data, in pieces


@dataclass
class Container:
    brands: bytes  # the body of the `ftyp` box
    header: bytes = b""  # the body of the `meta` box as it was read
    is_sequence: bool = False  # it has a track of frames
    primary: int = 0  # the number of the item that a viewer shows
    items: dict[int, Item] = field(default_factory=dict)
    properties: dict[int, list[Property]] = field(default_factory=dict)  # of items and of groups, in order
    references: list[Reference] = field(default_factory=list)
    groups: list[EntityGroup] = field(default_factory=list)

    def sources(self, name: bytes, target: int) -> list[int]:
        """Return the items that have a reference of this name to `target`."""
        return [each.source for each in self.references if each.name == name and target in each.targets]

    def find(self, number: int, name: bytes, prefix: bytes = b"") -> bytes | None:
        """Return the body of an item's property, after its `prefix`. A grid has those of its first tile."""
        owners = [number]
        for reference in self.references:
            if reference.name == b"dimg" and reference.source == number:
                owners += reference.targets[:1]
        for owner in owners:
            for each in self.properties.get(owner, []):
                if each.name == name and each.body.startswith(prefix):
                    return each.body[len(prefix) :]
        return None

    def colour_coding(self, number: int) -> tuple[int, int, int] | None:
        """Return the numbers of a picture's primaries, curve and matrix, if it gives them."""
        body = self.find(number, b"colr", b"nclx")
        return None if body is None else struct.unpack_from(">3H", body)

    def top_level(self) -> list[int]:
        """Return the numbers of the pictures that are no part, thumbnail or matte of another, in order."""
        pictures = {number for number, item in self.items.items() if item.kind in _PICTURE_KINDS}
        lesser = {number for number, item in self.items.items() if item.is_hidden}
        for name, source, targets in self.references:
            if name in (b"thmb", b"auxl"):
                lesser.add(source)
            elif name == b"dimg" and source in pictures:
                lesser.update(targets)
        return sorted(pictures - lesser)

    def unused_number(self) -> int:
        return max([*self.items, *(group.number for group in self.groups)]) + 1

    def second_pictures(self) -> list[str]:
        """Name the pictures that lie over the main one, and are lost with it. Thumbnails go unnamed."""
        return [name for name, marks in _SECOND_PICTURES.items() if any(m in self.header for m in marks)]


def colour_space(primaries: int, curve: int) -> tuple[int, int] | None:
    """Return the two for `Metadata`, or None if they are what a viewer would assume anyway."""
    if primaries in _SRGB_PRIMARIES and curve in _SRGB_CURVES:
        return None
    return primaries, curve
