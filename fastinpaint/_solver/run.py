"""What every method is told about a call, and what it reports."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.solution import Callback
from .._base.stopwatch import Idle, current_stopwatch


@dataclass(frozen=True)
class Run:
    """What a method is told about one call: its threads, and who is listening."""

    workers: int
    record: bool = False  # whether anyone will read the energy, which costs a pass at each step
    callback: Callback | None = None
    stopwatch: Idle = field(default_factory=current_stopwatch)

    def sized_for(self, work: int, least: int) -> "Run":
        """Return this run with only as many threads as can each have `least` of the `work`, or with one."""
        workers = max(work // least, 1)
        return self if workers >= self.workers else replace(self, workers=workers)


Watcher = Callable[[int, float, bool], AbstractContextManager[Callback]]
"""Takes a descent's max_steps, its tol and whether it would end sooner apart, and gives a callback for it."""

_watchers: list[Watcher] = []


@contextmanager
def on_descent(watcher: Watcher) -> Iterator[None]:
    """Tell `watcher` of each long descent that has no callback of its own, on any thread and by any route."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


@contextmanager
def watched(run: Run, max_steps: int, tol: float, sooner_apart: bool) -> Iterator[Run]:
    """Yield the run for a descent that may take thousands of steps, with the watcher's callback if any."""
    if run.callback is not None or not _watchers:
        yield run
        return
    with _watchers[-1](max_steps, tol, sooner_apart) as callback:
        yield replace(run, callback=callback)


class Record(NamedTuple):
    """The course of a descent, as in a Solution."""

    converged: bool
    energy: NDArray[np.float64]
    max_update: NDArray[np.float64]

    def replay(self, callback: Callback | None, earlier: int = 0) -> None:
        """Call back for each step, counting on from that many earlier ones."""
        if callback is None:
            return
        steps = zip(self.energy[1:].tolist(), self.max_update.tolist(), strict=True)
        for step, (energy, update) in enumerate(steps, earlier + 1):
            callback(step, energy, update)


Finish = Callable[[NDArray[Any]], Record]
"""The rest of a fill that was begun on one image. It fills a copy of that image in place."""


def no_steps(converged: bool = True) -> Record:
    """Return the record of a fill that had no descent, or that nobody asked to record."""
    return Record(converged, np.zeros(1), np.zeros(0))


def combine(records: Sequence[Record]) -> Record:
    """Return one record for descents taken side by side. One that ended early keeps its last energy."""
    if len(records) == 1:
        return records[0]
    steps = max(record.max_update.size for record in records)
    energy = [np.pad(record.energy, (0, steps + 1 - record.energy.size), "edge") for record in records]
    updates = [np.pad(record.max_update, (0, steps - record.max_update.size)) for record in records]
    return Record(all(record.converged for record in records), np.sum(energy, 0), np.max(updates, 0))


class NotFinite(Exception):
    """A method met a known pixel that is NaN or infinite. Looking for these first would cost a pass."""
