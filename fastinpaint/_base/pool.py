"""Runs the tasks of one pass, on threads or on a cluster, with a bounded number in flight."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, TypeVar

from .stopwatch import current_stopwatch
from .threads import wait_for

T = TypeVar("T")
Tick = Callable[[], object]
ShowPass = Callable[[str, int], AbstractContextManager[Tick]]  # takes a pass's name and its number of tasks

AHEAD = 3  # tasks in flight for each thread, so that a slow one does not leave the others idle


def no_progress(name: str, total: int) -> AbstractContextManager[Tick]:
    return nullcontext(lambda: None)


class Remote(Protocol):
    """Workers that run tasks: how many threads they have, a way to send a task, and a way to wait for it."""

    def threads(self) -> int: ...

    def submit(self, task: Callable[[], Any]) -> Any: ...

    def result(self, future: Any) -> Any: ...


@dataclass(frozen=True)
class _LocalThreads:
    """This machine's threads, with the methods of a cluster."""

    count: int
    executor: ThreadPoolExecutor

    def threads(self) -> int:
        return self.count

    def submit(self, task: Callable[[], Any]) -> Any:
        return self.executor.submit(current_stopwatch().handed_over(task))

    def result(self, future: Any) -> Any:
        with current_stopwatch().waiting():
            return wait_for(future)


@dataclass(frozen=True)
class Pool:
    """The cores, the bytes of memory and perhaps the cluster that the work on one file may use.

    Each task solves on the one thread that runs it, so threads never multiply.
    """

    cores: int
    memory: int
    cluster: Remote | None = None
    progress: ShowPass = no_progress

    def reaching(self, is_on_disk: bool) -> "Pool":
        """This pool, or only this machine for data that is in its memory."""
        return self if is_on_disk else replace(self, cluster=None)

    @contextmanager
    def phase(self, name: str, total: int) -> Iterator["Pool"]:
        """A pool whose passes, of `total` tasks together, are shown as one."""
        with self.progress(name, total) as tick:
            yield replace(self, progress=lambda name, total: nullcontext(tick))

    def each(
        self,
        name: str,
        work: Callable[[Any], T],
        items: Iterable[Any],
        task_bytes: int,
        result_bytes: int = 1,
    ) -> Iterator[T]:
        """Yield work(item) for each item, in order, while the progress of the pass is shown as `name`.

        A running task needs `task_bytes` of memory, and a finished one holds `result_bytes` until it is
        yielded. Close the iterator, or use it up, before removing what the tasks use.
        """
        items = list(items)
        in_flight: deque[Future[T]] = deque()
        with ExitStack() as stack:
            tick = stack.enter_context(self.progress(name, len(items)))
            workers = self.cluster
            if workers is None:
                threads = max(min(self.cores, self.memory // task_bytes), 1)
                workers = _LocalThreads(threads, stack.enter_context(ThreadPoolExecutor(threads)))
            stack.callback(lambda: [future.cancel() for future in in_flight])
            results_that_fit = self.memory // (2 * result_bytes)
            most_in_flight = max(min(AHEAD * workers.threads(), results_that_fit), 1)
            for item in items:
                in_flight.append(workers.submit(partial(work, item)))
                if len(in_flight) == most_in_flight:
                    yield workers.result(in_flight.popleft())
                    tick()
            while in_flight:
                yield workers.result(in_flight.popleft())
                tick()

    def all(self, name: str, work: Callable[[Any], T], items: Iterable[Any], task_bytes: int) -> list[T]:
        """As `each`, but as a list."""
        return list(self.each(name, work, items, task_bytes))
