"""--save-mask: the pixels that were filled, white on black, laid as a mask that is given would be."""

import hashlib
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from .._base.boxes import Box
from .._files.atomic import atomic_write, identity
from .._files.formats import PNG, TIFF, format_for_suffix
from .._files.image_file import Size
from .._files.page import as_shown
from .._files.parts.converted import TILE_SIDE
from .._files.parts.folders import check_output
from .._files.png.chunks import Chunk, pieces
from .._files.problems import FileProblem, Refused, blame
from .._masks.cautions import NO_REPEAT
from .._masks.options import HoleOptions
from .._masks.sweep import Marks

BAND_PIXELS = 1 << 20  # A PNG is packed in bands of rows with about this many pixels.
# A mask of noise takes about a fifth of a byte for each sample, so with more it might outgrow a plain TIFF.
BIG_SAMPLES = 1 << 33

AddPage = Callable[[Size, Marks | None], None]  # takes a page's holes, or None if it was left alone


class _MaskPage(NamedTuple):
    """One page of the saved mask."""

    size: Size  # of the picture's page, with the orientation to undo
    holes: Marks | None

    @property
    def whole(self) -> Box:
        return Box(0, 0, *self.size.shown)

    @property
    def bands(self) -> int:
        """One, unless the picture's bands differ in their holes."""
        return 1 if self.holes is None else len(self.holes.read(Box(0, 0, 1, 1)))

    def shades(self, box: Box) -> np.ndarray:
        """Return the (rows, columns, bands) bytes of a box of the saved mask."""
        if self.holes is None:
            return np.zeros((*box.shape, 1), np.uint8)
        planes = self.holes.read(self.size.stored_box(box))
        return as_shown(planes.transpose(1, 2, 0), self.size.orientation) * np.uint8(255)


def check_saved_mask(path: Path, output: Path, inputs: list[Path]) -> None:
    """Raise `FileProblem` unless a mask can be saved at `path` without harm."""
    kind = format_for_suffix(path)
    if kind is None or kind not in (PNG, TIFF):
        raise FileProblem(path, "a mask is saved as a PNG or a TIFF: end its name with .png or .tif")
    if identity(path) in map(identity, inputs):
        raise FileProblem(path, "it is an input: choose another name for --save-mask")
    if identity(path) == identity(output) or output.resolve() in path.resolve().parents:
        raise FileProblem(path, "the output goes there: choose another name for --save-mask")
    check_output(path, kind, inputs)


@contextmanager
def saving_mask(options: HoleOptions, sizes: Sequence[Size], notes: list[str]) -> Iterator[AddPage]:
    """Give a function to call with each page in turn. It holds only a tile or a few rows at a time."""
    path = options.save_mask
    if path is None:
        yield lambda size, holes: None
        return
    with atomic_write(path) as file:
        writing = _png_writer(file, notes) if format_for_suffix(path) is PNG else _tiff_writer(file, sizes)
        with writing as write:

            @blame(path, "it cannot be written")
            def add(size: Size, holes: Marks | None) -> None:
                write(_MaskPage(options.upright(size), holes))

            yield add


@contextmanager
def _tiff_writer(file: BinaryIO, sizes: Sequence[Size]) -> Iterator[Callable[[_MaskPage], None]]:
    """A TIFF has a page for each page, and a band for each band if those differ."""
    import tifffile

    def write(page: _MaskPage) -> None:
        has_bands = page.bands > 1
        writer.write(
            (page.shades(box) for box in page.whole.cut(TILE_SIDE, TILE_SIDE)),
            shape=(*page.size.shown, page.bands) if has_bands else page.size.shown,
            dtype=np.uint8,
            photometric="minisblack",
            planarconfig="contig" if has_bands else None,
            tile=(TILE_SIDE, TILE_SIDE),
            compression="zlib",
            metadata=None,
            maxworkers=1,
        )

    is_big = sum(size.height * size.width * size.channels for size in sizes) > BIG_SAMPLES
    with tifffile.TiffWriter(tifffile.FileHandle(file, "wb", name="mask.tif"), bigtiff=is_big) as writer:
        yield write


@contextmanager
def _png_writer(file: BinaryIO, notes: list[str]) -> Iterator[Callable[[_MaskPage], None]]:
    """A PNG has one page, which will do for several with the same holes."""
    digests: set[bytes] = set()

    def write(page: _MaskPage) -> None:
        if page.holes is None:
            return
        if page.bands > 1:
            notes.append(f"{NO_REPEAT} it joins holes that differ from band to band: save it as a .tif")
        digest = hashlib.sha256()
        for piece in pieces(_png_chunks(page)):
            digest.update(piece)
            if not digests:
                file.write(piece)
        digests.add(digest.digest())
        if len(digests) > 1:
            raise Refused("the picture's pages differ in their holes: give --save-mask the name of a .tif")

    yield write


def _png_chunks(page: _MaskPage) -> Iterator[Chunk]:
    height, width = page.whole.shape
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    yield b"IHDR", struct.pack(">IIB4x", width, height, 8)  # grey, of 8 bits
    for band in page.whole.cut(max(BAND_PIXELS // width, 1), width):
        rows = np.zeros((band.shape[0], 1 + width), np.uint8)  # each starts with a 0, for no filter
        for plane in page.shades(band).transpose(2, 0, 1):
            rows[:, 1:] |= plane
        data = packer.compress(rows.data)
        if data:
            yield b"IDAT", data
    yield b"IDAT", packer.flush()
    yield b"IEND", b""
