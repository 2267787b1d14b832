"""From a picture and its holes to a method, which never meets odd dtypes, NaNs, or holes cut off by them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.solution import warn_unconverged
from .._base.threads import alongside, count_workers
from .._methods import Method
from .._solver.region import Region, by_plane
from .._solver.run import Finish, NotFinite, Record, Run, combine, no_steps
from .dtypes import Converted
from .holes import Holes, split_channels

COPY_BYTES = 1 << 22  # One task copies this much of the image, which outweighs the cost of handing it over.
FEW_CHANNELS = 4  # Up to this many, a copy of one channel after another can beat NumPy's own loop.


def fill_region(
    image: NDArray[Any], region: Region, method: Method, workers: int | None = None, overwrite: bool = False
) -> NDArray[Any]:
    """The (height, width[, channels]) image with its holes filled: a copy, or itself if `overwrite`.

    Warns if the method did not converge.
    """
    result, record = solve_region(image, region, method, Run(count_workers(workers)), overwrite)
    if not record.converged:
        warn_unconverged(method)
    return result


def solve_region(
    image: NDArray[Any], region: Region, method: Method, run: Run, overwrite: bool = False
) -> tuple[NDArray[Any], Record]:
    """As `fill_region`, but it also returns the record of the descent, and gives no warning."""
    if image.shape[:2] != region.shape or image.ndim > 3:
        raise ValueError(f"the mask has shape {region.shape}, but the image has shape {image.shape}")
    if not image.size:
        return image.copy(), no_steps()
    if overwrite and not image.flags.writeable:
        raise ValueError("a read-only image cannot be filled in place: fill a copy")
    method._compile_ahead(run.workers, image.dtype)
    finish = None
    if overwrite:
        prepare(region, method, run)
    else:
        image, finish = _copy_while_beginning(image, region, method, run)
    pixels = image if image.ndim == 3 else image[..., None]
    return image, _fill_any_dtype(pixels, region, method, run, finish)


def fill_groups(
    image: NDArray[Any],
    groups: list[Holes],
    method: Method,
    run: Run,
    plan: Callable[[Holes], Region] = lambda holes: holes.region,
) -> Record:
    """Fill each group of the channels of a (height, width, channels) image, in place.

    `plan` gives the region of a group, and so may give one that was planned for an earlier picture.
    """
    if len(groups) == 1 and groups[0].channels is None:
        return solve_region(image, plan(groups[0]), method, run, overwrite=True)[1]
    records = []
    for holes in groups:
        if holes.count:
            pixels = image[..., holes.index]
            records.append(solve_region(pixels, plan(holes), method, replace(run, callback=None), True)[1])
            image[..., holes.index] = pixels
    record = combine(records) if records else no_steps()
    record.replay(run.callback)
    return record


def prepare(region: Region, method: Method, run: Run) -> None:
    """Make the plans that a method needs of a region. Raises if there is nothing to fill from."""
    method._compile_ahead(run.workers, None)
    region.tiles(run)
    if not method._stranded(region, run):  # or else it fills another region, which lacks those holes
        method._prepare(region, run)


def _copy_while_beginning(
    image: NDArray[Any], region: Region, method: Method, run: Run
) -> tuple[NDArray[Any], Finish | None]:
    """Return a copy of the image, and the rest of its fill if the method could begin on the original.

    Planning and beginning are partly serial, so they go side by side with the copy.
    """
    finish = None

    def begin() -> None:
        nonlocal finish
        prepare(region, method, run)
        if region.has_holes(run) and method._reads(image.dtype) and not method._stranded(region, run):
            with suppress(NotFinite):  # `_fill` will meet it again, where it is dealt with.
                finish = method._begin(np.atleast_3d(image), region, run)

    result = np.empty_like(image)
    alongside(begin, _copy_tasks(result, image, run), run.workers)
    return result, finish


def _copy_tasks(target: NDArray[Any], source: NDArray[Any], run: Run) -> list[Callable[[], None]]:
    """Tasks that together copy an array, in slabs along the axis of the longest stride."""
    slowest = max(range(target.ndim), key=lambda axis: target.strides[axis] * (target.shape[axis] > 1))
    target, source = target.swapaxes(0, slowest), source.swapaxes(0, slowest)
    thickness = max(COPY_BYTES * len(target) // target.nbytes, 1)
    parts: Any = [slice(None)]
    if target.shape[-1] <= FEW_CHANNELS and not source.flags.forc:
        # NumPy is slow over a short last axis that it cannot merge with the next, as in image[..., ::-1].
        parts = range(target.shape[-1])

    def copy(first: int) -> None:
        slab = slice(first, first + thickness)
        with run.stopwatch.stage("copy"):
            for part in parts:
                target[slab, ..., part] = source[slab, ..., part]

    return [partial(copy, first) for first in range(0, len(target), thickness)]


def _fill_any_dtype(
    image: NDArray[Any], region: Region, method: Method, run: Run, finish: Finish | None = None
) -> Record:
    """Fill in place, through a dtype that the method reads, and around known samples that are not finite."""
    if not region.has_holes(run):
        return no_steps()
    if not method._reads(image.dtype):
        with run.stopwatch.stage("copy"):
            converted = Converted(image, region.known())
        record = _fill_any_dtype(converted.work, region, method, run)
        with run.stopwatch.stage("copy"):
            hole = region.hole()
            image[hole] = converted.restore(hole)
        return record
    try:
        if finish is not None:
            return finish(image)
        return _call_method(image, region, method, run)
    except NotFinite:
        missing = ~by_plane(np.isfinite, image)
        if region.ignore is not None:
            missing |= region.ignore[..., None]
        return fill_groups(image, split_channels(region.hole()[..., None], missing), method, run)


def _call_method(image: NDArray[Any], region: Region, method: Method, run: Run) -> Record:
    """Call the method, once each hole that touches no known pixel has taken the nearest one."""
    parts = method._stranded(region, run)
    if not parts:
        return method._fill(image, region, run)
    stranded, others = parts
    nearest = image[stranded.nearest]
    if not np.isfinite(nearest).all():
        raise NotFinite
    image[stranded.mask] = nearest
    return _fill_any_dtype(image, others, method, run)
