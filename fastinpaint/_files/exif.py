"""The little of EXIF that is ever read or changed. A damaged block counts as an empty one, as in viewers."""

import io
import struct

from .directory import EXIF_IFD, GPS_IFD, Directory, DirectoryReader
from .problems import Refused

PREFIX = b"Exif\0\0"
ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 274, 282, 283, 296
# The tags of a TIFF page that describe the picture and not its storage: EXIF's first directory holds these.
DESCRIPTIVE = {269, 270, 271, 272, ORIENTATION, 285, 305, 306, 315, 316, 33432, *range(40091, 40096)}


def parse(exif: bytes | None) -> Directory:
    try:
        return next(DirectoryReader(io.BytesIO(exif or b"")).chain())
    except (Refused, StopIteration):
        return Directory()


def descriptive(directory: Directory) -> Directory:
    """What a TIFF page and an EXIF block have in common."""
    return Directory(
        {code: tag for code, tag in directory.tags.items() if code in DESCRIPTIVE},
        {code: found for code, found in directory.children.items() if code in (EXIF_IFD, GPS_IFD)},
    )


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
