"""Running a job under the stopwatch, with its imports, its compiling and its memory counted."""

import builtins
import gc
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import perf_counter
from typing import Any

from numba.core import event

from .._base.stopwatch import Stopwatch
from .._methods import Method
from .jobs import ArrayJob, FileJob
from .report import ALWAYS_LISTED, COMPILE, IMPORT, STAGES, Profile

_one_at_a_time = threading.Lock()  # the hooks and the peak of memory belong to the whole process


class _CompilerListener(event.Listener):
    """Numba holds one lock while it compiles a kernel or loads it from the cache."""

    def __init__(self, stopwatch: Stopwatch) -> None:
        self._stopwatch = stopwatch

    def on_start(self, event: object) -> None:
        self._stopwatch.pause(COMPILE)

    def on_end(self, event: object) -> None:
        self._stopwatch.resume(COMPILE)


@contextmanager
def _timing_imports(stopwatch: Stopwatch) -> Iterator[None]:
    """Codecs, SciPy and PyAMG load on first use, which would pass for the work of some stage."""
    original = builtins.__import__

    def timed(*arguments: Any, **keywords: Any) -> Any:
        stopwatch.pause(IMPORT)
        try:
            return original(*arguments, **keywords)
        finally:
            stopwatch.resume(IMPORT)

    builtins.__import__ = timed
    try:
        yield
    finally:
        builtins.__import__ = original


@contextmanager
def _no_collecting() -> Iterator[None]:
    """As in timeit: a pass of the garbage collector can outlast a fill, and falls in any stage by chance."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def reset_peak_memory() -> bool:
    """Start the peak afresh, and say whether the system allows that. Linux does."""
    try:
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return False
    return True


def peak_memory() -> int | None:
    """The most resident memory of this process, in bytes."""
    with suppress(OSError):
        line = re.search(rb"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_bytes())
        if line:
            return 1024 * int(line[1])
    with suppress(ImportError):
        if sys.platform == "win32":
            import psutil

            return psutil.Process().memory_info().peak_wset
        import resource

        unit = 1 if sys.platform == "darwin" else 1024
        return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return None


def measure(job: ArrayJob | FileJob, method: Method, imported: float = 0.0) -> Profile:
    """Run a job once, and return where its time went. The caller has spent `imported` seconds on imports."""
    with _one_at_a_time:
        reset_peak_memory()
        stopwatch = Stopwatch()
        compiling = event.install_listener("numba:compiler_lock", _CompilerListener(stopwatch))
        with stopwatch.running(), compiling, _timing_imports(stopwatch), _no_collecting():
            start = perf_counter()
            job.run(stopwatch)
            seconds = perf_counter() - start
        peak = peak_memory()
    stopwatch.stages[IMPORT] += imported
    listed = [name for name in STAGES if name in ALWAYS_LISTED or name in stopwatch.stages]
    return Profile(
        method=repr(method),
        hole_pixels=job.hole_pixels(),
        seconds=seconds + imported,
        stages=dict.fromkeys(listed, 0.0) | stopwatch.stages,
        fill_seconds=stopwatch.fill_seconds,
        busy=[stopwatch.busy[worker] / (stopwatch.fill_seconds or 1.0) for worker in range(job.workers)],
        levels=stopwatch.hierarchies,
        peak_memory=peak,
    )
