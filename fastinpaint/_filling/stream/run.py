"""Fill one file by blocks, from its header to its renamed output."""

import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..._files.atomic import atomic_write, scratch_folder
from ..._files.convert import convert
from ..._files.formats import TIFF, ZARR, Format
from ..._files.image_file import ImageFile
from ..._files.problems import Refused, blame
from ..._files.sidecars import copy_sidecars
from ..._files.zarr import import_zarr
from ..file import Settings, current_notes
from ..result import FileResult
from .converted import Converted
from .filled import Filled, refresh_overviews
from .mask import StreamedMask
from .passes import fill_raster
from .pool import Pool
from .raster import STREAMED, HeldRaster, Raster, rasters_of
from .route import Memory
from .scratch import Scratch
from .sizing import Blocks, size_blocks
from .tiff_output import create_tiff, rewrite_tiff
from .window import Marking
from .zarr_output import check_replaceable, create_zarr, publish, rewrite_zarr


class _Job:
    """Making one checks all that headers can tell, and writes nothing."""

    def __init__(
        self, image: ImageFile, mask: StreamedMask | None, target: Format, settings: Settings, pool: Pool
    ) -> None:
        self.image, self.mask, self.target, self.settings = image, mask, target, settings
        self.notes: list[str] = []
        self.pixels = 0
        self.fits = [True] * len(image.sizes) if mask is None else mask.fitting_pages(image.sizes)
        self.groups: list[list[Raster]] = (
            rasters_of(image) if image.format in STREAMED else [[HeldRaster(image.path, image.read())]]
        )
        self.mask_pool, self.pool = pool, pool.reaching(self.groups[0][0].travels)
        self.blocks = [
            size_blocks(group[0], pool.memory, settings.holes.grow, settings.method) for group in self.groups
        ]

    def _fill(self, index: int, scratch: Scratch) -> tuple[Filled, int]:
        raster, drawn = self.groups[index][0], None
        if self.mask is not None:
            drawn = self.mask.bits(index, raster.size.orientation, scratch, self.mask_pool)
            self.notes += self.mask.notes()
        marking, own = Marking(raster, self.settings.holes, drawn), scratch.inner(f"page-{index}")
        with blame(self.image.path):
            filled, count = fill_raster(
                marking, self.settings.method, self.blocks[index], own, self.pool, self.notes
            )
        self.pixels += count
        return filled, count

    def pages(self, scratch: Scratch) -> Iterator[tuple[dict[Raster, Filled], Blocks]]:
        """What has changed in each page. Its changes last until the next page is asked for."""
        for index, ((page, *others), blocks) in enumerate(zip(self.groups, self.blocks, strict=True)):
            if not self.fits[index]:
                self.notes.append(f"page {index + 1} is not the size of the mask, and is left as it is")
                yield {}, blocks
                continue
            filled, count = self._fill(index, scratch)
            overviews = refresh_overviews(filled, others, blocks, self.pool, self.notes) if count else {}
            yield ({page: filled, **overviews} if count else {}), blocks
            shutil.rmtree(filled.scratch.folder, ignore_errors=True)

    def converted(self, scratch: Scratch) -> tuple[Converted, Any, Any]:
        """The first page for the other format, with its template and metadata."""
        with blame(self.image.path):
            if not self.fits[0]:
                raise Refused(
                    "its first page, the only one that a conversion keeps, is not the size of the mask"
                )
            template, metadata, lost = convert(
                self.groups[0][0].template(), self.image.metadata(), self.target
            )
        if len(self.image.sizes) > 1:
            lost.insert(0, f"pages after the first (it has {len(self.image.sizes)})")
        if any(each.is_overview for each in self.groups[0]):
            lost.append("overviews")
        if lost:
            self.notes.append(f"converting to {self.target.name} drops its {', '.join(lost)}")
        return Converted(self._fill(0, scratch)[0], self.target), template, metadata

    def write_tiff(self, output: Path, scratch: Scratch) -> None:
        with atomic_write(output) as file:
            if self.image.format is TIFF:
                pages = self.pages(scratch)
                self.notes += list(rewrite_tiff(file, cast(Any, self.image), self.groups, pages, self.pool))
            else:
                create_tiff(file, *self.converted(scratch), self.blocks[0].task_bytes, self.pool)
            copy_sidecars(self.image.path, output)  # before the output, whose presence says that all is done
            self.image.close()  # Windows cannot replace a file that is open

    def write_zarr(self, output: Path, scratch: Scratch) -> None:
        store = scratch.folder / "output"
        if self.image.format is ZARR:
            for changed, blocks in self.pages(scratch):
                rewrite_zarr(store, self.image.path, list(changed.values()), blocks, self.pool)
        else:
            create_zarr(store, *self.converted(scratch)[:2], self.blocks[0], self.pool)
        publish(store, output)


def stream_file(
    image: ImageFile,
    mask: Path | np.ndarray | None,
    output: Path,
    target: Format,
    settings: Settings,
    memory: Memory,
    pool: Pool,
) -> FileResult:
    """As `fill_file`, for a target that can be streamed."""
    started = time.perf_counter()
    inputs = [image.path, *([mask] if isinstance(mask, Path) else [])]
    with blame(output):
        if any(path.resolve() in output.resolve().parents for path in inputs):
            raise Refused("it lies inside an input: choose another place for the output")
        if target is ZARR:
            import_zarr()
            check_replaceable(output, inputs)
    drawn = None if mask is None else StreamedMask(mask, settings.holes, settings.max_pixels, memory)
    with blame(image.path):
        job = _Job(image, drawn, target, settings, pool)
    token = current_notes.set(job.notes)
    try:
        with scratch_folder(output) as folder:
            (job.write_zarr if target is ZARR else job.write_tiff)(output, Scratch(folder))
    finally:
        current_notes.reset(token)
    if not job.pixels:
        job.notes.append("it has no holes to fill")
    seconds = time.perf_counter() - started
    return FileResult(image.path, output, "filled", job.pixels, seconds, tuple(dict.fromkeys(job.notes)))
