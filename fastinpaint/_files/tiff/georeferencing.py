"""GeoTIFF's tags, for a raster that is enlarged about its first sample."""

import numpy as np

from ..directory import ASCII, Directory, Tag
from ..sidecars import without_statistics
from .tags import GDAL_METADATA

PIXEL_SCALE, TIE_POINTS, TRANSFORMATION = 33550, 33922, 34264  # the tags that place a raster
KEYS = 34735
COORDINATE_SYSTEM = KEYS, 34736, 34737  # the keys, and the numbers and the texts that they point to
RASTER_TYPE_KEY, PIXEL_IS_POINT = 1025, 2


def _first_centre(directory: Directory) -> float:
    """Return the raster coordinate of the centre of the first pixel, which is the same along both axes."""
    keys = directory.tags[KEYS].numbers.tolist() if KEYS in directory.tags else []
    # After a header of four numbers, each key has four: its code first, and its value last.
    pairs = zip(keys[4::4], keys[7::4], strict=False)
    return 0.0 if (RASTER_TYPE_KEY, PIXEL_IS_POINT) in pairs else 0.5


def magnified(directory: Directory, factor: int) -> dict[int, Tag]:
    """Return any tags that place a raster, such that sample (i, j) stays put as (factor·i, factor·j)."""
    old, centre = directory.tags, _first_centre(directory)
    new = {
        code: Tag(old[code].kind, old[code].numbers.copy())
        for code in (PIXEL_SCALE, TIE_POINTS, TRANSFORMATION)
        if code in old
    }
    if not new:
        return {}
    if PIXEL_SCALE in new:
        new[PIXEL_SCALE].numbers[:2] /= factor
    if TIE_POINTS in new:
        points = new[TIE_POINTS].numbers.reshape(-1, 6)  # three raster coordinates, then three on the Earth
        points[:, :2] = (points[:, :2] - centre) * factor + centre
    if TRANSFORMATION in new:
        new_to_old = np.diag([1 / factor, 1 / factor, 1, 1])
        new_to_old[:2, 3] = centre * (1 - 1 / factor)
        matrix = new[TRANSFORMATION].numbers.reshape(4, 4)
        matrix[:] = matrix @ new_to_old
    xml = directory.raw(GDAL_METADATA)  # units, scales and band names
    if xml:
        new[GDAL_METADATA] = Tag(ASCII, np.frombuffer(without_statistics(xml), np.uint8))
    return new | {code: old[code] for code in COORDINATE_SYSTEM if code in old}
