"""What follows a JPEG's picture: those that its multi-picture index lists (CIPA DC-007), and any trailer.

Previews and video are dropped. Gain maps and other pictures that lie over the first are filled with it.
Other views, as of a stereo pair, have the object somewhere else: they are kept, and named.
"""

import math
import re
import struct
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import exif
from ..directory import LONG, UNDEFINED, Directory, TiffLayout, serialise
from ..embedded import search, xmp
from ..page import Page
from ..problems import Refused
from . import markers, records
from .markers import APP1, APP2, Segment, Stream
from .picture import JpegPicture

_COUNT, _ENTRIES, _IDENTIFIERS = 0xB001, 0xB002, 0xB003  # tags of the index
_IDENTIFIER_BYTES = 33
_ENTRY = "IIIHH"  # the layout of an `IndexEntry`
_ENTRY_BYTES = struct.calcsize("<" + _ENTRY)
_PARENT, _REPRESENTATIVE = 1 << 31, 1 << 29  # flags: others depend on it, and viewers show it
PREVIEW, VIEW, ORIGINAL, GAIN_MAP = 1, 2, 4, 5  # kinds of picture
MOST_AREA = 8  # all that is decoded beside the first picture, in multiples of it
MOST_LISTED = 256  # Any after these count as a trailer.
MOST_DECODED = 32  # A phone stores up to about ten maps and mattes.
# How the records end that Samsung, Photo Mechanic, FotoStation, AFCP and Canon's editor append.
_RECORDS = re.compile(rb"(?s)(SEFT|cbipcbbl|\xa1\xb2\xc3\xd4|AXS[!*].{8}|CANON OPTIONAL DATA\0.{44})\Z")
SAME_SCENE = 0.03  # of white: two copies of a scene differ by less on average, once both are reduced
REDUCED_SIDE = 32  # At this size, sharpening and noise no longer tell two copies apart.
_START = bytes([0xFF, markers.SOI])


class IndexEntry(NamedTuple):
    """What the multi-picture index says of one picture."""

    flags: int
    length: int
    offset: int  # from the start of the index, or 0 for the first picture
    first_child: int  # the number, from 1, of an entry that depends on this one, or 0
    second_child: int

    @property
    def kind(self) -> int:
        return (self.flags >> 16) & 0xFF


@dataclass
class FurtherPicture:
    number: int  # of its entry, from 0
    kind: int
    data: bytes
    stream: Stream
    picture: JpegPicture | None = None  # These two are set once it is to be filled.
    page: Page | None = None

    @property
    def is_gain_map(self) -> bool:
        """Whether it says how much brighter each part of the first picture is on an HDR screen."""
        if self.kind == GAIN_MAP or self.stream.bodies(APP2, records.ISO_GAIN_MAP):
            return True
        packet = b"".join(self.stream.bodies(APP1, records.XMP))
        return any(mark in packet for mark in (xmp.GAIN_MAP, xmp.APPLE_GAIN_MAP, b"aux:hdrgainmap"))

    def lies_over(self, first: Page, own: Page, holes: np.ndarray) -> bool:
        """Whether its `own` page, with these holes, shows each thing where the `first` picture does."""
        if self.is_gain_map:
            return True
        (height, width), (first_height, first_width) = own.shape, first.shape
        skew = abs(height * first_width - width * first_height)
        if skew > 2 * (first_height + first_width):  # more than the rounding of its sides would give
            return False
        is_map = own.pixels.shape[2] == 1 and first.pixels.shape[2] > 1  # such as a matte, or of depth
        return is_map or _same_scene(first, own, holes)


def _covering(changed: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return the pixels of a picture of `shape` that lie over a `changed` one of the first picture.

    At another size, those beside them count too, since the filter that resized it mixed them.
    """
    for axis, side in enumerate(shape):
        full_side = changed.shape[axis]
        changed = np.logical_or.reduceat(changed, np.arange(side) * full_side // side, axis)
        if side != full_side:
            lines = np.moveaxis(changed, axis, 0)
            for _ in range(2 * math.ceil(side / full_side)):
                lines[1:] |= lines[:-1]
                lines[:-1] |= lines[1:]
    return changed


def _reduced(plane: np.ndarray) -> np.ndarray:
    from PIL import Image

    image = Image.fromarray(plane.astype(np.float32))
    return np.array(image.resize((REDUCED_SIDE, REDUCED_SIDE), Image.Resampling.BOX))


def _same_scene(first: Page, second: Page, holes: np.ndarray) -> bool:
    """Whether two pages look alike outside the `holes` of the second."""
    channels = first.pixels.shape[2]
    if second.pixels.shape[2] != channels:
        return False
    one, other = (_reduced(each.pixels[..., channels // 2]) / each.white for each in (first, second))
    differences = np.abs(one - other)[_reduced(holes) == 0]
    return differences.size > 0 and differences.mean() < SAME_SCENE


def _is_harmless(trailer: bytes) -> bool:
    """Whether the bytes after the last picture are known to hold mere words and numbers."""
    if len(trailer) >= records.PICTURE_BYTES or not _RECORDS.search(trailer):
        return False
    return not search.holds_picture(trailer) and not search.holds_video(trailer)


def _is_index(segment: Segment) -> bool:
    return segment.marker == APP2 and segment.body.startswith(records.MPF)


class Following:
    """All that follows the first picture of a file, whose bytes are `data`."""

    def __init__(self, data: bytes, stream: Stream) -> None:
        self.pictures: list[FurtherPicture] = []  # but for previews and originals
        self.lost: list[str] = []  # names for what no output keeps
        self.trailer = b""  # what an output keeps of the bytes after the last picture
        index = next(filter(_is_index, stream.segments), Segment(APP2, b""))
        block = index.body[len(records.MPF) :]  # It is laid out as EXIF is.
        self._order, self._directories = exif.byte_order(block), exif.directories(block)
        table = exif.parse(block).raw(_ENTRIES) or b""
        count = min(len(table) // _ENTRY_BYTES, MOST_LISTED)
        fields = struct.iter_unpack(self._order + _ENTRY, table[: count * _ENTRY_BYTES])
        self._entries = [IndexEntry(*each) for each in fields]
        end, unlisted = self._find_pictures(data, stream.end, origin=index.offset + len(records.MPF))
        if _is_harmless(data[end:]):
            self.trailer = data[end:]
        else:
            unlisted.append(data[end:])
        self.lost += search.name_of_trailer(b"".join(unlisted))

    def _find_pictures(self, data: bytes, position: int, origin: int) -> tuple[int, list[bytes]]:
        """Add the listed pictures after `position`. Returns where they end, and the bytes between them."""
        unlisted = []
        for number in sorted(range(1, len(self._entries)), key=lambda each: self._entries[each].offset):
            entry = self._entries[number]
            start = origin + entry.offset
            if start < position or not data.startswith(_START, start):
                start = position  # Editors change the first picture, and leave the index as it was.
            if not data.startswith(_START, start):
                continue
            try:
                stream = markers.parse(data[start:])
            except (Refused, struct.error):
                break
            unlisted.append(data[position:start])
            position = start + stream.end
            if entry.kind == ORIGINAL:
                self.lost.append("embedded original")
            elif entry.kind != PREVIEW:
                own = data[start:position]  # It is parsed again, so as not to hold on to all that follows it.
                self.pictures.append(FurtherPicture(number, entry.kind, own, markers.parse(own)))
        return position, unlisted

    @property
    def needs_whole_picture(self) -> bool:
        """Whether `companions` has to compare a further picture with all of the first."""
        return any(each.kind != VIEW and not each.is_gain_map for each in self.pictures)

    def companions(self, page: Page, changed: np.ndarray) -> list[Page]:
        """Decode the pictures that lie over the first `page`, and return those that have holes to fill."""
        room = MOST_AREA * changed.size
        candidates = [each for each in self.pictures if each.kind != VIEW]
        to_fill = []
        for each in candidates[:MOST_DECODED]:
            area = each.stream.height * each.stream.width
            if not 0 < area <= room or each.stream.frame.marker in markers.LOSSLESS_FRAMES:
                continue
            room -= area
            picture = JpegPicture(each.data, each.stream)
            try:
                own = picture.decode()
            except (ValueError, RuntimeError):
                continue
            own.changed = _covering(changed, own.shape)
            if not each.lies_over(page, own, own.changed):
                continue
            each.picture, each.page = picture, own
            if own.changed.all():  # Nothing is left to fill it from.
                own.pixels[:] = np.median(own.pixels, (0, 1))
            else:
                to_fill.append(own)
        return to_fill

    def pieces(self, segments: list[Segment], lost: list[str], unread: list[str]) -> list[bytes | memoryview]:
        """Return the bytes of the whole file, from the first picture's new `segments`.

        Adds names to `lost` and `unread` as `records.cleaned` does.
        """
        lost += self.lost
        kept: dict[int, bytes] = {}  # by the number of its entry
        gain_map_bytes = 0
        for each in self.pictures:
            if each.picture is not None and each.page is not None:
                own = each.picture.segments(each.page)
            elif each.is_gain_map:  # It could not be filled.
                lost.append("gain map")
                continue
            else:
                own = each.stream.segments
                unread.append("further pictures")
            # Any length but 0 lets a gain map keep the XMP that describes it.
            own = records.cleaned(own, lost, unread, gain_map_bytes=int(each.is_gain_map))
            kept[each.number] = markers.join(own)
            if each.is_gain_map and not gain_map_bytes:
                gain_map_bytes = len(kept[each.number])
        segments = records.cleaned(segments, lost, unread, gain_map_bytes)
        if not gain_map_bytes:
            segments = [each for each in segments if not each.body.startswith(records.ISO_GAIN_MAP)]
        return [*markers.pieces(self._with_index(segments, kept)), *kept.values(), self.trailer]

    def _with_index(self, segments: list[Segment], kept: dict[int, bytes]) -> list[Segment]:
        """Return the first picture's segments with an index of the `kept` pictures, or with none."""
        place = next((at for at, each in enumerate(segments) if _is_index(each)), 0)
        others = [each for each in segments if not _is_index(each)]
        if not kept:
            return others
        lengths = {0: 0} | {number: len(data) for number, data in kept.items()}
        draft = self._index(lengths, origin=0)  # It has the length of the true one.
        lengths[0] = 2 * len(_START) + sum(each.length for each in [*others, draft])
        before = [*others[:place], Segment(APP2, records.MPF)]
        origin = len(_START) + sum(each.length for each in before)
        return [*others[:place], self._index(lengths, origin), *others[place:]]

    def _index(self, lengths: dict[int, int], origin: int) -> Segment:
        """Return an index for the pictures with these old numbers and new lengths, stored one after another.

        `origin` is where in the file its offsets count from.
        """
        renumbered = {old + 1: new + 1 for new, old in enumerate(lengths)}
        entries, start = [], 0
        for number, length in lengths.items():
            old = self._entries[number]
            children = [
                renumbered[child] for child in (old.first_child, old.second_child) if child in renumbered
            ]
            flags = old.flags if children else old.flags & ~_PARENT
            first_child, second_child, *_ = *children, 0, 0
            entries.append(
                IndexEntry(flags, length, start - origin if number else 0, first_child, second_child)
            )
            start += length
        if not any(entry.flags & _REPRESENTATIVE for entry in entries):
            entries[0] = entries[0]._replace(flags=entries[0].flags | _REPRESENTATIVE)
        first = Directory(dict(self._directories[0].tags))
        first.set(_COUNT, LONG, [len(entries)])
        first.set(_ENTRIES, UNDEFINED, b"".join(struct.pack(self._order + _ENTRY, *each) for each in entries))
        identifiers = first.raw(_IDENTIFIERS)
        if identifiers:
            kept = (identifiers[_IDENTIFIER_BYTES * number :][:_IDENTIFIER_BYTES] for number in lengths)
            first.set(_IDENTIFIERS, UNDEFINED, b"".join(kept))
        block = serialise([first, *self._directories[1:]], TiffLayout(self._order, big=False))
        return Segment(APP2, records.MPF + block)
