"""Write one directory's pixel data again, encoding as little as can be."""

from collections.abc import Callable, Iterator

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC

from ..._base.threads import for_each
from ..directory import SHORT, Directory
from ..page import Model, Page
from . import tags
from .segments import JPEGS, Segments, describe_as_deflate
from .stored import Stored
from .writer import Writer

RECOMPRESSED = "its compression cannot be written, so it is stored with Deflate"
SEGMENTS_PER_WORKER = 16  # encoded at a time, which bounds the memory that they take


def _in_order(encode: Callable[[int], bytes], count: int, workers: int) -> Iterator[bytes]:
    results: dict[int, bytes] = {}
    step = SEGMENTS_PER_WORKER * workers
    for start in range(0, count, step):
        some = range(start, min(start + step, count))
        for_each(some, lambda index: results.update({index: encode(index)}), workers)
        yield from map(results.pop, some)


def _can_be_mixed(first: bytes, segments: Segments) -> bool:
    """With new segments, that is: libtiff cannot switch from the LZW of TIFF 5 to today's."""
    return not (segments.compression == COMPRESSION.LZW and len(first) > 1 and first[0] == 0 and first[1] & 1)


class Updater:
    """Makes the new form of each segment of a directory, from the stored segments that `read` gives."""

    def __init__(self, directory: Directory, segments: Segments, read: Callable[[int], bytes]) -> None:
        self._segments, self._read, self._tables = segments, read, directory.raw(tags.JPEG_TABLES)
        self.may_keep = _can_be_mixed(read(0) if segments.compression == COMPRESSION.LZW else b"", segments)

    def kept(self, index: int) -> bytes:
        data = self._read(index)
        return self._tables.rstrip(b"\0")[:-2] + data[2:] if self._tables and data else data

    def updated(self, index: int, pixels: np.ndarray, changed: np.ndarray) -> bytes:
        if self.may_keep and not changed.any():
            return self.kept(index)
        if self._segments.compression in JPEGS:
            return self._segments.update_jpeg(self.kept(index), pixels, changed)
        return self._segments.encode(pixels)


def describe_as_decoded(directory: Directory, page: Page) -> None:
    """For a page whose compression cannot be written: its codec may have turned YCbCr into RGB."""
    if page.model is Model.RGB:
        directory.set(tags.PHOTOMETRIC, SHORT, [PHOTOMETRIC.RGB])
        directory.drop(*tags.YCBCR)


def rewrite(writer: Writer, stored: Stored, new: Directory, page: Page | None, workers: int) -> list[str]:
    """Add the data of `new`, a copy of the directory of `stored`. Returns notes on what is not kept."""
    segments = Segments(new, writer.layout.order)
    if segments.compression == COMPRESSION.OJPEG:  # its tags point into the old file, so it cannot be copied
        page = page or stored.read()
    elif page is None or page.changed is None:
        writer.add(new, segments.index_tags, map(stored.segment, range(len(stored.extents))))
        return []
    stored.flip_lab_signs(page.pixels)
    if segments.encodable:
        new.drop(tags.JPEG_TABLES)  # a new segment has tables of its own, so then all must
        writer.add(
            new, segments.index_tags, _in_order(_updater(stored, segments, page), len(segments), workers)
        )
    else:
        describe_as_decoded(new, page)
        add_with_deflate(writer, new, page, workers)
    stored.flip_lab_signs(page.pixels)
    return [] if segments.encodable else [RECOMPRESSED]


def _updater(stored: Stored, segments: Segments, page: Page) -> Callable[[int], bytes]:
    updater = Updater(stored.directory, segments, stored.segment)

    def update(index: int) -> bytes:
        assert page.changed is not None
        place = segments.place(index)
        return updater.updated(index, page.pixels[place], page.changed[place[:2]])

    return update


def add_with_deflate(writer: Writer, directory: Directory, page: Page, workers: int) -> None:
    describe_as_deflate(directory, page.pixels, page.bits if page.bits < 8 else 0)
    segments = Segments(directory, writer.layout.order)

    def encode(index: int) -> bytes:
        return segments.encode(page.pixels[segments.place(index)])

    writer.add(directory, segments.index_tags, _in_order(encode, len(segments), workers))
