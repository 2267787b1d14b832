"""Masks with a band for each band of the picture, such as the flags of a data cube.

The channels of a mask in colour are no such bands: a red stroke is a hole in green and blue too.
"""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from .._files.image_file import ImageFile
from .._files.library.planes import ArrayFile
from .._files.page import Model, Page
from .drawn import drawn_holes, typical_pixels

# Nobody paints in a colour that is darker than this share of white. Smaller numbers are flags.
DARKEST_PAINT = 1 / 8


class Storage(Enum):
    """What the header of a mask tells of its channels."""

    DRAWING = auto()  # it has one channel, or is in a format of photographs
    RASTER = auto()  # a TIFF: its channels are bands or colours
    ARRAY = auto()  # an array with its channels last, as a picture in colour would have them
    BANDS = auto()  # an array with its channels on another axis


def storage_of(file: ImageFile) -> Storage:
    if "numbers" not in file.format.holds or all(size.channels == 1 for size in file.sizes):
        return Storage.DRAWING
    if not isinstance(file, ArrayFile):
        return Storage.RASTER
    return Storage.ARRAY if file.planes.has_bands_last else Storage.BANDS


def _as_grey(page: Page, samples: np.ndarray) -> Page:
    """Return some (rows, columns) samples of a page as a grey page."""
    pixels = samples[..., None]
    return replace(page, pixels=pixels, model=Model.GREY, alpha=None, hidden=None, band_nodata=None, depth=0)


def joint_sample(page: Page) -> Page:
    """Return a grey page of one row, with typical samples of all the channels, and their extremes."""
    pieces = [typical_pixels(_as_grey(page, plane)) for plane in page.pixels.transpose(2, 0, 1)]
    return _as_grey(page, np.concatenate(pieces).T)


def has_bands(storage: Storage, page: Page, joint: Page) -> bool:
    """Whether the channels of a mask are bands, from any part of its `page` and the `joint_sample` of all."""
    samples = joint.pixels
    if page.pixels.shape[2] == 1 or page.palette is not None:
        return False
    if storage is Storage.BANDS or (page.model is Model.GREY and page.alpha is None):
        return True
    # It passes for colours, but many programs call any three bands red, green and blue.
    if storage is Storage.ARRAY and samples.dtype != np.uint8:
        return True
    if page.lossy or samples.dtype.kind == "f":
        return False
    return bool(samples.dtype.kind == "b" or samples.max() < DARKEST_PAINT * page.white)


def band_holes(page: Page, invert: bool, joint: Page) -> np.ndarray:
    """Return the (bands, rows, columns) holes of a mask as stored. Its `joint_sample` sets the rules."""
    planes = page.pixels.transpose(2, 0, 1)
    return np.stack([drawn_holes(_as_grey(page, plane), invert, joint) for plane in planes])
