"""One picture of a JPEG file: decode it, whole or in part, and code the blocks that change.

The modules with kernels are imported only where they are called, so that a header is read without Numba.
"""

import math
import struct

import imagecodecs
import numpy as np

from ..page import Model, Page
from ..problems import Refused
from . import markers
from .markers import Segment, Stream
from .scans import any_in_boxes, is_complete, quantisation_steps, read_scans

_MODELS = {1: Model.GREY, 3: Model.RGB, 4: Model.CMYK}  # by the number of components


def _check_headers(stream: Stream) -> None:
    """Have libjpeg raise if it would refuse the stream's headers, since an output would have the same ones.

    It is shown them with no coded data, as those of a picture of one pixel.
    """
    segments = []
    for marker, body, _, _ in stream.segments:
        if marker in markers.FRAMES:
            body = body[:1] + struct.pack(">HH", 1, 1) + body[5:]
        if not markers.APP0 <= marker <= markers.APP15:
            segments.append(Segment(marker, body))
    imagecodecs.jpeg8_decode(markers.join(segments))


class JpegPicture:
    """A picture whose bytes are `data`. It must be decoded before its `segments` are asked for."""

    def __init__(self, data: bytes, stream: Stream) -> None:
        self._data, self._stream = data, stream
        self._is_lossy = stream.frame.marker not in markers.LOSSLESS_FRAMES
        self._undecoded: np.ndarray | None = None  # the cells that `decode_into` has left out

    def blank(self) -> Page | None:
        """Return a page of zeros for `decode_into`, or None for a rare kind that only libjpeg can decode.

        Those have 12 bits, two components, no Huffman coding, steps of quantisation that change, or
        progressive scans that leave bits out, which libjpeg makes up for by smoothing.
        """
        stream = self._stream
        channels = len(stream.components)
        if stream.frame.marker not in markers.HUFFMAN_FRAMES or stream.bits != 8 or channels not in _MODELS:
            return None
        try:
            quantisation_steps(stream)
            _check_headers(stream)
            if not is_complete(read_scans(stream)):
                return None
        except (ValueError, RuntimeError):  # `decode` tells what is wrong, if that keeps it from being read.
            return None
        pixels = np.zeros((stream.height, stream.width, channels), np.uint8)
        return Page(pixels, _MODELS[channels], stream.bits, lossy=True)

    def decode_into(self, page: Page, wanted: np.ndarray | None, workers: int = 1) -> None:
        """Decode the `wanted` cells of 8×8 pixels into a `blank` page, or all of them for None."""
        from ..._base.jit import compile_ahead
        from .coefficients import Coefficients
        from .first_call import kernel_calls
        from .rendering import plan_rendering, render

        compile_ahead(kernel_calls, workers)
        self._coefficients = Coefficients(self._stream, workers)
        self._plan = plan_rendering(self._stream, self._coefficients.grid)
        if wanted is None:
            wanted = np.ones([math.ceil(side / 8) for side in page.shape], bool)
        else:
            self._undecoded = ~wanted
        render(self._coefficients.coded, self._plan, wanted, page.pixels, workers)

    def decode(self, workers: int = 1) -> Page:
        """Return the whole picture."""
        page = self.blank()
        if page is None:
            return self._decoded_by_libjpeg(workers)
        self.decode_into(page, None, workers)
        return page

    def _decoded_by_libjpeg(self, workers: int) -> Page:
        """Return the whole of a picture for which there is no `blank` page."""
        if self._is_lossy:
            from .coefficients import Coefficients

            # This comes first, as it stops at damage that libjpeg would paint grey.
            self._coefficients = Coefficients(self._stream, workers)
        pixels = np.atleast_3d(imagecodecs.jpeg8_decode(self._data))
        page = Page(pixels, _MODELS.get(pixels.shape[2], Model.GREY), self._stream.bits, lossy=self._is_lossy)
        if page.model is Model.CMYK:  # Adobe stores the complement of each ink.
            page.pixels ^= int(page.white)
        return page

    def segments(self, page: Page, workers: int = 1) -> list[Segment]:
        """Return all its segments, with scans that show the decoded `page` where that has changed."""
        if not self._is_lossy:
            raise Refused("lossless JPEG cannot be written: write a PNG or a TIFF")
        changed = np.zeros(page.shape, bool) if page.changed is None else page.changed
        cells = self._coefficients.cells_to_replace(changed)
        if self._undecoded is not None:
            self._decode_rest_of_mcus(page, cells, self._undecoded)
        self._coefficients.replace(page.pixels, cells, self._stream.colour_space)
        return self._coefficients.segments(workers)

    def _decode_rest_of_mcus(self, page: Page, cells: np.ndarray, undecoded: np.ndarray) -> None:
        """A block of a subsampled component is made from all the cells of its MCU, changed or not."""
        from .rendering import render

        grid = self._coefficients.grid
        in_mcus = any_in_boxes(cells, grid.down, grid.across).repeat(grid.down, 0).repeat(grid.across, 1)
        missing = in_mcus[: undecoded.shape[0], : undecoded.shape[1]] & undecoded
        render(self._coefficients.coded, self._plan, missing, page.pixels, workers=1)
