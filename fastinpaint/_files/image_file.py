"""What every format offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

import numpy as np

from .._base.memory import show_bytes
from . import nodata
from .directory import Tag
from .format_spec import Format
from .options import OpenOptions
from .page import Page, swaps_axes
from .problems import Refused, blame

MOST_PIECE_BYTES = 1 << 26  # a tile of 4,096 pixels a side, with four bytes to each
WANTED_CELL = 8  # Parts of a page are asked for in squares with this side, which is that of a JPEG's blocks.
LEAST_STORED_SHARE = 0.001  # of its tiles or chunks, for a file over the limit to be believed


class Size(NamedTuple):
    """What a header says of a page."""

    height: int
    width: int
    channels: int
    itemsize: int = 1
    orientation: int = 1

    @property
    def nbytes(self) -> int:
        return self.height * self.width * self.channels * self.itemsize

    @property
    def shown(self) -> tuple[int, int]:
        return (self.width, self.height) if swaps_axes(self.orientation) else (self.height, self.width)

    def check(self, max_pixels: float) -> None:
        if min(self.height, self.width, self.channels) < 1:
            raise Refused(f"it has no pixels: its header says {self.width} x {self.height}")
        pixels = self.height * self.width * -(-self.channels // 4)  # each four bands count as a pixel
        if pixels > max_pixels:
            bands = f" in {self.channels} bands" if self.channels > 4 else ""
            raise Refused(
                f"its header claims {self.width} x {self.height} pixels{bands}, over the limit of "
                f"{max_pixels:,}: if that is right, raise the limit with --max-pixels {pixels}"
            )


def check_piece(name: str, piece_bytes: int, picture_bytes: int) -> None:
    """A tile or a chunk is decoded whole, however little of it the picture takes up."""
    if piece_bytes > max(MOST_PIECE_BYTES, 4 * picture_bytes):  # each side may be rounded up to a power of 2
        raise Refused(
            f"its header claims {name} of {show_bytes(piece_bytes)} for a picture of "
            f"{show_bytes(picture_bytes)}: if that is right, save it with smaller {name}"
        )


def most_unpacked(piece_bytes: int) -> int:
    """What a codec may make of a tile or chunk of this size. A filter may store bytes as doubles."""
    return 8 * piece_bytes + (1 << 16)


def overflowing(name: str) -> Refused:
    return Refused(f"the file is damaged: a {name} unpacks to more than its header allows")


@dataclass
class Metadata:
    """What can move from one format to another."""

    icc: bytes | None = None
    exif: bytes | None = None  # from the TIFF header on
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None  # across, down
    colour_space: tuple[int, int] | None = None  # primaries and curve as in ITU-T H.273, unless sRGB
    text: dict[str, str] = field(default_factory=dict)
    stranded: list[str] = field(default_factory=list)  # names for what only this format can hold
    tiff_tags: dict[int, Tag] = field(default_factory=dict)  # for `create` to add to a TIFF


class ImageFile(ABC):
    """An open file. Opening reads the header; pages are decoded one at a time, when asked for."""

    sizes: list[Size]  # one for each page
    held_bytes = 0  # of memory that it takes beside the page at hand
    workers = 1  # the threads that decoding may use

    def __init__(self, path: Path, kind: Format, options: OpenOptions) -> None:
        self.path, self.format, self.options = path, kind, options
        self.notes: list[str] = []  # what `rewrite` could not keep
        self.sidecars: dict[str, bytes | None] = {}  # by ending: what a filled output gets in their place
        self._open()

    @abstractmethod
    def _open(self) -> None:
        """Set `sizes`."""

    @abstractmethod
    def _decode(self, index: int) -> Page: ...

    def claimed_sizes(self) -> list[Size]:
        """Every size for which decoding takes memory."""
        return self.sizes

    def check_size(self, max_pixels: float) -> None:
        for size in self.claimed_sizes():
            size.check(max_pixels)

    @property
    def stored_share(self) -> float:
        """Of the tiles or chunks that its header claims, where a format lets a writer leave some out."""
        return 1

    def join_pages(self) -> None:  # noqa: B027 (most formats have pages of their own)
        """For a conversion, which keeps one page: show all the planes of an array as the bands of one."""

    def join_chunks(self, pixel_bytes: int) -> None:  # noqa: B027
        """For speed: make one page of the planes that are decoded together, up to this size for a pixel."""

    @property
    def has_bands(self) -> bool:
        """Whether `bands` can decode it. A mask can then be of any size."""
        return False

    def bands(self, rows: int) -> Iterator[Page]:
        """The first page from the top, a few rows at a time."""
        raise NotImplementedError

    def blank(self, index: int) -> Page | None:
        """Return a page as its header describes it, with zeros for pixels, if it can be decoded in part.

        Zeros that are never touched take no memory. A format that gives such a page has `_decode_into` too.
        """
        return None

    def _decode_into(self, index: int, page: Page, wanted: np.ndarray | None) -> None:
        """Decode at least the `wanted` cells into a `blank` page, or all of it for None.

        `wanted` has a boolean for each square of `WANTED_CELL` pixels, in the stored orientation.
        """
        raise NotImplementedError

    def read(self, index: int = 0, choose: Callable[[Page], np.ndarray | None] | None = None) -> Page:
        """Decode one page.

        If the format can decode a part, `choose` is shown the `blank` page, and returns the cells that it
        wants, or None for all. The other pixels may be zeros, so that page is of use only to `rewrite`.
        """
        context = f"the {self.format.name} data cannot be decoded"
        with blame(self.path, context):
            page = None if choose is None else self.blank(index)
            if choose is None or page is None:
                return self._described(self._decode(index), index)
        wanted = choose(self._described(page, index))
        with blame(self.path, context):
            self._decode_into(index, page, wanted)
        return page

    def _described(self, page: Page, index: int) -> Page:
        """Give a page its orientation, and any nodata value that is kept beside the file."""
        page.orientation = self.sizes[index].orientation
        if not (index or self.options.is_mask or "nodata" in self.format.holds):
            xml = nodata.beside(self.path)
            page.nodata, page.band_nodata = nodata.declared(xml, page.pixels.shape[2], page.nodata)
        return page

    def metadata(self) -> Metadata:
        return Metadata()

    def georeferencing(self, factor: int) -> dict[int, Tag]:
        """TIFF tags that place the first page on the Earth once it is upscaled, if it has a place."""
        return {}

    def companions(self, page: Page) -> list[Page]:
        """Pictures that lie over a filled `page`, such as a gain map, with `changed` marking their holes.

        The caller fills them in place before `rewrite`.
        """
        return []

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        """Write this file again, with the pages that `read` gave, changed where `Page.changed` says."""
        (page,) = pages
        self.create(file, page, self.metadata(), workers)

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        """Write a new file, from a page that `convert` has fitted to the format."""
        raise NotImplementedError

    def close(self) -> None:  # noqa: B027 (most formats hold nothing open)
        pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
