"""Finding the fringe of a picture's holes, one ring at a time.

Every function here takes a (height, width[, channels]) `image` of any real dtype, a `hole` mask that is
nonzero on the holes, and an `ignore` mask or None. No hole is read. Ignored pixels, and those with a sample
that is not finite, are neither used nor taken in.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.threads import for_each
from ..simd.image_view import DTYPES, precision, view_of
from ..tiles.tile_map import mask_bytes
from ..unchecked import unchecked
from .cells import CELL, LARGE_RADIUS, cells_along
from .evidence import EXCESS, FIRST_PAIR, NO_HOLES, PAIR, RAYS, judge_ring, measure_ring
from .rings import BITMAPS, BORDER, SIDE, WIDEST, CellMasks, list_rings

Mask = NDArray[np.bool_]

# How far from a pixel the picture can change its verdict: the rest of its cell, the cells that are judged
# with it, and the border of their bitmaps.
MARGIN = CELL + LARGE_RADIUS * CELL + BORDER

BAND_CELLS = 1024  # The cells of one task: a megapixel, which is worth waking a thread for.

# A fringe is clear, and worth telling the user of, if at least this share of the holes' edges has it...
CLEAR_SHARE = 0.3
CLEAR_RAYS = 40  # ...over this many rays, which is the edge of a speck 10 pixels across,
CLEAR_EXCESS = 0.1  # and if the inner steps there are larger than the outer ones by this much.

# `is_plainly_exact` tests one diagonal of cells in this many, so damage 128 pixels long cannot lie between.
DIAGONALS = 4
SAMPLE_RAYS = 2000  # With fewer rays than this in those cells, testing them all costs little.
CHANCE_SHARE = (
    0.01  # Under an exact mask, less than this share of the rays lies in cells that pass by chance.
)

_NOTHING_IGNORED = np.zeros((0, 0), np.uint8)
_NOTHING_IGNORED.flags.writeable = False
_NO_JUMPS = np.zeros((0, 0), bool)

_measure_ring = unchecked(measure_ring)


class _Search:
    """The state of one search. `widths` says how many rings each cell has taken in so far."""

    def __init__(
        self, image: NDArray[Any], hole: NDArray[Any], ignore: Mask | None, origin: tuple[int, int]
    ) -> None:
        if image.shape[:2] != hole.shape or (ignore is not None and ignore.shape != hole.shape):
            raise ValueError(f"the masks must have the height and width of the image, {image.shape[:2]}")
        if image.dtype not in DTYPES:
            with np.errstate(all="ignore"):  # Whatever lies under the mask may overflow.
                image = image.astype(precision(image.dtype))
        self.image = image if image.ndim == 3 else image[..., None]
        ignored = _NOTHING_IGNORED if ignore is None else mask_bytes(ignore)
        # Cells are fixed to the page, so that every window has the same ones.
        top, left = -(int(origin[0]) % CELL), -(int(origin[1]) % CELL)
        self.masks = CellMasks(mask_bytes(hole), ignored, top, left)
        cells = cells_along(hole.shape[0] - top), cells_along(hole.shape[1] - left)
        self.widths = np.zeros(cells, np.int8)
        self.evidence = np.empty((*cells, FIRST_PAIR + PAIR * self.image.shape[2]))
        self._wanted = np.zeros(cells, np.int8)

    def keep_to_sample(self) -> None:
        """Pass over all cells but those of every few diagonals, as if they had no holes."""
        for row, widths in enumerate(self.widths):
            widths[:] = NO_HOLES
            widths[row % DIAGONALS :: DIAGONALS] = 0
        self.evidence[...] = 0

    def _measure(self, ring: int, rows: int, first: int) -> None:
        """Gather a ring's evidence in this many rows of cells, from the row `first` on."""
        view = view_of(self.image)
        end = min(first + rows, len(self.widths))
        bitmaps = np.empty((BITMAPS, SIDE), np.int64)
        steps = np.empty(view.channels)
        _measure_ring(
            view, self.masks, ring, first, end, self.widths, self._wanted, self.evidence, bitmaps, steps
        )

    def take_in(self, ring: int, workers: int, jumps: Mask | None = None) -> int:
        """Widen the cells in which this ring is damaged, as all before it were. Return how many there are."""
        rows, columns = self.widths.shape
        if rows * columns <= BAND_CELLS:
            self._measure(ring, rows, 0)
        else:
            band_rows = BAND_CELLS // columns + 1
            for_each(range(0, rows, band_rows), partial(self._measure, ring, band_rows), workers)
        if jumps is None:
            jumps = _NO_JUMPS
        return judge_ring(self.evidence, ring, jumps, self.widths, self._wanted)


def fringe_pixels(
    image: NDArray[Any],
    hole: NDArray[Any],
    ignore: Mask | None = None,
    *,
    origin: tuple[int, int] = (0, 0),
    workers: int = 1,
    jumps: Mask | None = None,
) -> tuple[NDArray[np.int32], NDArray[np.int32]] | None:
    """The rows and the columns of the fringe's pixels, or None if the holes have no fringe.

    If the image is a window of a page, `origin` is the place of its first pixel in the page. The result is
    then that of the whole page, except within MARGIN of a side where the page goes on. It never depends on
    `workers`, and no pixel of it is further than WIDEST from a hole along either axis.

    `jumps` is what `find_jumps` gave for the same picture. In its cells, only a plain fringe is taken in.
    """
    search = _Search(image, hole, ignore, origin)
    cells = search.take_in(1, workers, jumps)
    if not cells:
        return None
    for ring in range(2, WIDEST + 1):
        if not search.take_in(ring, workers, jumps):
            break
    found = np.empty((2, cells * CELL**2), np.int32)  # Pages that are not touched cost nothing.
    count = list_rings(search.masks, search.widths, np.empty((BITMAPS, SIDE), np.int64), found)
    rows, columns = found[:, :count]
    if image.dtype.kind == "f":
        finite = np.isfinite(search.image[rows, columns]).all(axis=1)
        return rows[finite], columns[finite]
    return rows, columns


def with_fringe(
    image: NDArray[Any],
    hole: NDArray[Any],
    ignore: Mask | None = None,
    *,
    origin: tuple[int, int] = (0, 0),
    workers: int = 1,
) -> Mask:
    """A new mask of the holes and their `fringe_pixels`."""
    wider: Mask = mask_bytes(hole) != 0
    fringe = fringe_pixels(image, wider, ignore, origin=origin, workers=workers)
    if fringe is not None:
        wider[fringe] = True
    return wider


def is_plainly_exact(image: NDArray[Any], hole: NDArray[Any], workers: int) -> bool:
    """Whether a sample of the cells shows that a large picture's many holes have no fringe to speak of.

    It takes a quarter of the time of `fringe_pixels`. It is False for a small picture or a few holes.
    """
    if hole.size <= BAND_CELLS * CELL**2:
        return False
    search = _Search(image, hole, None, (0, 0))
    search.keep_to_sample()
    search.take_in(1, workers)
    rays = search.evidence[..., RAYS]
    return bool(rays.sum() >= SAMPLE_RAYS and rays[search.widths > 0].sum() < CHANCE_SHARE * rays.sum())


def count_fringe(image: NDArray[Any], hole: NDArray[Any], ignore: Mask | None = None) -> tuple[int, int]:
    """How many rays from the holes' edges cross a plain fringe, and how many were tested.

    Only the first ring is tested, which reads no pixel more than 7 from a hole. The counts of several
    windows may be added, for `is_clear_fringe`.
    """
    search = _Search(image, hole, ignore, (0, 0))
    search.take_in(1, workers=1)
    damaged = search.evidence[search.widths > 0][:, : EXCESS + 1].sum(axis=0)
    tested = int(search.evidence[..., RAYS].sum())
    if damaged[EXCESS] < CLEAR_EXCESS * damaged[RAYS]:
        return 0, tested
    return int(damaged[RAYS]), tested


def is_clear_fringe(damaged: int, tested: int) -> bool:
    """Whether these counts from `count_fringe` show a fringe that is worth telling the user of."""
    return damaged >= max(CLEAR_RAYS, CLEAR_SHARE * tested)
