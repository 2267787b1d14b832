"""Outputs that appear whole or not at all, and checks on where they go."""

import hashlib
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .._base.unfinished import gate, remove, unfinished
from .problems import FileProblem, Refused, blame

OPEN_FLAGS = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_BINARY", 0)

Identity = tuple[int, int] | str


def identity(path: Path) -> Identity:
    """Equal for all the names of one file."""
    with suppress(OSError):
        status = path.stat()
        if status.st_ino:
            return status.st_dev, status.st_ino
    return os.path.realpath(path)


def nearest_existing(path: Path) -> Path:
    return next(each for each in (path.absolute(), *path.absolute().parents) if each.exists())


def _partial_path(path: Path) -> Path:
    """Always the same for one output, so that a second try takes over what a killed one left."""
    return path.with_name(f".fastinpaint-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]}.partial")


def _claim(partial: Path) -> BinaryIO:
    """Open the temporary file, empty, once no other process is writing it."""
    while True:
        with gate:
            file = open(partial, "r+b", opener=lambda name, _: os.open(name, OPEN_FLAGS, 0o666))  # noqa: SIM115
        try:
            if sys.platform != "win32":
                import fcntl

                with suppress(OSError):  # some network disks have no locks
                    fcntl.flock(file, fcntl.LOCK_EX)
            with suppress(FileNotFoundError):  # the last holder may have renamed it
                if os.path.samestat(os.fstat(file.fileno()), partial.stat()):
                    file.truncate(0)
                    return file
        except BaseException:
            file.close()
            raise
        file.close()


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A seekable file that takes the name `path` if the block ends well, and vanishes if not."""
    with blame(path, "it cannot be written"):
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise Refused("it is a folder or a device: name a file for the output")
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = _partial_path(target)
        with _claim(partial) as file:
            unfinished[partial] = file
            try:
                yield file
                file.flush()
                os.fsync(file.fileno())  # or a power cut could leave the name without the data
                with suppress(OSError):
                    shutil.copymode(target, partial)
                if sys.platform == "win32":  # cannot rename an open file; elsewhere the lock must be held
                    file.close()
                with gate:
                    os.replace(partial, target)
            except BaseException:
                if sys.platform == "win32":
                    with suppress(OSError):
                        file.close()
                with gate:
                    partial.unlink(missing_ok=True)
                raise
            finally:
                unfinished.pop(partial, None)


def check_writable(folder: Path) -> None:
    """Raise now, before any work is done, if files cannot be made in `folder` or it cannot be made itself."""
    with blame(folder):
        nearest = nearest_existing(folder)
        if not nearest.is_dir():
            raise Refused(f"{nearest} is a file, so it cannot be used as a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise Refused(
                "the folder is read-only, or you may not write in it: choose another for the output"
            )


@contextmanager
def scratch_folder(path: Path) -> Iterator[Path]:
    """An empty folder on the same disk as the output `path`, which vanishes with the block."""
    with blame(path, "it cannot be written"):
        partial = _partial_path(Path(os.path.realpath(path)))
        lock, parent = partial.with_suffix(".lock"), partial.with_suffix(".scratch")
        parent.parent.mkdir(parents=True, exist_ok=True)
        with _claim(lock) as file:
            unfinished.update({lock: file, parent: None})
            try:
                remove(parent)
                # A new name each time, since a cluster may still be at work for a command that was killed.
                (folder := parent / os.urandom(8).hex()).mkdir(parents=True)
                yield folder
            finally:
                remove(parent)
                if sys.platform == "win32":
                    file.close()
                remove(lock)
                for each in (lock, parent):
                    unfinished.pop(each, None)


def sweep(path: Path) -> None:
    """Remove what a killed attempt to write `path` left."""
    partial = _partial_path(Path(os.path.realpath(path)))
    with suppress(OSError, FileProblem):
        if partial.with_suffix(".lock").exists():
            with scratch_folder(path):
                pass
        if partial.exists():
            with _claim(partial) as file:
                if sys.platform == "win32":
                    file.close()
                partial.unlink()
