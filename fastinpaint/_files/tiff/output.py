"""Write a streamed TIFF. Each task encodes a series of strips or tiles, and one writer appends them."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
from tifffile import COMPRESSION

from ..._base.boxes import Box, around
from ..._base.boxes.changes import Changes, mark, put
from ..._base.pool import Pool
from ..directory import LONG, Directory, Layout
from ..page import Page
from ..parts.converted import TILE_SIDE, ConvertedPage
from ..parts.filled import Filled, Revealed
from ..problems import blame
from . import tags
from .file import TiffFile, describe
from .raster import TiffRaster
from .rewrite import RECOMPRESSED, Updater, describe_as_decoded
from .rewrite import rewrite as rewrite_whole
from .segments import Segments, describe_as_deflate
from .writer import SAFE_CLASSIC_BYTES, Writer

SERIES_SHARE = 16  # a task's memory over the pixels of its series: short ones keep many in flight


def _add_series(
    writer: Writer,
    directory: Directory,
    work: Callable[[range], list[bytes]],
    pixel_bytes: int,
    cost: int,
    pool: Pool,
) -> None:
    segments = Segments(directory, writer.layout.order)
    each = segments.shape[0] * segments.shape[1] * pixel_bytes
    step = max(cost // SERIES_SHARE // each, 1)
    all_series = [range(len(segments))[first : first + step] for first in range(0, len(segments), step)]
    results: Any = pool.each("Writing", work, all_series, cost, step * each)
    with closing(results):
        writer.add(directory, segments.index_tags, chain.from_iterable(results))


def _update_series(filled: Filled, series: range) -> list[bytes]:
    raster, found = cast(TiffRaster, filled.raster), []
    all_changes = filled.all_changes(around(map(raster.box_of, series)))
    for changes in all_changes:
        raster.stored.flip_lab_signs(changes.values)
    with blame(raster.path, "its pixels cannot be decoded"):
        updater = Updater(raster.directory, raster.segments, raster.stored_bytes)
        for index in series:
            box, channels = raster.box_of(index), raster.segments.place(index)[2]
            parts = [
                (stretches, each.values)
                for each in all_changes
                if each.block & box and (stretches := each.stretches_in(box)).size
            ]
            if updater.may_keep and not parts:
                found.append(updater.kept(index))
                continue
            pixels, changed = (
                np.require(raster.samples(index), requirements=["C", "W"]),
                np.zeros(box.shape, bool),
            )
            for stretches, values in parts:
                put(pixels, stretches, values[:, channels])
                mark(changed, stretches)
            found.append(updater.updated(index, pixels, changed))
    return found


def _encode_series(
    read: Callable[[Box], np.ndarray], whole: Box, segments: Segments, series: range
) -> list[bytes]:
    places = [
        Box(rows.start, columns.start, rows.stop, columns.stop) & whole
        for rows, columns, _ in map(segments.place, series)
    ]
    found = []
    for _, row in groupby(
        places, lambda box: box.top
    ):  # a row of tiles shares the strips that it is read from
        pixels = read(outer := around(boxes := list(row)))
        found += [segments.encode(pixels[box.within(outer)]) for box in boxes]
    return found


def _describe_as_tiles(directory: Directory, template: Page, whole: Box) -> None:
    shape, bits = (*whole.shape, template.pixels.shape[2]), template.bits
    describe_as_deflate(
        directory, np.broadcast_to(np.zeros((), template.pixels.dtype), shape), bits * (bits < 8)
    )
    directory.drop(tags.ROWS_PER_STRIP, tags.STRIP_OFFSETS, tags.STRIP_LENGTHS)
    count = whole.divided(TILE_SIDE).area
    for code, values in {
        tags.TILE_WIDTH: [TILE_SIDE],
        tags.TILE_HEIGHT: [TILE_SIDE],
        tags.TILE_OFFSETS: [0] * count,
        tags.TILE_LENGTHS: [0] * count,
    }.items():
        directory.set(code, LONG, values)


def _as_stored(filled: Filled, box: Box) -> np.ndarray:
    pixels = filled.read(box).pixels
    cast(TiffRaster, filled.raster).stored.flip_lab_signs(pixels)
    return pixels


def _add_raster(writer: Writer, new: Directory, filled: Filled, pool: Pool) -> list[str]:
    raster, work = cast(TiffRaster, filled.raster), partial(_update_series, filled)
    if raster.segments.encodable:
        new.drop(tags.JPEG_TABLES)  # each segment now has its own
    else:
        describe_as_decoded(new, raster.template())
        _describe_as_tiles(new, raster.template(), raster.whole)
        work = partial(
            _encode_series, partial(_as_stored, filled), raster.whole, Segments(new, writer.layout.order)
        )
    _add_series(writer, new, work, raster.size.channels * raster.size.itemsize, filled.task_bytes, pool)
    return [] if raster.segments.encodable else [RECOMPRESSED]


def _most_growth(filled: Filled) -> int:
    """Holes compress to nothing, and their fill may not."""
    raster = cast(TiffRaster, filled.raster)
    if not raster.segments.encodable:
        return raster.size.nbytes
    if raster.segments.compression == COMPRESSION.NONE and all(length for _, length in raster.extents):
        return 0
    return sum(
        changes.values.nbytes
        for index in filled.grid.blocks()
        if (changes := filled.scratch.load(index, Changes))
    )


def rewrite(
    file: BinaryIO,
    image: TiffFile,
    rasters: list[list[TiffRaster]],
    pages: Iterator[list[Filled]],
    pool: Pool,
    output: Path,
) -> list[str]:
    """Copy a TIFF, but for what is filled in each page."""
    pages = chain([first := next(pages)], pages)
    rewriting = image.start_rewrite(file, sum(map(_most_growth, first)) * len(rasters))
    for group, page in zip(rasters, pages, strict=True):
        if changed := {each.raster: each for each in page}:
            rewriting.changed([raster.stored for raster in group])
        for raster in group:
            if raster.mask is not None and raster in changed:
                changed[raster.mask] = replace(Revealed(**vars(changed[raster])), raster=raster.mask)
        kept = (raster for raster in group if rewriting.kept(raster.stored))
        for raster in sorted(kept, key=lambda each: each.stored.start):  # the order of the old file
            writer, new = rewriting.place(raster.stored)
            if raster.is_recut:
                new.set(tags.ROWS_PER_STRIP, LONG, [raster.segment[0]])
            if raster in changed:
                image.notes += _add_raster(writer, new, changed[raster], pool)
            elif raster.is_recut:
                writer.add(
                    new, raster.segments.index_tags, map(raster.stored_bytes, range(len(raster.extents)))
                )
            else:
                image.notes += rewrite_whole(writer, raster.stored, new, None, 1)
    image.sidecars |= rewriting.finish()
    return image.notes


def create(file: BinaryIO, source: ConvertedPage, pool: Pool) -> None:
    template, metadata = source.template, source.metadata
    directory, pixel_bytes = describe(template, metadata), template.pixels.shape[2] * template.pixels.itemsize
    _describe_as_tiles(directory, template, source.whole)
    writer = Writer(file, [directory], Layout("<", big=source.whole.area * pixel_bytes > SAFE_CLASSIC_BYTES))
    work = partial(_encode_series, source.pixels, source.whole, Segments(directory, writer.layout.order))
    _add_series(writer, directory, work, pixel_bytes, source.filled.task_bytes, pool)
    writer.finish()
