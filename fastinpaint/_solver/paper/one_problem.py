"""The whole mask as one problem, with one step for each channel: the frame of the paper's methods."""

from collections.abc import Sequence
from functools import cached_property, partial
from operator import call, methodcaller
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import kernel
from ..._base.threads import for_each, interruptibly
from ..descent.multigrid import Hierarchy
from ..region import Region
from ..run import NotFinite, Record, Run
from ..simd.image_view import ImageView, view_of
from ..simd.spans import aligned_tiles, field, span
from ..tiles.gather import read_job, scatter
from ..tiles.grid import UNSOLVED, GridStore, grid_store, mark_pixels, number_tiles, open_grid
from ..tiles.tile_map import Cells, TileMap

THREADED_TILES = 2000  # below this, handing a step to a thread costs more than it saves
SLOW_TILES = 20_000  # above this, a step may outlast the patience of Ctrl-C


class Channel(NamedTuple):
    u: NDArray[np.float32]  # a field, in normalised units
    limits: NDArray[np.float64]  # the lowest and highest known value around the holes
    half: float  # half the unit, in the image's units


@kernel
def _lay_out(store: GridStore, words: NDArray[np.uint32], roles: NDArray[np.uint8], owned: int) -> None:
    number_tiles(store, span(words), span(roles), words.shape[1], owned)
    mark_pixels(open_grid(store), span(store.cells), span(store.known), span(words), span(roles))


@kernel
def _read(
    view: ImageView, store: GridStore, pitch: int, channel: Channel, samples: NDArray[np.float64]
) -> float:
    grid, cells, known, limits = open_grid(store), span(store.cells), span(store.known), span(channel.limits)
    return read_job(view, grid, cells, known, pitch, field(samples), limits, channel.half, field(channel.u))


@kernel
def _write(
    view: ImageView,
    store: GridStore,
    words: NDArray[np.uint32],
    channel: Channel,
    clip: bool,
    samples: NDArray[np.float64],
) -> None:
    grid, cells, u, limits = open_grid(store), span(store.cells), field(channel.u), span(channel.limits)
    scatter(
        view,
        grid,
        cells,
        span(words),
        words.shape[1],
        grid.holes - 1,
        u,
        limits,
        channel.half,
        clip,
        field(samples),
    )


class MaskGrid:
    """The grid of all of a mask's holes. Nothing in it changes after it is built, so threads may share it."""

    def __init__(self, tiles: TileMap, cells: Cells) -> None:
        self.words = tiles.words
        self.store = grid_store(cells.size, min(9 * cells.size, self.words.size), self.words.size)
        self.store.cells[1 : cells.size + 1] = cells
        _lay_out(self.store, self.words, np.full(self.words.size, UNSOLVED, np.uint8), cells.size)
        self.holes, self.rows = self.store.counts.tolist()

    @classmethod
    def of(cls, region: Region, run: Run) -> "MaskGrid":
        return region.once("mask grid", partial(cls, region.tiles(run), region.cells(run)), run)

    @cached_property
    def hierarchy(self) -> Hierarchy:
        return Hierarchy(self.store)

    def read(self, image: NDArray[Any], half: float, run: Run) -> list[Channel]:
        """Each channel, in units of twice `half` or, if that is 0, of its own range around the holes."""
        channels = []
        with run.stopwatch.stage("gather"):
            samples = aligned_tiles(self.rows, dtype=np.float64, zeroed=False)
            for c in range(image.shape[2]):
                channel = Channel(aligned_tiles(self.rows), np.zeros(2), half)
                own = _read(view_of(image[..., c : c + 1]), self.store, self.words.shape[1], channel, samples)
                if own < 0:
                    raise NotFinite
                channels.append(channel._replace(half=own))
        return channels

    def write(self, image: NDArray[Any], channels: Sequence[Channel], clip: bool, run: Run) -> None:
        """Write the holes, clipped to each channel's known range around them if `clip`."""
        with run.stopwatch.stage("scatter"):
            samples = aligned_tiles(1, dtype=np.float64)
            for c, channel in enumerate(channels):
                _write(view_of(image[..., c : c + 1]), self.store, self.words, channel, clip, samples)


def known_half_range(image: NDArray[Any], region: Region, run: Run) -> float:
    """Half the range of all known pixels, over all channels. The paper scales that range to [0, 1]."""
    with run.stopwatch.stage("gather"):
        known = image[region.known()]
        half = float(known.max()) / 2 - float(known.min()) / 2
    if not np.isfinite(half):
        raise NotFinite
    return half


class Stepper(Protocol):
    """One channel's iteration."""

    energy: float  # as of the last step
    update: float  # the largest change of a pixel in the last step

    def step(self) -> None: ...


def iterate(grid: MaskGrid, steppers: Sequence[Stepper], tol: float, max_steps: int, run: Run) -> Record:
    """Step each channel until it moves no pixel by `tol`, or cannot move at all."""
    workers = run.workers if grid.holes >= THREADED_TILES else 1
    patiently = interruptibly if grid.holes >= SLOW_TILES else call
    moving, energies, updates = list(steppers), [sum(stepper.energy for stepper in steppers)], list[float]()
    with run.stopwatch.scheduling():
        while moving and len(updates) < max_steps:
            patiently(partial(for_each, moving, methodcaller("step"), workers))
            energies.append(sum(stepper.energy for stepper in steppers))
            updates.append(max(stepper.update for stepper in moving))
            moving = [stepper for stepper in moving if stepper.update >= tol and stepper.update > 0]
            if run.callback is not None:
                run.callback(len(updates), energies[-1], updates[-1])
    return Record(not moving, np.array(energies), np.array(updates))
