"""One level of the spline's multigrid, and how threads share the work on it."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.threads import for_each
from . import kernels
from .kernels import PAD, SplineEquation, States

# So many sweeps of successive over-relaxation, by this factor, come before and after each coarse correction.
SWEEPS, OVERSTEP = 3, 1.6
# A coarse level sees the sharp residuals at the rim as wider than they are, so its correction is cut to this.
DAMPING = 0.9
BAND_CELLS = 1 << 18  # A band of rows with so many cells stays in the cache from one sweep to the next.
LEAST_BAND_ROWS = 32  # With fewer, the seams on its two sides would meet.
LEAST_SHARED = 1 << 14  # For fewer voids than this, a second thread costs more than it saves.


def inner(grid: NDArray[Any]) -> NDArray[Any]:
    return grid[PAD:-PAD, PAD:-PAD]


def padded(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    return np.zeros([size + 2 * PAD for size in shape], dtype)


@lru_cache(64)
def _schedule(height: int, band_rows: int) -> tuple[list[int], list[NDArray[Any]], list[NDArray[Any]]]:
    """How a grid of this padded height is relaxed: the edges of its bands, and the rows of each sweep.

    Each band takes all its sweeps at once, but keeps further from its neighbours in each. The seams between
    the bands then catch up. No two bands, and no two seams, read a row that the other writes, so the result
    is the same for any number of workers.
    """
    between = list(range(PAD + band_rows, height - PAD - LEAST_BAND_ROWS, band_rows))
    gaps = PAD * np.arange(1, SWEEPS + 1)
    tops = [np.full(SWEEPS, PAD), *(edge + gaps for edge in between)]
    bottoms = [*(edge - gaps for edge in between), np.full(SWEEPS, height - PAD)]
    bands = [np.stack(pair, axis=1).astype(np.intp) for pair in zip(tops, bottoms, strict=True)]
    seams = [np.stack([edge - gaps, edge + gaps], axis=1).astype(np.intp) for edge in between]
    return [PAD, *between, height - PAD], bands, seams


class SplineLevel:
    """The voids at one resolution, from their `padded` mask, which is false in its padding.

    Its `values` are heights until the finer level has taken them, and from then on corrections. It sets
    `states`, a grid of bytes of the same shape.
    """

    def __init__(self, voids: NDArray[np.bool_], values: NDArray[Any], states: States, workers: int) -> None:
        height, self.width = voids.shape
        self.values = values
        self.voids = np.flatnonzero(voids)
        if not self.voids.size:
            return
        self.states = states
        kernels.classify(voids.view(np.uint8).reshape(-1), self.states.reshape(-1), self.width)

        self._workers = workers if self.voids.size >= LEAST_SHARED else 1
        self._starts = self.voids.searchsorted(np.arange(0, voids.size, self.width))
        edges, self._bands, self._seams = _schedule(height, max(BAND_CELLS // self.width, LEAST_BAND_ROWS))
        self._band_voids = [self.voids[first:end] for first, end in pairwise(self._starts[edges])]

    def set_tension(self, tension: float) -> None:
        self.tension = tension
        self._step = OVERSTEP / (20 + 4 * tension)
        weights = (np.array([8 + tension, -2, -1]) * self._step).astype(self.values.dtype)
        no_source = np.empty(0, self.values.dtype)
        self._equation = SplineEquation(self.values.reshape(-1), no_source, self.width, *weights)

    def mirror(self) -> None:
        kernels.mirror(self.values.reshape(-1), self.width)

    def _each(self, items: list[Any], task: Callable[[Any], None]) -> None:
        if self._workers > 1:
            for_each(items, task, self._workers)
            return
        for item in items:  # this is called so often that the cost of `for_each` would show
            task(item)

    def halved(self, workers: int) -> "SplineLevel":
        """The next level. Its heights come from this one's rim, and from nothing beyond that."""
        shape = tuple((size + 1) // 2 for size in inner(self.values).shape)
        heights, counts, voids = (padded(shape, dtype) for dtype in (self.values.dtype, np.uint8, bool))
        kernels.halve(self.values, self.states, heights, counts, voids)
        coarse = SplineLevel(voids, heights, np.empty_like(counts), workers)
        if coarse.voids.size:
            kernels.extend_rim(
                coarse.voids, heights.ravel(), coarse.states.ravel(), counts.ravel(), coarse.width
            )
            coarse.set_tension(4 * self.tension)
        coarse.mirror()
        return coarse

    def relax(self) -> None:
        for parts in (self._bands, self._seams):
            self._each(parts, lambda rows: kernels.relax(self.voids, self._starts, self._equation, rows))

    def take(self, coarse: "SplineLevel", adds: bool) -> None:
        """Set the voids to the values of the next level, or else add those to them. Then relax them."""
        self._each(
            self._band_voids, lambda cells: kernels.interpolate(cells, self.values, coarse.values, adds)
        )
        self.mirror()
        self.relax()

    def restrict_to(self, coarse: "SplineLevel") -> None:
        """Set the next level up for finding this one's correction, from a start of zero."""
        # Only these rows are used. The others may lie in pages of memory that have never been touched.
        first, last = (self.voids[end] // self.width // 2 for end in (0, -1))
        rows = slice(max(first - PAD, 0), last + 2 * PAD + 1)
        coarse.values[rows] = 0
        source = coarse._cleared_source(rows)

        scale = DAMPING * 4 * coarse._step / self._step
        for bands in (self._band_voids[::2], self._band_voids[1::2]):  # neighbours add to the same rows
            self._each(bands, lambda cells: kernels.restrict(cells, self._equation, source, scale))
        # What fell on the padding belongs to the cells that it mirrors.
        for lines in (source, source[rows].T):
            lines[PAD] += lines[PAD - 1]
            lines[-PAD - 1] += lines[-PAD]

    def _cleared_source(self, rows: slice) -> NDArray[Any]:
        """The right-hand side of the equation, as a grid of zeros. Earlier cycles wrote only to `rows`."""
        if not self._equation.source.size:
            self._equation = self._equation._replace(source=np.zeros(self.values.size, self.values.dtype))
        source = self._equation.source.reshape(self.values.shape)
        source[rows] = 0  # even if it is new: a page that is read before it is written is faulted in twice
        return source
