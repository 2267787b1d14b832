"""One file of a batch, as a task for a worker of a cluster."""

import math
import os
import threading
import warnings
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.pool import Pool
from .._base.solution import ConvergenceWarning
from .._files.formats import Format
from .._filling.file import current_notes, fill_file
from .._filling.result import FileResult
from .._filling.route import open_for_filling
from .._filling.settings import FillSettings
from .._masks.fitting import MaskSource
from .._masks.mask import HeldMask

if TYPE_CHECKING:
    from .._review.views import FileViews

# The last shared mask of each kind that this worker saw, with its `SharedMask.batch`, by whether it protects.
_planned: dict[bool, tuple[bytes, HeldMask]] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class SharedMask:
    """A batch's one mask, which each worker reads and plans once."""

    source: Path | tuple[bytes, tuple[int, ...]]  # a file, or an array's compressed bits and its shape
    batch: bytes  # a random name, by which a worker knows a mask that it has seen

    @classmethod
    def of(cls, mask: MaskSource) -> "SharedMask":
        if isinstance(mask, Path):
            return cls(mask.absolute(), os.urandom(8))
        bits = np.packbits(mask != 0).tobytes()
        return cls((zlib.compress(bits, 1), mask.shape), os.urandom(8))

    def _given(self) -> MaskSource:
        if isinstance(self.source, Path):
            return self.source
        data, shape = self.source
        bits = np.frombuffer(zlib.decompress(data), np.uint8)
        return np.unpackbits(bits, count=math.prod(shape)).reshape(shape)

    def planned(self, settings: FillSettings, protects: bool = False) -> HeldMask:
        with _lock:
            if protects not in _planned or _planned[protects][0] != self.batch:
                mask = HeldMask(self._given(), settings.holes, settings.opening, protects)
                _planned[protects] = self.batch, mask
            return _planned[protects][1]


@cache
def _warn_into_notes() -> None:
    """Nobody watches a worker's log, so a warning about a file goes back with its result."""
    show = warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        notes = current_notes.get()
        if category is ConvergenceWarning and notes is not None:
            notes.append(str(message))
        else:
            show(message, category, *rest, **more)

    warnings.showwarning = note
    warnings.filterwarnings("always", category=ConvergenceWarning)


@dataclass(frozen=True)
class RemoteFill:
    """One file for a worker to fill, by calling this. All its paths are absolute."""

    source: Path
    output: Path
    target: Format | None
    settings: FillSettings
    mask: Path | SharedMask | None
    protect: SharedMask | None
    views: "FileViews | None"  # to collect its pictures in, if there is a review

    def __call__(self) -> tuple[FileResult, "FileViews | None"]:
        """It takes one thread, since Dask runs a task on each of the others."""
        _warn_into_notes()
        mask = self.mask.planned(self.settings) if isinstance(self.mask, SharedMask) else self.mask
        with open_for_filling(self.source, self.target, self.settings, None, mask=mask) as opened:
            protect = None if self.protect is None else self.protect.planned(self.settings, protects=True)
            watcher = None if self.views is None else self.views.add
            pool = Pool(1, opened.memory.budget)
            return fill_file(opened, mask, self.output, pool, protect=protect, watcher=watcher), self.views
