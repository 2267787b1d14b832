"""The progress of a batch, or of a streamed file: a bar on a terminal, and plain lines elsewhere."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .._filling.result import FileResult
from .terminal import count, say

LINE_SECONDS = 5  # between the lines of one pass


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


class Progress:
    def __init__(self, total: int, done_before: int) -> None:
        self.counts: Counter[str] = Counter()
        self._total, self._bar = total, None
        if sys.stderr.isatty() and done_before < total:
            from tqdm import tqdm

            # Files end in bunches, so only the mean rate gives a steady time left.
            self._bar = tqdm(total=total, initial=done_before, unit="file", smoothing=0, dynamic_ncols=True)

    def show(self, result: FileResult) -> None:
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
