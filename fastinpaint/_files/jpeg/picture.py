"""One picture of a JPEG file: decode it, and encode the blocks that change."""

import imagecodecs
import numpy as np

from ..page import Model, Page
from ..problems import Refused
from . import markers
from .markers import Segment, Stream


class Picture:
    def __init__(self, data: bytes, stream: Stream) -> None:
        from .coefficients import Coefficients  # not for the header alone, as it brings in Numba

        self._data, self._stream = data, stream
        # This comes before libjpeg, as it stops at damage that libjpeg would paint grey.
        self._coefficients = None if stream.frame.marker in markers.LOSSLESS_FRAMES else Coefficients(stream)

    def decode(self) -> Page:
        pixels = np.atleast_3d(imagecodecs.jpeg8_decode(self._data))
        model = {3: Model.RGB, 4: Model.CMYK}.get(pixels.shape[2], Model.GREY)
        page = Page(pixels, model, self._stream.bits, lossy=self._coefficients is not None)
        if model is Model.CMYK:  # Adobe stores the complement of each ink
            page.pixels ^= int(page.white)
        return page

    def segments(self, page: Page) -> list[Segment]:
        """All its segments, with scans that show `page` where that has changed."""
        if self._coefficients is None:
            raise Refused("lossless JPEG cannot be written: write a PNG or a TIFF")
        pixels = page.pixels ^ int(page.white) if page.model is Model.CMYK else page.pixels
        changed = np.zeros(page.shape, bool) if page.changed is None else page.changed
        self._coefficients.update(pixels, changed, self._stream.colour_space)
        return self._coefficients.segments()
