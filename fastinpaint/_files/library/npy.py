"""NumPy's .npy files."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import BinaryIO, TypeVar

import numpy as np
from numpy.lib import format as npy_format

from ..image_file import ImageFile, Metadata, Size
from ..page import Page, for_codec
from ..problems import Refused, cut_short

T = TypeVar("T")

MOST_LEADING_BANDS = 16
RETRIES = 4


def bands_first(shape: tuple[int, ...]) -> bool:
    """As rasterio and PyTorch hold an image."""
    return len(shape) == 3 and shape[2] > 4 and shape[0] <= MOST_LEADING_BANDS and shape[0] < min(shape[1:])


def _save(file: BinaryIO, array: np.ndarray) -> None:
    """np.save would lose the cause of a failed write."""
    header = npy_format.header_data_from_array_1_0(array)
    npy_format.write_array_header_1_0(file, header)
    file.write(np.ascontiguousarray(array.T if header["fortran_order"] else array).view(np.uint8).data)


def _retried(read: Callable[[], T]) -> T:
    """NumPy parses a header with `ast`, which another thread can upset in early Python 3.11 (gh-106905)."""
    for _ in range(RETRIES):
        with suppress(SystemError):
            return read()
    return read()


class NpyFile(ImageFile):
    def _read_header(self) -> tuple[tuple[int, ...], bool, np.dtype]:
        with self.path.open("rb") as file:
            first_version = npy_format.read_magic(file) == (1, 0)
            read = npy_format.read_array_header_1_0 if first_version else npy_format.read_array_header_2_0
            header = read(file)
            self._stored_bytes = self.path.stat().st_size - file.tell()
        return header

    def _open(self) -> None:
        shape, _, dtype = _retried(self._read_header)
        if dtype.kind not in "buif":
            raise Refused(f"it holds {dtype} values: save an array of integers or floats")
        if len(shape) not in (2, 3):
            raise Refused(f"its shape is {shape}: save an array of shape (H, W) or (H, W, C)")
        height, width, channels = (*shape[1:], shape[0]) if bands_first(shape) else (*shape, 1)[:3]
        self.sizes = [Size(height, width, channels, dtype.itemsize)]

    def _decode(self, index: int) -> Page:
        if self._stored_bytes < self.sizes[0].nbytes:
            raise cut_short()
        self._array = array = _retried(lambda: np.load(self.path))
        return Page.guess(np.moveaxis(array, 0, 2) if bands_first(array.shape) else array)

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        (page,) = pages
        array = np.empty_like(self._array)  # keeps the order in memory
        array[...] = (np.moveaxis(page.pixels, 2, 0) if bands_first(array.shape) else page.pixels).reshape(
            array.shape
        )
        _save(file, array)

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        _save(file, for_codec(page.pixels))
