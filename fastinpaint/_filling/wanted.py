"""Which parts of a page have to be decoded, so that a small hole costs a small time.

The page keeps its whole shape, and every pixel that the fill reads is decoded. So the result is the same,
bit for bit, as if all of it had been.
"""

import numpy as np

from .._arrays.fill import prepare
from .._arrays.holes import Holes
from .._files.image_file import WANTED_CELL
from .._files.page import Page
from .._methods import Method
from .._solver.footprint import hole_tiles, widened
from .._solver.run import Run
from .._solver.simd.lanes import SIDE
from .page import has_unseen

FRINGE_TILES = 2  # The check for a fringe reads up to 7 pixels from a hole.


def fills_locally(page: Page, method: Method) -> bool:
    """Whether the fill of such a page depends only on the pixels in the method's footprint.

    It does not if other pixels may turn out to be NaN or transparent, since the holes are then planned anew.
    """
    if page.pixels.dtype.kind not in "iu" or not method._reads(page.pixels.dtype):
        return False
    has_clear_entries = page.palette is not None and page.palette.shape[1] == 4
    return not (has_unseen(page) or has_clear_entries or page.clear_color is not None)


def wanted_cells(groups: list[Holes], method: Method, workers: int) -> np.ndarray | None:
    """Return the cells, as `ImageFile.read` takes them, that filling these holes reads; or None for all."""
    holes = groups[0]
    if len(groups) > 1 or holes.channels is not None or holes.leaves_nothing:
        return None
    region, run = holes.region, Run(workers)

    def build() -> np.ndarray | None:
        tiles = widened(hole_tiles(region.tiles(run)), FRINGE_TILES)
        if holes.count:
            prepare(region, method, run)
            if method._stranded(region, run):  # those take the nearest known pixel, which may be anywhere
                return None
            footprint = method._footprint(region, run)
            if footprint is None:
                return None
            tiles |= footprint
        return _cells_with(tiles)

    return region.once(f"cells wanted by {type(method).__name__}", build, run)


def _cells_with(tiles: np.ndarray) -> np.ndarray:
    """Return the cells that have any of these tiles."""
    step = WANTED_CELL // SIDE
    cells = tiles[::step, ::step].copy()
    for row, column in np.ndindex(step, step):
        part = tiles[row::step, column::step]
        cells[: part.shape[0], : part.shape[1]] |= part
    return cells
