"""Write a TIFF from pages that are held in memory."""

from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np
from tifffile import COMPRESSION

from ...._base.pool import Pool
from ...directory import Directory, TiffLayout
from ...image_file import Metadata
from ...page import Model, Page
from .. import tags
from ..grid import SegmentGrid
from ..stored import StoredImage
from . import new_tags
from .container import SAFE_CLASSIC_BYTES, NewSegment, TiffContainer
from .updater import SegmentChange, SegmentUpdater

# The pixels that one task encodes. It is fixed, so that the bytes do not depend on the number of workers.
SERIES_BYTES = 1 << 21


def _in_order(
    work: Callable[[range, int], list[NewSegment]], grid: SegmentGrid, page: Page, workers: int
) -> Iterator[NewSegment]:
    """Yield all of a page's segments, from `work(series, threads)`. Other threads run a little ahead."""
    segment_bytes = page.pixels.nbytes // len(grid)
    all_series = grid.series(max(SERIES_BYTES // max(segment_bytes, 1), 1))
    if workers == 1 or len(all_series) == 1:
        for series in all_series:
            yield from work(series, workers)
        return
    # Half of a pool's memory is for results. That is one for each thread, and one for the writer.
    pool = Pool(workers, memory=2 * (workers + 1) * SERIES_BYTES)
    for segments in pool.each("", lambda series: work(series, 1), all_series, SERIES_BYTES, SERIES_BYTES):
        yield from segments


def copy_unchanged(container: TiffContainer, stored: StoredImage, new: Directory) -> list[str]:
    """Add the data of `stored` as it is. `new` is its directory in the output. Returns any warnings."""
    if stored.header.compression == COMPRESSION.OJPEG:  # its tags point into the old file
        return _add_recompressed(container, stored, new, stored.read(), 1)
    if stored.header.is_tiled:
        index_tags = tags.TILE_OFFSETS, tags.TILE_LENGTHS
    else:
        index_tags = tags.STRIP_OFFSETS, tags.STRIP_LENGTHS
    container.add(new, index_tags, stored.listed)
    return []


def add_changed(
    container: TiffContainer, stored: StoredImage, new: Directory, page: Page, workers: int
) -> list[str]:
    """The same, with the pixels of `page` in every segment where some have changed."""
    updater, changed = SegmentUpdater(stored), page.changed
    grid, _, strip_lengths = stored.segments
    assert changed is not None
    if not updater.can_encode:
        return _add_recompressed(container, stored, new, page, workers)

    def update(series: range, threads: int) -> list[NewSegment]:
        changes = {}
        for index in series:
            own = changed[grid.box(index).within(grid.whole)]
            if own.any() or not updater.can_copy:
                changes[index] = SegmentChange(grid.part(page.pixels, index), own)
        return updater.new_segments(series, changes, threads)

    if not updater.keeps_tables:
        new.drop(tags.JPEG_TABLES)
    threads = 1 if stored.header.compression == COMPRESSION.NONE else workers
    stored.flip_lab_signs(page.pixels)
    container.add(new, grid.index_tags, _in_order(update, grid, page, threads), strip_lengths)
    stored.flip_lab_signs(page.pixels)
    return []


def _add_recompressed(
    container: TiffContainer, stored: StoredImage, new: Directory, page: Page, workers: int
) -> list[str]:
    new_tags.describe_as_decoded(new, page)
    stored.flip_lab_signs(page.pixels)
    _add_with_deflate(container, new, page, workers)
    stored.flip_lab_signs(page.pixels)
    return [new_tags.RECOMPRESSED]


def _add_with_deflate(container: TiffContainer, directory: Directory, page: Page, workers: int) -> None:
    grid = new_tags.strips_for(page)
    codec = new_tags.describe_as_deflate(directory, page, grid, container.layout.order)

    def encode(series: range, threads: int) -> list[NewSegment]:
        return codec.encode([grid.part(page.pixels, index) for index in series], None, threads)

    container.add(directory, grid.index_tags, _in_order(encode, grid, page, workers))


def create(file: BinaryIO, page: Page, metadata: Metadata, workers: int) -> None:
    """Write a new TIFF of one page, with a mask band if the page has hidden pixels."""
    pages = {new_tags.describe(page, metadata): page}
    if page.hidden is not None:
        visible = np.atleast_3d(~page.hidden.all(axis=2))
        pages[new_tags.describe_mask()] = Page(visible.view(np.uint8), Model.GREY, bits=1)
    layout = TiffLayout("<", big=page.pixels.nbytes > SAFE_CLASSIC_BYTES)
    for directory, each in pages.items():  # with all their tags, the directories can come first
        new_tags.describe_as_deflate(directory, each, new_tags.strips_for(each), layout.order)
    container = TiffContainer(file, list(pages), layout)
    for directory, each in pages.items():
        _add_with_deflate(container, directory, each, workers)
    container.finish()
