"""Where the time of a fill goes, by stage and by worker.

Code marks its stages on `current_stopwatch()`. That is `OFF` for an array, a `FileStopwatch` for a file, and
a full `Stopwatch` only under the profiler.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from itertools import count
from threading import Lock, get_ident
from time import perf_counter
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

# The stages that compiled code times by itself, in the order of their slots in `_solver/clock.py`.
LAPS = (
    *("gather", "Laplace start", "steering", "gradient", "preconditioner", "line search", "scatter"),
    *("features", "matching", "blending"),
)
# The four parts of the work on a file. The profiler divides the third into the stages of the method.
READ, FIND, FILL, WRITE = FILE_STAGES = ("read", "find holes", "fill", "write")

_NOTHING = nullcontext()
_NO_CLOCK = nullcontext(np.zeros(0, np.int64))


class Idle:
    """A stopwatch that is off."""

    def stage(self, name: str) -> AbstractContextManager[object]:
        """Charge the block to a stage, less any blocks within it."""
        return _NOTHING

    def kernel(self, name: str | None = None) -> AbstractContextManager[NDArray[np.int64]]:
        """Give a clock for one kernel call, and share the call's time out by its laps, or all to `name`."""
        return _NO_CLOCK

    def filling(self) -> AbstractContextManager[object]:
        """Mark the block as the fill itself, as against the work on files around it."""
        return _NOTHING

    def scheduling(self) -> AbstractContextManager[object]:
        """Mark a loop that hands out work and waits for it. It is charged only while no worker is busy."""
        return _NOTHING

    def levels(self, kind: str, sizes: list[int]) -> None:
        """Note the unknowns on each level of a hierarchy, finest first."""

    def handed_over(self, task: Callable[[], T]) -> Callable[[], T]:
        """A task for another thread, whose time there is charged to the stage that this thread is in."""
        return task

    def waiting(self) -> AbstractContextManager[object]:
        """Mark a wait for tasks that were handed over, so that the time is theirs alone."""
        return _NOTHING


class _Block:
    """One use of a stage. One with no name is charged nothing: it marks the fill, or a wait."""

    def __init__(self, move: Callable[["_Block", bool], None], name: str | None, laps: bool = False) -> None:
        self._move = move
        self.name = name
        self.marks_fill = False
        self.seconds = 0.0
        self.clock = np.zeros(len(LAPS) + 1 if laps else 0, np.int64)

    def __enter__(self) -> NDArray[np.int64]:
        self._move(self, True)
        return self.clock

    def __exit__(self, *error: object) -> None:
        self._move(self, False)


class Stopwatch(Idle):
    """Each moment is shared equally among the threads at work, so the stages never add up to more than it."""

    def __init__(self) -> None:
        self.stages: defaultdict[str, float] = defaultdict(float)
        self.busy: defaultdict[int, float] = defaultdict(float)  # the seconds of each worker in the fill
        self.fill_seconds = 0.0
        self.hierarchies: dict[str, list[int]] = {}
        self._blocks: defaultdict[int, list[_Block]] = defaultdict(list)  # by thread, innermost last
        self._working: dict[int, int] = {}  # the thread of each worker that is in a stage
        self._last_worker: dict[int, int] = {}  # of each thread
        self._pauses: list[str] = []  # the names given to `pause`, oldest first
        self._fills = 0  # how many `filling` blocks are open
        self._loops = 0  # how many `scheduling` blocks are open
        self._lock = Lock()
        self._read_at = perf_counter()

    def _charge(self) -> None:
        """Share out the time since the last call among whatever is open. The caller holds the lock."""
        now = perf_counter()
        spent = now - self._read_at
        self._read_at = now
        if self._pauses:
            self.stages[self._pauses[0]] += spent
            return
        self.fill_seconds += spent * self._fills
        if self._loops and not self._working:
            self.stages["scheduling"] += spent
        for worker, thread in self._working.items():
            self._blocks[thread][-1].seconds += spent / len(self._working)
            self.busy[worker] += spent * self._fills

    def _move(self, block: _Block, entering: bool) -> None:
        """Note that this thread enters or leaves a block."""
        thread = get_ident()
        with self._lock:
            blocks = self._blocks[thread]
            self._charge()
            if entering:
                blocks.append(block)
            else:
                blocks.pop()
            if block.marks_fill:
                self._fills += 1 if entering else -1
            if block.name is not None and not entering:
                self._settle(block.name, block)
            self._set_working(thread, bool(blocks) and blocks[-1].name is not None)

    def _set_working(self, thread: int, working: bool) -> None:
        """Give a thread a worker's place while it is in a stage, and free that place afterwards."""
        worker = self._last_worker.get(thread, 0)
        if working:
            # The pool may have more threads than there are workers, so a thread takes any free place.
            if self._working.get(worker, thread) != thread:
                worker = next(free for free in count() if free not in self._working)
            self._working[worker] = thread
            self._last_worker[thread] = worker
        elif self._working.get(worker) == thread:
            del self._working[worker]

    def _settle(self, name: str, block: _Block) -> None:
        """Add a finished block's time to the stages that its laps name, or else to `name`."""
        ticks = block.clock[1:].tolist()
        all_ticks = sum(ticks)
        if all_ticks:  # Some CPUs let no program read their cycle counter.
            for stage, share in zip(LAPS, ticks, strict=True):
                if share:
                    self.stages[stage] += block.seconds * share / all_ticks
        else:
            self.stages[name] += block.seconds

    def stage(self, name: str) -> AbstractContextManager[object]:
        return _Block(self._move, name)

    def kernel(self, name: str | None = None) -> AbstractContextManager[NDArray[np.int64]]:
        return _Block(self._move, name or "solve", laps=name is None)

    def filling(self) -> AbstractContextManager[object]:
        block = _Block(self._move, None)
        block.marks_fill = True
        return block

    def waiting(self) -> AbstractContextManager[object]:
        return _Block(self._move, None)

    def handed_over(self, task: Callable[[], T]) -> Callable[[], T]:
        with self._lock:
            blocks = self._blocks[get_ident()]
            stage = blocks[-1].name if blocks else None

        def timed() -> T:
            with self.running(), _Block(self._move, stage):
                return task()

        return timed

    def _count_loop(self, change: int) -> None:
        with self._lock:
            self._charge()
            self._loops += change

    def scheduling(self) -> AbstractContextManager[object]:
        return self._in_loop()

    @contextmanager
    def _in_loop(self) -> Iterator[None]:
        self._count_loop(1)
        try:
            yield
        finally:
            self._count_loop(-1)

    def levels(self, kind: str, sizes: list[int]) -> None:
        self.hierarchies[kind] = sizes

    def pause(self, name: str) -> None:
        """Charge all time to `name` until `resume`: while one thread imports or compiles, others wait."""
        with self._lock:
            self._charge()
            self._pauses.append(name)

    def resume(self, name: str) -> None:
        """End the latest pause of that name."""
        with self._lock:
            self._charge()
            if name in self._pauses:  # another thread may have been loading before the stopwatch started
                latest = max(place for place, pause in enumerate(self._pauses) if pause == name)
                del self._pauses[latest]

    @contextmanager
    def running(self) -> Iterator[None]:
        """Time the fills that this thread asks for."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


class FileStopwatch(Stopwatch):
    """Tells apart only `FILE_STAGES`, and so costs little enough to time every file."""

    def stage(self, name: str) -> AbstractContextManager[object]:
        return super().stage(name) if name in FILE_STAGES else _NOTHING

    def kernel(self, name: str | None = None) -> AbstractContextManager[NDArray[np.int64]]:
        return _NO_CLOCK

    def filling(self) -> AbstractContextManager[object]:
        return self.stage(FILL)

    def scheduling(self) -> AbstractContextManager[object]:
        return _NOTHING


OFF = Idle()
_current: ContextVar[Idle] = ContextVar("stopwatch", default=OFF)
current_stopwatch = _current.get


@contextmanager
def file_stopwatch() -> Iterator[Stopwatch]:
    """Time the work on one file in this block: with the profiler's stopwatch, or else with a new one."""
    stopwatch = current_stopwatch()
    if not isinstance(stopwatch, Stopwatch):
        stopwatch = FileStopwatch()
    with stopwatch.running():
        yield stopwatch
