"""All that relies on how tifffile and imagecodecs work inside, and not on what they document.

`tests/files/tiff/coding/test_internals.py` has a test for each assumption, which fails if a new version
breaks it.
"""

import logging
from collections.abc import Callable
from copy import copy
from typing import Any

import tifffile

# tifffile's decoder takes a segment's bytes, or None, and its number. It returns the samples, where they lie
# as (plane, depth, row, column, 0), and the segment's shape as (depth, rows, columns, channels).
SegmentFunction = Callable[..., Any]

# tifffile complains of usual nodata values, but its reading of them is not used here.
logging.getLogger("tifffile").addFilter(lambda record: "GDAL_NODATA" not in record.getMessage())


def page_at(tiff: tifffile.TiffFile, offset: int) -> tifffile.TiffPage:
    """Return tifffile's reading of the directory at an offset. Its own lists leave some directories out."""
    if offset == tiff.pages.first.offset:
        return tiff.pages.first
    tiff.filehandle.seek(offset)  # a new page is read from wherever the file stands
    return tifffile.TiffPage(tiff, index=0)


def decoder_with(page: tifffile.TiffPage, **attributes: Any) -> SegmentFunction:
    """Return the decoder that a page would have with other attributes. The page does not change."""
    changed = copy(page)
    for name, value in attributes.items():
        setattr(changed, name, value)
    for cached in ("decode", "hash"):  # the file keeps one decoder for each hash
        vars(changed).pop(cached, None)
    return changed.decode


def is_overflow(error: ValueError) -> bool:
    """Whether a codec of imagecodecs raised this because its picture does not fit the buffer it was given."""
    return "buffer is smaller" in str(error)
