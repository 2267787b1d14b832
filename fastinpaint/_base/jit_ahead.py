"""Compiling on several cores. Numba compiles under one lock, so other processes do a share.

A helper is a fresh interpreter that is sent kernels and their signatures, and leaves them in the disk cache.
It never imports the caller's script, and never fills, so it starts no helper of its own. Whichever process
first claims a kernel compiles it. If a helper fails in any way, the caller compiles the kernel itself.
If the caller is killed, its helpers on Linux and macOS see their input end, and leave too.
"""

import atexit
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

POLL_SECONDS = 0.02
PATIENCE_SECONDS = 120  # a helper that takes longer over one kernel is taken to be stuck
# What a helper runs. Its one argument is the file of orders.
PROGRAM = f"""import pickle, sys
orders = open(sys.argv[1], "rb")
sys.path[:] = pickle.load(orders)
sys.modules["scipy"] = None  # Numba would import it, for linear algebra that no kernel has
import {__name__} as ahead
ahead.serve(*pickle.load(orders))
"""

Order = tuple[str, str, Any]  # a kernel's module, name and signature


@dataclass(eq=False)
class _Crew:
    """The helpers of one first call, and the temporary folder in which they and the caller claim kernels."""

    folder: Path
    helpers: list[subprocess.Popen[bytes]] = field(default_factory=list)

    def is_working(self) -> bool:
        return any(helper.poll() is None for helper in self.helpers)

    def close_pipes(self) -> None:
        for helper in self.helpers:
            if helper.stdin is not None:
                helper.stdin.close()

    def clear_up(self) -> None:
        """Wait for the helpers to end, and remove their folder."""
        while self.is_working():  # not `wait`, whose lock a signal handler could not get past
            time.sleep(POLL_SECONDS)
        self.close_pipes()
        shutil.rmtree(self.folder, ignore_errors=True)


_crews: list[_Crew] = []
_crew_of_kernel: dict[str, _Crew] = {}  # by the kernel's key, until this process asks for that kernel


def _claim(folder: Path, key: str) -> bool:
    """Try to be the one process that compiles a kernel. False if another came first."""
    try:
        (folder / key).touch(exist_ok=False)
    except OSError:
        return False
    return True


def await_helper(key: str) -> None:
    """Claim a kernel for this process or, if a helper has, wait until it is stored or they have all ended."""
    crew = _crew_of_kernel.pop(key, None)
    if crew is None or _claim(crew.folder, key):
        return
    done = crew.folder / f"{key}.done"
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not done.exists() and crew.is_working() and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)


def _leave_with_the_caller(folder: Path) -> None:
    """In a helper: nothing is ever written to its input, which ends only when the caller is gone."""
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def serve(folder: Path, orders: Sequence[Order]) -> None:
    """The work of a helper. After an upgrade, or with another cache, its keys are not the caller's."""
    if os.name == "posix":  # elsewhere, a helper that is left alone ends when its kernels are stored
        threading.Thread(target=_leave_with_the_caller, args=(folder,), daemon=True).start()
    for module, name, signature in orders:
        kernel = getattr(import_module(module), name)
        key = kernel._cache.key(signature, kernel.targetctx)
        if _claim(folder, key):
            kernel.compile(signature)
            (folder / f"{key}.done").touch()


def _can_start_python() -> bool:
    """In a frozen or embedding application, `sys.executable` would start the application again."""
    return not getattr(sys, "frozen", False) and Path(sys.executable or "").name.lower().startswith("python")


def _start_helper(orders_file: Path) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-c", PROGRAM, orders_file],
        bufsize=0,  # a buffer has a lock, which a forked child might find held
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def start_helpers(wanted: Sequence[tuple[Any, Any]], count: int) -> None:
    """Have up to that many processes compile these (kernel, signature) pairs, in order."""
    if not _can_start_python():
        return
    orders = [(kernel.py_func.__module__, kernel.py_func.__name__, signature) for kernel, signature in wanted]
    with suppress(OSError, RuntimeError):  # no temporary folder, or no process or thread to be had
        crew = _Crew(Path(tempfile.mkdtemp(prefix="fastinpaint-")))
        _crews.append(crew)
        orders_file = crew.folder / "orders"
        orders_file.write_bytes(pickle.dumps(sys.path) + pickle.dumps((crew.folder, orders)))
        for _ in range(min(count, len(orders))):
            crew.helpers.append(_start_helper(orders_file))
        threading.Thread(target=crew.clear_up, daemon=True).start()
        for kernel, signature in wanted:
            _crew_of_kernel[kernel._cache.key(signature, kernel.targetctx)] = crew


@atexit.register
def stop_helpers() -> None:
    """End every helper and remove its folder, for a process that is about to exit."""
    for crew in _crews:
        for helper in crew.helpers:
            helper.kill()
        shutil.rmtree(crew.folder, ignore_errors=True)


def _forget_helpers() -> None:
    """In a forked child: the helpers are its parent's, so it must neither wait for them nor end them."""
    for crew in _crews:
        crew.close_pipes()
    _crews.clear()
    _crew_of_kernel.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_helpers)
