"""The pictures of one file on the review: a small view of a page, and its largest repairs at full size."""

import io
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from PIL import Image

from .._base.boxes import Box
from .._files.page import as_shown, swaps_axes
from .._filling.interface import PageRepair
from .._filling.page import cropped
from .repairs import largest_repairs
from .tone import MARK, Tone, shown_samples

MOST_PAGES = 4  # of one file. Those with the most holes are shown
PART_SIDE = 2048  # a page is read in squares of about this side, since it may be larger than memory
FAINTEST_MARK = 0.55  # the opacity of the mark of a speck that is far smaller than a pixel of the small view


class Detail(NamedTuple):
    """How much is shown of each page."""

    overview_side: int
    repairs: int
    repair_side: int

    @classmethod
    def for_files(cls, count: int) -> "Detail":
        """A long batch gets smaller pictures, so that its page still opens quickly."""
        if count <= 200:
            return cls(overview_side=480, repairs=4, repair_side=256)
        return cls(overview_side=288, repairs=3, repair_side=112)


class Jpeg(NamedTuple):
    data: bytes
    width: int
    height: int


class RepairView(NamedTuple):
    pixels: int
    place: Box  # this pixel of it, and the square around, are where a viewer shows them
    box: Box
    before: Jpeg
    after: Jpeg


class PageView(NamedTuple):
    number: int  # counted from 1
    shape: tuple[int, int]  # as a viewer shows it
    hole_pixels: int
    tone: str  # what was done to its brightness, if anything
    overview: Jpeg
    repairs: list[RepairView]


def _encode(picture: np.ndarray, quality: int) -> Jpeg:
    """With colour at full resolution, since a repair or a mark may be one pixel wide."""
    file = io.BytesIO()  # Pillow's `optimize` is left off, since it fails on pictures that are mostly noise
    Image.fromarray(picture).save(file, "JPEG", quality=quality, subsampling=0)
    return Jpeg(file.getvalue(), picture.shape[1], picture.shape[0])


def _count_by_cell(holes: np.ndarray, cell: int) -> np.ndarray:
    """The number of hole pixels in each square of this side. The last row and column may be narrower."""
    rows, columns = Box(0, 0, *holes.shape).divided(cell).shape
    y, x = np.divmod(np.flatnonzero(holes), holes.shape[1])
    cells = (y // cell) * columns + x // cell
    return np.bincount(cells, minlength=rows * columns).reshape(rows, columns)


def _survey(page: PageRepair, cell: int) -> tuple[np.ndarray, np.ndarray]:
    """Read a page once. For each square `cell`, return one pixel of the fill and how many were filled."""
    whole = Box(0, 0, page.size.height, page.size.width)
    corner = shown_samples(page.after(Box(0, 0, 1, 1)))
    samples = np.empty((*whole.divided(cell).shape, corner.shape[2]), corner.dtype)
    counts = np.empty(whole.divided(cell).shape, np.int64)
    side = math.ceil(PART_SIDE / cell) * cell
    for box in whole.cut(side, side):
        part = cropped(page.after(box), np.s_[::cell, ::cell])
        samples[box.divided(cell).within(Box())] = shown_samples(part)
        counts[box.divided(cell).within(Box())] = _count_by_cell(page.holes(box), cell)
    return samples, counts


def _overview(picture: np.ndarray, hole_shares: np.ndarray, longest_side: int) -> np.ndarray:
    """A picture shrunk to fit that side, and marked wherever a share of its pixels is a hole."""
    small = Image.fromarray(picture)
    small.thumbnail((longest_side, longest_side), Image.Resampling.BOX)
    shrunk = Image.fromarray(hole_shares.astype(np.float32)).resize(small.size, Image.Resampling.BOX)
    shares = np.asarray(shrunk)[..., None]
    opacity = np.where(shares > 0, FAINTEST_MARK + (1 - FAINTEST_MARK) * shares, 0)
    return np.rint((1 - opacity) * np.asarray(small) + opacity * MARK).astype(np.uint8)


def _shown_box(box: Box, shape: tuple[int, int], orientation: int) -> Box:
    """Where a box of the stored pixels lies once a viewer has turned them."""
    in_rows, in_columns = np.zeros((shape[0], 1), bool), np.zeros((1, shape[1]), bool)
    in_rows[box.top : box.bottom] = True
    in_columns[:, box.left : box.right] = True
    first, second = as_shown(in_rows, orientation), as_shown(in_columns, orientation)
    if swaps_axes(orientation):
        first, second = second, first
    rows, columns = np.flatnonzero(first), np.flatnonzero(second)
    return Box(int(rows[0]), int(columns[0]), int(rows[-1]) + 1, int(columns[-1]) + 1)


def view_page(page: PageRepair, detail: Detail) -> PageView:
    """Make the pictures of a page that has just been filled."""
    whole = Box(0, 0, page.size.height, page.size.width)
    orientation = page.size.orientation
    cell = math.ceil(max(whole.shape) / (2 * detail.overview_side))  # four cells to a pixel of the small view
    samples, counts = _survey(page, cell)
    tone = Tone.of(page.after(Box(0, 0, 1, 1)), samples)

    def upright(picture: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(as_shown(picture, orientation))

    repairs = []
    for pixels, place, box in largest_repairs(counts, cell, whole, detail.repairs, detail.repair_side):
        before, after = shown_samples(page.before(box)), shown_samples(page.after(box))
        own_tone = tone.for_repair(after)
        pictures = [_encode(upright(own_tone.apply(each)), quality=92) for each in (before, after)]
        place, box = (_shown_box(each, whole.shape, orientation) for each in (place, box))
        repairs.append(RepairView(pixels, place, box, *pictures))
    overview = upright(_overview(tone.apply(samples), counts / cell**2, detail.overview_side))
    shape = _shown_box(whole, whole.shape, orientation).shape
    return PageView(
        page.index + 1, shape, int(counts.sum()), tone.description, _encode(overview, 75), repairs
    )


@dataclass
class FileViews:
    """The pictures of one file. Its `add` is a watcher for `fill_file`."""

    detail: Detail
    pages: list[PageView] = field(default_factory=list)  # those that are shown, in order
    page_count: int = 0  # this and the next are of all the pages that were filled
    area: int = 0

    def add(self, page: PageRepair) -> None:
        self.page_count += 1
        self.area += page.size.height * page.size.width
        self.pages.append(view_page(page, self.detail))
        if len(self.pages) > MOST_PAGES:
            self.pages.remove(min(reversed(self.pages), key=lambda view: view.hole_pixels))

    def take_over(self, other: "FileViews") -> None:
        """Take what a copy of this has collected on a cluster's worker."""
        self.pages = other.pages
        self.page_count = other.page_count
        self.area = other.area

    @property
    def largest_repair(self) -> int:
        return max((repair.pixels for view in self.pages for repair in view.repairs), default=0)
