"""The tags of pixels that are stored afresh: in a new file, or because their codec cannot be written."""

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, FILETYPE, PHOTOMETRIC, PLANARCONFIG, PREDICTOR, SAMPLEFORMAT

from ...._base.boxes import Box
from ... import exif
from ...directory import ASCII, BYTE, LONG, RATIONAL, SHORT, UNDEFINED, Directory
from ...image_file import Metadata
from ...page import Model, Page
from .. import tags
from ..coding.rows import RowCodec
from ..grid import STRIP_BYTES, SegmentGrid
from ..stored import MODELS

RECOMPRESSED = "its compression cannot be written, so it is stored with Deflate"
_PHOTOMETRICS = {model: code for code, model in MODELS.items()}
_SAMPLE_FORMATS = {"i": SAMPLEFORMAT.INT, "f": SAMPLEFORMAT.IEEEFP}
_NO_UNIT, _INCHES = 1, 2
_OLD_STORAGE_TAGS = (
    *(tags.FILL_ORDER, tags.JPEG_TABLES, *tags.OLD_JPEG, tags.LERC_PARAMETERS),
    *(tags.ROWS_PER_STRIP, tags.STRIP_OFFSETS, tags.STRIP_LENGTHS),
    *(tags.TILE_WIDTH, tags.TILE_HEIGHT, tags.TILE_OFFSETS, tags.TILE_LENGTHS),
)


def describe(page: Page, metadata: Metadata) -> Directory:
    """Return the tags of a new page, but for its size and how it is stored."""
    directory = exif.descriptive(exif.parse(metadata.exif))
    directory.tags |= metadata.tiff_tags
    directory.set(tags.PHOTOMETRIC, SHORT, [_PHOTOMETRICS[page.model]])
    extra_channels = range(page.model.channels, page.pixels.shape[2])
    if extra_channels:
        opacity = EXTRASAMPLE.ASSOCALPHA if page.premultiplied else EXTRASAMPLE.UNASSALPHA
        meanings = [opacity if each == page.alpha else EXTRASAMPLE.UNSPECIFIED for each in extra_channels]
        directory.set(tags.EXTRA_SAMPLES, SHORT, meanings)
    if metadata.icc:
        directory.set(tags.ICC, UNDEFINED, metadata.icc)
    if metadata.xmp:
        directory.set(tags.XMP, BYTE, metadata.xmp)
    if page.nodata is not None:
        directory.set(tags.NODATA, ASCII, f"{page.nodata}\0".encode())
    across, down = metadata.dpi or (1, 1)
    directory.set(exif.X_RESOLUTION, RATIONAL, [round(across * 100), 100])
    directory.set(exif.Y_RESOLUTION, RATIONAL, [round(down * 100), 100])
    directory.set(exif.RESOLUTION_UNIT, SHORT, [_INCHES if metadata.dpi else _NO_UNIT])
    return directory


def describe_mask() -> Directory:
    """Return the same for a mask band, as GDAL reads one."""
    directory = Directory()
    directory.set(tags.SUBFILE_TYPE, LONG, [FILETYPE.MASK])
    directory.set(tags.PHOTOMETRIC, SHORT, [PHOTOMETRIC.MASK])
    return directory


def describe_as_decoded(directory: Directory, page: Page) -> None:
    """Mend the tags of a page that loses its codec, which may have turned YCbCr into RGB."""
    if page.model is Model.RGB:
        directory.set(tags.PHOTOMETRIC, SHORT, [PHOTOMETRIC.RGB])
        directory.drop(*tags.YCBCR)


def strips_for(page: Page) -> SegmentGrid:
    """Return the strips in which a page in memory is stored afresh."""
    height, width = page.shape
    rows = min(height, max(1, STRIP_BYTES // page.pixels[0].nbytes))
    return SegmentGrid(Box(0, 0, height, width), (rows, width), is_tiled=False)


def describe_as_deflate(directory: Directory, template: Page, grid: SegmentGrid, order: str) -> RowCodec:
    """Set the tags for storing pixels like those of `template` in this grid. Returns the codec for them."""
    dtype, channels = template.pixels.dtype.newbyteorder("="), template.pixels.shape[2]
    is_packed = 0 < template.bits < 8
    bits = template.bits if is_packed else 8 * dtype.itemsize
    if dtype.kind == "f":
        predictor = PREDICTOR.FLOATINGPOINT
    elif is_packed or dtype.itemsize > 4:  # libtiff has no predictor for these, or had none for long
        predictor = PREDICTOR.NONE
    else:
        predictor = PREDICTOR.HORIZONTAL

    directory.drop(*_OLD_STORAGE_TAGS)
    directory.set(tags.HEIGHT, LONG, [grid.whole.bottom])
    directory.set(tags.WIDTH, LONG, [grid.whole.right])
    if grid.is_tiled:
        directory.set(tags.TILE_HEIGHT, LONG, [grid.shape[0]])
        directory.set(tags.TILE_WIDTH, LONG, [grid.shape[1]])
    else:
        directory.set(tags.ROWS_PER_STRIP, LONG, [grid.shape[0]])
    for code in grid.index_tags:  # so that room is set aside for them
        directory.set(code, LONG, np.zeros(len(grid), np.uint32))
    directory.set(tags.SAMPLES, SHORT, [channels])
    directory.set(tags.BITS, SHORT, [bits] * channels)
    directory.set(tags.SAMPLE_FORMAT, SHORT, [_SAMPLE_FORMATS.get(dtype.kind, SAMPLEFORMAT.UINT)] * channels)
    directory.set(tags.PLANAR, SHORT, [PLANARCONFIG.CONTIG])
    directory.set(tags.COMPRESSION, SHORT, [COMPRESSION.ADOBE_DEFLATE])
    directory.set(tags.PREDICTOR, SHORT, [predictor])
    return RowCodec(COMPRESSION.ADOBE_DEFLATE, predictor, dtype, bits, order)
