"""The temporary files of all threads, which a process that is stopped removes without waiting for them."""

import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

# A write that is under way keeps its file open for a moment after its handle has gone.
REMOVAL_TRIES, REMOVAL_PAUSE = 20, 0.025  # seconds

unfinished: dict[Path, BinaryIO | None] = {}  # each file or folder, with its handle if it is open
# A thread holds this while it makes, renames or removes a temporary file, and lists or unlists it.
# `abandon` takes it for good, so that nothing can appear behind its back.
gate = threading.RLock()

# A process that removes folders once its parent has gone, which is when its input ends.
_SWEEPER = """import shutil, sys, time
sys.stdin.read()
for pause in (0, 1):
    time.sleep(pause)
    for folder in sys.argv[1:]:
        shutil.rmtree(folder, ignore_errors=True)
"""
_sweepers: list[object] = []  # to keep their input open


def remove(path: Path) -> None:
    """Remove a file or a folder, as far as that can be done."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def abandon() -> None:
    """Remove all that is unfinished, for a process that is about to exit.

    Windows removes nothing that is open or mapped, and other threads are still at work.
    """
    gate.acquire()
    busy = []
    while unfinished:
        path, file = unfinished.popitem()
        if path.is_dir():
            _remove_folder(path)
            if path.exists():
                busy.append(path)
        else:
            _remove_file(path, file)
    if busy:
        with suppress(OSError):
            _remove_after_exit(busy)


def _remove_folder(path: Path) -> None:
    """What is inside is renamed first, so that the threads that write there can add nothing more."""
    with suppress(OSError):
        for inner in list(path.iterdir()):
            inner.rename(path / f"old-{inner.name}")
    remove(path)


def _remove_file(path: Path, file: BinaryIO | None) -> None:
    """Remove a file, and take its handle away from the thread that is writing it if that is in the way."""
    remove(path)
    if file is None or not path.exists():
        return
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), file.fileno())  # `close` would wait for that thread
    for _ in range(REMOVAL_TRIES):
        remove(path)
        if not path.exists():
            return
        time.sleep(REMOVAL_PAUSE)


def _remove_after_exit(folders: list[Path]) -> None:
    """Start a process that removes these folders once this one has ended."""
    _sweepers.append(
        subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _SWEEPER, *map(str, folders)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # deaf to a second Ctrl-C
        )
    )
