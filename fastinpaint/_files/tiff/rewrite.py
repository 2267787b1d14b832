"""Write one directory's pixel data again, encoding as little as can be."""

from collections.abc import Callable, Iterator

from tifffile import COMPRESSION, PHOTOMETRIC

from ..._threads import for_each
from ..directory import SHORT, Directory
from ..page import Model, Page
from . import tags
from .segments import JPEGS, Segments, describe_as_deflate
from .stored import Stored
from .writer import Writer

SEGMENTS_PER_WORKER = 16  # encoded at a time, which bounds the memory that they take


def _in_order(encode: Callable[[int], bytes], count: int, workers: int) -> Iterator[bytes]:
    results: dict[int, bytes] = {}
    step = SEGMENTS_PER_WORKER * workers
    for start in range(0, count, step):
        some = range(start, min(start + step, count))
        for_each(some, lambda index: results.update({index: encode(index)}), workers)
        yield from map(results.pop, some)


def _can_be_mixed(stored: Stored, segments: Segments) -> bool:
    """With new segments, that is: libtiff cannot switch from the LZW of TIFF 5 to today's."""
    first = stored.segment(0) if segments.compression == COMPRESSION.LZW else b""
    return not (len(first) > 1 and first[0] == 0 and first[1] & 1)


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
            new, segments.index_tags, _in_order(_patcher(stored, segments, page), len(segments), workers)
        )
    else:
        if page.model is Model.RGB:
            new.set(tags.PHOTOMETRIC, SHORT, [PHOTOMETRIC.RGB])
            new.drop(*tags.YCBCR)
        add_with_deflate(writer, new, page, workers)
    stored.flip_lab_signs(page.pixels)
    return [] if segments.encodable else ["its compression cannot be written, so it is stored with Deflate"]


def _patcher(stored: Stored, segments: Segments, page: Page) -> Callable[[int], bytes]:
    tables, may_keep = stored.directory.raw(tags.JPEG_TABLES), _can_be_mixed(stored, segments)

    def patch(index: int) -> bytes:
        assert page.changed is not None
        place = segments.place(index)
        pixels, changed = page.pixels[place], page.changed[place[:2]]
        keep = may_keep and not changed.any()
        if not keep and segments.compression not in JPEGS:
            return segments.encode(pixels)
        data = stored.segment(index)
        if tables and data:
            data = tables.rstrip(b"\0")[:-2] + data[2:]
        return data if keep else segments.patch_jpeg(data, pixels, changed)

    return patch


def add_with_deflate(writer: Writer, directory: Directory, page: Page, workers: int) -> None:
    describe_as_deflate(directory, page.pixels, page.bits if page.bits < 8 else 0)
    segments = Segments(directory, writer.layout.order)

    def encode(index: int) -> bytes:
        return segments.encode(page.pixels[segments.place(index)])

    writer.add(directory, segments.index_tags, _in_order(encode, len(segments), workers))
