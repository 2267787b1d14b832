"""How much memory this process can count on, and a way to share it between threads."""

import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .checks import require_whole
from .threads import POLL_SECONDS, cgroup_folders


def available_memory(root: Path = Path("/")) -> int:
    """In bytes: what the machine has free, or the cgroup's limit if that is less."""
    import psutil  # here, since the command's help needs none of this

    limit = math.inf
    for folder in cgroup_folders("memory", root):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # no such file, or "max"
                limit = min(limit, int((folder / name).read_text()))
    return int(min(psutil.virtual_memory().available, limit))


def parse_bytes(given: object) -> int:
    """A size as a number of bytes, or as text such as "1GB", "1.5 GiB" or "500M"."""
    if not isinstance(given, str):
        require_whole("memory", given, 1)
        return int(given)  # type: ignore[call-overload]
    parts = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(?:([kmgt])(i)?)?b?", given.strip().lower())
    power = " kmgt".index(parts[2] or " ") if parts else 0
    if not parts or (size := int(float(parts[1]) * (1024 if parts[3] else 1000) ** power)) < 1:
        raise ValueError(f"memory must be a size above zero, such as 500MB or 4GB, not {given!r}")
    return size


def show_bytes(size: float) -> str:
    """To three digits, in a form that `parse_bytes` takes."""
    size = float(f"{size:.3g}")
    power = min(int(math.log10(max(size, 1))) // 3, 4)
    return f"{size / 1000**power:g}{' kMGT'[power].strip()}B"


class Budget:
    """Lets threads in while their needs fit together. One that needs more than there is runs alone."""

    def __init__(self, total: int) -> None:
        self.total = total
        self._left, self._inside = total, 0
        self._changed = threading.Condition()

    @contextmanager
    def reserve(self, need: int) -> Iterator[None]:
        with self._changed:
            while self._inside and need > self._left:
                self._changed.wait(POLL_SECONDS)
            self._left, self._inside = self._left - need, self._inside + 1
        try:
            yield
        finally:
            with self._changed:
                self._left, self._inside = self._left + need, self._inside - 1
                self._changed.notify_all()
