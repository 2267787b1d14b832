"""The segments of a JPEG stream (ITU-T T.81, annex B)."""

import re
import struct
from dataclasses import dataclass
from typing import NamedTuple

from ..problems import Refused, cut_short

BASELINE, EXTENDED, PROGRESSIVE, DHT, DAC = 0xC0, 0xC1, 0xC2, 0xC4, 0xCC
SOI, EOI, SOS, DQT, DRI, COMMENT = 0xD8, 0xD9, 0xDA, 0xDB, 0xDD, 0xFE
APP0, APP1, APP2, APP11, APP13, APP14, APP15 = 0xE0, 0xE1, 0xE2, 0xEB, 0xED, 0xEE, 0xEF
HUFFMAN_FRAMES = {BASELINE, EXTENDED, PROGRESSIVE}
LOSSLESS_FRAMES = {0xC3, 0xCB}
FRAMES = set(range(0xC0, 0xD0)) - {DHT, DAC, 0xC8}
MOST_SEGMENTS = 20_000  # with up to 64 kB each
MOST_SCANS = 100  # each takes a pass over the picture, however short it is; encoders write about ten
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")  # not a stuffed byte, a restart or padding


class Segment(NamedTuple):
    marker: int
    body: bytes
    offset: int = 0  # of the body, in the stream that it was read from
    coded: bytes = b""  # the entropy-coded data after a scan's header

    def encode(self) -> bytes:
        return struct.pack(">BBH", 0xFF, self.marker, len(self.body) + 2) + self.body + self.coded


class Component(NamedTuple):
    name: int
    across: int  # blocks in each MCU
    down: int
    table: int  # of quantisation steps


@dataclass
class Stream:
    segments: list[Segment]
    frame: Segment
    bits: int
    height: int
    width: int
    components: list[Component]
    end: int  # where the bytes after the picture start

    def bodies(self, marker: int, prefix: bytes = b"") -> list[bytes]:
        """What follows `prefix` in each such segment."""
        return [
            s.body[len(prefix) :] for s in self.segments if s.marker == marker and s.body.startswith(prefix)
        ]

    @property
    def colour_space(self) -> str:
        """Of the stored components, by libjpeg's rules."""
        transforms = [body[6] for body in self.bodies(APP14, b"Adobe") if len(body) > 6]
        if len(self.components) == 4:
            return "YCCK" if transforms and transforms[-1] else "CMYK"
        if len(self.components) != 3:
            return "GRAYSCALE"
        if self.bodies(APP0, b"JFIF\0"):
            return "YCbCr"
        named_rgb = bytes(component.name for component in self.components) == b"RGB"
        return "RGB" if (transforms[-1] == 0 if transforms else named_rgb) else "YCbCr"


def parse(data: bytes) -> Stream:
    segments, position = list[Segment](), 2
    found = _MARKER.search(data, position)
    while found and (marker := data[found.start() + 1]) != EOI:
        if len(segments) == MOST_SEGMENTS:
            raise Refused(f"it has over {MOST_SEGMENTS:,} segments: save it afresh with jpegtran")
        start = found.end() + 2
        position = found.end() + max(2, int.from_bytes(data[found.end() : start]))
        if position > len(data):
            raise cut_short()
        found = _MARKER.search(data, position)
        coded = data[position : found.start() if found else None] if marker == SOS else b""
        segments.append(Segment(marker, data[start:position], start, coded))
    frame = next((segment for segment in segments if segment.marker in FRAMES), None)
    if frame is None or not any(segment.marker == SOS for segment in segments):
        raise Refused("the file is damaged: it holds no picture") if found else cut_short()
    if not found and frame.marker not in (
        BASELINE,
        EXTENDED,
    ):  # for those two, decoding shows if all is there
        raise cut_short()
    if (scans := sum(segment.marker == SOS for segment in segments)) > MOST_SCANS:
        raise Refused(f"it has {scans:,} scans, over the limit of {MOST_SCANS}: save it afresh with jpegtran")
    bits, height, width, count = struct.unpack_from(">BHHB", frame.body)
    fields = struct.iter_unpack("BBB", frame.body[6 : 6 + 3 * count])
    components = [Component(name, factors >> 4, factors & 15, table) for name, factors, table in fields]
    if len(components) == 1:  # alone, a component's factors mean nothing
        components = [components[0]._replace(across=1, down=1)]
    if not 1 <= len(components) <= 4 or not all(1 <= c.across <= 4 and 1 <= c.down <= 4 for c in components):
        raise Refused("the file is damaged: its frame header makes no sense")
    return Stream(segments, frame, bits, height, width, components, found.end() if found else len(data))


def join(segments: list[Segment]) -> bytes:
    return b"".join([bytes([0xFF, SOI]), *map(Segment.encode, segments), bytes([0xFF, EOI])])
