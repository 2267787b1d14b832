"""Write a streamed Zarr store. Each chunk has one task."""

import math
import os
import re
import shutil
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, cast

import zarr

from ..._base.boxes import Box
from ..._base.pool import Pool
from ..library.planes import Selection
from ..parts.converted import TILE_SIDE, ConvertedPage
from ..parts.filled import Filled
from . import store
from .file import ZarrFile
from .internals import write
from .pyramid import refresh_levels
from .raster import ZarrRaster

# Filters that only round, such as BitRound and Quantize, leave a rounded sample as it is.
_LOSSY_CODECS = re.compile(r"(?i)\b(zfpy?|sz3|sperr|jpeg\w*|webp|avif|lerc)\(")


def _units(whole: Box, file_shape: tuple[int, int], filled: Filled) -> list[Box]:
    """Cut a page into boxes of whole files of the store, each about as large as a block."""
    sides = [
        file_side * max(block_side // file_side, 1)
        for file_side, block_side in zip(file_shape, filled.grid.sides, strict=True)
    ]
    return list(whole.cut(*sides))


def _update_chunks(filled: Filled, folder: Path, box: Box) -> list[Selection]:
    """Write the files within `box` that have changed into the array in `folder`, and return their places.

    It reads the input and never the copy, so that it may run twice.
    """
    if not filled.is_changed(box):
        return []
    raster, page = cast(ZarrRaster, filled.raster), filled.read(box)
    assert page.changed is not None
    files = list(box.cut(*raster.file_shape))
    changed = [part for part in files if page.changed[part.within(box)].any()]
    if changed == files:  # one write is quicker than many
        changed = [box]
    parts = []
    for part in changed:
        selection = raster.planes.selection(raster.index, *part.within(Box()))
        parts.append((selection, raster.planes.samples(page.pixels[part.within(box)], selection)))
    write(folder, parts)
    return [selection for selection, _ in parts]


def _fail(error: OSError) -> None:
    raise error


def _copy(source: Path, copy: Path, pool: Pool) -> None:
    """Copy a folder, with several files at a time. `copy` must not exist."""
    names = []
    for folder, _, files in os.walk(source, onerror=_fail, followlinks=True):
        inner = Path(folder).relative_to(source)
        (copy / inner).mkdir()
        names += [inner / name for name in files]
    pool.reaching(False).all("Copying", lambda name: shutil.copyfile(source / name, copy / name), names, 1)


def _copy_as_dataset(source: Path, names: list[str], copy: Path, pool: Pool) -> None:
    """Make `copy` a group like `source`, with only the arrays of these names."""
    group = zarr.open_group(source, mode="r")
    attributes = group.attrs.asdict()
    kept = [name for name in str(attributes.pop("coordinates", "")).split() if name in names]
    if kept:
        attributes["coordinates"] = " ".join(kept)
    zarr.create_group(copy, zarr_format=group.metadata.zarr_format, attributes=attributes)
    for name in names:
        _copy(source / name, copy / name, pool)
    if group.metadata.consolidated_metadata is not None:
        with warnings.catch_warnings(action="ignore"):  # that format 3 has not yet adopted it
            zarr.consolidate_metadata(copy)


def _left_alone(image: ZarrFile) -> list[str]:
    """Return warnings about whatever shows the picture too, and is not brought up to date."""
    folder = store.folder_of(image.array)
    group = store.group_in(folder.parent)
    if group is None or folder.name not in store.level_paths(group):
        return []
    if not image.array.path:
        return [f"it is one level of a pyramid: to fill them all, name {image.path.parent}"]
    if (folder.parent / "labels").is_dir():
        return ["its labels are copied as they are, and may outline what was removed"]
    return []


def _loss_in_codecs(image: ZarrFile) -> list[str]:
    """Return a warning if the array has a codec that may change known samples each time that it runs."""
    array = image.array
    described = repr([array.filters, array.serializer, array.compressors])
    if _LOSSY_CODECS.search(described):
        return ["its codec may be lossy, so known samples in the chunks that hold a hole may change a little"]
    return []


def rewrite(
    place: Path,
    image: ZarrFile,
    rasters: list[list[ZarrRaster]],
    pages: Iterator[list[Filled]],
    pool: Pool,
    output: Path,
) -> list[str]:
    """Copy every file to `place`, which keeps all metadata, and write the changed chunks again.

    An array that is named within a dataset takes its coordinates along, unless it goes into a dataset.
    Returns warnings.
    """
    folder = store.folder_of(image.array)
    is_taken_out = not image.array.path and store.group_in(output.absolute().parent) is None
    coordinates = store.coordinates(image.array) if is_taken_out else []
    if coordinates:
        _copy_as_dataset(folder.parent, [folder.name, *coordinates], place, pool)
        place /= folder.name
    else:
        _copy(image.path, place, pool)

    changed: list[Selection] = []
    copied = False
    for filled in chain.from_iterable(pages):
        boxes = _units(filled.raster.whole, cast(ZarrRaster, filled.raster).file_shape, filled)
        update = partial(_update_chunks, filled, place / image.array.path)
        changed += chain.from_iterable(pool.all("Writing", update, boxes, filled.task_bytes))
        copied = filled.copied
    if not changed:
        return image.notes
    refresh_levels(image, place, changed, copied, pool)
    return image.notes + _left_alone(image) + _loss_in_codecs(image)


def _write_chunks(source: ConvertedPage, place: Path, box: Box) -> None:
    pixels = source.pixels(box)
    if pixels.shape[2] == 1:
        pixels = pixels[..., 0]
    write(place, [(box.within(Box()), pixels)])


def create(place: Path, source: ConvertedPage, pool: Pool) -> None:
    """Write a page from another format as a new array of (y, x) or (y, x, channel)."""
    template, filled = source.template, source.filled
    channels = template.pixels.shape[2:] if template.pixels.shape[2] > 1 else ()
    side = min(TILE_SIDE, *filled.grid.sides)
    attributes: dict[str, Any] = {}
    if template.nodata is not None:  # JSON has no number for NaN or infinity
        attributes["nodata"] = template.nodata if math.isfinite(template.nodata) else str(template.nodata)
    zarr.create_array(
        place,
        shape=(*source.whole.shape, *channels),
        chunks=(side, side, *channels),
        dtype=template.pixels.dtype,
        dimension_names=("y", "x", "channel")[: 2 + len(channels)],
        attributes=attributes,
    )
    boxes = _units(source.whole, (side, side), filled)
    pool.all("Writing", partial(_write_chunks, source, place), boxes, filled.task_bytes)
