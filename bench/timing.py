"""Timing and memory. Machines are noisy, so rivals take turns in one run, and ratios are what count."""

import math
import threading
from collections.abc import Callable, Mapping
from time import perf_counter
from typing import TypeVar

import psutil

from fastinpaint._profile import measure

Key = TypeVar("Key")


def race(rivals: Mapping[Key, Callable[[], object]], runs: int = 5) -> dict[Key, float]:
    """The best time of each in seconds, over interleaved runs."""
    best = dict.fromkeys(rivals, math.inf)
    for _ in range(runs):
        for name, rival in rivals.items():
            start = perf_counter()
            result = rival()
            best[name] = min(best[name], perf_counter() - start)
            del result  # freeing it is not the rival's time
    return best


def peak_memory(work: Callable[[], object]) -> float:
    """The most resident memory, in MB, that the call adds to this process. Use a fresh process for each."""
    process, done = psutil.Process(), threading.Event()
    before = peak = process.memory_info().rss

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.0005):
            peak = max(peak, process.memory_info().rss)

    if measure.reset_peak_memory():  # Linux keeps an exact peak; elsewhere a thread samples it
        work()
        return ((measure.peak_memory() or before) - before) / 1e6
    threading.Thread(target=watch, daemon=True).start()
    work()
    done.set()
    return (peak - before) / 1e6
