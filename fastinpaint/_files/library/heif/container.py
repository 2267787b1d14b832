"""The container of AVIF and HEIC (ISO/IEC 23008-12), for all that their libraries do not read or write.

A file is a list of *items*: coded pictures, and blocks of EXIF or XMP. An item has *properties*, such as its
size or its crop. *References* tie an item to others, as alpha to its colours, and a *group* makes a set of
pictures, such as a stereo pair. On disk, each of these is a box: a length, a name of four letters and a body.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ...problems import Refused, cut_short

MOST_BOXES = 1000  # These are read at the top level, where a still picture has about four.
MOST_ENTRIES = 100_000  # in any list of the header. A large picture has some hundreds of tiles.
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
        tiles = [each.targets[:1] for each in self.references if each[:2] == (b"dimg", number)]
        for owner in [number, *(tiles[0] if tiles else [])]:
            for each in self.properties.get(owner, []):
                if each.name == name and each.body.startswith(prefix):
                    return each.body[len(prefix) :]
        return None

    def colour_coding(self, number: int) -> tuple[int, int, int] | None:
        """Return the numbers of a picture's primaries, curve and matrix, if it gives them."""
        body = self.find(number, b"colr", b"nclx")
        return None if body is None else struct.unpack_from(">3H", body)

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


# Reading


def _damaged(what: str) -> Refused:
    return Refused(f"the header is damaged: {what}")


class _BoxReader:
    """Reads the fields of a box's body, one after another."""

    def __init__(self, body: bytes | memoryview) -> None:
        self.rest = memoryview(body)
        self._entries = 0

    def take(self, length: int) -> memoryview:
        if not 0 <= length <= len(self.rest):
            raise _damaged("a box ends early")
        taken, self.rest = self.rest[:length], self.rest[length:]
        return taken

    def number(self, length: int) -> int:
        return int.from_bytes(self.take(length))

    def version_and_flags(self) -> tuple[int, int]:
        return self.number(1), self.number(3)

    def entries(self, length: int) -> range:
        """Read how many entries follow, from a field of this length."""
        count = self.number(length)
        self._entries += count
        if self._entries > MOST_ENTRIES:
            raise _damaged(f"it lists over {MOST_ENTRIES:,} parts")
        return range(count)

    def box_head(self) -> tuple[bytes, int]:
        """Read the head of a box, and return its name and the length of its body."""
        length, name = self.number(4), bytes(self.take(4))
        if length == 0:  # it runs to the end
            return name, len(self.rest)
        if length == 1:  # a longer field follows
            return name, self.number(8) - 16
        return name, length - 8

    def boxes(self) -> Iterator[tuple[bytes, "_BoxReader"]]:
        for _ in range(MOST_ENTRIES):
            if len(self.rest) < 8:
                return
            name, length = self.box_head()
            yield name, _BoxReader(self.take(length))


def _top_boxes(data: bytes) -> dict[bytes, memoryview]:
    """Return the first box of each name. Whatever follows the boxes, such as a video, is passed over."""
    reader, found = _BoxReader(data), dict[bytes, memoryview]()
    for _ in range(MOST_BOXES):
        if len(reader.rest) < 16:
            break
        name, length = reader.box_head()
        if length > len(reader.rest) and name in (b"ftyp", b"meta", b"mdat"):
            raise cut_short()
        if not 0 <= length <= len(reader.rest):
            break
        found.setdefault(name, reader.take(length))
    return found


def _read_items(reader: _BoxReader) -> dict[int, Item]:
    version, _ = reader.version_and_flags()
    reader.take(4 if version else 2)  # their count
    items = {}
    for _, entry in reader.boxes():
        version, flags = entry.version_and_flags()
        if version >= 2:
            number = entry.number(2 if version == 2 else 4)
            entry.take(2)  # its protection
            items[number] = Item(bytes(entry.take(4)), bytes(entry.rest), is_hidden=bool(flags & 1))
    return items


def _read_locations(reader: _BoxReader, items: dict[int, Item], stores: list[memoryview]) -> None:
    """Give the items their data. `stores` are what an offset can count in: the file, and the `idat` box."""
    version, _ = reader.version_and_flags()
    offset_bytes, length_bytes = divmod(reader.number(1), 16)
    base_bytes, index_bytes = divmod(reader.number(1), 16)
    number_bytes = 4 if version == 2 else 2
    for _ in reader.entries(number_bytes):
        number = reader.number(number_bytes)
        store = reader.number(2) & 15 if version else 0
        reader.take(2)  # which file it is in
        base = reader.number(base_bytes)
        for _ in reader.entries(2):
            reader.take(index_bytes if version else 0)
            start = base + reader.number(offset_bytes)
            length = reader.number(length_bytes)
            if number in items and store < len(stores):
                if start + length > len(stores[store]):
                    raise cut_short()
                items[number].extents.append(stores[store][start:][: length or None])


def _read_properties(reader: _BoxReader) -> dict[int, list[Property]]:
    """Read the one list of all properties, and then which of them each item has."""
    listed: list[Property] = []
    found: dict[int, list[Property]] = {}
    for name, box in reader.boxes():
        if name == b"ipco":
            listed = [Property(each, bytes(body.rest)) for each, body in box.boxes()]
        elif name == b"ipma":
            version, flags = box.version_and_flags()
            index_bits = 15 if flags & 1 else 7
            for _ in box.entries(4):
                own = found.setdefault(box.number(4 if version else 2), [])
                for _ in box.entries(1):
                    is_essential, index = divmod(box.number((index_bits + 1) // 8), 1 << index_bits)
                    if 1 <= index <= len(listed):
                        own.append(listed[index - 1]._replace(is_essential=bool(is_essential)))
    return found


def _read_references(reader: _BoxReader) -> list[Reference]:
    version, _ = reader.version_and_flags()
    number_bytes = 4 if version else 2
    references = []
    for name, box in reader.boxes():
        source = box.number(number_bytes)
        references.append(Reference(name, source, [box.number(number_bytes) for _ in box.entries(2)]))
    return references


def _read_groups(reader: _BoxReader) -> list[EntityGroup]:
    groups = []
    for name, box in reader.boxes():
        box.version_and_flags()
        number = box.number(4)
        groups.append(EntityGroup(name, number, [box.number(4) for _ in box.entries(4)]))
    return groups


def parse(data: bytes) -> Container:
    """Read a whole file. Raises `Refused` if it is truncated, or if its header is damaged."""
    top = _top_boxes(data)
    container = Container(bytes(top.get(b"ftyp", b"")), is_sequence=b"moov" in top)
    if b"meta" not in top:
        if container.is_sequence:
            return container
        raise _damaged("it lists no pictures")
    container.header = bytes(top[b"meta"])
    meta = _BoxReader(container.header)
    meta.version_and_flags()
    boxes = dict(meta.boxes())
    if not {b"pitm", b"iinf", b"iloc", b"iprp"} <= boxes.keys():
        raise _damaged("it lists no pictures")

    version, _ = boxes[b"pitm"].version_and_flags()
    container.primary = boxes[b"pitm"].number(4 if version else 2)
    container.items = _read_items(boxes[b"iinf"])
    stores = [memoryview(data), *([boxes[b"idat"].rest] if b"idat" in boxes else [])]
    _read_locations(boxes[b"iloc"], container.items, stores)
    container.properties = _read_properties(boxes[b"iprp"])
    if b"iref" in boxes:
        container.references = _read_references(boxes[b"iref"])
    if b"grpl" in boxes:
        container.groups = _read_groups(boxes[b"grpl"])
    return container


# Writing, which is only for what an encoder has just made: it has few items, and is under 4 GB.

_VERSION_0 = bytes(4)  # with no flags


def _box(name: bytes, *parts: bytes) -> bytes:
    body = b"".join(parts)
    return struct.pack(">I4s", 8 + len(body), name) + body


def _items_box(items: dict[int, Item]) -> bytes:
    entries = [
        _box(b"infe", struct.pack(">BxxBHH", 2, item.is_hidden, number, 0), item.kind, item.label)
        for number, item in items.items()
    ]
    return _box(b"iinf", _VERSION_0, struct.pack(">H", len(entries)), *entries)


def _locations_box(lengths: dict[int, int], start: int) -> bytes:
    """List items whose data follow each other from `start` on, each in one extent."""
    entries = []
    for number, length in lengths.items():
        entries.append(struct.pack(">3H2I", number, 0, 1, start, length))
        start += length
    field_sizes = b"\x44\x00"  # four bytes for an offset and for a length, and no base
    return _box(b"iloc", _VERSION_0, field_sizes, struct.pack(">H", len(entries)), *entries)


def _properties_box(properties: dict[int, list[Property]]) -> bytes:
    indices: dict[bytes, int] = {}  # of each distinct property, from 1
    entries = []
    for number, own in sorted(properties.items()):
        entry = struct.pack(">HB", number, len(own))
        for each in own:
            index = indices.setdefault(_box(each.name, each.body), len(indices) + 1)
            entry += struct.pack(">H", (each.is_essential << 15) | index)
        entries.append(entry)
    with_long_indices = b"\0\0\0\1"
    associations = _box(b"ipma", with_long_indices, struct.pack(">I", len(entries)), *entries)
    return _box(b"iprp", _box(b"ipco", *indices), associations)


def _meta_box(container: Container, lengths: dict[int, int], data_start: int) -> bytes:
    boxes = [
        _box(b"hdlr", _VERSION_0, bytes(4), b"pict", bytes(13)),
        _box(b"pitm", _VERSION_0, struct.pack(">H", container.primary)),
        _locations_box(lengths, data_start),
        _items_box(container.items),
    ]
    references = [
        _box(name, struct.pack(f">{2 + len(targets)}H", source, len(targets), *targets))
        for name, source, targets in container.references
    ]
    if references:
        boxes.append(_box(b"iref", _VERSION_0, *references))
    boxes.append(_properties_box(container.properties))
    groups = [
        _box(name, _VERSION_0, struct.pack(f">{2 + len(members)}I", number, len(members), *members))
        for name, number, members in container.groups
    ]
    if groups:
        boxes.append(_box(b"grpl", *groups))
    return _box(b"meta", _VERSION_0, *boxes)


def serialise(container: Container) -> bytes:
    """Return the bytes of a file with these items, properties, references and groups."""
    contents = {number: b"".join(item.extents) for number, item in container.items.items()}
    lengths = {number: len(content) for number, content in contents.items()}
    brands = _box(b"ftyp", container.brands)
    # The header's length does not depend on the offsets in it, so a first try gives them.
    data_start = len(brands) + len(_meta_box(container, lengths, 0)) + len(_box(b"mdat"))
    return brands + _meta_box(container, lengths, data_start) + _box(b"mdat", *contents.values())
