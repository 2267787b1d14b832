"""The three fax compressions, for pictures of one bit. libtiff codes them, but only as whole files.

So each segment goes to it, or comes from it, as a TIFF of one strip. Pillow and imagecodecs both carry it.
"""

import io
import math

import imagecodecs
import numpy as np
from tifffile import PHOTOMETRIC

from ...directory import LONG, SHORT, Directory, DirectoryReader, TiffLayout, serialise
from ...format_spec import Library
from .. import tags

RUN_LENGTHS, GROUP_3, GROUP_4 = 2, 3, 4  # tifffile's names for these differ from version to version
PILLOW_NAMES = {RUN_LENGTHS: "tiff_ccitt", GROUP_3: "group3", GROUP_4: "group4"}
IMAGECODECS_WITH_BITS = Library("imagecodecs", "imagecodecs", "2026.3.6")  # it reads TIFFs of one bit
_CODING_TAGS = tags.COMPRESSION, tags.FILL_ORDER, tags.T4_OPTIONS, tags.T6_OPTIONS


def decode(data: bytes, shape: tuple[int, int], directory: Directory) -> np.ndarray:
    """Return the bits of a segment of `directory`, as (rows, columns, 1) bytes."""
    strip = Directory({code: directory.tags[code] for code in _CODING_TAGS if code in directory.tags})
    strip.set(tags.BITS, SHORT, [1])
    strip.set(tags.PHOTOMETRIC, SHORT, [PHOTOMETRIC.MINISBLACK])
    strip.set(tags.HEIGHT, LONG, [shape[0]])
    strip.set(tags.WIDTH, LONG, [shape[1]])
    strip.set(tags.ROWS_PER_STRIP, LONG, [shape[0]])
    strip.set(tags.STRIP_LENGTHS, LONG, [len(data)])
    strip.set(tags.STRIP_OFFSETS, LONG, [0])
    layout = TiffLayout("<", big=False)
    strip.set(tags.STRIP_OFFSETS, LONG, [len(serialise([strip], layout))])
    return _read_bits(serialise([strip], layout) + data, shape).reshape(*shape, 1)


def _read_bits(tiff: bytes, shape: tuple[int, int]) -> np.ndarray:
    """Return the pixels of a TIFF of one bit, as bytes that are 0 or 1."""
    if IMAGECODECS_WITH_BITS.is_installed():
        return imagecodecs.tiff_decode(tiff).view(np.uint8)
    from PIL import Image

    if shape[0] * shape[1] > (Image.MAX_IMAGE_PIXELS or math.inf):  # Pillow would take it for an attack
        IMAGECODECS_WITH_BITS.require("a fax with strips of this size")
    with Image.open(io.BytesIO(tiff)) as image:
        return (np.asarray(image.convert("L")) != 0).view(np.uint8)


def encode(bits: np.ndarray, directory: Directory) -> bytes:
    """Return the stored form of a segment of `directory`, from its (rows, columns) bits."""
    from PIL import Image

    compression = directory.number(tags.COMPRESSION)
    options = {tags.ROWS_PER_STRIP: len(bits)}
    if compression == GROUP_3:
        options[tags.T4_OPTIONS] = directory.number(tags.T4_OPTIONS)
    file = io.BytesIO()
    Image.fromarray(bits != 0).save(file, "TIFF", compression=PILLOW_NAMES[compression], tiffinfo=options)
    file.seek(0)
    strip = next(DirectoryReader(file).chain())
    start = strip.number(tags.STRIP_OFFSETS)
    data = file.getvalue()[start : start + strip.number(tags.STRIP_LENGTHS)]
    if directory.number(tags.FILL_ORDER) == 2:
        return bytes(imagecodecs.bitorder_encode(data))
    return data
