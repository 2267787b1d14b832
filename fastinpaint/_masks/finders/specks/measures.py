"""Measure each mark and its surroundings. `judging` decides from these numbers alone."""

import math

import numpy as np

from ...._base.jit import inline, kernel, routine
from ..scans.filters import mirrored, sharpness_at
from ..scans.scales import Scale, dip
from ..scans.tones import LEVEL
from .marks import RINGS, PeakList, Trail, trace

BEND_RADIUS = 5  # the background's bend is measured against pixels this far away
RIVAL_SHARE = 0.4  # of a mark's depth: a pixel of its rings that dips so far belongs to another like it

# A record for each mark. Shades are in levels out of 255, and lengths in the pixels of the mark's scale.
MEASURES = np.dtype(
    [
        ("is_traced", bool),  # if not, the rest is zero
        ("depth", np.float32),  # of the peak below the background
        ("area", np.float32),  # of the body
        ("radius", np.float32),  # from the peak to the furthest pixel of the body
        ("straightness", np.float32),  # 1 for a disc, length over width for a line, and less for a curl
        ("most_sharpness", np.float32),  # how much darker than its neighbours any pixel of the body is
        ("mean_sharpness", np.float32),
        ("roughness", np.float32),  # how far the rings rise above the background, as a root mean square
        ("mean_bend", np.float32),  # how far the background in the rings is from an even slope
        ("most_bend", np.float32),
        ("rivals", np.float32),  # the share of the rings that other such marks cover
    ],
    align=True,
)


@routine
def _measure_shape(trail: Trail, mark: np.record) -> None:
    """Set the area, the radius and the straightness of the body in `trail`."""
    area = mark["area"] = trail.ends[0]
    y = x = yy = xx = yx = 0.0
    for at in range(area):
        down, across = trail.rows[at] - trail.rows[0], trail.columns[at] - trail.columns[0]
        mark["radius"] = max(mark["radius"], abs(down), abs(across))
        y += down / area
        x += across / area
        yy += down * down / area
        xx += across * across / area
        yx += down * across / area
    yy, xx, yx = yy - y * y, xx - x * x, yx - y * x
    narrowest_variance = (yy + xx) / 2 - math.hypot((yy - xx) / 2, yx)
    # A band of width w has a variance of w² / 12. The blur of a scan adds a little.
    width_squared = 12 * (narrowest_variance + 0.25)
    mark["straightness"] = area / width_squared


@routine
def _measure_sharpness(soft: np.ndarray, trail: Trail, mark: np.record) -> None:
    """Set the most and the mean sharpness of the body in `trail`."""
    most = total = 0.0
    for at in range(trail.ends[0]):
        here = sharpness_at(soft, trail.rows[at], trail.columns[at])
        most = max(most, here)
        total += here
    mark["most_sharpness"] = most / LEVEL
    mark["mean_sharpness"] = total / trail.ends[0] / LEVEL


@inline
def _bend(background: np.ndarray, y: int, x: int) -> float:
    """Return how far the background at a pixel lies from an even slope between those around it."""
    height, width = background.shape
    north = background[mirrored(y - BEND_RADIUS, height), x]
    south = background[mirrored(y + BEND_RADIUS, height), x]
    west = background[y, mirrored(x - BEND_RADIUS, width)]
    east = background[y, mirrored(x + BEND_RADIUS, width)]
    twice = 2 * background[y, x]
    return (abs(north + south - twice) + abs(west + east - twice)) / 4


@routine
def _measure_rings(scale: Scale, trail: Trail, mark: np.record) -> None:
    """Set what the rings in `trail` show. The first is left out, since the body still shades it."""
    first, last = trail.ends[1], trail.ends[RINGS]
    rival_depth = RIVAL_SHARE * LEVEL * mark["depth"]
    squares = bends = most_bend = rivals = 0.0
    for at in range(first, last):
        y, x = trail.rows[at], trail.columns[at]
        here, bend = dip(scale, y, x), _bend(scale.background, y, x)
        rise = min(here, 0)
        squares += rise * rise
        bends += bend
        most_bend = max(most_bend, bend)
        rivals += here > rival_depth
    count = max(last - first, 1)
    mark["roughness"] = math.sqrt(squares / count) / LEVEL
    mark["mean_bend"] = bends / count / LEVEL
    mark["most_bend"] = most_bend / LEVEL
    mark["rivals"] = rivals / count


@kernel
def measure_marks(scale: Scale, peaks: PeakList, trail: Trail, measures: np.ndarray) -> None:
    """Fill in the zeroed `measures` of the mark at each of the peaks."""
    for number in range(len(measures)):
        if trace(scale, peaks, number, trail):
            mark = measures[number]
            mark["is_traced"] = True
            mark["depth"] = dip(scale, peaks.rows[number], peaks.columns[number]) / LEVEL
            _measure_shape(trail, mark)
            _measure_sharpness(scale.soft, trail, mark)
            _measure_rings(scale, trail, mark)
