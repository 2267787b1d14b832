"""Write a streamed TIFF. Each task encodes a series of segments, and one writer appends them in order."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain, groupby
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
from tifffile import COMPRESSION

from ...._base.boxes import Box, around
from ...._base.boxes.changes import Changes, mark, put
from ...._base.pool import Pool
from ...directory import Directory, TiffLayout
from ...page import Page
from ...parts.converted import TILE_SIDE, ConvertedPage
from ...parts.filled import Filled, Revealed
from ...problems import blame
from .. import tags
from ..coding.rows import RowCodec
from ..grid import SegmentGrid
from ..raster import TiffRaster
from . import new_tags
from .container import SAFE_CLASSIC_BYTES, NewSegment, TiffContainer
from .held import copy_unchanged
from .updater import SegmentChange, SegmentUpdater, padded

SERIES_SHARE = 16  # A series has this much fewer bytes than a task may take, so that many can be in flight.

SeriesTask = Callable[[range], list[NewSegment]]


def _run_series(
    work: SeriesTask, grid: SegmentGrid, template: Page, task_bytes: int, pool: Pool
) -> Iterator[NewSegment]:
    """Yield all the segments of a grid of pixels like those of `template`, as the pool's tasks make them."""
    segment_bytes = grid.shape[0] * grid.shape[1] * template.pixels.shape[2] * template.pixels.itemsize
    length = max(task_bytes // SERIES_SHARE // segment_bytes, 1)
    results: Any = pool.each("Writing", work, grid.series(length), task_bytes, length * segment_bytes)
    with closing(results):
        for segments in results:
            yield from segments


def _update_series(filled: Filled, series: range) -> list[NewSegment]:
    """A task: return the new form of some segments of a filled raster, which keeps its codec."""
    raster = cast(TiffRaster, filled.raster)
    stored, grid = raster.stored, raster.grid
    nearby = filled.all_changes(around(map(grid.box, series)))
    for changes in nearby:
        stored.flip_lab_signs(changes.values)
    with blame(raster.path, "its pixels cannot be decoded"):
        updater, found = SegmentUpdater(stored), {}
        for index in series:
            box = grid.box(index)
            parts = [(each.stretches_in(box), each.values) for each in nearby if each.block & box]
            if updater.can_copy and not any(stretches.size for stretches, _ in parts):
                continue
            change = found[index] = SegmentChange(stored.samples(index), np.zeros(box.shape, bool))
            for stretches, values in parts:
                put(change.pixels, stretches, values[:, grid.channels(index)])
                mark(change.changed, stretches)
        segments = updater.new_segments(series, found)
    return [bytes(each) if isinstance(each, memoryview) else each for each in segments]  # to be pickled


def _encode_series(
    read: Callable[[Box], np.ndarray], grid: SegmentGrid, codec: RowCodec, series: range
) -> list[NewSegment]:
    """A task: return some new tiles of the picture of which `read` gives any box."""
    found = []
    # The tiles of a row are read together, since they may come from the same strips.
    for _, row in groupby(map(grid.box, series), lambda box: box.top):
        boxes = list(row)
        outer = around(boxes)
        pixels = read(outer)
        found += codec.encode([padded(pixels[box.within(outer)], grid) for box in boxes], None)
    return found


def _new_tiles(whole: Box) -> SegmentGrid:
    return SegmentGrid(whole, (TILE_SIDE, TILE_SIDE), is_tiled=True)


def _read_as_stored(filled: Filled, box: Box) -> np.ndarray:
    pixels = filled.read(box).pixels
    cast(TiffRaster, filled.raster).stored.flip_lab_signs(pixels)
    return pixels


def _add_changed(container: TiffContainer, new: Directory, filled: Filled, pool: Pool) -> list[str]:
    """Add the data of a filled raster, whose directory in the output is `new`. Returns any warnings."""
    raster = cast(TiffRaster, filled.raster)
    template = raster.template()
    updater = SegmentUpdater(raster.stored)
    if updater.can_encode:
        if not updater.keeps_tables:
            new.drop(tags.JPEG_TABLES)
        grid, _, strip_lengths = raster.stored.segments
        work, notes = partial(_update_series, filled), []
    else:
        grid, strip_lengths = _new_tiles(raster.whole), None
        new_tags.describe_as_decoded(new, template)
        codec = new_tags.describe_as_deflate(new, template, grid, container.layout.order)
        work = partial(_encode_series, partial(_read_as_stored, filled), grid, codec)
        notes = [new_tags.RECOMPRESSED]
    segments: Any = _run_series(work, grid, template, filled.task_bytes, pool)
    with closing(segments):
        container.add(new, grid.index_tags, segments, strip_lengths)
    return notes


def _most_growth(filled: Filled) -> int:
    """Return by how many bytes a raster may grow. Holes compress to nothing, and their fill may not."""
    stored = cast(TiffRaster, filled.raster).stored
    if not SegmentUpdater(stored).can_encode:
        return stored.size.nbytes
    if stored.header.compression == COMPRESSION.NONE and all(length for _, length in stored.listed):
        return 0
    of_blocks = (filled.scratch.load(index, Changes) for index in filled.grid.blocks())
    return sum(changes.values.nbytes for changes in of_blocks if changes is not None)


def rewrite(
    file: BinaryIO,
    image: Any,
    rasters: list[list[TiffRaster]],
    pages: Iterator[list[Filled]],
    pool: Pool,
    output: Path,
) -> list[str]:
    """Copy the `TiffFile` `image`, but for what is filled in each page. Returns the warnings."""
    first = next(pages)
    growth = sum(map(_most_growth, first)) * len(rasters)  # the later pages are not filled yet
    directories = image.copy_directories(file, growth)
    for group, page in zip(rasters, chain([first], pages), strict=True):
        members = [raster.stored for raster in group]
        changed = {cast(TiffRaster, filled.raster).stored: filled for filled in page}
        if changed:
            directories.forget_old_pixels(members)
        for raster in group:
            if raster.mask is not None and raster.stored in changed:
                changed[raster.mask.stored] = Revealed.over(changed[raster.stored], raster.mask)
        for member in directories.kept_in_order(members):
            container, new = directories.place_of(member)
            if member in changed:
                image.notes += _add_changed(container, new, changed[member], pool)
            else:
                image.notes += copy_unchanged(container, member, new)
    image.sidecars |= directories.finish()
    return image.notes


def create(file: BinaryIO, source: ConvertedPage, pool: Pool) -> None:
    """Write a new tiled TIFF of one page."""
    template, grid = source.template, _new_tiles(source.whole)
    page_bytes = source.whole.area * template.pixels.shape[2] * template.pixels.itemsize
    layout = TiffLayout("<", big=page_bytes > SAFE_CLASSIC_BYTES)
    directory = new_tags.describe(template, source.metadata)
    codec = new_tags.describe_as_deflate(directory, template, grid, layout.order)
    container = TiffContainer(file, [directory], layout)
    work = partial(_encode_series, source.pixels, grid, codec)
    segments: Any = _run_series(work, grid, template, source.filled.task_bytes, pool)
    with closing(segments):
        container.add(directory, grid.index_tags, segments)
    container.finish()
