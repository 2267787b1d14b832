"""GeoTIFF's tags, for a raster that is enlarged about its first sample."""

import numpy as np

from ..directory import ASCII, Directory, Tag
from ..sidecars import without_statistics
from .tags import GDAL_METADATA

PIXEL_SCALE, TIE_POINTS, TRANSFORMATION, KEYS = 33550, 33922, 34264, 34735
UNCHANGED = KEYS, 34736, 34737  # the coordinate system
RASTER_TYPE_KEY, PIXEL_IS_POINT = 1025, 2


def magnified(directory: Directory, factor: int) -> dict[int, Tag]:
    """Tags that leave sample (i, j) where it was, as pixel (factor·i, factor·j). Empty if none place it."""
    old = directory.tags
    placing = {code: old[code] for code in (PIXEL_SCALE, TIE_POINTS, TRANSFORMATION) if code in old}
    tags = {code: tag._replace(numbers=tag.numbers.copy()) for code, tag in placing.items()}
    keys = old[KEYS].numbers.tolist() if KEYS in old else []
    is_point = (RASTER_TYPE_KEY, PIXEL_IS_POINT) in zip(keys[4::4], keys[7::4], strict=False)
    centre = 0.0 if is_point else 0.5  # of the first pixel, in raster coordinates
    if PIXEL_SCALE in tags:
        tags[PIXEL_SCALE].numbers[:2] /= factor
    if TIE_POINTS in tags:
        points = tags[TIE_POINTS].numbers.reshape(-1, 6)
        points[:, :2] = (points[:, :2] - centre) * factor + centre
    if TRANSFORMATION in tags:
        to_old = np.diag([1 / factor, 1 / factor, 1, 1])
        to_old[:2, 3] = centre * (1 - 1 / factor)
        tags[TRANSFORMATION].numbers[:] = (tags[TRANSFORMATION].numbers.reshape(4, 4) @ to_old).ravel()
    if tags and (text := directory.raw(GDAL_METADATA)):  # units, scales and band names
        tags[GDAL_METADATA] = Tag(ASCII, np.frombuffer(without_statistics(text), np.uint8))
    return tags and tags | {code: old[code] for code in UNCHANGED if code in old}
