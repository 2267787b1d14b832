"""Where the time of a fill goes, by thread and by stage. The profiler passes a Stopwatch; all else passes OFF."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from .clock import STAGES

_NO_CLOCK = np.zeros(0, np.int64)


class Idle:
    """A stopwatch that is off."""

    def stage(self, name: str) -> AbstractContextManager[object]:
        """Charge the block to a stage. Blocks must not nest."""
        return nullcontext()

    def kernel(self, name: str | None = None) -> AbstractContextManager[NDArray[np.int64]]:
        """Give a clock for one kernel call, and share the call's time out by its laps, or all to `name`."""
        return nullcontext(_NO_CLOCK)

    def levels(self, kind: str, sizes: list[int]) -> None:
        """Note the unknowns on each level of a hierarchy, finest first."""


class Stopwatch(Idle):
    def __init__(self) -> None:
        self.seconds: defaultdict[tuple[int, str], float] = defaultdict(float)  # by (thread, stage)
        self.hierarchies: dict[str, list[int]] = {}

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        start = perf_counter()
        yield
        self.seconds[threading.get_ident(), name] += perf_counter() - start

    @contextmanager
    def kernel(self, name: str | None = None) -> Iterator[NDArray[np.int64]]:
        clock, start = np.zeros(len(STAGES) + 1, np.int64), perf_counter()
        yield clock
        spent, ticks = perf_counter() - start, clock[1:].tolist()
        # Some CPUs let no program read their cycle counter.
        shares = (
            dict(zip(STAGES, ticks, strict=True)) if name is None and any(ticks) else {name or "solve": 1}
        )
        for stage, share in shares.items():
            self.seconds[threading.get_ident(), stage] += spent * share / sum(shares.values())

    def levels(self, kind: str, sizes: list[int]) -> None:
        self.hierarchies[kind] = sizes


OFF = Idle()
