"""Outputs that appear whole or not at all, and checks on where they go."""

import hashlib
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .._base.unfinished import gate, remove, unfinished
from .problems import FileProblem, Refused, blame

OPEN_FLAGS = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_BINARY", 0)
# A URL as `Path` keeps it, with one slash after its scheme, or one of GDAL's virtual paths.
_URL = re.compile(r"[a-zA-Z][\w+.:-]+:/|/vsi\w+/")
# The name of any temporary file or folder that is made here, with the rest of the path around it.
_TEMPORARY = re.compile(r"[^\s'\"(]*\.fastinpaint-[0-9a-f]{16}\.(partial|lock|scratch)[^\s'\"):,]*")

Identity = tuple[int, int] | str


def identity(path: Path) -> Identity:
    """Return a value that is equal for all the names of one file."""
    with suppress(OSError):
        status = path.stat()
        if status.st_ino:
            return status.st_dev, status.st_ino
    return os.path.realpath(path)


def nearest_existing(path: Path) -> Path:
    """Return `path` if it exists, or else the nearest folder above it that does."""
    return next(each for each in (path.absolute(), *path.absolute().parents) if each.exists())


def refuse_url(path: Path) -> None:
    """Raise if a place to write in is a URL, which the system would take for the name of a local folder."""
    if _URL.match(f"{path.as_posix()}/"):
        raise FileProblem(path, "it is a URL: write to a local folder and upload that, or mount the bucket")


def check_writable(folder: Path) -> None:
    """Raise now, before any work is done, if files cannot be made in `folder` or it cannot be made itself."""
    refuse_url(folder)
    with blame(folder):
        nearest = nearest_existing(folder)
        if not nearest.is_dir():
            raise Refused(f"{nearest} is a file, so it cannot be used as a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise Refused(
                "the folder is read-only, or you may not write in it: choose another for the output"
            )


def _partial_path(path: Path) -> Path:
    """Always the same for one output, so that a second try takes over what a killed one left."""
    return path.with_name(f".fastinpaint-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]}.partial")


@contextmanager
def _blaming(output: Path) -> Iterator[None]:
    """Turn any error into a `FileProblem`, in which `output` stands for every temporary file."""
    try:
        with blame(output, "it cannot be written"):
            yield
    except FileProblem as problem:
        if not _TEMPORARY.search(f"{problem.path} {problem.cause}"):
            raise
        path = output if _TEMPORARY.search(str(problem.path)) else problem.path
        cause = _TEMPORARY.sub(lambda _: output.name, problem.cause)
        raise FileProblem(path, cause, problem.code) from problem


def _lock(file: BinaryIO, *, wait: bool) -> bool:
    """Lock a file against other writers until it is closed. Returns False if one has it, unless we `wait`."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:  # some network disks have no locks
            pass
    return True


def _is_named(file: BinaryIO, path: Path) -> bool:
    """Whether an open file still has this name. Its last holder may have renamed or removed it."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


def _claim(path: Path) -> BinaryIO:
    """Open a temporary file, empty and listed as `unfinished`, once no other writer has it."""
    while True:
        file, is_ours = None, False
        try:
            with gate:
                # It is listed before it exists, since Ctrl-C may stop this very thread between two lines.
                was_listed = path in unfinished
                unfinished.setdefault(path, None)
                try:
                    file = open(path, "r+b", opener=lambda name, _: os.open(name, OPEN_FLAGS, 0o666))  # noqa: SIM115
                    if _lock(file, wait=False) and _is_named(file, path):
                        file.truncate(0)
                        unfinished[path], is_ours = file, True
                        return file
                finally:
                    if not (is_ours or was_listed):
                        del unfinished[path]
            _lock(file, wait=True)  # outside the gate, which the other writer needs if it is to finish
        finally:
            if file is not None and not is_ours:
                file.close()


def _close_on_windows(file: BinaryIO) -> None:
    """Windows cannot rename or remove an open file. Elsewhere it stays open, so that its lock is held."""
    if sys.platform == "win32":
        file.close()


def _discard(path: Path, file: BinaryIO) -> None:
    """Remove a file that `_claim` gave."""
    with suppress(OSError):
        _close_on_windows(file)
    with gate:
        remove(path)
        unfinished.pop(path, None)


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A seekable file that takes the name `path` if the block ends well, and vanishes if not."""
    refuse_url(path)
    with _blaming(path):
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise Refused("it is a folder or a device: name a file for the output")
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = _partial_path(target)
        with _claim(partial) as file:
            try:
                yield file
                file.flush()
                os.fsync(file.fileno())  # or a power cut could leave the name without the data
                with suppress(OSError):
                    shutil.copymode(target, partial)
                _close_on_windows(file)
                with gate:
                    os.replace(partial, target)
                    unfinished.pop(partial, None)
            except BaseException:
                _discard(partial, file)
                raise


def start_syncing(file: BinaryIO, start: int, end: int) -> None:
    """Have the disk begin to store some bytes of a large output, so that the last sync has less to wait for.

    It is only advice. Linux takes it, starts to write those pages, and keeps them in its cache meanwhile.
    """
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):  # such as for a file in memory
            os.posix_fadvise(file.fileno(), start, end - start, os.POSIX_FADV_DONTNEED)


@contextmanager
def scratch_folder(path: Path) -> Iterator[Path]:
    """An empty folder on the same disk as the output `path`, which vanishes with the block."""
    refuse_url(path)
    with _blaming(path):
        partial = _partial_path(Path(os.path.realpath(path)))
        lock, parent = partial.with_suffix(".lock"), partial.with_suffix(".scratch")
        parent.parent.mkdir(parents=True, exist_ok=True)
        with _claim(lock) as file:
            try:
                remove(parent)
                # A new name each time, since a cluster may still be at work for a command that was killed.
                folder = parent / os.urandom(8).hex()
                with gate:
                    unfinished[parent] = None
                    folder.mkdir(parents=True)
                yield folder
            finally:
                remove(parent)
                unfinished.pop(parent, None)
                _discard(lock, file)


def sweep(path: Path) -> None:
    """Remove what a killed attempt to write `path` left."""
    partial = _partial_path(Path(os.path.realpath(path)))
    with suppress(OSError, FileProblem):
        if partial.with_suffix(".lock").exists():
            with scratch_folder(path):
                pass
        if partial.exists():
            with _claim(partial) as file:
                _discard(partial, file)
