"""The little of EXIF that is ever read or changed. A damaged block counts as an empty one, as in viewers.

A block is laid out as a small TIFF file. A directory in it has a count, entries of twelve bytes, and a link
to the next directory. An entry has the tag's code, its type, a count, and its value or where that is.
"""

import io
import struct
from contextlib import suppress
from itertools import islice
from typing import Literal

import numpy as np

from .directory import EXIF_IFD, GPS_IFD, LONG, RATIONAL, SHORT, Directory, DirectoryReader
from .problems import Refused

PREFIX = b"Exif\0\0"
DESCRIPTION, ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 270, 274, 282, 283, 296
WIDTHS, HEIGHTS = (256, 40962), (257, 40963)
DENSITIES = X_RESOLUTION, Y_RESOLUTION, 41486, 41487  # pixels to a length of paper, and of the sensor
SUBJECT_PLACES = 37396, 41492  # in pixels
MOST_DIRECTORIES = 16  # in a row; EXIF has two, and a few cameras add a third for a preview
LINK_BYTES = 4
_COUNT_BYTES, _ENTRY_BYTES, _CODE_BYTES, _VALUE_OFFSET = 2, 12, 2, 8
_SIGNED_LONG = 9
_INCH, _CENTIMETRE = 2, 3  # units of resolution
_UNITS_PER_INCH = {_INCH: 1.0, _CENTIMETRE: 2.54}
# Among TIFF's own tags, these tell of the picture, such as its name, camera, date, artist and colours.
_DESCRIBING = {269, DESCRIPTION, 271, 272, ORIENTATION, 285, 305, 306, 315, 316, 318, 319}
# The tags that belong to one TIFF page and its samples. Any other can move between a page and an EXIF block.
_OF_THE_PAGE = {
    *(set(range(254, 701)) - _DESCRIBING),
    *range(32995, 32999),  # volumes
    *range(33445, 34413),  # microscopes, GeoTIFF, IPTC and Photoshop
    *range(34675, 34738),  # the profile, microscopes and GeoTIFF
    *range(37679, 37725),  # scanned text, microscopes and layers
    *(42112, 42113, 50674, 50844, 50908, 50909),  # GDAL
    *(43314, 50838, 50839, 51123),  # ImageJ and its kin
    *range(65200, 65500),  # slide scanners
}


def directories(exif: bytes | None) -> list[Directory]:
    """Return the picture's own directory, and then those of its thumbnails, as far as they can be read."""
    found: list[Directory] = []
    with suppress(Refused):
        reader = DirectoryReader(io.BytesIO(exif or b""), lenient=True)
        found.extend(islice(reader.chain(), MOST_DIRECTORIES))  # Those before any damage stay.
    return found


def parse(exif: bytes | None) -> Directory:
    """Return the picture's own directory, which is empty if the block is missing or damaged."""
    return next(iter(directories(exif)), Directory())


def descriptive(directory: Directory) -> Directory:
    """Return the part of a directory that can move between a TIFF page and an EXIF block."""
    tags = {code: tag for code, tag in directory.tags.items() if code not in _OF_THE_PAGE}
    children = {code: found for code, found in directory.children.items() if code in (EXIF_IFD, GPS_IFD)}
    return Directory(tags, children)


def byte_order(exif: bytes) -> str:
    """Return the order of a block's bytes, as `struct` writes it."""
    return "<" if exif[:2] == b"II" else ">"


def _entries(exif: bytes, directory: Directory) -> list[tuple[int, int]]:
    """Return the code and the place of each entry of a directory."""
    first = directory.offset + _COUNT_BYTES
    places = range(first, directory.link - _ENTRY_BYTES + 1, _ENTRY_BYTES)
    order: Literal["little", "big"] = "little" if byte_order(exif) == "<" else "big"
    return [(int.from_bytes(exif[place : place + _CODE_BYTES], order), place) for place in places]


def _with_camera_directory(exif: bytes) -> list[Directory]:
    """Return the picture's own directory, and the one below it that has the camera's settings."""
    first = parse(exif)
    return [first, *first.children.get(EXIF_IFD, [])]


def without(exif: bytes, code: int) -> bytes:
    """Return the same block, less one tag of its first directory. No value moves."""
    changed, first = bytearray(exif), parse(exif)
    value_start, value_bytes = first.places[code], first.tags[code].numbers.nbytes
    changed[value_start : value_start + value_bytes] = bytes(value_bytes)
    kept = [exif[place : place + _ENTRY_BYTES] for each, place in _entries(exif, first) if each != code]
    count = struct.pack(byte_order(exif) + "H", len(kept))
    link = exif[first.link : first.link + LINK_BYTES]
    table = b"".join([count, *kept, link])
    changed[first.offset : first.offset + len(table)] = table
    return bytes(changed)


def transposed(exif: bytes) -> bytes:
    """Return the same block, for a picture whose rows have become its columns."""
    changed = bytearray(exif)
    pairs = [*zip(WIDTHS, HEIGHTS, strict=True), DENSITIES[:2], DENSITIES[2:]]
    for directory in _with_camera_directory(exif):
        places = dict(_entries(exif, directory))
        for pair in pairs:
            if all(code in places for code in pair):  # The two entries swap all but their codes.
                one, other = (slice(places[code] + _CODE_BYTES, places[code] + _ENTRY_BYTES) for code in pair)
                changed[one], changed[other] = exif[other], exif[one]
    return bytes(changed)


def resized(exif: bytes, shape: tuple[int, int], factor: int) -> bytes:
    """Return the same block, for a picture enlarged to `shape`. No value moves."""
    changed, order = bytearray(exif), byte_order(exif)
    sides = dict.fromkeys(HEIGHTS, shape[0]) | dict.fromkeys(WIDTHS, shape[1])
    for directory in _with_camera_directory(exif):
        for code, (kind, numbers) in directory.tags.items():
            place = directory.places[code]
            if code in sides and kind in (SHORT, LONG) and numbers.size == 1:
                entry = place - _VALUE_OFFSET  # One number is stored in its entry. It may no longer be short.
                struct.pack_into(order + "HII", changed, entry + _CODE_BYTES, LONG, 1, sides[code])
            elif code in DENSITIES and kind == RATIONAL and numbers.size == 2:
                numerator, denominator = int(numbers[0]) * factor, int(numbers[1])
                excess = max(0, numerator.bit_length() - 32)
                struct.pack_into(order + "II", changed, place, numerator >> excess, denominator >> excess)
            elif code in SUBJECT_PLACES and kind == SHORT:
                moved = np.minimum(numbers.astype(int) * factor, 0xFFFF).astype(numbers.dtype)
                changed[place : place + moved.nbytes] = moved.tobytes()
    return bytes(changed)


def _orientation_field(exif: bytes) -> tuple[str, int] | None:
    """Return the `struct` format of the orientation and its place, if the block has one.

    It looks at no other tag, since a bad offset elsewhere does not stop a viewer from turning the picture.
    """
    order = byte_order(exif)
    with suppress(struct.error):
        (start,) = struct.unpack_from(order + "I", exif, 4)
        (count,) = struct.unpack_from(order + "H", exif, start)
        for index in range(count):
            entry = start + _COUNT_BYTES + _ENTRY_BYTES * index
            code, kind, _, _ = struct.unpack_from(order + "HHII", exif, entry)
            if code == ORIENTATION:
                number = "I" if kind in (LONG, _SIGNED_LONG) else "H"
                return order + number, entry + _VALUE_OFFSET
    return None


def valid_orientation(value: int) -> int:
    """Return the value if it is one of the eight orientations, and otherwise that of an upright picture."""
    return value if 1 <= value <= 8 else 1


def orientation(exif: bytes | None) -> int:
    """Return how a viewer would turn the picture, from 1 to 8."""
    field = _orientation_field(exif or b"")
    if not exif or field is None:
        return 1
    layout, place = field
    (value,) = struct.unpack_from(layout, exif, place)
    return valid_orientation(value)


def upright(exif: bytes) -> bytes:
    """Return the same block, for pixels that have been turned the way it asked."""
    changed, field = bytearray(exif), _orientation_field(exif)
    if field is not None:
        layout, place = field
        struct.pack_into(layout, changed, place, 1)
    return bytes(changed)


def dpi(directory: Directory) -> tuple[float, float] | None:
    """Return the pixels to an inch, across and down, if a directory gives both in a known unit."""
    units_per_inch = _UNITS_PER_INCH.get(directory.number(RESOLUTION_UNIT, _INCH))
    ratios = [directory.tags[code].numbers for code in (X_RESOLUTION, Y_RESOLUTION) if code in directory.tags]
    are_usable = len(ratios) == 2 and all(ratio.size == 2 and ratio.all() for ratio in ratios)
    if units_per_inch is None or not are_usable:
        return None
    across, down = (float(numerator / denominator) * units_per_inch for numerator, denominator in ratios)
    return across, down
