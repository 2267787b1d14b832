"""Compiling on several cores. Numba compiles under one lock, so other processes do a share.

A helper is a fresh interpreter that is sent kernels and their signatures, and leaves them in the disk cache.
It never imports the caller's script, and never fills, so it starts no helper of its own. Whichever process
first claims a kernel compiles it. If a helper fails in any way, the caller compiles the kernel itself.
"""

import atexit
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

POLL_SECONDS = 0.02
PATIENCE = 120  # seconds; a helper that takes longer is taken to be stuck
PROGRAM = f"""import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
sys.modules["scipy"] = None  # Numba would import it, for linear algebra that no kernel has
import {__name__} as ahead
ahead.serve(*pickle.load(sys.stdin.buffer))
"""

Order = tuple[str, str, Any]  # a kernel's module, name and signature

_claims: dict[str, tuple[Path, list[subprocess.Popen[bytes]]]] = {}  # by key: its folder, and the helpers


def _claim(folder: Path, key: str) -> bool:
    try:
        (folder / key).touch(exist_ok=False)
    except OSError:
        return False
    return True


def await_helper(key: str) -> None:
    """Claim a kernel for this process or, if a helper has, wait until it is stored or they have all ended."""
    if key in _claims:
        (folder, helpers), end = _claims.pop(key), time.monotonic() + PATIENCE
        if not _claim(folder, key):
            done = folder / f"{key}.done"
            while not done.exists() and time.monotonic() < end and any(h.poll() is None for h in helpers):
                time.sleep(POLL_SECONDS)


def serve(folder: Path, orders: Sequence[Order]) -> None:
    """The work of a helper. After an upgrade, or with another cache, its keys are not the caller's."""
    for module, name, signature in orders:
        kernel = getattr(import_module(module), name)
        if _claim(folder, key := kernel._cache.key(signature, kernel.targetctx)):
            kernel.compile(signature)
            (folder / f"{key}.done").touch()


def _can_start_python() -> bool:
    """In a frozen or embedding application, `sys.executable` would start the application again."""
    return not getattr(sys, "frozen", False) and Path(sys.executable or "").name.lower().startswith("python")


def _clear_up(folder: Path, helpers: list[subprocess.Popen[bytes]], kill: bool) -> None:
    for helper in helpers:
        if kill:
            helper.kill()
        helper.wait()
    shutil.rmtree(folder, ignore_errors=True)


def start_helpers(wanted: Sequence[tuple[Any, Any]], count: int) -> None:
    """Have up to that many processes compile these (kernel, signature) pairs, in order."""
    if not _can_start_python():
        return
    orders = [(kernel.py_func.__module__, kernel.py_func.__name__, signature) for kernel, signature in wanted]
    helpers: list[subprocess.Popen[bytes]] = []
    with suppress(OSError, RuntimeError):  # no temporary folder, or no process or thread to be had
        folder = Path(tempfile.mkdtemp(prefix="fastinpaint-"))
        atexit.register(_clear_up, folder, helpers, True)
        (folder / "orders").write_bytes(pickle.dumps(sys.path) + pickle.dumps((folder, orders)))
        for _ in range(min(count, len(orders))):
            with (folder / "orders").open("rb") as message:
                helpers.append(
                    subprocess.Popen(
                        [sys.executable, "-P", "-c", PROGRAM],
                        stdin=message,
                        stdout=subprocess.DEVNULL,
                        stderr=subprocess.DEVNULL,
                        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                    )
                )
        threading.Thread(target=_clear_up, args=(folder, helpers, False), daemon=True).start()
        for kernel, signature in wanted:
            _claims[kernel._cache.key(signature, kernel.targetctx)] = folder, helpers
