"""Write a `Container` that an encoder has just made, so that it has few items and is under 4 GB."""

import struct

from .container import Container, Item, Property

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
    """List each distinct property once, and then the indices of those that each item or group has."""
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
    """Return the header, for items whose data have these `lengths` and start at `data_start`."""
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
