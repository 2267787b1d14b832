"""The whole mask as one grid, and its channels on the paper's scale."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import call
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.forks import ProcessLock
from ..._base.jit import kernel
from ..._base.threads import for_each, interruptibly
from ..descent.multigrid import Cycle, Hierarchy
from ..region import Region
from ..run import NotFinite, Run
from ..simd.image_view import ImageView, view_of
from ..simd.spans import aligned_tiles, field, span
from ..tiles.gather import NOT_FINITE, read_scaled, scatter
from ..tiles.grid import UNSOLVED, GridStore, grid_store, mark_pixels, number_tiles, open_grid
from ..tiles.tile_map import Cells, TileMap

SLOW_TILES = 200_000  # With more hole tiles, a step may outlast the patience of Ctrl-C.
STRETCH_TILES = 8000  # The tiles that one task writes, which is worth waking a thread for.
BAND_PIXELS = 1 << 20  # The pixels that one task scans for their range, likewise.


class Channel(NamedTuple):
    """One channel of a picture on a MaskGrid."""

    u: NDArray[np.float32]  # a field, in normalised units
    limits: NDArray[np.float64]  # the lowest and highest known value around the holes
    half: float  # half the unit, in the image's units


@kernel
def _lay_out(store: GridStore, words: NDArray[np.uint32], roles: NDArray[np.uint8], owned: int) -> None:
    """Make a grid of the `owned` cells that the store lists."""
    number_tiles(store, span(words), span(roles), words.shape[1], owned)
    mark_pixels(open_grid(store, None), span(store.cells), span(store.known), span(words), span(roles))


@kernel
def _read(
    view: ImageView, store: GridStore, pitch: int, channel: Channel, samples: NDArray[np.float64]
) -> float:
    """Read an image of one channel into `channel`, and return what `read_scaled` does."""
    grid = open_grid(store, None)
    cells, known = span(store.cells), span(store.known)
    u, limits = field(channel.u), span(channel.limits)
    return read_scaled(view, grid, cells, known, known, pitch, field(samples), limits, channel.half, u)


@kernel
def _write(
    view: ImageView,
    store: GridStore,
    words: NDArray[np.uint32],
    channel: Channel,
    clip: bool,
    first: int,
    end: int,
    samples: NDArray[np.float64],
) -> None:
    """Write the holes of rows `first` to `end` from `channel` to an image of one channel."""
    grid = open_grid(store, None)
    cells, pitch = span(store.cells), words.shape[1]
    u, limits = field(channel.u), span(channel.limits)
    scatter(view, grid, cells, span(words), pitch, first, end, u, limits, channel.half, clip, field(samples))


class MaskGrid:
    """The grid of all of a mask's holes. Nothing in it changes after it is built, so threads may share it."""

    def __init__(self, tiles: TileMap, cells: Cells, walled: bool) -> None:
        """Lay out the hole `cells` of a map. It is `walled` if it has ignored pixels."""
        self.words = tiles.words
        self._walled = walled
        self.store = grid_store(cells.size, min(9 * cells.size, self.words.size), self.words.size)
        self.store.cells[1 : cells.size + 1] = cells
        _lay_out(self.store, self.words, np.full(self.words.size, UNSOLVED, np.uint8), cells.size)
        self.holes, self.rows = self.store.counts.tolist()
        self._hierarchy: Hierarchy | None = None
        self._lock = ProcessLock()

    @classmethod
    def of(cls, region: Region, run: Run) -> "MaskGrid":
        """Return a region's grid, which is built on first use."""
        build = partial(cls, region.tiles(run), region.cells(run), region.ignore is not None)
        return region.once("mask grid", build, run)

    def cycle(self, shift: float, run: Run) -> Cycle:
        """Return the coarse levels for (shift − Δ), all from one hierarchy."""

        def build() -> Cycle:
            with self._lock:
                self._hierarchy = self._hierarchy or Hierarchy(self.store, self.words, self._walled)
                run.stopwatch.levels("multigrid", self._hierarchy.sizes)
                return self._hierarchy.cycle(shift)

        with run.stopwatch.stage("multigrid set-up"):
            return interruptibly(build) if self.holes >= SLOW_TILES else build()

    def read(self, image: NDArray[Any], half: float, run: Run) -> list[Channel]:
        """Return each channel in units of twice `half` or, if that is 0, of its range around the holes."""
        channels = []

        def gather() -> None:
            with run.stopwatch.stage("gather"):
                samples = aligned_tiles(self.rows, dtype=np.float64, zeroed=False)
                pitch = self.words.shape[1]
                for c in range(image.shape[2]):
                    channel = Channel(aligned_tiles(self.rows), np.zeros(2), half)
                    own_half = _read(view_of(image[..., c : c + 1]), self.store, pitch, channel, samples)
                    if own_half == NOT_FINITE:
                        raise NotFinite
                    channels.append(channel._replace(half=own_half))

        # Every method goes on to Laplace's equation, whose levels one thread can build meanwhile.
        tasks: list[Callable[[], object]] = [partial(self.cycle, 0.0, run), gather]
        for_each(tasks, call, run.workers if self.holes > STRETCH_TILES else 1)
        return channels

    def write(self, image: NDArray[Any], channels: Sequence[Channel], run: Run, clip: bool) -> None:
        """Write the holes, clipped to each channel's known range around them if `clip`."""

        def stretch(first: int) -> None:
            with run.stopwatch.stage("scatter"):
                samples = aligned_tiles(1, dtype=np.float64)
                end = min(first + STRETCH_TILES, self.holes)
                for c, channel in enumerate(channels):
                    view = view_of(image[..., c : c + 1])
                    _write(view, self.store, self.words, channel, clip, first, end, samples)

        for_each(range(1, self.holes, STRETCH_TILES), stretch, run.workers)


def prepare_grid(region: Region, run: Run) -> None:
    """Make what every one of the paper's methods needs of a mask."""
    if region.cells(run).size:
        MaskGrid.of(region, run).cycle(0.0, run)


def known_half_range(image: NDArray[Any], region: Region, run: Run) -> float:
    """Return half the range of all known pixels, over all channels. The paper scales that range to 1."""
    rows = BAND_PIXELS // image.shape[1] + 1
    extremes: list[Any] = []

    def scan(top: int) -> None:
        with run.stopwatch.stage("gather"):
            band = slice(top, top + rows)
            known = region.known(band)
            if not known.any():
                return
            for plane in np.moveaxis(image[band], 2, 0):
                first_known = plane.flat[known.argmax()]
                extremes.append(plane.min(where=known, initial=first_known))
                extremes.append(plane.max(where=known, initial=first_known))

    for_each(range(0, len(image), rows), scan, run.workers)
    if not np.isfinite(extremes).all():
        raise NotFinite
    return float(max(extremes)) / 2 - float(min(extremes)) / 2
