"""The strips or tiles of one TIFF page: where each lies, and how to encode it as the others are."""

import io
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from ..bits import pack_rows
from ..directory import LONG, SHORT, Directory
from ..page import for_codec
from . import lerc, tags

STRIP_BYTES = 1 << 18  # of a new page
NEW_JPEG_QUALITY = 95
FAX = {COMPRESSION.CCITTRLE: "tiff_ccitt", COMPRESSION.CCITTFAX3: "group3", COMPRESSION.CCITTFAX4: "group4"}
JPEGS = {COMPRESSION.JPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG}
# These take the bytes of the rows.
BYTE_CODECS = {
    COMPRESSION[name]
    for name in ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA", "ZSTD", "ZSTD_DEPRECATED")
}
# These take a picture. Each is set to lose nothing, so a changed tile keeps its known pixels.
PICTURE_CODECS: dict[int, dict[str, Any]] = {
    COMPRESSION.WEBP: {"lossless": True},
    COMPRESSION.JPEGXL: {"lossless": True},
    COMPRESSION.JPEGXL_DNG: {"lossless": True},
    COMPRESSION.JPEG2000: {"reversible": True, "codecformat": 0},
    COMPRESSION.PNG: {},
}

Place = tuple[slice, slice, slice]  # rows, columns and channels of the page


def describe_as_deflate(directory: Directory, pixels: np.ndarray, bits: int = 0) -> None:
    """Set the tags for storing `pixels` in strips with Deflate."""
    height, width, channels = pixels.shape
    directory.drop(tags.FILL_ORDER, tags.JPEG_TABLES, *tags.OLD_JPEG, tags.LERC_PARAMETERS)
    directory.drop(tags.TILE_WIDTH, tags.TILE_HEIGHT, tags.TILE_OFFSETS, tags.TILE_LENGTHS)
    rows = min(height, max(1, STRIP_BYTES // pixels[0].nbytes))
    for code, value in {tags.WIDTH: width, tags.HEIGHT: height, tags.ROWS_PER_STRIP: rows}.items():
        directory.set(code, LONG, [value])
    predictor = 3 if pixels.dtype.kind == "f" else 1 if bits or pixels.itemsize > 4 else 2
    for code, values in {
        tags.SAMPLES: [channels],
        tags.BITS: [bits or 8 * pixels.itemsize] * channels,
        tags.SAMPLE_FORMAT: [{"i": 2, "f": 3}.get(pixels.dtype.kind, 1)] * channels,
        tags.PLANAR: [1],
        tags.COMPRESSION: [COMPRESSION.ADOBE_DEFLATE],
        tags.PREDICTOR: [predictor],
    }.items():
        directory.set(code, SHORT, values)


class Segments:
    def __init__(self, directory: Directory, order: str) -> None:
        self._directory, self._order = directory, order
        number = directory.number
        self.compression = number(tags.COMPRESSION, COMPRESSION.NONE)
        self.tiled = tags.TILE_WIDTH in directory.tags
        self._height, self._width, self._channels = (
            number(tags.HEIGHT),
            number(tags.WIDTH),
            number(tags.SAMPLES, 1),
        )
        self._planes = self._channels if number(tags.PLANAR, 1) == 2 else 1
        strip = min(number(tags.ROWS_PER_STRIP) or self._height, self._height), self._width
        self.shape = (number(tags.TILE_HEIGHT), number(tags.TILE_WIDTH)) if self.tiled else strip
        self._grid = self._planes, -(-self._height // self.shape[0]), -(-self._width // self.shape[1])
        self.index_tags = (
            (tags.TILE_OFFSETS, tags.TILE_LENGTHS) if self.tiled else (tags.STRIP_OFFSETS, tags.STRIP_LENGTHS)
        )

    def __len__(self) -> int:
        return self._grid[0] * self._grid[1] * self._grid[2]

    def place(self, index: int) -> Place:
        plane, rest = divmod(index, self._grid[1] * self._grid[2])
        (row, column), (tall, wide) = divmod(rest, self._grid[2]), self.shape
        channels = slice(plane, plane + 1) if self._planes > 1 else slice(None)
        return slice(row * tall, (row + 1) * tall), slice(column * wide, (column + 1) * wide), channels

    @property
    def encodable(self) -> bool:
        bits = self._directory.tags.get(tags.BITS)
        odd_floats = (
            self._directory.number(tags.SAMPLE_FORMAT) == 3 and self._directory.number(tags.BITS) == 24
        )
        if odd_floats or (bits is not None and len(set(bits.numbers.tolist())) > 1):
            return False
        if self.compression == COMPRESSION.LERC:  # writers disagree on the order of bytes within it
            return self._order != ">" or self._directory.number(tags.BITS) == 8
        return self.compression in {*BYTE_CODECS, *PICTURE_CODECS, *FAX, *JPEGS}

    def encode(self, pixels: np.ndarray) -> bytes:
        """The stored form of `pixels[self.place(index)]`. For JPEG see `update_jpeg`."""
        pixels = self._padded(pixels)
        if self.compression == COMPRESSION.LERC:
            parameters = self._directory.tags.get(tags.LERC_PARAMETERS)
            return lerc.encode(pixels, int(parameters.numbers[1]) if parameters else 0)
        if self.compression in PICTURE_CODECS:
            encode = tifffile.TIFF.COMPRESSORS[self.compression]
            return bytes(encode(for_codec(pixels), **PICTURE_CODECS[self.compression]))
        data = self._encode_fax(pixels[..., 0]) if self.compression in FAX else self._encode_rows(pixels)
        return (
            bytes(imagecodecs.bitorder_encode(data)) if self._directory.number(tags.FILL_ORDER) == 2 else data
        )

    def _padded(self, pixels: np.ndarray) -> np.ndarray:
        """A tile at the edge is stored whole."""
        tall, wide = np.subtract(self.shape, pixels.shape[:2])
        return np.pad(pixels, [(0, tall), (0, wide), (0, 0)]) if self.tiled and (tall or wide) else pixels

    def _encode_rows(self, pixels: np.ndarray) -> bytes:
        bits, predictor = self._directory.number(tags.BITS, 1), self._directory.number(tags.PREDICTOR, 1)
        pixels = np.ascontiguousarray(pixels)
        if predictor == 2:  # differences of the bit patterns, even of floats
            pixels = pixels.view(f"u{pixels.itemsize}")
        if predictor != 1:
            pixels = tifffile.TIFF.PREDICTORS[predictor](pixels, axis=-2)
        rows = pixels.reshape(len(pixels), -1)
        if bits != 8 * rows.itemsize:
            rows = pack_rows(rows, bits)
        elif predictor in (1, 2):  # the predictors for floats set their own order of bytes
            rows = rows.astype(f"{self._order}{rows.dtype.kind}{rows.itemsize}", copy=False)
        if self.compression == COMPRESSION.PACKBITS:  # a run must not cross rows
            return bytes(imagecodecs.packbits_encode(rows.view(np.uint8), axis=-1))
        return bytes(tifffile.TIFF.COMPRESSORS[self.compression](rows.tobytes()))

    def _encode_fax(self, bits: np.ndarray) -> bytes:
        """Only libtiff encodes these, so Pillow writes a TIFF of one strip."""
        from PIL import Image

        options = {tags.ROWS_PER_STRIP: len(bits)}
        if self.compression == COMPRESSION.CCITTFAX3:
            options[tags.T4_OPTIONS] = self._directory.number(tags.T4_OPTIONS)
        file = io.BytesIO()
        Image.fromarray(bits != 0).save(
            file, "TIFF", compression=FAX[COMPRESSION(self.compression)], tiffinfo=options
        )
        file.seek(0)
        with tifffile.TiffFile(file) as tiff:
            (start,), (length,) = tiff.pages.first.dataoffsets, tiff.pages.first.databytecounts
        return file.getvalue()[start : start + length]

    def _new_jpeg(self, pixels: np.ndarray) -> bytes:
        options: dict[str, Any] = {"bitspersample": self._directory.number(tags.BITS)}
        if pixels.shape[2] == 3 and self._directory.number(tags.PHOTOMETRIC) == PHOTOMETRIC.YCBCR:
            factors = self._directory.tags.get(tags.SUBSAMPLING)
            options["subsampling"] = (2, 2) if factors is None else tuple(factors.numbers.tolist())
        elif pixels.shape[2] == 3:
            options |= {"colorspace": "RGB", "outcolorspace": "RGB"}
        return bytes(imagecodecs.jpeg8_encode(for_codec(self._padded(pixels)), NEW_JPEG_QUALITY, **options))

    def update_jpeg(self, stream: bytes, pixels: np.ndarray, changed: np.ndarray) -> bytes:
        """A JPEG segment, with its tables in it, after the blocks that hold changed pixels are replaced."""
        from ..jpeg import coefficients, markers

        if not stream:  # a tile that was left out
            return self._new_jpeg(pixels)
        parsed = markers.parse(stream)
        if parsed.frame.marker in markers.LOSSLESS_FRAMES:
            return bytes(
                imagecodecs.jpeg8_encode(for_codec(pixels), lossless=True, bitspersample=parsed.bits)
            )
        ycbcr = self._directory.number(tags.PHOTOMETRIC) == PHOTOMETRIC.YCBCR or parsed.bodies(
            markers.APP0, b"JFIF"
        )
        blocks = coefficients.Coefficients(parsed)
        blocks.update(pixels, changed, "YCbCr" if ycbcr and pixels.shape[2] == 3 else "plain")
        return markers.join(blocks.segments())
