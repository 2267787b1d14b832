"""The progress of a batch, a streamed file or a descent: a bar on a terminal, and plain lines elsewhere."""

import math
import sys
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from .._base.text import count
from .terminal import say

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
    done = 0
    shown_at = time.monotonic()

    def tick() -> None:
        nonlocal done, shown_at
        done += 1
        is_due = time.monotonic() - shown_at > LINE_SECONDS
        if is_due or (say_end and done == total):
            shown_at = time.monotonic()
            say(f"{name}: {done * 100 // total}% of {count(total, 'block')}")

    yield tick


@contextmanager
def _show_steps(max_steps: int, tol: float) -> Iterator[Callable[[int, float], None]]:
    """Gives a function to call with each step and its update. There is no bar, since the end is not known."""
    with ExitStack() as stack:
        show = say
        pause = LINE_SECONDS
        shown_at = -math.inf
        if sys.stderr.isatty():
            from tqdm import tqdm

            line = stack.enter_context(tqdm(bar_format="{desc}", leave=False, dynamic_ncols=True))
            show = line.set_description_str
            pause = REDRAW_SECONDS

        def tick(step: int, update: float) -> None:
            nonlocal shown_at
            now = time.monotonic()
            if now - shown_at > pause:
                shown_at = now
                show(f"Step {step:,} of at most {max_steps:,}: moved {update:.1e}, ends below {tol:g}")

        yield tick


class SlowDescents:
    """Watches the descents of one command. It shows one slow descent at a time, and names --apart once."""

    def __init__(self) -> None:
        self._showing = threading.Lock()  # held by the descent that is on show
        self._advised = threading.Lock()  # taken once, and never given back
        self._first_step_at = math.inf  # of any descent: many short ones, in a batch or a stream, add up

    def _advise_apart(self) -> None:
        if self._advised.acquire(blocking=False):
            say(
                "This may take long, since the paper's descent has one step length for all holes. "
                "With --apart each part has its own, and ends much sooner."
            )

    @contextmanager
    def __call__(self, max_steps: int, tol: float, sooner_apart: bool) -> Iterator["Callback"]:
        """Watch one descent. Gives the function that it is to call after each step."""
        started_at = math.inf  # the time of its first step, which comes after any compiling
        show = None

        def on_step(step: int, energy: float, update: float) -> None:
            nonlocal started_at, show
            now = time.monotonic()
            started_at = min(started_at, now)
            self._first_step_at = min(self._first_step_at, now)
            is_slow = now - started_at >= QUIET_SECONDS
            expected_seconds = now - self._first_step_at
            if is_slow:
                seconds_per_step = (now - started_at) / step
                expected_seconds += seconds_per_step * (max_steps - step)
            if sooner_apart and expected_seconds >= LONG_SECONDS:
                self._advise_apart()
            if is_slow and show is None and self._showing.acquire(blocking=False):
                stack.callback(self._showing.release)
                show = stack.enter_context(_show_steps(max_steps, tol))
            if show is not None:
                show(step, update)

        with ExitStack() as stack:
            yield on_step


class Progress:
    """Shows the files of a batch as they end, and counts them by status."""

    def __init__(self, total: int, done_before: int) -> None:
        self.counts: Counter[str] = Counter()
        self._seconds: defaultdict[str, float] = defaultdict(float)  # of all files, by what they went to
        self._total = total
        self._is_dry_run = self._has_said_fringe = False
        self._bar = None
        if sys.stderr.isatty() and done_before < total:
            from tqdm import tqdm

            # Files end in bunches, so only the mean rate gives a steady time left.
            self._bar = tqdm(total=total, initial=done_before, unit="file", smoothing=0, dynamic_ncols=True)

    def show(self, result: "FileResult") -> None:
        self.counts[result.status] += 1
        self._is_dry_run |= result.dry_run
        self._seconds["reading"] += result.read_seconds
        self._seconds["finding holes"] += result.find_seconds
        self._seconds["filling"] += result.fill_seconds
        self._seconds["writing"] += result.write_seconds
        self._warn(result)
        if result.status == "failed":
            say(f"Error: {result.input}: {result.error}")
        if self._bar is not None:
            self._bar.update(result.status != "skipped")
        elif result.status == "filled":
            place = f"[{self.counts.total()}/{self._total}]"
            path = result.input if result.dry_run else result.output
            say(f"{place} {path}: {count(result.pixels, 'pixel')}, {result.seconds:.2f} s", err=False)

    def _warn(self, result: "FileResult") -> None:
        """A fringe comes from the way that the masks were made, so it is said only of the first file."""
        from .._filling.result import FRINGE_NOTE

        for note in result.notes:
            if note == FRINGE_NOTE:
                if self._has_said_fringe:
                    continue
                self._has_said_fringe = True
            say(f"Warning: {result.input}: {note}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def time_shares(self) -> str:
        """Where the time on the files went, such as ": reading 40%, ...". It is empty if none was filled."""
        total = sum(self._seconds.values())
        if not total:
            return ""
        return ": " + ", ".join(f"{work} {seconds / total:.0%}" for work, seconds in self._seconds.items())

    def summary(self) -> str:
        """What became of the files, such as "3 filled, 1 failed"."""
        others = {
            "skipped as done before (--overwrite redoes them)": self.counts["skipped"],
            "failed": self.counts["failed"],
            "not tried": self._total - self.counts.total(),
        }
        parts = [f"{number} {fate}" for fate, number in others.items() if number]
        done = "checked in a dry run" if self._is_dry_run else "filled"
        return ", ".join([f"{self.counts['filled']} {done}", *parts])
