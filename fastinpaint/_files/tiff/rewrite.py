"""Write one directory's pixel data again, encoding as little as can be."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

from tifffile import COMPRESSION, PHOTOMETRIC

from ..._threads import for_each
from ..directory import SHORT, Directory
from ..page import Model, Page
from . import tags
from .segments import JPEGS, Segments, describe_as_deflate
from .stored import Stored
from .writer import Writer

SEGMENTS_PER_WORKER = 16  # encoded at a time, which bounds the memory that they take


def _in_order(tasks: Iterable[Callable[[], bytes]], workers: int) -> Iterator[bytes]:
    results: dict[int, bytes] = {}
    tasks = iter(tasks)
    while some := list(enumerate(islice(tasks, SEGMENTS_PER_WORKER * workers))):
        for_each(some, lambda task: results.update({task[0]: task[1]()}), workers)
        yield from (results.pop(index) for index, _ in some)


def _can_be_mixed(stored: Stored, segments: Segments) -> bool:
    """With new segments, that is: libtiff cannot switch from the LZW of TIFF 5 to today's."""
    first = next(stored.segments(), b"") if segments.compression == COMPRESSION.LZW else b""
    return not (len(first) > 1 and first[0] == 0 and first[1] & 1)


def rewrite(writer: Writer, stored: Stored, new: Directory, page: Page | None, workers: int) -> list[str]:
    """Add the data of `new`, a copy of the directory of `stored`. Returns notes on what is not kept."""
    segments = Segments(new, writer.layout.order)
    if segments.compression == COMPRESSION.OJPEG:  # its tags point into the old file, so it cannot be copied
        page = page or stored.read()
    elif page is None or page.changed is None:
        writer.add(new, segments.index_tags, stored.segments())
        return []
    stored.flip_lab_signs(page.pixels)
    if segments.encodable:
        new.drop(tags.JPEG_TABLES)  # a new segment has tables of its own, so then all must
        writer.add(new, segments.index_tags, _in_order(_patches(stored, segments, page), workers))
    else:
        if page.model is Model.RGB:
            new.set(tags.PHOTOMETRIC, SHORT, [PHOTOMETRIC.RGB])
            new.drop(*tags.YCBCR)
        add_with_deflate(writer, new, page, workers)
    stored.flip_lab_signs(page.pixels)
    return [] if segments.encodable else ["its compression cannot be written, so it is stored with Deflate"]


def _patches(stored: Stored, segments: Segments, page: Page) -> Iterator[Callable[[], bytes]]:
    tables, keep = stored.directory.raw(tags.JPEG_TABLES), _can_be_mixed(stored, segments)

    def patch(index: int, data: bytes) -> bytes:
        assert page.changed is not None
        place = segments.place(index)
        pixels, changed = page.pixels[place], page.changed[place[:2]]
        if tables and data:
            data = tables.rstrip(b"\0")[:-2] + data[2:]
        if keep and not changed.any():
            return data
        return (
            segments.patch_jpeg(data, pixels, changed)
            if segments.compression in JPEGS
            else segments.encode(pixels)
        )

    return (partial(patch, *each) for each in enumerate(islice(stored.segments(), len(segments))))


def add_with_deflate(writer: Writer, directory: Directory, page: Page, workers: int) -> None:
    describe_as_deflate(directory, page.pixels, page.bits if page.bits < 8 else 0)
    segments = Segments(directory, writer.layout.order)
    tasks = (partial(segments.encode, page.pixels[segments.place(index)]) for index in range(len(segments)))
    writer.add(directory, segments.index_tags, _in_order(tasks, workers))
