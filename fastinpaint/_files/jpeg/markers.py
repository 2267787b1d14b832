"""The segments of a JPEG stream (ITU-T T.81, annex B)."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..problems import Refused, cut_short

BASELINE, EXTENDED, PROGRESSIVE, DHT, DAC = 0xC0, 0xC1, 0xC2, 0xC4, 0xCC
RST0, SOI, EOI, SOS, DQT, DRI, COMMENT = 0xD0, 0xD8, 0xD9, 0xDA, 0xDB, 0xDD, 0xFE
APP0, APP1, APP2, APP11, APP13, APP14, APP15 = 0xE0, 0xE1, 0xE2, 0xEB, 0xED, 0xEE, 0xEF
HUFFMAN_FRAMES = {BASELINE, EXTENDED, PROGRESSIVE}
LOSSLESS_FRAMES = {0xC3, 0xCB}
FRAMES = set(range(0xC0, 0xD0)) - {DHT, DAC, 0xC8}
MOST_SEGMENTS = 20_000  # with up to 64 kB each
MOST_SCANS = 100  # Each takes a pass over the picture, however short it is. Encoders write about ten.
_SEARCH_BYTES = 1 << 18  # Coded data is searched in stretches that stay in the cache.
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")  # not a stuffed byte, a restart or padding
_IS_MARKER = np.array([bool(_MARKER.match(bytes([0xFF, code]))) for code in range(256)])


class Segment(NamedTuple):
    marker: int
    body: bytes
    offset: int = 0  # of the body, in the stream that it was read from
    coded: bytes | memoryview = b""  # the entropy-coded data after a scan's header

    @property
    def length(self) -> int:
        """The bytes that it takes in a stream."""
        return 4 + len(self.body) + len(self.coded)


class Component(NamedTuple):
    """One channel as the frame header describes it. An MCU is the least area with whole blocks of all."""

    name: int
    across: int  # blocks in each MCU
    down: int
    table: int  # the slot of its quantisation steps


@dataclass
class Stream:
    """One picture's segments, from its first marker to its last, and what its frame header says."""

    segments: list[Segment]
    frame: Segment
    bits: int  # in a sample
    height: int
    width: int
    components: list[Component]
    end: int  # where the bytes after the picture start

    def bodies(self, marker: int, prefix: bytes = b"") -> list[bytes]:
        """Return what follows `prefix` in each segment that has this marker and starts with it."""
        bodies = (segment.body for segment in self.segments if segment.marker == marker)
        return [body[len(prefix) :] for body in bodies if body.startswith(prefix)]

    @property
    def colour_space(self) -> str:
        """That of the stored components, by libjpeg's rules."""
        transforms = [body[6] for body in self.bodies(APP14, b"Adobe") if len(body) > 6]
        if len(self.components) == 4:
            return "YCCK" if transforms and transforms[-1] else "CMYK"
        if len(self.components) != 3:
            return "GRAYSCALE"
        if self.bodies(APP0, b"JFIF\0"):
            is_rgb = False
        elif transforms:
            is_rgb = transforms[-1] == 0
        else:
            is_rgb = bytes(component.name for component in self.components) == b"RGB"
        return "RGB" if is_rgb else "YCbCr"


def _next_marker(data: bytes, position: int) -> int:
    """Return where the next segment starts, or the length of the data if none does."""
    if _MARKER.match(data, position):
        return position
    codes = np.frombuffer(data, np.uint8)
    for start in range(position, len(data), _SEARCH_BYTES):
        stretch = codes[start : start + _SEARCH_BYTES + 1]
        escapes = np.flatnonzero(stretch[:-1] == 0xFF)
        found = escapes[_IS_MARKER[stretch[escapes + 1]]]
        if len(found):
            return start + int(found[0])
    return len(data)


def split(data: bytes) -> tuple[list[Segment], int | None]:
    """Return the segments of the first picture, and the position after its end marker, if it has one."""
    segments: list[Segment] = []
    position = _next_marker(data, 2)
    while position < len(data):
        marker = data[position + 1]
        if marker == EOI:
            return segments, position + 2
        if len(segments) == MOST_SEGMENTS:
            raise Refused(f"it has over {MOST_SEGMENTS:,} segments: save it afresh with jpegtran")
        start = position + 4
        length = int.from_bytes(data[position + 2 : start])  # It counts its own two bytes.
        end = start + max(0, length - 2)
        if end > len(data):
            raise cut_short()
        position = _next_marker(data, end)
        coded = memoryview(data)[end:position] if marker == SOS else b""
        segments.append(Segment(marker, data[start:end], start, coded))
    return segments, None


def parse(data: bytes) -> Stream:
    """Read the picture that `data` starts with. Raises `Refused` if its segments are damaged or cut short."""
    segments, end = split(data)
    frame = next((segment for segment in segments if segment.marker in FRAMES), None)
    scans = sum(segment.marker == SOS for segment in segments)
    if frame is None or not scans:
        if end is None:
            raise cut_short()
        raise Refused("the file is damaged: it holds no picture")
    if end is None and frame.marker not in (BASELINE, EXTENDED):  # For those, decoding shows if all is there.
        raise cut_short()
    if scans > MOST_SCANS:
        raise Refused(f"it has {scans:,} scans, over the limit of {MOST_SCANS}: save it afresh with jpegtran")
    bits, height, width, count = struct.unpack_from(">BHHB", frame.body)
    fields = struct.iter_unpack("BBB", frame.body[6 : 6 + 3 * count])
    components = [Component(name, factors >> 4, factors & 15, table) for name, factors, table in fields]
    if len(components) == 1:  # Alone, a component's factors mean nothing.
        components = [components[0]._replace(across=1, down=1)]
    if not 1 <= len(components) <= 4 or not all(1 <= c.across <= 4 and 1 <= c.down <= 4 for c in components):
        raise Refused("the file is damaged: its frame header makes no sense")
    return Stream(segments, frame, bits, height, width, components, end or len(data))


def pieces(segments: list[Segment]) -> Iterator[bytes | memoryview]:
    """Yield the bytes of a stream with these segments, piece by piece."""
    yield bytes([0xFF, SOI])
    for segment in segments:
        yield struct.pack(">BBH", 0xFF, segment.marker, len(segment.body) + 2) + segment.body
        yield segment.coded
    yield bytes([0xFF, EOI])


def join(segments: list[Segment]) -> bytes:
    return b"".join(pieces(segments))
