"""The warning that damage reaches past the mask of a photograph."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from .._arrays.holes import Holes
from .._files.page import Model, Page
from .._masks.marking import Marking
from .page import cropped
from .result import FRINGE_NOTE
from .route import OpenedFile

# The check reads a sample of a page, in squares of this side.
SQUARE = 256
# A sample has at least so many squares with holes, and so many rays across the holes' edges.
FEWEST_SQUARES, FEWEST_RAYS = 4, 1500
# A fringe that the sample shows is rare, so it can afford a second look. That takes a sample this many times
# larger, under grain of this share of white, which hides what nobody would see, such as bands in a sky.
SECOND_SAMPLE, SECOND_GRAIN = 4, 0.015
GOLDEN_RATIO = (5**0.5 - 1) / 2  # Its multiples spread evenly over a range, however few are taken.


def may_leave_fringe(opened: OpenedFile, marking: Marking) -> bool:
    """Whether a page is worth checking: it is a photograph, and its holes are a mask's and no wider.

    In measurements, the pixels around a hole often do stand out, as on a summit or around a star.
    """
    page, options = marking.template, marking.options
    if options.grow or options.nodata or options.finders:
        return False
    if opened.image.format.rows != "top-down":  # it is a format of arrays
        return False
    if page.marks_gaps or page.measured or page.meaning.packing is not None or page.depth:
        return False
    if page.model is not Model.GREY:
        return page.model is not Model.OTHER
    has_bands = page.pixels.shape[2] > 1 + (page.alpha is not None)
    return page.pixels.dtype in (np.uint8, np.uint16) and not has_bands


def _spread_squares(mask: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """Yield the squares of a mask that have holes, in an order of which any start is spread over the page."""
    height, width = mask.shape
    tops = [top for top in range(0, height, SQUARE) if mask[top : top + SQUARE].any()]
    corners = list(product(tops, range(0, width, SQUARE)))
    for k in sorted(range(len(corners)), key=lambda k: (k * GOLDEN_RATIO) % 1):
        top, left = corners[k]
        square = np.s_[top : top + SQUARE, left : left + SQUARE]
        if mask[square].any():
            yield square


def _shows_fringe(page: Page, holes: Holes, sample_size: int = 1, grain: float = 0) -> bool:
    """Whether a sample of a page, `sample_size` times the smallest, has a clear fringe under this grain."""
    from .._solver.fringe import count_fringe, is_clear_fringe

    damaged = tested = 0
    for squares, square in enumerate(_spread_squares(holes.mask), 1):
        part, own = cropped(page, square).direct(), holes.cropped(square)
        pixels = part.pixels
        if grain:
            noise = np.random.default_rng(squares).standard_normal((*part.shape, 1), np.float32)
            pixels = pixels + noise * np.float32(grain * part.white)
        counts = count_fringe(pixels, own.mask, own.ignore)
        damaged += counts[0]
        tested += counts[1]
        if squares >= sample_size * FEWEST_SQUARES and tested >= sample_size * FEWEST_RAYS:
            break
    return is_clear_fringe(damaged, tested)


def _has_clear_fringe(page: Page, holes: Holes) -> bool:
    return _shows_fringe(page, holes) and _shows_fringe(page, holes, SECOND_SAMPLE, SECOND_GRAIN)


def fringe_notes(opened: OpenedFile, page: Page, holes: Holes) -> list[str]:
    """Return the warning if the holes of a page, or of a part of it, leave a clear fringe."""
    if not _has_clear_fringe(page, holes):
        return []
    if opened.image.georeferencing(1):
        return []  # it is a map, whatever its samples
    return [FRINGE_NOTE]
