"""Write a streamed Zarr store. Each chunk has one task, and the store is named only once it is whole."""

import math
import os
import shutil
from functools import partial
from pathlib import Path
from typing import cast

from ..._blocks.boxes import Box
from ..._files.formats import is_zarr
from ..._files.page import Page
from ..._files.problems import Refused
from ..._files.zarr import import_zarr
from .converted import TILE_SIDE, Converted
from .filled import Filled
from .pool import Pool
from .sizing import Blocks
from .zarr_raster import ZarrRaster


def check_replaceable(output: Path, inputs: list[Path]) -> None:
    """Whatever has the name of the output will be removed, so it must be an earlier result."""
    target = output.resolve()
    if target.exists() and not is_zarr(target) and (not target.is_dir() or any(target.iterdir())):
        raise Refused("it exists, and is not a Zarr store: choose another name for the output")
    for path in inputs:
        if target in path.resolve().parents:
            raise Refused(f"it holds the input {path}: choose another name for the output")


def _units(whole: Box, unit: tuple[int, int], blocks: Blocks) -> list[Box]:
    """Boxes of whole chunks, each about as large as a block."""
    return list(
        whole.cut(*(each * max(side // each, 1) for each, side in zip(unit, blocks.grid.sides, strict=True)))
    )


def _patch_chunks(filled: Filled, store: Path, box: Box) -> None:
    """Reads the input and never the copy, so that it may run twice."""
    if filled.is_changed(box):
        raster, page = cast(ZarrRaster, filled.raster), filled.read(box)
        assert page.changed is not None
        array = import_zarr().open_array(store / raster.plane.array.path, mode="r+")
        parts = list(box.cut(*raster.file_shape))
        changed = [part for part in parts if page.changed[part.within(box)].any()]
        for part in [box] if changed == parts else changed:
            raster.plane.store(array, *part.within(Box()), page.pixels[part.within(box)])


def rewrite_zarr(store: Path, source: Path, changed: list[Filled], blocks: Blocks, pool: Pool) -> None:
    """Copy every file, which keeps all metadata and other arrays, and write the changed chunks again."""
    names = []
    for folder, _, files in os.walk(source, onerror=_fail, followlinks=True):
        (store / (inner := Path(folder).relative_to(source))).mkdir()
        names += [inner / name for name in files]
    pool.reaching(False).all("Copying", lambda name: shutil.copyfile(source / name, store / name), names, 1)
    for filled in changed:
        boxes = _units(filled.raster.whole, cast(ZarrRaster, filled.raster).file_shape, blocks)
        pool.all("Writing", partial(_patch_chunks, filled, store), boxes, blocks.task_bytes)


def _fail(error: OSError) -> None:
    raise error


def _write_chunks(source: Converted, store: Path, box: Box) -> None:
    array, pixels = import_zarr().open_array(store, mode="r+"), source.pixels(box)
    array[box.within(Box())] = pixels if array.ndim == 3 else pixels[..., 0]


def create_zarr(store: Path, source: Converted, template: Page, blocks: Blocks, pool: Pool) -> None:
    channels = template.pixels.shape[2:] if template.pixels.shape[2] > 1 else ()
    side = min(TILE_SIDE, *blocks.grid.sides)
    nodata = template.nodata
    import_zarr().create_array(
        store,
        shape=(*source.whole.shape, *channels),
        chunks=(side, side, *channels),
        dtype=template.pixels.dtype,
        dimension_names=("y", "x", "channel")[: 2 + len(channels)],
        attributes={} if nodata is None else {"nodata": nodata if math.isfinite(nodata) else str(nodata)},
    )
    boxes = _units(source.whole, (side, side), blocks)
    pool.all("Writing", partial(_write_chunks, source, store), boxes, blocks.task_bytes)


def publish(store: Path, output: Path) -> None:
    """Give a finished store the name of the output. An earlier one goes to the scratch folder."""
    for folder, _, files in os.walk(store):
        for path in (Path(folder, name) for name in files):
            if path.suffix == ".partial":  # Zarr's own temporary file, from a worker that was killed
                path.unlink()
            else:
                with path.open("r+b") as file:
                    os.fsync(file.fileno())  # or a power cut could leave the name without the data
    target = output.resolve()
    if target.exists():
        target.rename(store.with_name("replaced"))
    store.rename(target)
