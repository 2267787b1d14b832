"""Results that one pass leaves for the next, as files. They live only as long as one run."""

import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._base.boxes import BlockGrid, Box, Index

T = TypeVar("T", bound=tuple[Any, ...])
Name = Sequence[object]

# Each array follows a JSON header of this many bytes, and is padded to a multiple of it.
# NumPy's own header is parsed by `ast`, which early Python 3.11 cannot run on two threads (gh-106905).
HEADER = 128


@dataclass(frozen=True)
class Scratch:
    """Holds tuples of boxes and arrays. None is stored too, so a lost file is an error and no blank."""

    folder: Path

    def inner(self, name: str) -> "Scratch":
        """Make a scratch in a new folder within this one."""
        (self.folder / name).mkdir()
        return Scratch(self.folder / name)

    def _path(self, name: Name) -> Path:
        return self.folder / "_".join(map(str, name))

    def save(self, name: Name, value: tuple[Any, ...] | None) -> None:
        """Store a value under a name. A task may run twice, even at once, so its file appears whole."""
        partial = self.folder / os.urandom(12).hex()
        with partial.open("wb") as file:
            for array in map(np.ascontiguousarray, value or ()):
                file.write(json.dumps([array.dtype.str, array.shape]).encode().ljust(HEADER))
                file.write(array.reshape(-1).view(np.uint8).data)
                file.write(bytes(-array.nbytes % HEADER))
        os.replace(partial, self._path(name))

    def load(self, name: Name, kind: type[T]) -> T | None:
        """Return the value under a name, as the named tuple `kind`.

        Its arrays are mapped, so only the parts that are used are read. Writing to them changes no file.
        """
        path = self._path(name)
        if not path.stat().st_size:
            return None
        data = np.asarray(np.memmap(str(path), mode="c"))
        fields, start = [], 0
        for field in kind.__annotations__.values():
            dtype, shape = json.loads(data[start : start + HEADER].tobytes())
            start += HEADER
            length = math.prod(shape) * np.dtype(dtype).itemsize
            array = data[start : start + length].view(dtype).reshape(shape)
            fields.append(Box(*array.tolist()) if field is Box else array)
            start += length + (-length % HEADER)
        return kind(*fields)


class _Packed(NamedTuple):
    bits: np.ndarray  # (planes, rows, bytes)


@dataclass(frozen=True)
class Bits:
    """Planes of true and false over a whole page, stored by blocks."""

    scratch: Scratch
    grid: BlockGrid
    planes: int = 1

    def write(self, index: Index, planes: np.ndarray) -> None:
        """Store the (planes, rows, columns) of one block."""
        self.scratch.save(index, _Packed(np.packbits(planes, axis=2)) if planes.any() else None)

    def read(self, box: Box) -> np.ndarray:
        """Return the (planes, rows, columns) of any box."""
        outer = box.divided(1, 8)  # in bytes
        packed = np.zeros((self.planes, *outer.shape), np.uint8)
        for index in self.grid.touching(box):
            stored = self.scratch.load(index, _Packed)
            if stored is not None:
                own = self.grid.block(index).divided(1, 8)
                shared = own & outer
                packed[:, *shared.within(outer)] = stored.bits[:, *shared.within(own)]
        skip = box.left % 8
        return np.unpackbits(packed, axis=2, count=skip + box.shape[1]).view(bool)[..., skip:]
