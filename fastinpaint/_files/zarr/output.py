"""Write a streamed Zarr store. Each chunk has one task."""

import math
import os
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import cast

import zarr

from ..._base.pool import Pool
from ..._blocks.boxes import Box
from ..image_file import ImageFile
from ..parts.converted import TILE_SIDE, ConvertedPage
from ..parts.filled import Filled
from .raster import ZarrRaster


def _units(whole: Box, unit: tuple[int, int], filled: Filled) -> list[Box]:
    """Boxes of whole chunks, each about as large as a block."""
    return list(
        whole.cut(*(each * max(side // each, 1) for each, side in zip(unit, filled.grid.sides, strict=True)))
    )


def _update_chunks(filled: Filled, store: Path, box: Box) -> None:
    """Reads the input and never the copy, so that it may run twice."""
    if filled.is_changed(box):
        raster, page = cast(ZarrRaster, filled.raster), filled.read(box)
        assert page.changed is not None
        array = zarr.open_array(store / raster.plane.array.path, mode="r+")
        parts = list(box.cut(*raster.file_shape))
        changed = [part for part in parts if page.changed[part.within(box)].any()]
        for part in [box] if changed == parts else changed:
            raster.plane.store(array, *part.within(Box()), page.pixels[part.within(box)])


def rewrite(
    store: Path, image: ImageFile, rasters: list[list[ZarrRaster]], pages: Iterator[list[Filled]], pool: Pool
) -> list[str]:
    """Copy every file, which keeps all metadata and other arrays, and write the changed chunks again."""
    source, names = image.path, []
    for folder, _, files in os.walk(source, onerror=_fail, followlinks=True):
        (store / (inner := Path(folder).relative_to(source))).mkdir()
        names += [inner / name for name in files]
    pool.reaching(False).all("Copying", lambda name: shutil.copyfile(source / name, store / name), names, 1)
    for filled in next(pages):
        boxes = _units(filled.raster.whole, cast(ZarrRaster, filled.raster).file_shape, filled)
        pool.all("Writing", partial(_update_chunks, filled, store), boxes, filled.task_bytes)
    return image.notes


def _fail(error: OSError) -> None:
    raise error


def _write_chunks(source: ConvertedPage, store: Path, box: Box) -> None:
    array, pixels = zarr.open_array(store, mode="r+"), source.pixels(box)
    array[box.within(Box())] = pixels if array.ndim == 3 else pixels[..., 0]


def create(store: Path, source: ConvertedPage, pool: Pool) -> None:
    template, filled = source.template, source.filled
    channels = template.pixels.shape[2:] if template.pixels.shape[2] > 1 else ()
    side = min(TILE_SIDE, *filled.grid.sides)
    nodata = template.nodata
    zarr.create_array(
        store,
        shape=(*source.whole.shape, *channels),
        chunks=(side, side, *channels),
        dtype=template.pixels.dtype,
        dimension_names=("y", "x", "channel")[: 2 + len(channels)],
        attributes={} if nodata is None else {"nodata": nodata if math.isfinite(nodata) else str(nodata)},
    )
    boxes = _units(source.whole, (side, side), filled)
    pool.all("Writing", partial(_write_chunks, source, store), boxes, filled.task_bytes)
