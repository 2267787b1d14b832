"""Keeps a forked child from waiting on a lock whose thread did not come with it.

A first call imports Numba and compiles, and holds locks for seconds as it does so. A child that is forked
meanwhile would find them held for ever. So a fork waits for a moment when no thread of ours holds one.
Importing this module is enough to arrange that.
"""

import _imp
import _thread

# Handlers of a fork run from the last registered to the first. These two have one that takes a lock which a
# first call needs, so they must be registered before ours, and take their locks once the waiting is over.
import concurrent.futures.thread  # noqa: F401
import logging  # noqa: F401
import os
import sys
import time
from types import FrameType
from typing import Any

POLL_SECONDS = 0.01
PATIENCE_SECONDS = 120  # the other thread may itself be waiting for the one that forks

_locks: list[Any] = []  # every fork takes these
_held: dict[int, list[Any]] = {}  # by thread, the locks that its fork has taken


class ProcessLock:
    """A re-entrant lock that a forked child finds free, for work that the child can simply begin again."""

    def __init__(self) -> None:
        self._by_process: dict[int, Any] = {}

    def __enter__(self) -> None:
        self._by_process.setdefault(os.getpid(), _thread.RLock()).acquire()

    def __exit__(self, *error: object) -> None:
        self._by_process[os.getpid()].release()


def hold_while_forking(lock: Any) -> None:
    """Have every fork wait for this re-entrant lock, so that the child finds it free."""
    _locks.append(lock)


def _imports_for_us(frame: FrameType | None) -> bool:
    """Whether a thread, given by its innermost frame, is in an import that this package has a part in."""
    packages = set()
    while frame is not None:
        packages.add(frame.f_globals.get("__name__", "").partition(".")[0])
        frame = frame.f_back
    return "fastinpaint" in packages and not packages.isdisjoint({"importlib", "_frozen_importlib"})


def _another_thread_imports() -> bool:
    frames = sys._current_frames()
    del frames[_thread.get_ident()]
    return any(map(_imports_for_us, frames.values()))


def _take_locks(deadline: float) -> None:
    """Take the registered locks, and then Python's own, without which no thread can begin an import."""
    taken = [lock for lock in _locks if lock.acquire(timeout=max(deadline - time.monotonic(), 0))]
    _imp.acquire_lock()
    _held[_thread.get_ident()] = taken


def _release_locks() -> None:
    taken = _held.pop(_thread.get_ident(), None)
    if taken is None:  # Ctrl-C ended the wait
        return
    _imp.release_lock()
    for lock in taken:
        lock.release()


def _must_wait() -> bool:
    """Whether a thread is still importing, or has registered a lock since this one took the others."""
    return _another_thread_imports() or len(_held[_thread.get_ident()]) < len(_locks)


def _wait_for_a_safe_moment() -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    _take_locks(deadline)
    while _must_wait() and time.monotonic() < deadline:
        _release_locks()
        time.sleep(POLL_SECONDS)
        _take_locks(deadline)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_wait_for_a_safe_moment, after_in_parent=_release_locks, after_in_child=_release_locks
    )
