"""GeoTIFF's tags: where they place a raster, and what they become when it is enlarged."""

import numpy as np

from ..directory import ASCII, Directory, Tag
from ..page import LONGEST_COORDINATE, Coordinates
from ..sidecars import without_statistics
from .tags import GDAL_METADATA

PIXEL_SCALE, TIE_POINTS, TRANSFORMATION = 33550, 33922, 34264  # the tags that place a raster
PLACING = PIXEL_SCALE, TIE_POINTS, TRANSFORMATION
KEYS = 34735
COORDINATE_SYSTEM = KEYS, 34736, 34737  # the keys, and the numbers and the texts that they point to
RASTER_TYPE_KEY, PIXEL_IS_POINT = 1025, 2


def _first_centre(directory: Directory) -> float:
    """Return the raster coordinate of the centre of the first pixel, which is the same along both axes."""
    keys = directory.tags[KEYS].numbers.tolist() if KEYS in directory.tags else []
    # After a header of four numbers, each key has four: its code first, and its value last.
    pairs = zip(keys[4::4], keys[7::4], strict=False)
    return 0.0 if (RASTER_TYPE_KEY, PIXEL_IS_POINT) in pairs else 0.5


def pixel_centres(directory: Directory, height: int, width: int) -> Coordinates | None:
    """Return where the rows and the columns of a raster lie, if its tags lay them along the axes of a map."""
    numbers = {code: tag.numbers for code, tag in directory.tags.items() if code in PLACING}
    if not numbers or not 1 < min(height, width) <= max(height, width) <= LONGEST_COORDINATE:
        return None
    matrix, tie_point, scale = (
        numbers.get(code, np.empty(0)) for code in (TRANSFORMATION, TIE_POINTS, PIXEL_SCALE)
    )
    if len(matrix) == 16 and matrix[1] == matrix[4] == 0:
        across, west, down, north = (float(matrix[place]) for place in (0, 3, 5, 7))
    elif len(tie_point) == 6 and len(scale) >= 2:
        column, row, _, x, y, _ = map(float, tie_point)
        across, down = float(scale[0]), -float(scale[1])
        west, north = x - column * across, y - row * down
    else:
        return None
    if not (across and down and np.isfinite([across * width + west, down * height + north]).all()):
        return None
    centre = _first_centre(directory)
    rows, columns = north + down * (np.arange(height) + centre), west + across * (np.arange(width) + centre)
    return Coordinates(rows, columns, ("Y", "X"), is_variable=False)


def magnified(directory: Directory, factor: int) -> dict[int, Tag]:
    """Return any tags that place a raster, such that sample (i, j) stays put as (factor·i, factor·j)."""
    old, centre = directory.tags, _first_centre(directory)
    new = {code: Tag(old[code].kind, old[code].numbers.copy()) for code in PLACING if code in old}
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
