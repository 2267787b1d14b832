"""Find the dust in a window of a picture, from the finest scale to the coarsest."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ...._base.threads import share
from ..scans import scales
from ..scans.filters import CELL, MEDIAN_RADIUS, SHRINK
from ..scans.planes import in_bands
from ..scans.scales import GRAIN_CELLS, Scale
from ..scans.tones import LEVEL, Tones, read_grey
from . import judging
from .marks import PeakList, Trail, find_peaks
from .measures import MEASURES, measure_marks
from .outlines import WIDEST_FRINGE, outline_thick, outline_thin


class Sought(NamedTuple):
    """The marks that one scale looks for. Depths are in levels out of 255."""

    step: int  # a pixel of the scale is this many of the picture's wide
    longest: int  # in the scale's own pixels
    least_depth: float  # a fainter mark cannot be seen, and needs no repair
    most_depth: float
    # A body is what dips by this share of its peak's depth. A mark that fails with one share may have run
    # into the picture's own detail, so it is tried with the next.
    body_shares: tuple[float, ...]


SPECKS_AND_HAIRS = Sought(1, longest=400, least_depth=7, most_depth=math.inf, body_shares=(0.2, 0.45))
BLOTS = Sought(SHRINK, longest=40, least_depth=2.5, most_depth=math.inf, body_shares=(0.25,))
# Dust on a sensor casts a wide shadow, which is faint. Anything as wide that is dark belongs to the picture.
SHADOWS = Sought(SHRINK**2, longest=14, least_depth=2, most_depth=25, body_shares=(0.25,))
COARSE = {"dark": (BLOTS, SHADOWS), "light": (BLOTS,)}  # what is light, wide and faint is a cloud

# In deviations of the grain: how deep a peak must be to be measured at all, and a pixel to join a body.
PEAK_GRAINS, BODY_GRAINS = 3.0, 2.0
HAIR_SHARE = 0.6  # of its limit: a hair is followed so much further, through the stretches where it is faint
PEAKS_IN_A_TASK = 500
ALIGNMENT = SHADOWS.step * CELL  # a window is padded to start at a multiple of this, as all its cells then do


def _margin() -> int:
    """Return how far from a pixel the picture can change whether it is marked."""
    widest = filtered = 0
    for sought in (SPECKS_AND_HAIRS, BLOTS, SHADOWS):
        filtered += sought.step * (MEDIAN_RADIUS + 1)  # each scale is made from the last one's background
        grain = (GRAIN_CELLS + 1) * CELL  # which is measured further out than the rings are
        widest = max(widest, sought.step * (WIDEST_FRINGE + sought.longest + grain) + filtered)
    return widest


MARGIN = _margin()


def _at_peaks(cells: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the grain of the cells that hold these pixels, in levels."""
    return cells[rows // CELL, columns // CELL] / LEVEL


class _ScaleSearch(NamedTuple):
    """The search of one scale of a window."""

    sought: Sought
    scale: Scale
    finer: Scale | None  # the scale before it
    full: Scale  # the finest
    sensitivity: float
    workers: int

    def _find_peaks(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows and the columns of the peaks that are deep enough to be worth measuring."""
        width = self.scale.soft.shape[1]
        least = LEVEL * self.sought.least_depth / self.sensitivity
        places = []

        def find(top: int, bottom: int) -> None:
            is_peak = np.zeros((bottom - top, width), bool)
            find_peaks(self.scale, least, PEAK_GRAINS, top, is_peak)
            places.append(top * width + np.flatnonzero(is_peak))

        in_bands(self.scale.soft.shape, find, self.workers)
        return np.divmod(np.concatenate(places), width)

    def _in_tasks(self, count: int, task: Callable[[slice, Trail], object]) -> None:
        """Call task(part, trail) for parts of so many peaks. Each thread has a trail of its own."""

        def work(starts: Iterable[int]) -> None:
            trail = Trail.for_marks_up_to(self.sought.longest)
            for start in starts:
                task(slice(start, start + PEAKS_IN_A_TASK), trail)

        share(range(0, count, PEAKS_IN_A_TASK), work, self.workers)

    def _full_depths(self, peaks: PeakList) -> np.ndarray:
        """Return how deep the peaks are at full size, in levels. A coarse scale sees only a part of that."""
        step = self.sought.step
        middles = self.full.soft[step * peaks.rows + step // 2, step * peaks.columns + step // 2]
        return (self.scale.background[peaks.rows, peaks.columns].astype(float) - middles) / LEVEL

    def _measure(self, peaks: PeakList) -> np.ndarray:
        """Return the MEASURES of the mark at each peak."""
        marks = np.zeros(len(peaks.rows), MEASURES)
        self._in_tasks(
            len(marks), lambda part, trail: measure_marks(self.scale, peaks.chosen(part), trail, marks[part])
        )
        return marks

    def _judge(self, peaks: PeakList, marks: np.ndarray) -> np.ndarray:
        """Return which of the marks are dust."""
        if self.finer is None:
            fine_grain = _at_peaks(self.scale.fine_grain, peaks.rows, peaks.columns)
            scores = np.maximum(judging.alone_in_calm(marks), judging.sharper_than_picture(marks, fine_grain))
        else:
            finer_grain = _at_peaks(self.finer.grain, SHRINK * peaks.rows, SHRINK * peaks.columns)
            scores = judging.thick_and_alone(marks, finer_grain)
        is_sought = marks["is_traced"] & (self._full_depths(peaks) <= self.sought.most_depth)
        return is_sought & (scores > 1 / self.sensitivity)

    def mark(self, mask: np.ndarray) -> None:
        """Add this scale's dust to the mask, which has the size of the finest scale."""
        scale = self.scale
        rows, columns = self._find_peaks()
        depths = scale.background[rows, columns].astype(float) - scale.soft[rows, columns]
        in_grain = BODY_GRAINS * scale.grain[rows // CELL, columns // CELL]
        is_dust, tried = np.zeros(len(rows), bool), np.full(len(rows), -np.inf)
        for body_share in self.sought.body_shares:
            limits = np.maximum(body_share * depths, in_grain)
            is_open = ~is_dust & (limits > tried)  # the same limit would give the same body again
            peaks = PeakList(rows, columns, limits).chosen(is_open)
            marks = self._measure(peaks)
            accepted = self._judge(peaks, marks)
            self._outline(peaks.chosen(accepted), mask)
            if self.finer is None:
                followed = peaks._replace(limits=np.maximum(HAIR_SHARE * peaks.limits, in_grain[is_open]))
                self._outline(followed.chosen(accepted & judging.is_hair(marks)), mask)
            is_dust[is_open], tried = accepted, limits

    def _outline(self, dust: PeakList, mask: np.ndarray) -> None:
        """Add the holes of these marks to the mask."""

        def outline(part: slice, trail: Trail) -> None:
            if self.finer is None:
                outline_thin(self.scale, dust.chosen(part), trail, mask)
            else:
                outline_thick(self.scale, dust.chosen(part), trail, self.sought.step, self.full, mask)

        self._in_tasks(len(dust.rows), outline)


def search(
    colours: list[np.ndarray],
    tones: Tones,
    shade: str,
    sensitivity: float,
    origin: tuple[int, int] = (0, 0),
    workers: int = 1,
) -> np.ndarray:
    """Return the mask of the dust in a window, whose first pixel lies at `origin` in the picture.

    It is the mask of the whole picture, except within MARGIN of the sides where the window was cut.
    """
    top, left = origin[0] % ALIGNMENT, origin[1] % ALIGNMENT
    full = scales.split(read_grey(colours, tones, shade == "light", (top, left), workers), workers)
    mask = np.zeros(full.soft.shape, bool)
    _ScaleSearch(SPECKS_AND_HAIRS, full, None, full, sensitivity, workers).mark(mask)
    scale = full
    for sought in COARSE[shade]:
        if min(scale.soft.shape) < SHRINK * MEDIAN_RADIUS:
            break
        finer, scale = scale, scales.coarser(scale, workers)
        _ScaleSearch(sought, scale, finer, full, sensitivity, workers).mark(mask)
    return mask[top:, left:]
