"""How much memory this process can count on, and a way to share it between threads."""

import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .checks import require_whole
from .threads import POLL_SECONDS, cgroup_folders

# The names of a cgroup's limit, its use, and the lines of memory.stat with its cache of files, in v2 and v1.
CGROUP_FILES = [
    ("memory.max", "memory.current", ("inactive_file", "active_file")),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_inactive_file", "total_active_file")),
]
PREFIXES = ["", "k", "M", "G", "T"]
SIZE = re.compile(r"(?P<number>\d+\.?\d*|\.\d+) ?(?:(?P<prefix>[kmgt])(?P<binary>i)?)?b?")


def _bytes_in_use(folder: Path, usage_name: str, cache_names: tuple[str, ...]) -> int:
    """What a cgroup holds, less the cached files that the system drops on demand. 0 if it does not say."""
    try:
        usage = int((folder / usage_name).read_text())
        statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        cached = sum(int(statistics.get(name, 0)) for name in cache_names)
    except (OSError, ValueError):
        return 0
    return max(usage - cached, 0)


def available_memory(root: Path = Path("/")) -> int:
    """In bytes: what the machine has free, or what is left of a container's limit if that is less."""
    import psutil  # here, since the command's help needs none of this

    available = psutil.virtual_memory().available
    for folder in cgroup_folders("memory", root):
        for limit_name, usage_name, cache_names in CGROUP_FILES:
            with suppress(OSError, ValueError):  # no such file, or "max"
                limit = int((folder / limit_name).read_text())
                available = min(available, limit - _bytes_in_use(folder, usage_name, cache_names))
    return max(available, 2)  # half of it is taken as a budget, which must not be zero


def parse_bytes(given: object) -> int:
    """A size in bytes, from a number or from text such as "1GB", "1.5 GiB" or "500M"."""
    if not isinstance(given, str):
        require_whole("memory", given, 1)
        return int(given)  # type: ignore[call-overload]
    size = 0
    parts = SIZE.fullmatch(given.strip().lower())
    if parts:
        base = 1024 if parts["binary"] else 1000
        power = [prefix.lower() for prefix in PREFIXES].index(parts["prefix"] or "")
        size = int(float(parts["number"]) * base**power)
    if size < 1:
        raise ValueError(f"memory must be a size above zero, such as 500MB or 4GB, not {given!r}")
    return size


def show_bytes(size: float) -> str:
    """A size to three digits, in a form that `parse_bytes` takes."""
    size = float(f"{size:.3g}")
    thousands = int(math.log10(max(size, 1))) // 3
    power = min(thousands, len(PREFIXES) - 1)
    return f"{size / 1000**power:g}{PREFIXES[power]}B"


class Budget:
    """Lets threads in while their needs fit together. One that needs more than there is runs alone."""

    def __init__(self, total: int) -> None:
        self.total = total
        self._left = total
        self._inside = 0  # threads that hold a reservation
        self._changed = threading.Condition()

    @contextmanager
    def reserve(self, need: int) -> Iterator[None]:
        """Wait until `need` bytes are free, and hold them for the length of the block."""
        with self._changed:
            while self._inside and need > self._left:
                self._changed.wait(POLL_SECONDS)
            self._left -= need
            self._inside += 1
        try:
            yield
        finally:
            with self._changed:
                self._left += need
                self._inside -= 1
                self._changed.notify_all()
