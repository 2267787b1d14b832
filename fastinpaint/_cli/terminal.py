"""How commands speak: results go to standard output, and all else to standard error, a line each."""

import logging
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import click

from .._base.jit_ahead import stop_helpers
from .._base.text import as_text
from .._base.unfinished import abandon
from .._files.problems import ClusterProblem, FileProblem


def say(line: str, *, err: bool = True) -> None:
    """Print a line, above the progress bar if there is one. No file name can break it or fail to print."""
    stream = sys.stderr if err else sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    line = as_text(line).encode(encoding, "backslashreplace").decode(encoding)
    with suppress(OSError):  # a closed pipe is no reason to stop a batch
        if "tqdm" in sys.modules:
            sys.modules["tqdm"].tqdm.write(line, file=stream)
        else:
            stream.write(line + "\n")
        stream.flush()


def _say_traceback(kind: object, error: BaseException, frames: object) -> None:
    for line in "".join(traceback.format_exception(error)).rstrip("\n").split("\n"):
        say(line)


@contextmanager
def only_text() -> Iterator[None]:
    """Do as `say` does for all that is printed by others: usage errors, warnings, logs and tracebacks."""
    make_record = logging.getLogRecordFactory()

    def plain_record(*arguments: Any, **keywords: Any) -> logging.LogRecord:
        record = make_record(*arguments, **keywords)
        with suppress(TypeError, ValueError):  # logging itself reports a faulty call
            record.msg, record.args = as_text(record.getMessage()), None
        return record

    logging.setLogRecordFactory(plain_record)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *rest, **more: say(f"Warning: {message}")
            yield
    except click.UsageError as error:
        raise click.UsageError(as_text(error.format_message()), error.ctx) from None
    except (click.exceptions.Exit, click.Abort):
        raise
    except Exception:
        sys.excepthook = _say_traceback
        raise
    finally:
        logging.setLogRecordFactory(make_record)


def _leave_at_once(number: int, frame: object) -> None:
    """Other threads may be deep in a file, and Python would wait for them."""
    abandon()
    stop_helpers()
    with suppress(OSError):
        os.write(2, b"\nStopped. No output is left half written.\n")
    os._exit(128 + number)


@contextmanager
def _handling(number: int, handler: Callable[[int, object], None]) -> Iterator[None]:
    """Handle a signal within the block, unless it is ignored or this thread may not."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(number) == signal.SIG_IGN:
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
    with ExitStack() as stack:
        for name in ("SIGINT", "SIGTERM", "SIGBREAK"):  # only Windows has the last, for Ctrl-Break
            if hasattr(signal, name):
                stack.enter_context(_handling(getattr(signal, name), _leave_at_once))
        try:
            yield
        except (FileProblem, ClusterProblem) as problem:
            say(f"Error: {problem}")
            raise click.exceptions.Exit(1) from None
