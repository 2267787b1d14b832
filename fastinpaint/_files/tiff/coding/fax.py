"""The three fax compressions, for pictures of one bit. libtiff codes them, but only as whole files.

So each segment goes to it, or comes from it, as a TIFF of one strip. Pillow and imagecodecs both carry
libtiff, in every version that we support, whereas tifffile has read fax only since 2026.
"""

import io

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC

from ...directory import LONG, SHORT, Directory, DirectoryReader, TiffLayout, serialise
from .. import tags

PILLOW_NAMES: dict[int, str] = {
    COMPRESSION.CCITTRLE: "tiff_ccitt",
    COMPRESSION.CCITTFAX3: "group3",
    COMPRESSION.CCITTFAX4: "group4",
}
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
    bits = imagecodecs.tiff_decode(serialise([strip], layout) + data)
    return bits.reshape(*shape, 1).view(np.uint8)


def encode(bits: np.ndarray, directory: Directory) -> bytes:
    """Return the stored form of a segment of `directory`, from its (rows, columns) bits."""
    from PIL import Image

    compression = directory.number(tags.COMPRESSION)
    options = {tags.ROWS_PER_STRIP: len(bits)}
    if compression == COMPRESSION.CCITTFAX3:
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
