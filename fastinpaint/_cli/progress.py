"""The progress of a batch, a streamed file or a descent: a bar on a terminal, and plain lines elsewhere."""

import math
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from .terminal import count, say

if TYPE_CHECKING:  # --help must not wait for NumPy
    from .._base.solution import Callback
    from .._filling.result import FileResult

LINE_SECONDS = 5.0  # between the lines of one pass
REDRAW_SECONDS = 0.2
QUIET_SECONDS = 2  # a descent that ends sooner shows nothing
LONG_SECONDS = 30  # descents that may take longer in all are worth a word on --apart


@contextmanager
def show_pass(name: str, total: int, say_end: bool = True) -> Iterator[Callable[[], object]]:
    """One pass over a streamed file. Gives a function to call as each of its tasks ends.

    Without `say_end`, a quick pass leaves no line in a log.
    """
    if sys.stderr.isatty():
        from tqdm import tqdm

        with tqdm(desc=name, total=total, unit="block", leave=False, smoothing=0, dynamic_ncols=True) as bar:
            yield bar.update
        return
    done, shown = 0, time.monotonic()

    def tick() -> None:
        nonlocal done, shown
        done += 1
        if (say_end and done == total) or time.monotonic() - shown > LINE_SECONDS:
            shown = time.monotonic()
            say(f"{name}: {done * 100 // total}% of {count(total, 'block')}")

    yield tick


@contextmanager
def _show_steps(max_steps: int, tol: float) -> Iterator[Callable[[int, float], None]]:
    """Gives a function to call with each step and its update. There is no bar, since the end is not known."""
    with ExitStack() as stack:
        show, pause, shown = say, LINE_SECONDS, -math.inf
        if sys.stderr.isatty():
            from tqdm import tqdm

            line = tqdm(bar_format="{desc}", leave=False, dynamic_ncols=True)
            show, pause = stack.enter_context(line).set_description_str, REDRAW_SECONDS

        def tick(step: int, update: float) -> None:
            nonlocal shown
            if (now := time.monotonic()) - shown > pause:
                shown = now
                show(f"Step {step:,} of at most {max_steps:,}: moved {update:.1e}, ends below {tol:g}")

        yield tick


class SlowDescents:
    """A Watcher for one command. It shows one slow descent at a time, and names --apart once."""

    def __init__(self) -> None:
        self._showing, self._advised = threading.Lock(), threading.Lock()
        self._first_step = math.inf  # of any descent: many short ones, in a batch or a stream, add up

    @contextmanager
    def __call__(self, max_steps: int, tol: float, sooner_apart: bool) -> Iterator["Callback"]:
        started, show = math.inf, None

        def on_step(step: int, energy: float, update: float) -> None:
            nonlocal started, show
            now = time.monotonic()
            started, self._first_step = min(started, now), min(self._first_step, now)  # after any compiling
            slow = now - started >= QUIET_SECONDS
            left = slow * (now - started) * (max_steps - step) / step
            long = now - self._first_step + left >= LONG_SECONDS
            if sooner_apart and long and self._advised.acquire(blocking=False):
                say(
                    "This may take long, since the paper's descent has one step length for all holes. "
                    "With --apart each part has its own, and ends much sooner."
                )
            if slow and show is None and self._showing.acquire(blocking=False):
                stack.callback(self._showing.release)
                show = stack.enter_context(_show_steps(max_steps, tol))
            if show is not None:
                show(step, update)

        with ExitStack() as stack:
            yield on_step


class Progress:
    def __init__(self, total: int, done_before: int) -> None:
        self.counts: Counter[str] = Counter()
        self._total, self._bar = total, None
        if sys.stderr.isatty() and done_before < total:
            from tqdm import tqdm

            # Files end in bunches, so only the mean rate gives a steady time left.
            self._bar = tqdm(total=total, initial=done_before, unit="file", smoothing=0, dynamic_ncols=True)

    def show(self, result: "FileResult") -> None:
        self.counts[result.status] += 1
        for note in result.notes:
            say(f"Warning: {result.input}: {note}")
        if result.status == "failed":
            say(f"Error: {result.input}: {result.error}")
        if self._bar is not None:
            self._bar.update(result.status != "skipped")
        elif result.status == "filled":
            place = f"[{self.counts.total()}/{self._total}]"
            say(
                f"{place} {result.output}: {count(result.pixels, 'pixel')}, {result.seconds:.2f} s", err=False
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def summary(self) -> str:
        parts = [f"{self.counts['filled']} filled"]
        if skipped := self.counts["skipped"]:
            parts.append(f"{skipped} skipped as done before (--overwrite redoes them)")
        if failed := self.counts["failed"]:
            parts.append(f"{failed} failed")
        if left := self._total - self.counts.total():
            parts.append(f"{left} not tried")
        return ", ".join(parts)
