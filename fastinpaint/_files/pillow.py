"""From pages to Pillow's images."""

import numpy as np
from PIL import Image

from .page import Model, Page


def to_pillow(page: Page) -> Image.Image:
    """For an 8-bit page with no palette."""
    height, width, channels = page.pixels.shape
    mode = "CMYK" if page.model is Model.CMYK else ("L", "LA", "RGB", "RGBA")[channels - 1]
    return Image.frombytes(mode, (width, height), np.ascontiguousarray(page.pixels).data)
