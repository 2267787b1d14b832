"""TIFF's tree of tags, read and written without interpreting them. EXIF is such a tree too.

tifffile decodes pixels, but its writer drops EXIF and GPS directories and cannot copy a page as it is.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import BinaryIO, NamedTuple

import numpy as np

from .problems import Refused, cut_short

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, IFD, LONG8, IFD8 = 1, 2, 3, 4, 5, 7, 13, 16, 18
# Each type's number format, and how many numbers make one value.
_TYPES = {
    **dict.fromkeys((BYTE, ASCII, UNDEFINED), ("u1", 1)),
    SHORT: ("u2", 1),
    LONG: ("u4", 1),
    RATIONAL: ("u4", 2),
    IFD: ("u4", 1),
    LONG8: ("u8", 1),
    6: ("i1", 1),  # SBYTE
    8: ("i2", 1),  # SSHORT
    9: ("i4", 1),  # SLONG
    10: ("i4", 2),  # SRATIONAL
    11: ("f4", 1),  # FLOAT
    12: ("f8", 1),  # DOUBLE
    17: ("i8", 1),  # SLONG8
    IFD8: ("u8", 1),
}
SUB_IFDS, EXIF_IFD, GPS_IFD = 330, 34665, 34853
_GLOBAL_PARAMETERS_IFD, _INTEROPERABILITY_IFD = 400, 40965
_POINTERS = {
    SUB_IFDS,
    _GLOBAL_PARAMETERS_IFD,
    EXIF_IFD,
    GPS_IFD,
    _INTEROPERABILITY_IFD,
}  # to other directories
DEEPEST = 16  # directories within directories; real files have 3
# Pages may share values and directories, so this much may be read beyond what the file's size accounts for.
SHARED_ENTRIES, SHARED_BYTES = 50_000, 1 << 27
MOST_EXIF_ENTRIES = 5000  # cameras write about a hundred


class Tag(NamedTuple):
    """A tag's type, and its values as a flat array. A rational is two numbers, and a text is its bytes."""

    kind: int
    numbers: np.ndarray


@dataclass(eq=False)
class Directory:
    """One list of tags, with the directories that it points to. Both are kept by the code of their tag."""

    tags: dict[int, Tag] = field(default_factory=dict)
    children: dict[int, list["Directory"]] = field(default_factory=dict)
    offset: int = 0  # in the file that it was read from
    link: int = 0  # where that file has the offset of the next directory
    places: dict[int, int] = field(default_factory=dict)  # where it has each tag's value

    def set(self, code: int, kind: int, value: bytes | Sequence[int] | np.ndarray) -> None:
        """Add or replace a tag."""
        numbers = np.frombuffer(value, np.uint8) if isinstance(value, bytes) else value
        self.tags[code] = Tag(kind, np.array(numbers, _TYPES[kind][0]))

    def number(self, code: int, default: int = 0) -> int:
        """Return the first value of a tag, or `default` if it has none."""
        tag = self.tags.get(code)
        if tag is None or not tag.numbers.size:
            return default
        return int(tag.numbers[0])

    def raw(self, code: int) -> bytes | None:
        """Return the bytes of a tag's values, or None if there is no such tag."""
        return self.tags[code].numbers.tobytes() if code in self.tags else None

    def drop(self, *codes: int) -> None:
        """Remove those of these tags that it has."""
        for code in codes:
            self.tags.pop(code, None)

    def walk(self) -> Iterator["Directory"]:
        """Yield itself, and then every directory below it."""
        yield self
        for children in self.children.values():
            for child in children:
                yield from child.walk()

    def copy(self) -> "Directory":
        """Return a tree in which tags can be set and dropped without changing this one."""
        children = {code: [child.copy() for child in each] for code, each in self.children.items()}
        return Directory(dict(self.tags), children, self.offset, self.link, self.places)


class TiffLayout(NamedTuple):
    """How a file stores its numbers."""

    order: str  # of bytes: "<" or ">"
    big: bool  # BigTIFF has offsets of 64 bits

    @property
    def header_bytes(self) -> int:
        """The length of the header, whose second half is the offset of the first directory."""
        return 2 * self.word.size

    @property
    def word(self) -> struct.Struct:
        """An offset."""
        return struct.Struct(self.order + ("Q" if self.big else "I"))

    @property
    def tally(self) -> struct.Struct:
        """The number of entries in a directory."""
        return struct.Struct(self.order + ("Q" if self.big else "H"))

    @property
    def entry(self) -> struct.Struct:
        """Code, type, count, and the value or its offset."""
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))


class DirectoryReader:
    """Reads the directories of a file, with work and memory in proportion to its size.

    With `lenient`, as for an EXIF block, a value that runs past the end is only left out.
    """

    def __init__(self, file: BinaryIO, *, lenient: bool = False) -> None:
        self._file, self._size, self._lenient = file, file.seek(0, 2), lenient
        self._seen: set[int] = set()
        self._parents: list[int] = []
        if lenient:  # one page, so nothing is shared
            self._bytes_left, self._entries_left = 4 * self._size, min(self._size // 4, MOST_EXIF_ENTRIES)
        else:
            self._bytes_left = 4 * self._size + SHARED_BYTES
            self._entries_left = self._size // 12 + SHARED_ENTRIES
        self.broken: list[int] = []  # the codes of tags that were left out
        head = self._bytes_at(0, 4)
        self.layout = TiffLayout("<" if head[:2] == b"II" else ">", b"+" in head)
        self._first = self._number_at(self.layout.word.size, self.layout.word)

    def _spend(self, entries: int = 0, length: int = 0) -> None:
        """Count what has been read, and raise once it is more than such a file can hold."""
        self._entries_left -= entries
        self._bytes_left -= length
        if min(self._entries_left, self._bytes_left) < 0:
            raise Refused("the file is damaged: its tags point to the same data over and over")

    def _bytes_at(self, offset: int, length: int) -> bytes:
        if offset + length > self._size:
            raise cut_short()
        self._spend(length=length)
        self._file.seek(offset)
        return self._file.read(length)

    def _number_at(self, offset: int, form: struct.Struct) -> int:
        return form.unpack(self._bytes_at(offset, form.size))[0]

    def chain(self, offset: int | None = None) -> Iterator[Directory]:
        """The directories that follow one another from `offset`, or from the first."""
        offset = self._first if offset is None else offset
        while offset and offset not in self._seen and len(self._parents) <= DEEPEST:
            self._seen.add(offset)
            count = self._number_at(offset, self.layout.tally)
            start, length = offset + self.layout.tally.size, count * self.layout.entry.size
            entries = self._bytes_at(start, length)
            self._spend(entries=count + 1)
            self._parents.append(offset)
            try:
                directory = self._directory(offset, entries)
            finally:
                self._parents.pop()
            yield directory
            offset = self._number_at(start + length, self.layout.word)

    def _directory(self, offset: int, entries: bytes) -> Directory:
        """Read the values of the directory at `offset`, and the directories below it, from its `entries`."""
        layout, first = self.layout, offset + self.layout.tally.size
        directory = Directory(offset=offset, link=first + len(entries))
        for index, (code, kind, count, value) in enumerate(layout.entry.iter_unpack(entries)):
            if kind not in _TYPES or code in directory.places:
                continue
            dtype = np.dtype(layout.order + _TYPES[kind][0])
            length = count * _TYPES[kind][1] * dtype.itemsize
            start = first + (index + 1) * layout.entry.size - len(value)  # a short value is in its entry
            if length > len(value):
                (start,) = layout.word.unpack(value)
                # A writer's slip; in a truncated file, some value meets the end.
                if start > self._size + 1 or (self._lenient and start + length > self._size):
                    self.broken.append(code)
                    continue
                value = self._bytes_at(start, length)
            directory.places[code] = start
            numbers = np.frombuffer(value[:length], dtype)
            if code not in _POINTERS and kind not in (IFD, IFD8):
                directory.tags[code] = Tag(kind, numbers)
                continue
            children = self._children(code, numbers)
            if children:
                directory.children[code] = children
        return directory

    def _children(self, code: int, pointers: np.ndarray) -> list[Directory]:
        """Read the directories that a tag points to. Only those of pictures may have others after them."""
        self._spend(entries=len(pointers))
        offsets = [int(offset) for offset in pointers if 0 < offset < 2**63 and offset not in self._parents]
        try:
            if code == SUB_IFDS:
                return [child for offset in offsets for child in self.chain(offset)]
            self._seen.difference_update(offsets)  # pages may share one EXIF directory
            return [child for offset in offsets for child in islice(self.chain(offset), 1)]
        except Refused:  # editors often copy a pointer but not its target
            self._spend()
            if code == SUB_IFDS and not self._lenient:
                raise
            return []


class _Serialiser:
    """Builds the bytes of a header and of directories, which are to be stored `shift` bytes further on."""

    def __init__(self, layout: TiffLayout, shift: int) -> None:
        self._layout, self._shift = layout, shift
        self.out = bytearray(b"II" if layout.order == "<" else b"MM")
        if layout.big:
            self.out += struct.pack(layout.order + "HHH", 43, 8, 0)  # the version, and an offset's size
        else:
            self.out += struct.pack(layout.order + "H", 42)
        self.first_link = self._append(bytes(layout.word.size))

    def _append(self, data: bytes) -> int:
        """Add some bytes at an even place, and return that place."""
        self.out += bytes(len(self.out) % 2)
        place = len(self.out)
        self.out += data
        return place

    def add(self, directory: Directory, link: int) -> int:
        """Add a directory and those below it, and point the word at `link` to it. Returns its own link."""
        layout, word = self._layout, self._layout.word
        tags = dict(directory.tags)
        pointer_kind = IFD8 if layout.big else LONG
        for code, children in directory.children.items():
            tags[code] = Tag(pointer_kind, np.zeros(len(children), _TYPES[pointer_kind][0]))
        start = self._append(layout.tally.pack(len(tags)) + bytes(len(tags) * layout.entry.size + word.size))
        word.pack_into(self.out, link, start + self._shift)

        entry, entry_form = start + layout.tally.size, layout.entry
        places = {}  # of each tag's value
        for code, (kind, numbers) in sorted(tags.items()):
            number_format, per_value = _TYPES[kind]
            value = numbers.astype(layout.order + number_format).tobytes()
            places[code] = entry + entry_form.size - word.size
            if len(value) > word.size:
                places[code] = self._append(value)
                value = word.pack(places[code] + self._shift)
            entry_form.pack_into(self.out, entry, code, kind, numbers.size // per_value, value)
            entry += entry_form.size
        for code, children in directory.children.items():
            for index, child in enumerate(children):
                self.add(child, places[code] + index * word.size)
        return entry


def serialise(chain: Sequence[Directory], layout: TiffLayout, start: int = 0) -> bytes:
    """Return the header, then all the directories: to be stored right after it, or else at `start`."""
    serialiser = _Serialiser(layout, shift=start - layout.header_bytes if start else 0)
    link = serialiser.first_link
    for directory in chain:
        link = serialiser.add(directory, link)
    padding = bytes(-len(serialiser.out) % 16)  # so that the pixels that follow are aligned
    return bytes(serialiser.out + padding)
