"""What the libraries for HEIC and AVIF do not report, found by name among the boxes of a header."""

from ..problems import Refused, cut_short

MOST_BOXES = 1000  # at the top level; a still picture has about four
_SECOND_PICTURES = {
    "depth map": (b"auxid:2", b"auxiliary:depth"),
    "gain map": (b"tmap", b"hdrgainmap"),
    "portrait mattes": (b"matte\0",),
}
# As ITU-T H.273 numbers them, where 2 is "unspecified".
SRGB, BT601_MATRIX = (1, 13), 6
_SRGB_PRIMARIES, _SRGB_CURVES = {1, 2}, {1, 2, 6, 13}


def header_of(data: bytes) -> bytes:
    """The `meta` box. Raises if it, or the coded pictures, end past the end of the file."""
    start, header = 0, b""
    for _ in range(MOST_BOXES):
        length, name = int.from_bytes(data[start : start + 4]), data[start + 4 : start + 8]
        length = int.from_bytes(data[start + 8 : start + 16]) if length == 1 else length or len(data) - start
        if name in (b"ftyp", b"meta", b"mdat") and start + length > len(data):
            raise cut_short()
        if length < 8:
            break
        if name == b"meta":
            header = header or data[start : start + length]
        start += length
    if not header and b"moov" not in data:
        raise Refused("the header is damaged: it lists no pictures")
    return header


def second_pictures(header: bytes) -> list[str]:
    """Names for `lost`. Thumbnails go without a word."""
    return [name for name, marks in _SECOND_PICTURES.items() if any(mark in header for mark in marks)]


def colour_space(primaries: int, curve: int) -> tuple[int, int] | None:
    """For `Metadata`: None for what a viewer would assume anyway."""
    return None if primaries in _SRGB_PRIMARIES and curve in _SRGB_CURVES else (primaries, curve)
