"""Encode the segments that are pictures in a format of their own, so that their known pixels stay."""

from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, TIFF

from ...directory import Directory
from ...page import for_codec
from .. import tags
from . import fax, lerc
from .picture_decoder import JPEGS

NEW_JPEG_QUALITY = 95  # for a tile that its writer left out
# What makes each codec lose nothing. Without `planar`, one may take the rows of a short strip for channels.
_LOSSLESS_OPTIONS: dict[int, dict[str, Any]] = {
    COMPRESSION.WEBP: {"lossless": True},
    COMPRESSION.JPEGXL: {"lossless": True, "planar": False},
    COMPRESSION.JPEGXL_DNG: {"lossless": True, "planar": False},
    COMPRESSION.JPEG2000: {"reversible": True, "codecformat": 0, "planar": False},
    COMPRESSION.PNG: {},
}
TRIAL_SIDE = 16  # A codec's treatment of a shape changes only below this.


class PictureEncoder:
    """The encoder of one directory. Pixels are (rows, columns, channels), and a tile is given whole."""

    def __init__(self, directory: Directory, order: str) -> None:
        self._directory, self._order = directory, order
        self._compression = directory.number(tags.COMPRESSION)
        self._bits = directory.number(tags.BITS, 1)

    def can_encode(self, shapes: set[tuple[int, int, int]], dtype: np.dtype) -> bool:
        """Whether segments of these shapes can be written, and their known pixels kept.

        Codecs silently lose bits of some types and shapes, and each version others. So they are tried.
        """
        if self._compression in JPEGS or self._compression in fax.PILLOW_NAMES:
            return True
        if self._compression == COMPRESSION.LERC:
            if self._order == ">" and self._bits != 8:  # writers disagree on the order of bytes within it
                return False
        elif self._compression not in _LOSSLESS_OPTIONS:
            return False
        return all(self._survives(self._noise(shape, dtype)) for shape in shapes)

    def _noise(self, shape: tuple[int, int, int], dtype: np.dtype) -> np.ndarray:
        """A small picture whose samples use all their bits, with a first pixel that may be transparent."""
        shape = min(shape[0], TRIAL_SIDE), min(shape[1], TRIAL_SIDE), shape[2]
        random = np.random.default_rng(0)
        if dtype.kind == "f":
            samples = random.normal(0, 1000, shape).astype(dtype)
        else:
            lowest = -(1 << (self._bits - 1)) if dtype.kind == "i" else 0
            samples = random.integers(lowest, lowest + (1 << self._bits), shape, dtype.type)
        samples[0, 0, -1] = 0
        return samples

    def _survives(self, pixels: np.ndarray) -> bool:
        """Whether these pixels come back as they are from being encoded and decoded."""
        try:
            decoded = TIFF.DECOMPRESSORS[self._compression](self._encode_lossless(pixels))
        except Exception:  # codecs raise every kind there is
            return False
        if self._compression == COMPRESSION.LERC and isinstance(decoded, tuple):
            decoded = decoded[0]
        return decoded.dtype == pixels.dtype and np.array_equal(decoded.ravel(), pixels.ravel())

    def _encode_lossless(self, pixels: np.ndarray) -> bytes:
        if self._compression == COMPRESSION.LERC:
            parameters = self._directory.tags.get(tags.LERC_PARAMETERS)
            return lerc.encode(pixels, int(parameters.numbers[1]) if parameters else 0)
        options = _LOSSLESS_OPTIONS[self._compression]
        if self._compression == COMPRESSION.JPEG2000:  # a reader expects the depth that the tags give
            options = options | {"bitspersample": self._bits}
        return bytes(TIFF.COMPRESSORS[self._compression](for_codec(pixels), **options))

    def encode(self, pixels: np.ndarray) -> bytes:
        """Return the stored form of a segment that is encoded afresh."""
        if self._compression in fax.PILLOW_NAMES:
            return fax.encode(pixels[..., 0], self._directory)
        if self._compression in JPEGS:
            return self._new_jpeg(pixels)
        return self._encode_lossless(pixels)

    @property
    def _is_ycbcr(self) -> bool:
        return self._directory.number(tags.PHOTOMETRIC) == PHOTOMETRIC.YCBCR

    def _new_jpeg(self, pixels: np.ndarray) -> bytes:
        options: dict[str, Any] = {"bitspersample": self._bits}
        if pixels.shape[2] == 3 and self._is_ycbcr:
            factors = self._directory.tags.get(tags.SUBSAMPLING)
            options["subsampling"] = (2, 2) if factors is None else tuple(factors.numbers.tolist())
        elif pixels.shape[2] == 3:
            options |= {"colorspace": "RGB", "outcolorspace": "RGB"}
        return bytes(imagecodecs.jpeg8_encode(for_codec(pixels), NEW_JPEG_QUALITY, **options))

    def can_share(self, tables: bytes) -> bool:
        """Whether any new block can be coded with these JPEG tables: no Huffman table lacks a symbol."""
        from ...jpeg import huffman

        standard = huffman.standard_tables()
        for key, table in huffman.tables_in(tables).items():
            needed = standard[key & huffman.AC].symbols
            if self._bits != 8 or not set(needed) <= set(table.symbols):
                return False
        return True

    def update_jpeg(self, stream: bytes, pixels: np.ndarray, changed: np.ndarray, shared: bytes) -> bytes:
        """Return a JPEG segment with new blocks wherever a pixel has `changed`. `stream` has its tables.

        Here `pixels` and `changed` are only the part of a tile that lies within the picture. `shared` is
        the start of `stream` that holds the tables of all the segments, and that the result leaves out.
        """
        from ...jpeg import coefficients, huffman, markers

        parsed = markers.parse(stream)
        if parsed.frame.marker in markers.LOSSLESS_FRAMES:
            return _update_lossless_jpeg(stream, pixels, parsed.bits)
        is_ycbcr = self._is_ycbcr or parsed.bodies(markers.APP0, b"JFIF")
        inherited = {}
        if parsed.frame.marker != markers.PROGRESSIVE:  # that has further symbols, and so its own tables
            inherited = _tables_to_keep(stream, shared, parsed.bits)
        blocks = coefficients.Coefficients(parsed, inherited=inherited)
        blocks.update(pixels, changed, "YCbCr" if is_ycbcr and pixels.shape[2] == 3 else "plain")
        left_out, _ = markers.split(shared)
        segments = [each for each in blocks.segments() if each not in left_out]
        own_tables = huffman.tables_in(stream).items() - huffman.tables_in(shared).items()
        restated = dict(sorted(own_tables & inherited.items()))
        if restated:
            first_scan = [each.marker for each in segments].index(markers.SOS)
            segments.insert(first_scan, markers.Segment(markers.DHT, huffman.write_tables(restated)))
        return markers.join(segments)


def _tables_to_keep(stream: bytes, shared: bytes, bits: int) -> dict[int, Any]:
    """Return the Huffman tables of a segment that must not give way to better ones, by their keys.

    libtiff goes on using the last tables that it has seen, so other segments may count on these. They are
    the shared ones, and the standard ones, which a segment means if it has none.
    """
    from ...jpeg import huffman

    standard = huffman.standard_tables() if bits == 8 else {}
    in_use = standard | huffman.tables_in(stream)
    counted_on = huffman.tables_in(shared).items() | standard.items()
    return dict(in_use.items() & counted_on)


def _update_lossless_jpeg(stream: bytes, pixels: np.ndarray, bits: int) -> bytes:
    """Return a lossless JPEG of `pixels`, with the size of the old `stream`, which may be a larger tile."""
    rows, columns, channels = pixels.shape
    old = imagecodecs.jpeg_decode(stream)
    whole = np.zeros((len(old), old[0].size // channels, channels), pixels.dtype)
    whole[:rows, :columns] = pixels
    return bytes(imagecodecs.jpeg8_encode(for_codec(whole), lossless=True, bitspersample=bits))
