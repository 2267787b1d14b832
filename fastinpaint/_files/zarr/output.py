"""Write a streamed Zarr store. Each chunk has one task."""

import math
import os
import shutil
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import cast

import zarr

from ..._base.boxes import Box
from ..._base.pool import Pool
from ..library.planes import Selection
from ..parts.converted import TILE_SIDE, ConvertedPage
from ..parts.filled import Filled
from . import store
from .file import ZarrFile
from .pyramid import refresh_levels
from .raster import ZarrRaster
from .writing import write


def _units(whole: Box, unit: tuple[int, int], filled: Filled) -> list[Box]:
    """Boxes of whole chunks, each about as large as a block."""
    return list(
        whole.cut(*(each * max(side // each, 1) for each, side in zip(unit, filled.grid.sides, strict=True)))
    )


def _update_chunks(filled: Filled, folder: Path, box: Box) -> list[Selection]:
    """Reads the input and never the copy, so that it may run twice. Returns what it wrote."""
    if not filled.is_changed(box):
        return []
    raster, page, parts = cast(ZarrRaster, filled.raster), filled.read(box), []
    assert page.changed is not None
    files = list(box.cut(*raster.file_shape))
    changed = [part for part in files if page.changed[part.within(box)].any()]
    for part in [box] if changed == files else changed:
        selection = raster.planes.selection(raster.index, *part.within(Box()))
        parts.append((selection, raster.planes.samples(page.pixels[part.within(box)], selection)))
    write(folder, parts)
    return [selection for selection, _ in parts]


def _copy(source: Path, copy: Path, pool: Pool) -> None:
    names = []
    for folder, _, files in os.walk(source, onerror=_fail, followlinks=True):
        (copy / (inner := Path(folder).relative_to(source))).mkdir()
        names += [inner / name for name in files]
    pool.reaching(False).all("Copying", lambda name: shutil.copyfile(source / name, copy / name), names, 1)


def _copy_as_dataset(source: Path, names: list[str], copy: Path, pool: Pool) -> None:
    """A group like `source`, with only these arrays."""
    group = zarr.open_group(source, mode="r")
    attributes = group.attrs.asdict()
    if kept := [name for name in str(attributes.pop("coordinates", "")).split() if name in names]:
        attributes["coordinates"] = " ".join(kept)
    zarr.create_group(copy, zarr_format=group.metadata.zarr_format, attributes=attributes)
    for name in names:
        _copy(source / name, copy / name, pool)
    if group.metadata.consolidated_metadata is not None:
        with warnings.catch_warnings(action="ignore"):  # that format 3 has not yet adopted it
            zarr.consolidate_metadata(copy)


def _left_alone(image: ZarrFile) -> list[str]:
    """Notes on what shows the picture too, and is not brought up to date."""
    folder, notes = store.folder_of(image.array), []
    if (group := store.group_in(folder.parent)) is not None and folder.name in store.level_paths(group):
        if not image.array.path:
            notes.append(f"it is one level of a pyramid: to fill them all, name {image.path.parent}")
        elif (folder.parent / "labels").is_dir():
            notes.append("its labels are copied as they are, and may outline what was removed")
    return notes


def rewrite(
    place: Path,
    image: ZarrFile,
    rasters: list[list[ZarrRaster]],
    pages: Iterator[list[Filled]],
    pool: Pool,
    output: Path,
) -> list[str]:
    """Copy every file, which keeps all metadata and other arrays, and write the changed chunks again.

    An array that is named within a dataset takes its coordinates along, unless it goes into a dataset.
    """
    folder = store.folder_of(image.array)
    is_taken_out = not image.array.path and store.group_in(output.absolute().parent) is None
    if is_taken_out and (names := store.coordinates(image.array)):
        _copy_as_dataset(folder.parent, [folder.name, *names], place, pool)
        place /= folder.name
    else:
        _copy(image.path, place, pool)
    changed, copied = list[Selection](), False
    for filled in chain.from_iterable(pages):
        boxes = _units(filled.raster.whole, cast(ZarrRaster, filled.raster).file_shape, filled)
        work, copied = partial(_update_chunks, filled, place / image.array.path), filled.copied
        changed += chain.from_iterable(pool.all("Writing", work, boxes, filled.task_bytes))
    refresh_levels(image, place, changed, copied, pool)
    return image.notes + (_left_alone(image) if changed else [])


def _fail(error: OSError) -> None:
    raise error


def _write_chunks(source: ConvertedPage, place: Path, box: Box) -> None:
    pixels = source.pixels(box)
    write(place, [(box.within(Box()), pixels if pixels.shape[2] > 1 else pixels[..., 0])])


def create(place: Path, source: ConvertedPage, pool: Pool) -> None:
    template, filled = source.template, source.filled
    channels = template.pixels.shape[2:] if template.pixels.shape[2] > 1 else ()
    side = min(TILE_SIDE, *filled.grid.sides)
    nodata = template.nodata
    zarr.create_array(
        place,
        shape=(*source.whole.shape, *channels),
        chunks=(side, side, *channels),
        dtype=template.pixels.dtype,
        dimension_names=("y", "x", "channel")[: 2 + len(channels)],
        attributes={} if nodata is None else {"nodata": nodata if math.isfinite(nodata) else str(nodata)},
    )
    boxes = _units(source.whole, (side, side), filled)
    pool.all("Writing", partial(_write_chunks, source, place), boxes, filled.task_bytes)
