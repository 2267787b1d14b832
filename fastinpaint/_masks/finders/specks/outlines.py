"""Draw the holes of the marks that were judged to be dust, at the picture's full size."""

import math

import numpy as np

from ...._base.jit import kernel, routine
from ..scans.filters import CELL, sharpness_at
from ..scans.scales import Scale, dip
from ..scans.tones import LEVEL
from .marks import RINGS, PeakList, Trail, trace

WIDEST_FRINGE = 4  # rings that the hole of a thin mark may take in
# A ring is tinted if it differs from those beyond it by so many standard errors of its mean, were its pixels
# independent, and by so many levels. Less would not show in the repair.
TINT_ERRORS, LEAST_TINT = 4, 0.4
OUTLIER = 3  # times the grain: a pixel of a ring counts for no more, since it may be part of another speck
# A mark whose sharpness is under this share of its depth is out of focus. It fades so slowly that the
# background sinks with it and hides the tint, so it gets several rings unmeasured.
BLURRED, BLURRED_FRINGE = 0.2, 3
THICK_FRINGE = 2  # rings of a coarse scale in which a thick mark may end
# A thick mark ends where it has faded to this share of its depth, and to this many levels.
FADED_SHARE, FADED_LEVELS = 0.08, 1.5
AVERAGED_GRAIN = 0.8  # of the grain: a mean over several clean pixels seldom strays further


@routine
def _mean_dip(scale: Scale, trail: Trail, first_ring: int, last_ring: int, grain: float) -> float:
    """Return the mean dip of some rings of the mark in `trail`. The first around the body is ring 1."""
    most = OUTLIER * max(grain, LEVEL / 2)
    first, last = trail.ends[first_ring - 1], trail.ends[last_ring]
    total = 0.0
    for at in range(first, last):
        total += min(max(dip(scale, trail.rows[at], trail.columns[at]), -most), most)
    return total / max(last - first, 1)


@kernel
def outline_thin(scale: Scale, peaks: PeakList, trail: Trail, mask: np.ndarray) -> None:
    """Mark each body of the finest scale, with one ring, and with more while they are tinted.

    A tinted ring may be darker, or lighter: sharpening leaves a ring of the opposite shade.
    """
    for number in range(len(peaks.rows)):
        if not trace(scale, peaks, number, trail):
            continue
        y, x = peaks.rows[number], peaks.columns[number]
        grain = scale.grain[y // CELL, x // CELL]
        clean = _mean_dip(scale, trail, WIDEST_FRINGE + 1, RINGS, grain)
        fringe = 1
        if sharpness_at(scale.soft, y, x) < BLURRED * dip(scale, y, x):
            fringe = BLURRED_FRINGE
        for ring in range(fringe + 1, WIDEST_FRINGE + 1):
            error = grain / math.sqrt(max(trail.ends[ring] - trail.ends[ring - 1], 1))
            tint = abs(_mean_dip(scale, trail, ring, ring, grain) - clean)
            if tint <= max(TINT_ERRORS * error, LEAST_TINT * LEVEL):
                break
            fringe = ring
        for at in range(trail.ends[fringe]):
            mask[trail.rows[at], trail.columns[at]] = True


@routine
def _mean_around(plane: np.ndarray, y: int, x: int, radius: int) -> float:
    square = plane[max(y - radius, 0) : y + radius + 1, max(x - radius, 0) : x + radius + 1]
    total = 0
    for row in range(square.shape[0]):
        for column in range(square.shape[1]):
            total += square[row, column]
    return total / square.size


@routine
def _mean_background(scale: Scale, trail: Trail, first_ring: int, last_ring: int) -> float:
    """Return the mean background of some rings of the mark in `trail`."""
    first, last = trail.ends[first_ring - 1], trail.ends[last_ring]
    total = 0
    for at in range(first, last):
        total += scale.background[trail.rows[at], trail.columns[at]]
    return total / max(last - first, 1)


@routine
def _least_shade(scale: Scale, trail: Trail, full_grain: float) -> float:
    """Return how far below the background a pixel must lie to be part of the thick mark in `trail`."""
    y, x = trail.rows[0], trail.columns[0]
    depth = dip(scale, y, x)
    faded = max(min(FADED_SHARE * depth, FADED_LEVELS * LEVEL), AVERAGED_GRAIN * full_grain)
    # The background sinks a little under a mark that is almost too thick for it.
    sinking = _mean_background(scale, trail, RINGS - 2, RINGS) - _mean_background(scale, trail, 1, 1)
    return faded - min(max(sinking, 0.0), depth / 4)


@kernel
def outline_thick(
    scale: Scale, peaks: PeakList, trail: Trail, step: int, full: Scale, mask: np.ndarray
) -> None:
    """Mark the pixels of the `full` scale, in and beside each body, that are darker than its background.

    A pixel of `scale` is `step` of those wide. They are averaged first, which steadies the outline of a faint
    shadow, and gives a deep speck a fringe.
    """
    radius = 1 + step // 3
    for number in range(len(peaks.rows)):
        trace(scale, peaks, number, trail)
        full_grain = full.grain[step * peaks.rows[number] // CELL, step * peaks.columns[number] // CELL]
        least = _least_shade(scale, trail, full_grain)
        for at in range(trail.ends[THICK_FRINGE]):
            if at == trail.ends[THICK_FRINGE - 1]:  # so far out, only a clear shade belongs to the mark
                least = max(least, 0.0) + full_grain
            y, x = trail.rows[at], trail.columns[at]
            for row in range(step * y, step * (y + 1)):
                for column in range(step * x, step * (x + 1)):
                    if scale.background[y, x] - _mean_around(full.soft, row, column, radius) > least:
                        mask[row, column] = True
