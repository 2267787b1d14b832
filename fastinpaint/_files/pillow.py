"""From pages to Pillow's images."""

import numpy as np
from PIL import Image

from .page import Model, Page

_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}  # by the number of channels


def to_pillow(page: Page) -> Image.Image:
    """Return a copy of an 8-bit page that has no palette."""
    height, width, channels = page.pixels.shape
    mode = "CMYK" if page.model is Model.CMYK else _MODES[channels]
    return Image.frombytes(mode, (width, height), np.ascontiguousarray(page.pixels).data)
