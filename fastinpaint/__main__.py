"""The process of the command. Its start and its end can take longer than a fill, so both are cut short."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from types import FrameType


def _is_whole_program(frame: FrameType | None) -> bool:
    """Whether nothing but Python's own launcher has led to this frame. A profiler would want control back."""
    while frame is not None:
        frame = frame.f_back
        if frame is not None and frame.f_globals.get("__name__") != "runpy":
            return False
    return not sys.flags.inspect


def _exit_at_once(status: int) -> None:
    """Exit as Python would, but without freeing each object first. With Numba loaded, that takes 0.2 s."""
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):  # it is missing, a closed pipe, or closed
            stream.flush()
    os._exit(status)


def run() -> None:
    """Run the command with this process's arguments, and exit with its status."""
    # OpenBLAS would start threads that spin on our cores, for matrices too small to gain by them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()  # imports make many objects and no garbage. `_cli/session.py` switches it on again
    from ._cli import main

    try:
        main(prog_name="fastinpaint")
    except SystemExit as leaving:
        if isinstance(leaving.code, int) and _is_whole_program(sys._getframe(1)):
            _exit_at_once(leaving.code)
        raise
    finally:
        gc.enable()


if __name__ == "__main__":
    run()
