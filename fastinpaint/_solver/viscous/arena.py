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

HOLES = 3 * MOST  # a job's own tiles and its overlap, which is cut short beyond this
ROWS = 9 * HOLES
# A thread keeps its arena, as fresh pages cost a small fill a third of its time; but not one beyond these.
KEPT_CHANNELS, KEPT_CELLS = 4, 1 << 22

_kept = threading.local()


class Arena(NamedTuple):
    store: GridStore
    rim: NDArray[np.int32]
    limits: NDArray[np.float64]
    samples: NDArray[np.float64]
    u: NDArray[np.float32]
    quads: NDArray[np.float32]
    links: NDArray[np.float32]
    inverse: NDArray[np.float32]
    work: NDArray[np.float32]


def thread_arena(channels: int, cells: int) -> Arena:
    """Room for any job in a map of that many cells. It holds nothing from one kernel call to the next."""
    arena = getattr(_kept, "arena", None)
    if arena is not None and 2 * channels <= arena.limits.size and cells <= arena.store.rows.size:
        return arena
    channels, holes, rows = max(channels, KEPT_CHANNELS), HOLES + 1, min(ROWS, cells) + 1
    sizes = (
        channels * rows,
        QUAD_FIELDS * rows,
        LINKS * holes,
        holes,
        max(WORK_FIELDS * holes, STEERING_FIELDS * rows),
    )
    samples = aligned_tiles(channels * rows, dtype=np.float64, zeroed=False)
    fields = (aligned_tiles(size, zeroed=False) for size in sizes)
    arena = Arena(
        grid_store(HOLES, rows - 1, cells), np.empty(rows, np.int32), np.zeros(2 * channels), samples, *fields
    )
    if channels == KEPT_CHANNELS and cells <= KEPT_CELLS:
        _kept.arena = arena
    return arena
