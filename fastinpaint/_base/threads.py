"""The one thread pool. Kernels release the GIL, so threads use every core and survive a fork."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from .checks import require_whole

T = TypeVar("T")

MOST_THREADS = 512  # threads start only when needed, so this merely bounds a wild `workers`
POLL_SECONDS = 0.1  # on Windows a wait with no timeout does not hear Ctrl-C


class _Away(NamedTuple):
    """The workers that run errands, as the work that goes on `alongside` them sees them."""

    threads: int
    back: Future[None]  # It is done on their return.
    abandoned: threading.Event  # It is set after an error or Ctrl-C, when nobody waits for the work.


_away: ContextVar[_Away | None] = ContextVar("away", default=None)


def cgroup_folders(controller: str, root: Path = Path("/")) -> list[Path]:
    """The folders whose limits bind this process, for cgroups of either version. Empty off Linux."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    folders = []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            folders += [root / "sys/fs/cgroup" / controllers / part for part in (own, *own.parents)]
    return folders


def cpu_quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that the cgroup grants, or infinity."""
    quota = math.inf
    for folder in cgroup_folders("cpu", root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            try:
                grant, period = map(int, " ".join((folder / name).read_text() for name in names).split())
            except (OSError, ValueError):  # no such file, or "max"
                continue
            if grant > 0:
                quota = min(quota, grant / period)
    return quota


_cached_cpu_quota = cache(cpu_quota)


def count_workers(workers: int | None) -> int:
    """`workers` once checked, or for None the cores that this process may use."""
    if workers is not None:
        require_whole("workers", workers, 1)
        return min(int(workers), MOST_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, _cached_cpu_quota()))


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MOST_THREADS, thread_name_prefix="fastinpaint")


if hasattr(os, "register_at_fork"):  # a child inherits the pool but none of its threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def _start(work: Callable[[], T]) -> Future[T] | None:
    try:
        return _pool().submit(work)
    except RuntimeError:  # the interpreter is exiting, or the system has no thread to give
        return None


def _start_after(earlier: Future[None], work: Callable[[], object]) -> Future[object]:
    """Start `work` once an `earlier` future is done, unless the one that this returns is cancelled first."""
    future: Future[object] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

    earlier.add_done_callback(lambda _: future.cancelled() or _start(run))
    return future


def _start_helpers(work: Callable[[], object], count: int, workers: int) -> list[Future[object] | None]:
    """Start `work` on `count` more threads. Those of the `workers` that are away on errands start later."""
    away = _away.get()
    if away is None or away.back.done():
        return [_start(work) for _ in range(count)]
    idle = workers - 1 - away.threads
    return [_start(work) if number < idle else _start_after(away.back, work) for number in range(count)]


def wait_for(future: Future[T]) -> T:
    while not wait([future], POLL_SECONDS).done:
        pass
    return future.result()


def share(items: Sequence[T], work: Callable[[Iterable[T]], object], workers: int) -> None:
    """Call work(some_items) on up to `workers` threads, this one included, until all items are taken.

    Each thread draws its next item when it is free. After an error or Ctrl-C no more are handed out.
    """
    if min(workers, len(items)) <= 1:
        work(items)
        return
    queue, lock, stop = iter(items), threading.Lock(), threading.Event()

    away = _away.get()

    def draw() -> Iterator[T]:
        while not stop.is_set():
            if away is not None and away.abandoned.is_set():
                raise CancelledError
            with lock:
                taken = list(islice(queue, 1))
            if not taken:
                return
            yield taken[0]

    def run() -> None:
        try:
            work(draw())
        finally:
            stop.set()

    others = _start_helpers(run, min(workers, len(items)) - 1, workers)
    try:
        run()
    except Exception:  # the caller may use the same arrays again. Ctrl-C waits for nobody.
        wait([other for other in others if other is not None and not other.cancel()])
        raise
    for other in others:
        if other is not None and not other.cancel():
            wait_for(other)


def for_each(items: Sequence[T], task: Callable[[T], object], workers: int) -> None:
    """Call task(item) for every item, on up to `workers` threads."""
    share(items, lambda some: [task(item) for item in some], workers)


def alongside(work: Callable[[], object], errands: Sequence[Callable[[], object]], workers: int) -> None:
    """Call `work` while half of the `workers` run some errands, and return when all are done.

    This keeps those cores busy through the serial parts of `work`. It may still share its loops among all the
    `workers`: those that are away join in when the errands run out.

    This thread is one that runs errands. They may fill memory that it will free, and fresh pages come soonest
    on the core that freed them: on a virtual machine, the others can take ten times as long.
    """
    if workers < 2 or len(errands) < 2:
        for task in (work, *errands):
            task()
        return
    waiting = deque(errands)
    away = _Away(workers // 2, Future(), threading.Event())

    def run_errands(_: object = None) -> None:
        while True:
            try:
                errand = waiting.popleft()
            except IndexError:
                return
            errand()

    def lead() -> None:
        _away.set(away)
        work()
        run_errands()

    def lead_in_own_context() -> None:
        context.run(lead)

    context = copy_context()
    leading = _start(lead_in_own_context)
    try:
        for_each(range(away.threads), run_errands, away.threads)
        away.back.set_result(None)
        if leading is None or leading.cancel():
            lead_in_own_context()
        else:
            wait_for(leading)
    except BaseException:
        waiting.clear()
        away.abandoned.set()
        raise


def interruptibly(work: Callable[[], T]) -> T:
    """Run one long call on another thread, so that this one answers Ctrl-C meanwhile."""
    future = _start(work) if threading.current_thread() is threading.main_thread() else None
    return work() if future is None else wait_for(future)
