"""What follows a JPEG's picture: those that its multi-picture index lists (CIPA DC-007), and any trailer.

Previews and video are dropped. Gain maps and other pictures that lie over the first are filled with it.
Other views, as of a stereo pair, have the object somewhere else: they are kept, and named.
"""

import re
import struct
from dataclasses import dataclass

import numpy as np

from .. import exif
from ..directory import LONG, UNDEFINED, Directory, TiffLayout, serialise
from ..embedded import search, xmp
from ..page import Page
from ..problems import Refused
from . import markers, records
from .markers import APP1, APP2, Segment, Stream
from .picture import JpegPicture

_COUNT, _ENTRIES, _IDENTIFIERS = 0xB001, 0xB002, 0xB003
_IDENTIFIER_BYTES = 33
_ENTRY = "IIIHH"  # flags and type, length, offset, and the numbers of two entries that depend on this one
_PARENT, _REPRESENTATIVE = 1 << 31, 1 << 29
PREVIEW, VIEW, ORIGINAL, GAIN_MAP = 1, 2, 4, 5  # the third byte of a type
MOST_AREA = 8  # all that is decoded beside the first picture, in multiples of it
MOST_LISTED = 256  # any after these count as a trailer
MOST_DECODED = 32  # a phone stores up to about ten maps and mattes
# How the records end that Samsung, Photo Mechanic, FotoStation, AFCP and Canon's editor append.
_RECORDS = re.compile(rb"(?s)(SEFT|cbipcbbl|\xa1\xb2\xc3\xd4|AXS[!*].{8}|CANON OPTIONAL DATA\0.{44})\Z")
SAME_SCENE = 0.03  # of white: two copies of a scene differ by less on average, once both are reduced


@dataclass
class Further:
    number: int  # of its entry, from 0
    kind: int
    data: bytes
    stream: Stream
    picture: JpegPicture | None = None  # once it is to be filled
    page: Page | None = None

    @property
    def is_gain_map(self) -> bool:
        packet = b"".join(self.stream.bodies(APP1, records.XMP))
        marks = xmp.GAIN_MAP, xmp.APPLE_GAIN_MAP, b"aux:hdrgainmap"
        described = any(mark in packet for mark in marks) or self.stream.bodies(APP2, records.ISO_GAIN_MAP)
        return self.kind == GAIN_MAP or bool(described)


def _covering(changed: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The pixels of a picture of `shape` that lie over a changed one, or beside one, as filters reach."""
    for axis, side in enumerate(shape):
        full = changed.shape[axis]
        changed = np.logical_or.reduceat(changed, np.arange(side) * full // side, axis)
        if side != full:
            lines = np.moveaxis(changed, axis, 0)
            for _ in range(2 * -(-side // full)):
                lines[1:] |= lines[:-1]
                lines[:-1] |= lines[1:]
    return changed


def _same_scene(first: Page, second: Page, holes: np.ndarray) -> bool:
    """Outside the `holes` of the second."""
    from PIL import Image

    def reduced(plane: np.ndarray) -> np.ndarray:
        return np.array(Image.fromarray(plane.astype(np.float32)).resize((32, 32), Image.Resampling.BOX))

    if first.pixels.shape[2] != second.pixels.shape[2]:
        return False
    one, other = (
        reduced(each.pixels[..., each.pixels.shape[2] // 2]) / each.white for each in (first, second)
    )
    differences = np.abs(one - other)[reduced(holes) == 0]
    return differences.size > 0 and differences.mean() < SAME_SCENE


class Following:
    def __init__(self, data: bytes, stream: Stream) -> None:
        self._stream = stream
        self.pictures: list[Further] = []
        self.lost: list[str] = []  # what no output keeps
        index = next((each for each in stream.segments if _is_index(each)), Segment(APP2, b""))
        block = index.body[len(records.MPF) :]
        self._order, self._directories = "<" if block[:2] == b"II" else ">", exif.directories(block)
        table = exif.parse(block).raw(_ENTRIES) or b""
        self._entries = list(
            struct.iter_unpack(self._order + _ENTRY, table[: min(len(table) // 16, MOST_LISTED) * 16])
        )
        position, unlisted = stream.end, []
        for number in sorted(range(1, len(self._entries)), key=lambda each: self._entries[each][2]):
            flags, _, offset, _, _ = self._entries[number]
            start = index.offset + len(records.MPF) + offset
            if start < position or not data.startswith(b"\xff\xd8", start):
                start = position  # editors change the first picture and leave the index as it was
            if not data.startswith(b"\xff\xd8", start):
                continue
            try:
                found = markers.parse(data[start:])
            except (Refused, struct.error):
                break
            unlisted.append(data[position:start])
            position = start + found.end
            if (kind := flags >> 16 & 0xFF) == ORIGINAL:
                self.lost.append("embedded original")
            elif kind != PREVIEW:
                self.pictures.append(Further(number, kind, data[start:position], found))
        self.trailer = data[position:]  # kept only if it is known to hold mere words and numbers
        is_plain = len(self.trailer) < records.PICTURE_BYTES and _RECORDS.search(self.trailer)
        if not is_plain or search.holds_picture(self.trailer) or search.holds_video(self.trailer):
            unlisted.append(self.trailer)
            self.trailer = b""
        self.lost += search.name_of_trailer(b"".join(unlisted))

    @property
    def needs_whole_picture(self) -> bool:
        """Whether `companions` has to compare a further picture with all of the first."""
        return any(each.kind != VIEW and not each.is_gain_map for each in self.pictures)

    def companions(self, page: Page) -> list[Page]:
        """See `ImageFile.companions`."""
        assert page.changed is not None
        room = MOST_AREA * page.changed.size
        for each in [each for each in self.pictures if each.kind != VIEW][:MOST_DECODED]:
            shape = each.stream.height, each.stream.width
            if not 0 < shape[0] * shape[1] <= room or each.stream.frame.marker in markers.LOSSLESS_FRAMES:
                continue
            room -= shape[0] * shape[1]
            try:
                picture = JpegPicture(each.data, each.stream)
                over = picture.decode()
            except (ValueError, RuntimeError):
                continue
            over.changed = _covering(page.changed, shape)
            # To within the rounding of the smaller picture's sides.
            aligned = abs(shape[0] * page.shape[1] - shape[1] * page.shape[0]) <= 2 * sum(page.shape)
            is_map = over.pixels.shape[2] == 1 < page.pixels.shape[2]
            if each.is_gain_map or (aligned and (is_map or _same_scene(page, over, over.changed))):
                each.picture, each.page = picture, over
        pages = [each.page for each in self.pictures if each.page is not None]
        for over in pages:
            if over.changed is not None and over.changed.all():  # nothing is left to fill it from
                over.pixels[:] = np.median(over.pixels, (0, 1))
        return [over for over in pages if over.changed is not None and not over.changed.all()]

    def pieces(self, segments: list[Segment], lost: list[str], unread: list[str]) -> list[bytes | memoryview]:
        """The whole file, from the first picture's new `segments`. Adds names as `records.cleaned` does."""
        lost += self.lost
        kept, gain_map_bytes = {}, 0
        for each in self.pictures:
            if each.picture is not None and each.page is not None:
                own = each.picture.segments(each.page)
            elif each.is_gain_map:
                lost.append("gain map")
                continue
            else:
                own = each.stream.segments
                unread.append("further pictures")
            kept[each.number] = markers.join(records.cleaned(own, lost, unread, int(each.is_gain_map)))
            if each.is_gain_map:
                gain_map_bytes = gain_map_bytes or len(kept[each.number])
        segments = records.cleaned(segments, lost, unread, gain_map_bytes)
        if not gain_map_bytes:
            segments = [each for each in segments if not each.body.startswith(records.ISO_GAIN_MAP)]
        place = next((at for at, each in enumerate(segments) if _is_index(each)), 0)
        segments = [each for each in segments if not _is_index(each)]
        if kept:
            sizes = [4 + len(each.body) + len(each.coded) for each in segments]
            origin = 2 + sum(sizes[:place]) + 4 + len(records.MPF)  # offsets count from the index's header
            lengths = {0: 0} | {number: len(data) for number, data in kept.items()}
            lengths[0] = 2 + sum(sizes) + self._index(lengths, 0).length + 2
            segments.insert(place, self._index(lengths, origin))
        return [*markers.pieces(segments), *kept.values(), self.trailer]

    def _index(self, lengths: dict[int, int], origin: int) -> Segment:
        """For the pictures with these numbers and lengths, stored one after another."""
        renumbered = {old + 1: new + 1 for new, old in enumerate(lengths)}
        entries, start = [], 0
        for number, length in lengths.items():
            flags, _, _, *children = self._entries[number]
            children = sorted((renumbered.get(child, 0) for child in children), key=lambda child: not child)
            flags &= ~_PARENT if not any(children) else ~0
            entries.append([flags, length, start - origin if number else 0, *children])
            start += length
        if not any(entry[0] & _REPRESENTATIVE for entry in entries):
            entries[0][0] |= _REPRESENTATIVE
        first = Directory(dict(self._directories[0].tags))
        first.set(_COUNT, LONG, [len(entries)])
        first.set(_ENTRIES, UNDEFINED, b"".join(struct.pack(self._order + _ENTRY, *each) for each in entries))
        if names := first.raw(_IDENTIFIERS):
            kept = (names[_IDENTIFIER_BYTES * number :][:_IDENTIFIER_BYTES] for number in lengths)
            first.set(_IDENTIFIERS, UNDEFINED, b"".join(kept))
        block = serialise([first, *self._directories[1:]], TiffLayout(self._order, big=False))
        return Segment(APP2, records.MPF + block)


def _is_index(segment: Segment) -> bool:
    return segment.marker == APP2 and segment.body.startswith(records.MPF)
