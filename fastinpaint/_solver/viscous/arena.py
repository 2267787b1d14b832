"""One thread's memory for jobs. Each job packs its fields at the start, so little of it is ever touched."""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..descent.steering import STEERING_FIELDS
from ..descent.step import WORK_FIELDS
from ..descent.viscosity import LINKS, QUAD_FIELDS
from ..simd.spans import aligned_tiles
from ..tiles.grid import GridStore, grid_store
from ..tiles.jobs import MOST

HOLES = 3 * MOST  # The most hole tiles in a job, with its overlap. The overlap is cut short beyond this.
ROWS = 9 * HOLES  # The most tiles in all, if no two hole tiles shared a neighbour.
# A thread keeps its arena, as fresh pages cost a small fill a third of its time; but not one beyond these.
KEPT_CHANNELS, KEPT_CELLS = 4, 1 << 22

_kept = threading.local()


class JobArena(NamedTuple):
    """The arrays in which one job is solved."""

    store: GridStore
    rim: NDArray[np.int32]  # each row's known pixels that touch a hole, as bits
    limits: NDArray[np.float64]  # each channel's lowest and highest value on the rim
    samples: NDArray[np.float64]  # the pixels as they are read from the image
    u: NDArray[np.float32]  # the picture that is solved for, one channel after another
    quads: NDArray[np.float32]  # as in a Viscosity
    links: NDArray[np.float32]  # as in a Viscosity
    inverse: NDArray[np.float32]  # as in a Metric
    work: NDArray[np.float32]  # scratch for the guess, the steering and the descent


def thread_arena(channels: int, cells: int) -> JobArena:
    """Return room for any job in a map of that many cells. It holds nothing from one call to the next."""
    arena = getattr(_kept, "arena", None)
    if arena is not None and 2 * channels <= arena.limits.size and cells <= arena.store.rows.size:
        return arena
    channels = max(channels, KEPT_CHANNELS)
    holes = HOLES + 1
    rows = min(ROWS, cells) + 1
    arena = JobArena(
        store=grid_store(HOLES, rows - 1, cells),
        rim=np.empty(rows, np.int32),
        limits=np.zeros(2 * channels),
        samples=aligned_tiles(channels * rows, dtype=np.float64, zeroed=False),
        u=aligned_tiles(channels * rows, zeroed=False),
        quads=aligned_tiles(QUAD_FIELDS * rows, zeroed=False),
        links=aligned_tiles(LINKS * holes, zeroed=False),
        inverse=aligned_tiles(holes, zeroed=False),
        work=aligned_tiles(max(WORK_FIELDS * holes, STEERING_FIELDS * rows), zeroed=False),
    )
    if channels == KEPT_CHANNELS and cells <= KEPT_CELLS:
        _kept.arena = arena
    return arena
