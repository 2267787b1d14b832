"""The temporary files of all threads, which a process that is stopped removes without waiting for them."""

import os
import shutil
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

unfinished: dict[Path, BinaryIO | None] = {}  # a file with its handle, or a folder
gate = threading.RLock()  # passed to begin a file and to end it. `abandon` shuts it for good

# Its input ends when its parent does.
_SWEEPER = """import shutil, sys, time
sys.stdin.read()
for pause in (0, 1):
    time.sleep(pause)
    for folder in sys.argv[1:]:
        shutil.rmtree(folder, ignore_errors=True)
"""
_sweepers: list[object] = []  # to keep their input open


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def abandon() -> None:
    """For a process that is about to exit. Windows removes nothing that is open or mapped."""
    gate.acquire()
    busy = []
    while unfinished:
        path, file = unfinished.popitem()
        if file is None:
            with suppress(OSError):  # so that the threads that are still at work can add nothing to it
                for folder in list(path.iterdir()):
                    folder.rename(path / f"old-{folder.name}")
        remove(path)
        if path.exists() and file is None:
            busy.append(path)
        elif path.exists() and file is not None:
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), file.fileno())  # `close` would wait for the thread that is writing
            remove(path)
    if busy:
        with suppress(OSError):
            _remove_after_exit(busy)


def _remove_after_exit(folders: list[Path]) -> None:
    _sweepers.append(
        subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _SWEEPER, *map(str, folders)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # deaf to a second Ctrl-C
        )
    )
