"""Find pictures by their own bytes, in data whose layout only its maker knows."""

import re
from collections.abc import Iterator

MOST_CANDIDATES = 1000  # random bytes give about one in a megabyte
MOST_SEGMENTS = 256  # before a JPEG's first scan
_SOS, _EOI = 0xDA, 0xD9
_START = re.compile(rb"\xd8\xff[\xc0-\xc4\xdb\xdd\xe0-\xef\xfe]")  # Minolta and Sony overwrite the first byte
_AFTER_SCAN = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
_BETWEEN_SCANS = {0xC4, 0xCC, _SOS, 0xDB, 0xDD}
_SIGNATURES = (
    b"\x89PNG\r\n\x1a\n",
    b"WEBPVP8",
    b"GIF89a",
    b"GIF87a",
    b"ftypheic",
    b"ftypavif",
    b"\x0cjP  \r\n",
)
# How JPEG, PNG, GIF, WebP, TIFF and HEIF begin in Base64.
BASE64_STARTS = (
    b"/9j/",
    b"iVBORw0KGg",
    b"R0lGOD",
    b"UklGR",
    b"SUkqA",
    b"TU0AK",
    b"AAAAGGZ0eX",
    b"AAAAHGZ0eX",
)
BASE64_REST = rb"(?:[\w+/=\s]|&#\w{1,4};|\\[n/]){40,}+"  # the smallest picture is longer
_ENCODED = [
    re.compile(re.escape(start) + rb"(?<![A-Za-z0-9+/]" + re.escape(start) + rb")" + BASE64_REST)
    for start in BASE64_STARTS
]


def _jpeg_end(data: bytes, position: int) -> int | None:
    """Of a JPEG whose first segment is at `position`, even if it is cut short. None if there is no scan."""
    scanned = False
    for _ in range(MOST_SEGMENTS):
        marker = data[position + 1] if position + 1 < len(data) and data[position] == 0xFF else 0
        if scanned and marker not in _BETWEEN_SCANS:
            return position + 2 * (marker == _EOI)
        if marker < 0xC0:
            return None
        position += 2 + int.from_bytes(data[position + 2 : position + 4])
        if marker == _SOS:
            found, scanned = _AFTER_SCAN.search(data, position), True
            position = found.start() if found else len(data)
    return position if scanned else None


def jpeg_spans(data: bytes) -> Iterator[slice]:
    """Where `data` holds JPEGs. What is too full of false starts to search counts as one."""
    position = 1
    for _ in range(MOST_CANDIDATES):
        if not (found := _START.search(data, position)):
            return
        end = _jpeg_end(data, found.start() + 1)
        if end is not None:
            yield slice(found.start() - 1, min(end, len(data)))
        position = end or found.end()
    yield slice(min(position, len(data)), len(data))


def without_jpegs(data: bytes) -> bytes:
    """With zeros in their place, so that offsets into the rest stay true."""
    blanked = bytearray(data)
    for span in jpeg_spans(data):
        blanked[span] = bytes(span.stop - span.start)
    return bytes(blanked)


def holds_encoded_picture(text: bytes) -> bool:
    return any(pattern.search(text) for pattern in _ENCODED)


def without_encoded_pictures(text: bytes) -> bytes:
    for pattern in _ENCODED:
        text = pattern.sub(b"", text)
    return text


def holds_picture(data: bytes) -> bool:
    return any(each in data for each in _SIGNATURES) or any(jpeg_spans(data)) or holds_encoded_picture(data)


def holds_video(data: bytes) -> bool:
    return bool(re.search(rb"ftyp(mp4|iso|qt  |3gp|avc1|M4V)", data))


def name_of_trailer(data: bytes) -> list[str]:
    """For `lost`: what some bytes after the end of a picture are. Nothing, if they only pad the file."""
    if len(data.strip(b"\0\xff\r\n ")) < 4:
        return []
    if holds_video(data):
        return ["motion video"]
    return ["appended pictures" if holds_picture(data) else f"{len(data):,} appended bytes"]
