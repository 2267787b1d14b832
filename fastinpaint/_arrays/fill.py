"""From an image and its region to a method, which is spared odd dtypes, NaNs and holes cut off by them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.solution import warn_unconverged
from .._base.threads import count_workers, for_each
from .._methods import Method
from .._solver.region import Region, by_plane, group_channels
from .._solver.run import NotFinite, Record, Run, combine, no_steps
from .._solver.tiles.tile_map import Mask
from .dtypes import Converted, is_native

COPY_BYTES = 1 << 22  # of the image, in one task


def fill_region(
    image: NDArray[Any], region: Region, method: Method, workers: int | None = None, overwrite: bool = False
) -> NDArray[Any]:
    """The (height, width[, channels]) image with its holes filled: a copy, or itself if `overwrite`."""
    result, record = solve_region(image, region, method, Run(count_workers(workers)), overwrite)
    if not record.converged:
        warn_unconverged(method)
    return result


def solve_region(
    image: NDArray[Any], region: Region, method: Method, run: Run, overwrite: bool = False
) -> tuple[NDArray[Any], Record]:
    """As `fill_region`, with the record of the descent, and with no warning."""
    if image.shape[:2] != region.shape or image.ndim > 3:
        raise ValueError(f"the mask has shape {region.shape}, but the image has shape {image.shape}")
    if not image.size:
        return image.copy(), no_steps()
    if overwrite and not image.flags.writeable:
        raise ValueError("a read-only image cannot be filled in place: fill a copy")
    method._compile_ahead(run.workers, image.dtype)
    region.tiles(run)
    result = image if overwrite else np.empty_like(image)
    # Parts of planning are serial, and half of the threads copy as fast as all, so the two go side by side.
    copies = [] if overwrite else list(_copy_tasks(result, image, run))
    copiers = run.workers // 2 if len(copies) > 1 else 0
    plan = partial(prepare, region, method, replace(run, workers=run.workers - copiers) if copiers else run)
    tasks: list[Callable[[], None]] = [plan, *copies]
    for_each(tasks, lambda task: task(), copiers + 1)
    return result, _fill_any_dtype(result if result.ndim == 3 else result[..., None], region, method, run)


def prepare(region: Region, method: Method, run: Run) -> None:
    """Plan for a method now. Raises if there is nothing to fill from."""
    method._compile_ahead(run.workers, None)
    region.tiles(run)
    if method._scheme.stored_samples or not region.stranded(run):
        method._prepare(region, run)


def _fill_any_dtype(image: NDArray[Any], region: Region, method: Method, run: Run) -> Record:
    """Fill in place, through a dtype that the kernels read, and around known samples that are not finite."""
    if not region.has_holes(run):
        return no_steps()
    if not (is_native(image) or method._scheme.stored_samples):
        with run.stopwatch.stage("copy"):
            converted = Converted(image, region.known())
        record = _fill_any_dtype(converted.work, region, method, run)
        with run.stopwatch.stage("copy"):
            hole = region.hole()
            image[hole] = converted.restore(hole)
        return record
    try:
        return _fill_native(image, region, method, run)
    except NotFinite:
        missing = ~by_plane(np.isfinite, image)
        if region.ignore is not None:
            missing |= region.ignore[..., None]
        return fill_by_channel(image, region.hole()[..., None], missing, method, run)


def _fill_native(image: NDArray[Any], region: Region, method: Method, run: Run) -> Record:
    """Call the method, once the holes that touch no known pixel have taken the nearest."""
    if not method._scheme.stored_samples and (parts := region.stranded(run)):
        stranded, others = parts
        nearest = image[stranded.nearest]
        if not np.isfinite(nearest).all():
            raise NotFinite
        image[stranded.mask] = nearest
        return _fill_any_dtype(image, others, method, run)
    return method._fill(image, region, run)


def _copy_tasks(target: NDArray[Any], source: NDArray[Any], run: Run) -> Iterator[Callable[[], None]]:
    """Tasks that together copy an array, in slabs along its slowest axis."""

    def copy(first: int) -> None:
        with run.stopwatch.stage("copy"):
            for part in parts:
                target[first : first + count, ..., part] = source[first : first + count, ..., part]

    slowest = max(range(target.ndim), key=lambda axis: target.strides[axis] * (target.shape[axis] > 1))
    target, source = target.swapaxes(0, slowest), source.swapaxes(0, slowest)
    # NumPy is slow over a short last axis that it cannot merge with the next, as in image[..., ::-1].
    parts = range(target.shape[-1]) if target.shape[-1] <= 4 and not source.flags.forc else [slice(None)]
    count = max(COPY_BYTES * len(target) // target.nbytes, 1)
    return (partial(copy, first) for first in range(0, len(target), count))


def fill_by_channel(
    image: NDArray[Any], holes: Mask, missing: Mask | None, method: Method, run: Run
) -> Record:
    """Fill in place, with holes and ignored pixels for each channel. Channels that agree go together."""
    holes = np.broadcast_to(holes, image.shape)
    missing = None if missing is None else missing & ~holes
    groups, records = group_channels(holes) if missing is None else group_channels(holes, missing), []
    for group in groups:
        region = Region(holes[..., group[0]], None if missing is None else missing[..., group[0]])
        together = len(groups) == 1
        part = image if together else image[..., group]
        own = run if together else replace(run, callback=None)
        records.append(solve_region(part, region, method, own, overwrite=True)[1])
        if together:
            return records[0]
        image[..., group] = part
    record = combine(records)
    record.replay(run.callback)
    return record
