"""How commands speak: results go to standard output, and all else to standard error, a line each."""

import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

import click

from .._files.atomic import abandon_unfinished
from .._files.problems import ClusterProblem, FileProblem


def say(line: str, *, err: bool = True) -> None:
    """Print a line, above the progress bar if there is one. No file name can break it or fail to print."""
    stream = sys.stderr if err else sys.stdout
    line = "".join(letter if letter >= " " else repr(letter)[1:-1] for letter in line)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    line = line.encode(encoding, "backslashreplace").decode(encoding)
    with suppress(OSError):  # a closed pipe is no reason to stop a batch
        if tqdm := sys.modules.get("tqdm"):
            tqdm.tqdm.write(line, file=stream)
        else:
            stream.write(line + "\n")
        stream.flush()


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _leave_at_once(number: int, frame: object) -> None:
    """Other threads may be deep in a file, and Python would wait for them."""
    abandon_unfinished()
    with suppress(OSError):
        os.write(2, b"\nStopped. No output is left half written.\n")
    os._exit(128 + number)


@contextmanager
def _handling(number: int, handler: Callable[[int, object], None]) -> Iterator[None]:
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(number) == signal.SIG_IGN
    ):
        yield
        return
    previous = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, previous)


@contextmanager
def plain_errors() -> Iterator[None]:
    """End with one line and status 1 if a file fails, and stop cleanly on a signal. Imports nothing heavy."""
    for library in ("tifffile", "imagecodecs"):  # they log oddities that are either harmless or raised
        logging.getLogger(library).setLevel(logging.CRITICAL)
    logging.getLogger("distributed.client").disabled = True  # it logs a traceback when a scheduler is lost
    with _handling(signal.SIGINT, _leave_at_once), _handling(signal.SIGTERM, _leave_at_once):
        try:
            yield
        except (FileProblem, ClusterProblem) as problem:
            say(f"Error: {problem}")
            raise click.exceptions.Exit(1) from None


@contextmanager
def session() -> Iterator[None]:
    """What every command does its work in: `plain_errors`, plain warnings, and word of compiling."""
    with plain_errors():
        from .._base.jit import on_compile
        from .._base.solution import ConvergenceWarning
        from .._filling.file import current_notes

        def show_warning(message: Warning | str, *rest: object, **more: object) -> None:
            if (notes := current_notes.get()) is None:
                say(f"Warning: {message}")
            else:
                notes.append(str(message))

        @cache
        def announce() -> None:
            say("Compiling for this processor. It takes some seconds, once for each kind of job.")

        with warnings.catch_warnings(), on_compile(announce):
            warnings.showwarning = show_warning
            warnings.filterwarnings("always", category=ConvergenceWarning)
            yield
