"""The interface of a format, `ImageFile`, and what its header and its metadata are described with."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

import numpy as np

from .._base.boxes import Box
from .._base.meaning import PLAIN, Meaning
from .._base.memory import show_bytes
from . import nodata
from .directory import Tag
from .format_spec import Format
from .options import OpenOptions
from .page import Coordinates, Page, View, as_shown, as_stored, swaps_axes
from .problems import Refused, blame

WANTED_CELL = 8  # Parts of a page are asked for in squares with this side, which is that of a JPEG's blocks.
# A tile or chunk of up to this size is always accepted. It is 4,096 pixels a side, with four bytes to each.
MOST_PIECE_BYTES = 1 << 26
# A file that claims more pixels than the limit is believed only if it stores this share of its pieces.
LEAST_STORED_SHARE = 0.001
BANDS_TO_A_PIXEL = 4  # for the limit on pixels, so that a page with many bands counts as a larger one


class Size(NamedTuple):
    """What a header says of a page, as it is stored. Its `Page` has the same orientation and view."""

    height: int
    width: int
    channels: int
    itemsize: int = 1
    orientation: int = 1
    view: View | None = None
    coordinates: Coordinates | None = None

    @property
    def nbytes(self) -> int:
        return self.height * self.width * self.channels * self.itemsize

    @property
    def shown(self) -> tuple[int, int]:
        """The height and width of its pixels once a viewer has turned them."""
        if swaps_axes(self.orientation):
            return self.width, self.height
        return self.height, self.width

    def stored_box(self, box: Box, orientation: int = 1) -> Box:
        """Return where a box lies in this page as it is stored.

        The box is given in a picture that looks the same, but is stored in `orientation`.
        """
        ends = []
        for numbers in np.indices(self[:2], sparse=True):  # of the rows, and then of the columns
            shown = as_shown(np.broadcast_to(numbers, self[:2]), self.orientation)
            turned = as_stored(shown, orientation)
            ends.append(sorted([int(turned[box.top, box.left]), int(turned[box.bottom - 1, box.right - 1])]))
        (top, bottom), (left, right) = ends
        return Box(top, left, bottom + 1, right + 1)

    def check(self, max_pixels: float) -> None:
        """Raise `Refused` if the page is empty, or has more pixels than the limit."""
        if min(self.height, self.width, self.channels) < 1:
            raise Refused(f"it has no pixels: its header says {self.width} x {self.height}")
        pixels = self.height * self.width * math.ceil(self.channels / BANDS_TO_A_PIXEL)
        if pixels > max_pixels:
            bands = f" in {self.channels} bands" if self.channels > BANDS_TO_A_PIXEL else ""
            raise Refused(
                f"its header claims {self.width} x {self.height} pixels{bands}, over the limit of "
                f"{max_pixels:,}: if that is right, raise the limit with --max-pixels {pixels}"
            )


def check_piece(name: str, piece_bytes: int, picture_bytes: int) -> None:
    """Refuse "tiles" or "chunks", as `name` calls them, that are far larger than their picture.

    Such a piece is decoded whole, however little of it the picture takes up.
    """
    if piece_bytes > max(MOST_PIECE_BYTES, 4 * picture_bytes):  # each side may be rounded up to a power of 2
        raise Refused(
            f"its header claims {name} of {show_bytes(piece_bytes)} for a picture of "
            f"{show_bytes(picture_bytes)}: if that is right, save it with smaller {name}"
        )


def most_unpacked(piece_bytes: int) -> int:
    """Return how many bytes a codec may unpack from a tile or chunk whose samples take `piece_bytes`.

    It is generous, since a filter may store bytes as doubles, and a codec may add a header.
    """
    return 8 * piece_bytes + (1 << 16)


def overflowing(name: str) -> Refused:
    """Return the error for a "tile" or "chunk" that unpacks to more than `most_unpacked`."""
    return Refused(f"the file is damaged: a {name} unpacks to more than its header allows")


@dataclass
class Metadata:
    """The metadata that a conversion can carry from one format to another."""

    icc: bytes | None = None
    exif: bytes | None = None  # from the TIFF header on
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None  # across, down
    colour_space: tuple[int, int] | None = None  # primaries and curve as in ITU-T H.273, unless sRGB
    text: dict[str, str] = field(default_factory=dict)
    stranded: list[str] = field(default_factory=list)  # names for what only this format can hold
    tiff_tags: dict[int, Tag] = field(default_factory=dict)  # for `create` to add to a TIFF


class ImageFile(ABC):
    """An open file. Opening reads the header; pages are decoded one at a time, when asked for.

    A format implements `_open`, `_decode` and `create`. Every other method has a default that suits a file
    with one page and no metadata.
    """

    sizes: list[Size]  # one for each page
    held_bytes = 0  # of memory that it takes beside the page at hand
    workers = 1  # the threads that decoding may use
    meaning: Meaning = PLAIN  # what it declares about the values of its first page

    def __init__(self, path: Path, kind: Format, options: OpenOptions) -> None:
        self.path, self.format, self.options = path, kind, options
        self.notes: list[str] = []  # warnings, such as of what `rewrite` could not keep
        self.sidecars: dict[str, bytes | None] = {}  # by ending: what a filled output gets in their place
        self._open()

    @abstractmethod
    def _open(self) -> None:
        """Read the header of `self.path`, and set `sizes`."""

    @abstractmethod
    def _decode(self, index: int) -> Page:
        """Return the page with this index. `read` adds what its `Size` says of how it lies."""

    def meaning_of(self, index: int) -> Meaning:
        """Return what is declared about the values of the page with this index, without decoding it."""
        return self.meaning

    def claimed_sizes(self) -> list[Size]:
        """Return every size that the header claims and for which decoding takes memory."""
        return self.sizes

    def check_size(self, max_pixels: float) -> None:
        """Raise `Refused` if decoding would take more than `max_pixels` at once."""
        for size in self.claimed_sizes():
            size.check(max_pixels)

    @property
    def stored_share(self) -> float:
        """The share of its tiles or chunks that it stores. Some formats let a writer leave them out."""
        return 1

    def join_pages(self) -> None:  # noqa: B027 (most formats have pages of their own)
        """Show all the planes of an array as the bands of one page, since a conversion keeps only one."""

    def join_chunks(self, pixel_bytes: int) -> None:  # noqa: B027
        """Make one page of planes that are decoded together, for speed, with up to `pixel_bytes` a pixel."""

    @property
    def has_bands(self) -> bool:
        """Whether `bands` can decode it. As a mask, it then need not fit in memory."""
        return False

    def bands(self, rows: int) -> Iterator[Page]:
        """Yield the first page from the top down, as pages of about this many `rows`."""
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
        """Give a page what its `Size` says of how it lies, and any nodata that is kept beside the file."""
        size = self.sizes[index]
        page.orientation, page.view = size.orientation, size.view
        # For a format with no nodata of its own, GDAL keeps that of the first page beside the file.
        if index == 0 and not self.options.is_mask and "nodata" not in self.format.holds:
            xml = nodata.beside(self.path)
            page.nodata, page.band_nodata = nodata.declared(xml, page.pixels.shape[2], page.nodata)
        return page

    def metadata(self) -> Metadata:
        """Return what a conversion could carry over from the first page, and the names of what it cannot."""
        return Metadata()

    def georeferencing(self, factor: int) -> dict[int, Tag]:
        """Return the TIFF tags that place the first page on the Earth once it is enlarged by `factor`."""
        return {}

    def companions(self, page: Page) -> list[Page]:
        """Return the pictures that lie over a filled `page`, such as a gain map, with holes in `changed`.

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
        """Release what it holds open. It may be called twice."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
