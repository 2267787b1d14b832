"""Between pages and Pillow's images."""

import numpy as np
from PIL import Image

from .page import Model, Page


def from_pillow(image: Image.Image) -> Page:
    if image.mode in ("P", "PA", "RGBX"):
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    return Page.guess(np.array(image.convert("L") if image.mode == "1" else image))


def to_pillow(page: Page) -> Image.Image:
    """For an 8-bit page with no palette."""
    height, width, channels = page.pixels.shape
    mode = "CMYK" if page.model is Model.CMYK else ("L", "LA", "RGB", "RGBA")[channels - 1]
    return Image.frombytes(mode, (width, height), np.ascontiguousarray(page.pixels).data)
