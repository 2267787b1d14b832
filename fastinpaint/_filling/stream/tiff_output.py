"""Write a streamed TIFF. Tasks encode runs of strips or tiles, and one writer appends them in order."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain, groupby
from typing import Any, BinaryIO, cast

import numpy as np
from tifffile import COMPRESSION

from ..._blocks.boxes import Box, around
from ..._blocks.changes import Changes, mark, put
from ..._files.directory import LONG, Directory, Layout
from ..._files.image_file import Metadata
from ..._files.page import Page
from ..._files.problems import blame
from ..._files.tiff import TiffFile, tags
from ..._files.tiff.file import SAFE_CLASSIC_BYTES, describe
from ..._files.tiff.rewrite import RECOMPRESSED, Patcher, describe_as_decoded, rewrite
from ..._files.tiff.segments import Segments, describe_as_deflate
from ..._files.tiff.writer import Writer
from .converted import TILE_SIDE, Converted
from .filled import Filled
from .pool import Pool
from .raster import Raster
from .sizing import Blocks
from .tiff_raster import TiffRaster

RUN_SHARE = 16  # a task's memory over the pixels of its run: small runs keep many in flight


def _add_runs(
    writer: Writer,
    directory: Directory,
    work: Callable[[range], list[bytes]],
    pixel_bytes: int,
    cost: int,
    pool: Pool,
) -> None:
    segments = Segments(directory, writer.layout.order)
    each = segments.shape[0] * segments.shape[1] * pixel_bytes
    step = max(cost // RUN_SHARE // each, 1)
    runs = [range(len(segments))[first : first + step] for first in range(0, len(segments), step)]
    results: Any = pool.each("Writing", work, runs, cost, step * each)
    with closing(results):
        writer.add(directory, segments.index_tags, chain.from_iterable(results))


def _patch_run(filled: Filled, run: range) -> list[bytes]:
    raster, found = cast(TiffRaster, filled.raster), []
    all_changes = filled.all_changes(around(map(raster.box_of, run)))
    for changes in all_changes:
        raster.stored.flip_lab_signs(changes.values)
    with blame(raster.path, "its pixels cannot be decoded"):
        patcher = Patcher(raster.directory, raster.segments, raster.stored_bytes)
        for index in run:
            box, channels = raster.box_of(index), raster.segments.place(index)[2]
            parts = [
                (runs, each.values)
                for each in all_changes
                if each.block & box and (runs := each.stretches_in(box)).size
            ]
            if patcher.may_keep and not parts:
                found.append(patcher.kept(index))
                continue
            pixels, changed = (
                np.require(raster.samples(index), requirements=["C", "W"]),
                np.zeros(box.shape, bool),
            )
            for runs, values in parts:
                put(pixels, runs, values[:, channels])
                mark(changed, runs)
            found.append(patcher.patched(index, pixels, changed))
    return found


def _encode_run(read: Callable[[Box], np.ndarray], whole: Box, segments: Segments, run: range) -> list[bytes]:
    places = [
        Box(rows.start, columns.start, rows.stop, columns.stop) & whole
        for rows, columns, _ in map(segments.place, run)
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


def _add_raster(writer: Writer, new: Directory, filled: Filled, cost: int, pool: Pool) -> list[str]:
    raster, work = cast(TiffRaster, filled.raster), partial(_patch_run, filled)
    if raster.segments.encodable:
        new.drop(tags.JPEG_TABLES)  # each segment now has its own
    else:
        describe_as_decoded(new, raster.template())
        _describe_as_tiles(new, raster.template(), raster.whole)
        work = partial(
            _encode_run, partial(_as_stored, filled), raster.whole, Segments(new, writer.layout.order)
        )
    _add_runs(writer, new, work, raster.size.channels * raster.size.itemsize, cost, pool)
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


def rewrite_tiff(
    file: BinaryIO,
    image: TiffFile,
    groups: list[list[Raster]],
    pages: Iterator[tuple[dict[Raster, Filled], Blocks]],
    pool: Pool,
) -> Iterator[str]:
    """Copy a TIFF, but for what is filled in each page. Yields notes."""
    members = cast(list[list[TiffRaster]], groups)
    pages = chain([first := next(pages)], pages)
    growth = sum(map(_most_growth, first[0].values())) * len(groups)
    writer, copies = image.start_rewrite(file, growth)
    for group, (changed, blocks) in zip(members, pages, strict=True):
        for raster in sorted(group, key=lambda each: each.extents[:1]):  # the order of the old file
            new = copies[raster.stored.directory]
            if raster.is_recut:
                new.set(tags.ROWS_PER_STRIP, LONG, [raster.segment[0]])
            if raster in changed:
                yield from _add_raster(writer, new, changed[raster], blocks.task_bytes, pool)
            elif raster.is_recut:
                writer.add(
                    new, raster.segments.index_tags, map(raster.stored_bytes, range(len(raster.extents)))
                )
            else:
                yield from rewrite(writer, raster.stored, new, None, 1)
    writer.finish()
    yield from image.notes


def create_tiff(
    file: BinaryIO, source: Converted, template: Page, metadata: Metadata, cost: int, pool: Pool
) -> None:
    directory, pixel_bytes = describe(template, metadata), template.pixels.shape[2] * template.pixels.itemsize
    _describe_as_tiles(directory, template, source.whole)
    writer = Writer(file, [directory], Layout("<", big=source.whole.area * pixel_bytes > SAFE_CLASSIC_BYTES))
    work = partial(_encode_run, source.pixels, source.whole, Segments(directory, writer.layout.order))
    _add_runs(writer, directory, work, pixel_bytes, cost, pool)
    writer.finish()
