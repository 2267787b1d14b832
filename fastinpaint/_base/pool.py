"""Runs the tasks of one pass, on threads or on a cluster, with a bounded number in flight."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, TypeVar

from .threads import wait_for

T = TypeVar("T")
Tick = Callable[[], object]
ShowPass = Callable[[str, int], AbstractContextManager[Tick]]  # takes a pass's name and its number of tasks

AHEAD = 3  # tasks in flight for each thread, so that a slow one does not leave the others idle


def no_progress(name: str, total: int) -> AbstractContextManager[Tick]:
    return nullcontext(lambda: None)


class Remote(Protocol):
    """Workers in other processes."""

    def threads(self) -> int: ...

    def submit(self, task: Callable[[], Any]) -> Any: ...

    def result(self, future: Any) -> Any: ...


@dataclass(frozen=True)
class Pool:
    """Each task solves on the one thread that runs it, so threads never multiply."""

    cores: int
    memory: int
    cluster: Remote | None = None
    progress: ShowPass = no_progress

    def reaching(self, travels: bool) -> "Pool":
        """This pool, or only this machine for data that is in its memory."""
        return self if travels else replace(self, cluster=None)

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
        """work(item) for each item, in order. Close it, or use it up, before removing what the tasks use."""
        items = list(items)
        flying: deque[Future[T]] = deque()
        with ExitStack() as stack:
            tick = stack.enter_context(self.progress(name, len(items)))
            submit: Callable[[Callable[[], T]], Future[T]]
            if self.cluster is None:
                threads = max(min(self.cores, self.memory // task_bytes), 1)
                submit, result = stack.enter_context(ThreadPoolExecutor(threads)).submit, wait_for
            else:
                threads, submit, result = self.cluster.threads(), self.cluster.submit, self.cluster.result
            stack.callback(lambda: [future.cancel() for future in flying])
            most = max(min(AHEAD * threads, self.memory // (2 * result_bytes)), 1)
            for number, item in enumerate(items, 1):
                flying.append(submit(partial(work, item)))
                while len(flying) >= (most if number < len(items) else 1):
                    yield result(flying.popleft())
                    tick()

    def all(self, name: str, work: Callable[[Any], T], items: Iterable[Any], task_bytes: int) -> list[T]:
        return list(self.each(name, work, items, task_bytes))
