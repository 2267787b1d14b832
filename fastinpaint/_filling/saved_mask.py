"""--save-mask: the pixels that were filled, white on black, as a viewer shows the picture."""

import hashlib
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._base.boxes import Box
from .._files.atomic import atomic_write, identity
from .._files.formats import PNG, TIFF, format_for_suffix
from .._files.image_file import Size
from .._files.parts.converted import TILE_SIDE
from .._files.parts.folders import check_output
from .._files.png.chunks import Chunk, pieces
from .._files.problems import FileProblem, Refused, blame

BAND_PIXELS = 1 << 20
BIG_PIXELS = 1 << 33  # of all pages: a mask of noise takes about a fifth of a byte for each

FilledPixels = Callable[[Box], np.ndarray]  # which pixels of a box were filled, as the page is shown
AddPage = Callable[[Size, FilledPixels | None], None]  # None for a page that was left alone


def check_saved_mask(path: Path, output: Path, inputs: list[Path]) -> None:
    if (kind := format_for_suffix(path)) not in (PNG, TIFF):
        raise FileProblem(path, "a mask is saved as a PNG or a TIFF: end its name with .png or .tif")
    if identity(path) in map(identity, inputs):
        raise FileProblem(path, "it is an input: choose another name for --save-mask")
    if identity(path) == identity(output) or output.resolve() in path.resolve().parents:
        raise FileProblem(path, "the output goes there: choose another name for --save-mask")
    check_output(path, kind or PNG, inputs)


@contextmanager
def saving_mask(path: Path | None, sizes: Sequence[Size]) -> Iterator[AddPage]:
    """A function to give each page to in turn. It holds only a tile or a few rows at a time."""
    if path is None:
        yield lambda size, filled: None
        return
    pages = _png_pages if format_for_suffix(path) is PNG else _tiff_pages
    with atomic_write(path) as file, pages(file, sizes) as add:
        yield blame(path, "it cannot be written")(add)


def _shades(filled: FilledPixels | None, box: Box) -> np.ndarray:
    return np.zeros(box.shape, np.uint8) if filled is None else filled(box) * np.uint8(255)


@contextmanager
def _tiff_pages(file: BinaryIO, sizes: Sequence[Size]) -> Iterator[AddPage]:
    import tifffile

    def add(size: Size, filled: FilledPixels | None) -> None:
        writer.write(
            (_shades(filled, box) for box in Box(0, 0, *size.shown).cut(TILE_SIDE, TILE_SIDE)),
            shape=size.shown,
            dtype=np.uint8,
            photometric="minisblack",
            tile=(TILE_SIDE, TILE_SIDE),
            compression="zlib",
            metadata=None,
            maxworkers=1,
        )

    is_big = sum(size.height * size.width for size in sizes) > BIG_PIXELS
    with tifffile.TiffWriter(tifffile.FileHandle(file, "wb", name="mask.tif"), bigtiff=is_big) as writer:
        yield add


@contextmanager
def _png_pages(file: BinaryIO, sizes: Sequence[Size]) -> Iterator[AddPage]:
    """A PNG has one page, which will do for several with the same holes."""
    digests: set[bytes] = set()

    def add(size: Size, filled: FilledPixels | None) -> None:
        if filled is None:
            return
        digest = hashlib.sha256()
        for piece in pieces(_png_chunks(Box(0, 0, *size.shown), filled)):
            digest.update(piece)
            if not digests:
                file.write(piece)
        digests.add(digest.digest())
        if len(digests) > 1:
            raise Refused("the picture's pages differ in their holes: give --save-mask the name of a .tif")

    yield add


def _png_chunks(whole: Box, filled: FilledPixels) -> Iterator[Chunk]:
    (height, width), packer = whole.shape, zlib.compressobj(strategy=zlib.Z_RLE)
    yield b"IHDR", struct.pack(">IIB4x", width, height, 8)  # grey, of 8 bits
    for band in whole.cut(max(BAND_PIXELS // width, 1), width):
        if data := packer.compress(np.pad(_shades(filled, band), ((0, 0), (1, 0))).tobytes()):  # filter 0
            yield b"IDAT", data
    yield from ((b"IDAT", packer.flush()), (b"IEND", b""))
