"""The warning that damage reaches past the mask of a photograph."""

import numpy as np

from .._arrays.holes import Holes
from .._files.page import Model, Page
from .._masks.marking import Marking
from .result import FRINGE_NOTE
from .route import OpenedFile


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


def fringe_notes(opened: OpenedFile, page: Page, holes: Holes) -> list[str]:
    """Return the warning if the holes of a page, or of a part of it, leave a clear fringe."""
    from .._solver.fringe import leaves_fringe

    if not leaves_fringe(page.direct().pixels, holes.mask, holes.ignore):
        return []
    if opened.image.georeferencing(1):
        return []  # it is a map, whatever its samples
    return [FRINGE_NOTE]
