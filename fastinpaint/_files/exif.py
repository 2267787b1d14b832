"""The little of EXIF that is ever read or changed. A damaged block counts as an empty one, as in viewers."""

import io
import struct
from contextlib import suppress
from itertools import islice

import numpy as np

from .directory import EXIF_IFD, GPS_IFD, LONG, RATIONAL, SHORT, Directory, DirectoryReader
from .problems import Refused

PREFIX = b"Exif\0\0"
DESCRIPTION, ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 270, 274, 282, 283, 296
WIDTHS, HEIGHTS = (256, 40962), (257, 40963)
DENSITIES = X_RESOLUTION, Y_RESOLUTION, 41486, 41487  # pixels to a length of paper, and of the sensor
SUBJECT_PLACES = 37396, 41492  # in pixels
MOST_DIRECTORIES = 16  # in a row; EXIF has two, and a few cameras add a third for a preview
# The tags that belong to one TIFF page and its samples. Any other can move between a page and an EXIF block.
_OF_THE_PAGE = {
    *(set(range(254, 701)) - {269, DESCRIPTION, 271, 272, ORIENTATION, 285, 305, 306, 315, 316, 318, 319}),
    *range(32995, 32999),  # volumes
    *range(33445, 34413),  # microscopes, GeoTIFF, IPTC and Photoshop
    *range(34675, 34738),  # the profile, microscopes and GeoTIFF
    *range(37679, 37725),  # scanned text, microscopes and layers
    *(42112, 42113, 50674, 50844, 50908, 50909),  # GDAL
    *(43314, 50838, 50839, 51123),  # ImageJ and its kin
    *range(65200, 65500),  # slide scanners
}


def directories(exif: bytes | None) -> list[Directory]:
    """The picture's own, and then those of its thumbnails, as far as they can be read."""
    found: list[Directory] = []
    with suppress(Refused):
        found += islice(DirectoryReader(io.BytesIO(exif or b""), lenient=True).chain(), MOST_DIRECTORIES)
    return found


def parse(exif: bytes | None) -> Directory:
    return next(iter(directories(exif)), Directory())


def descriptive(directory: Directory) -> Directory:
    """What a TIFF page and an EXIF block have in common."""
    return Directory(
        {code: tag for code, tag in directory.tags.items() if code not in _OF_THE_PAGE},
        {code: found for code, found in directory.children.items() if code in (EXIF_IFD, GPS_IFD)},
    )


def _entries(exif: bytes, directory: Directory) -> list[tuple[int, int]]:
    """The code and the place of each entry, which has 12 bytes."""
    places = range(directory.offset + 2, directory.link - 11, 12)
    return [
        (int.from_bytes(exif[at : at + 2], "little" if exif[:2] == b"II" else "big"), at) for at in places
    ]


def without(exif: bytes, code: int) -> bytes:
    """The same block, less one tag of its first directory. No value moves."""
    changed, first = bytearray(exif), parse(exif)
    kept = [exif[at : at + 12] for each, at in _entries(exif, first) if each != code]
    place, length = first.places[code], first.tags[code].numbers.nbytes
    changed[place : place + length] = bytes(length)
    count = struct.pack("<H" if exif[:2] == b"II" else ">H", len(kept))
    table = b"".join([count, *kept, exif[first.link : first.link + 4]])
    changed[first.offset : first.offset + len(table)] = table
    return bytes(changed)


def transposed(exif: bytes) -> bytes:
    """The same block, for a picture whose rows have become its columns."""
    changed, first = bytearray(exif), parse(exif)
    for directory in (first, *first.children.get(EXIF_IFD, [])):
        places = dict(_entries(exif, directory))
        for codes in (*zip(WIDTHS, HEIGHTS, strict=True), DENSITIES[:2], DENSITIES[2:]):
            if all(code in places for code in codes):
                one, other = (slice(places[code] + 2, places[code] + 12) for code in codes)
                changed[one], changed[other] = exif[other], exif[one]
    return bytes(changed)


def resized(exif: bytes, shape: tuple[int, int], factor: int) -> bytes:
    """The same block, for a picture enlarged to `shape`. Nothing moves, as maker notes hold offsets."""
    changed, first = bytearray(exif), parse(exif)
    order = "<" if exif[:2] == b"II" else ">"
    sides = dict.fromkeys(HEIGHTS, shape[0]) | dict.fromkeys(WIDTHS, shape[1])
    for directory in (first, *first.children.get(EXIF_IFD, [])):
        for code, (kind, numbers) in directory.tags.items():
            place = directory.places[code]
            if code in sides and kind in (SHORT, LONG) and numbers.size == 1:
                struct.pack_into(order + "HII", changed, place - 6, LONG, 1, sides[code])
            elif code in DENSITIES and kind == RATIONAL and numbers.size == 2:
                top, bottom = int(numbers[0]) * factor, int(numbers[1])
                excess = max(0, top.bit_length() - 32)
                struct.pack_into(order + "II", changed, place, top >> excess, bottom >> excess)
            elif code in SUBJECT_PLACES and kind == SHORT:
                moved = np.minimum(numbers.astype(int) * factor, 0xFFFF).astype(numbers.dtype)
                changed[place : place + moved.nbytes] = moved.tobytes()
    return bytes(changed)


def _orientation_field(exif: bytes) -> tuple[struct.Struct, int] | None:
    """Looks at no other tag: a bad offset elsewhere does not stop a viewer from turning the picture."""
    order = "<" if exif[:2] == b"II" else ">"
    try:
        (start,) = struct.unpack_from(order + "I", exif, 4)
        for index in range(struct.unpack_from(order + "H", exif, start)[0]):
            entry = start + 2 + 12 * index
            code, kind, _, _ = struct.unpack_from(order + "HHII", exif, entry)
            if code == ORIENTATION:
                return struct.Struct(order + ("I" if kind in (4, 9) else "H")), entry + 8
    except struct.error:
        pass
    return None


def valid_orientation(value: int) -> int:
    return value if 1 <= value <= 8 else 1


def orientation(exif: bytes | None) -> int:
    if not exif or not (field := _orientation_field(exif)):
        return 1
    return valid_orientation(field[0].unpack_from(exif, field[1])[0])


def upright(exif: bytes) -> bytes:
    """The same block, for pixels that have been turned the way it asked."""
    changed = bytearray(exif)
    if field := _orientation_field(exif):
        field[0].pack_into(changed, field[1], 1)
    return bytes(changed)


def dpi(directory: Directory) -> tuple[float, float] | None:
    per_unit = {2: 1.0, 3: 2.54}.get(directory.number(RESOLUTION_UNIT, 2))
    ratios = [directory.tags[code].numbers for code in (X_RESOLUTION, Y_RESOLUTION) if code in directory.tags]
    if not per_unit or len(ratios) < 2 or not all(ratio.size == 2 and ratio.all() for ratio in ratios):
        return None
    across, down = (float(top / bottom) * per_unit for top, bottom in ratios)
    return across, down
