"""Read a `Container` from the bytes of a file."""

from collections.abc import Iterator

from ...problems import Refused, cut_short
from .container import Container, EntityGroup, Item, Property, Reference

MOST_BOXES = 1000  # These are read at the top level, where a still picture has about four.
MOST_ENTRIES = 100_000  # in any list of the header. A large picture has some hundreds of tiles.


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

    def item_number_bytes(self) -> int:
        """Read a box's version and flags, and return how many bytes an item's number has in that version."""
        version, _ = self.version_and_flags()
        return 4 if version else 2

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
    """Read the kind and the label of each item, by its number. Their data is located later."""
    reader.take(reader.item_number_bytes())  # their count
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
    store_bytes = 2
    if version == 0:  # it has neither field, and all its data is in the file itself
        store_bytes = index_bytes = 0
    for _ in reader.entries(number_bytes):
        number = reader.number(number_bytes)
        store = reader.number(store_bytes) & 0x0F
        reader.take(2)  # which file it is in
        base = reader.number(base_bytes)
        for _ in reader.entries(2):
            reader.take(index_bytes)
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
    number_bytes = reader.item_number_bytes()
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

    container.primary = boxes[b"pitm"].number(boxes[b"pitm"].item_number_bytes())
    container.items = _read_items(boxes[b"iinf"])
    stores = [memoryview(data)]
    if b"idat" in boxes:
        stores.append(boxes[b"idat"].rest)
    _read_locations(boxes[b"iloc"], container.items, stores)
    container.properties = _read_properties(boxes[b"iprp"])
    if b"iref" in boxes:
        container.references = _read_references(boxes[b"iref"])
    if b"grpl" in boxes:
        container.groups = _read_groups(boxes[b"grpl"])
    return container
