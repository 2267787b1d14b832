"""NumPy's .npy files."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from typing import BinaryIO, TypeVar

import numpy as np
from numpy.lib import format as npy_format

from ..image_file import Metadata
from ..page import Page, for_codec
from ..problems import cut_short
from .planes import ArrayFile, Planes

T = TypeVar("T")

RETRIES = 4  # The race that `_retried` describes is so rare that it never recurs this often.


def _save(file: BinaryIO, array: np.ndarray) -> None:
    """Write an array as `np.save` does, which would lose the cause of a failed write."""
    header = npy_format.header_data_from_array_1_0(array)
    npy_format.write_array_header_1_0(file, header)
    if header["fortran_order"]:
        array = array.T
    file.write(np.ascontiguousarray(array).view(np.uint8).data)


def _retried(read: Callable[[], T]) -> T:
    """Return `read()`, and call it again if it fails by chance.

    NumPy parses a header with `ast`, which another thread can upset in early Python 3.11 (gh-106905).
    """
    for _ in range(RETRIES):
        with suppress(SystemError):
            return read()
    return read()


class NpyFile(ArrayFile):
    def _read_header(self) -> tuple[tuple[int, ...], bool, np.dtype]:
        """Return the shape, whether it is in Fortran's order, and the dtype. Also sets `_stored_bytes`."""
        with self.path.open("rb") as file:
            if npy_format.read_magic(file) == (1, 0):
                header = npy_format.read_array_header_1_0(file)
            else:
                header = npy_format.read_array_header_2_0(file)
            self._stored_bytes = self.path.stat().st_size - file.tell()
        return header

    def _open(self) -> None:
        shape, _, dtype = _retried(self._read_header)
        planes = Planes.find(shape, dtype, self.options, self.notes)
        self._is_whole = self._stored_bytes >= math.prod(shape) * dtype.itemsize
        if planes.stack:
            if not self._is_whole:  # found now, since the limit on pixels does not bound a stack
                raise cut_short()
            self.held_bytes = self._stored_bytes
        self.lay(planes)

    @cached_property
    def _array(self) -> np.ndarray:
        if not self._is_whole:
            raise cut_short()
        return _retried(lambda: np.load(self.path))

    def _decode(self, index: int) -> Page:
        pixels = self.planes.pixels(self._array[self.planes.selection(index)])
        return self.planes.page(pixels, may_be_photograph=True)

    def metadata(self) -> Metadata:
        return Metadata(stranded=self.lost_shape())

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        for index, page in enumerate(pages):
            selection = self.planes.selection(index)
            self._array[selection] = self.planes.samples(page.pixels, selection)
        _save(file, self._array)

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        _save(file, for_codec(page.pixels))
