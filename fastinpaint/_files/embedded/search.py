"""Find pictures by their own bytes, in data whose layout only its maker knows."""

import re
from collections.abc import Iterator

MOST_CANDIDATES = 1000  # random bytes give about one in a megabyte
MOST_SEGMENTS = 256  # before a JPEG's first scan
_LOWEST_MARKER, _SOS, _EOI = 0xC0, 0xDA, 0xD9  # of JPEG: the start of a scan, and the end of the picture
_START = re.compile(rb"\xd8\xff[\xc0-\xc4\xdb\xdd\xe0-\xef\xfe]")  # Minolta and Sony overwrite the first byte
_AFTER_SCAN = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
_BETWEEN_SCANS = {0xC4, 0xCC, _SOS, 0xDB, 0xDD}  # tables, the restart interval, and the next scan
_LEAST_TRAILER_BYTES = 4  # Fewer than these, beside padding, can show nothing.
# What PNG, WebP, GIF, HEIC, AVIF and JPEG 2000 have at or near their start.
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
# A start counts only where no other digit of Base64 precedes it.
_ENCODED = [
    re.compile(re.escape(start) + rb"(?<![A-Za-z0-9+/]" + re.escape(start) + rb")" + BASE64_REST)
    for start in BASE64_STARTS
]


def _marker_at(data: bytes, position: int) -> int:
    """Return the JPEG marker that starts at this position, or 0 if none does."""
    if position + 1 < len(data) and data[position] == 0xFF:
        return data[position + 1]
    return 0


def _jpeg_end(data: bytes, position: int) -> int | None:
    """Return where the JPEG ends whose first segment is at `position`, even if it is cut short.

    Returns None if the segments lead to no scan, so that these bytes are no picture after all.
    """
    has_scan = False
    for _ in range(MOST_SEGMENTS):
        marker = _marker_at(data, position)
        if has_scan and marker not in _BETWEEN_SCANS:
            return position + 2 if marker == _EOI else position
        if marker < _LOWEST_MARKER:
            return None
        position += 2 + int.from_bytes(data[position + 2 : position + 4])
        if marker == _SOS:
            has_scan = True
            found = _AFTER_SCAN.search(data, position)
            position = found.start() if found else len(data)
    return position if has_scan else None


def jpeg_spans(data: bytes) -> Iterator[slice]:
    """Yield the stretches of `data` that are JPEGs. A rest with too many false starts counts as one."""
    position = 1
    for _ in range(MOST_CANDIDATES):
        found = _START.search(data, position)  # It is the second byte of a JPEG.
        if not found:
            return
        end = _jpeg_end(data, found.start() + 1)
        if end is not None:
            yield slice(found.start() - 1, min(end, len(data)))
        position = end or found.end()
    yield slice(min(position, len(data)), len(data))


def without_jpegs(data: bytes) -> bytes:
    """Return `data` with zeros in place of its JPEGs, so that offsets into the rest stay true."""
    blanked = bytearray(data)
    for span in jpeg_spans(data):
        blanked[span] = bytes(span.stop - span.start)
    return bytes(blanked)


def holds_encoded_picture(text: bytes) -> bool:
    """Whether it has a picture in Base64."""
    return any(pattern.search(text) for pattern in _ENCODED)


def without_encoded_pictures(text: bytes) -> bytes:
    """Return the text with its pictures in Base64 cut out."""
    for pattern in _ENCODED:
        text = pattern.sub(b"", text)
    return text


def holds_picture(data: bytes) -> bool:
    """Whether a picture in a common format lies anywhere in it, as it is or in Base64."""
    return any(each in data for each in _SIGNATURES) or any(jpeg_spans(data)) or holds_encoded_picture(data)


def holds_video(data: bytes) -> bool:
    """Whether an MP4 or QuickTime video starts anywhere in it."""
    return bool(re.search(rb"ftyp(mp4|iso|qt  |3gp|avc1|M4V)", data))


def name_of_trailer(data: bytes) -> list[str]:
    """Return a name for the bytes after the end of a picture, or none if they only pad it."""
    if len(data.strip(b"\0\xff\r\n ")) < _LEAST_TRAILER_BYTES:
        return []
    if holds_video(data):
        return ["motion video"]
    if holds_picture(data):
        return ["appended pictures"]
    return [f"{len(data):,} appended bytes"]
