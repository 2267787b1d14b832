"""Filling an array in memory, however it is given: one picture or a stack, and where its holes come from."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Grow
from .._base.dimensions import Axes
from .._base.solution import Solution, warn_unconverged
from .._base.stopwatch import OFF
from .._base.threads import for_each
from .._methods import Method
from .._solver.region import Region, by_plane
from .._solver.run import Record, Run, combine, no_steps
from .._solver.tiles.tile_map import Mask
from .dtypes import is_native
from .empty import empty_channels, lacks_known, report_empty, without_channels
from .fill import fill_groups, prepare, solve_region
from .grow import grow_holes, widened
from .holes import Holes, split_channels
from .inputs import fit_mask, is_masked, no_mask_error
from .layout import stack_mask_error, stacked, stacked_mask, unstacked

# The same mask often comes again in a stack, as a coast does at each time. So the plans of the latest masks
# are kept, up to this many pixels in all, and up to more masks than an ocean model has depths.
PLANNED_PIXELS = 1 << 24
MOST_PLANS = 128
SHARED_PIXELS = 1 << 22  # A larger picture keeps every thread busy, so a stack of them goes one at a time.

Planner = Callable[[Holes], Region]


def solve_array(
    array: NDArray[Any], mask: Any, method: Method, axes: Axes, run: Run, grow: Grow = 0
) -> Solution:
    """Fill a copy of a plain or masked array. `mask` is an array, None, or a Region that keeps its plans."""
    if not grow and not run.record and run.stopwatch is OFF:
        small = _fill_if_small(stacked(array, axes), mask, method)
        if small is not None:
            return Solution(unstacked(small, axes), True, 0, np.zeros(1), np.zeros(0))
    if mask is not None:
        mask = _fitted_mask(mask, array.shape, axes)
    result, record, empty = fill_pictures(stacked(array, axes), mask, method, run, grow)
    report_empty(empty)
    if not record.converged:
        warn_unconverged(method)
    steps = record.max_update.size
    return Solution(unstacked(result, axes), record.converged, steps, record.energy, record.max_update)


def _fill_if_small(picture: NDArray[Any], mask: Any, method: Method) -> NDArray[Any] | None:
    """A filled copy by the method's short cut, if this is one plain picture with a plain mask; or None."""
    if type(picture) is not np.ndarray or type(mask) is not np.ndarray:
        return None
    if picture.ndim != 3 or picture.shape[:2] != mask.shape or not picture.size or not is_native(picture):
        return None
    return method._fill_small(picture, mask)


def _fitted_mask(mask: Any, shape: tuple[int, ...], axes: Axes) -> Any:
    """The mask of an array of this shape, as `fill_pictures` takes it. Raises if it does not fit."""
    if not axes.stack(len(shape)):
        plane = fit_mask(mask.shape, shape, axes.channels)
        return mask if isinstance(mask, Region) else Region(mask.reshape(plane))
    if not isinstance(mask, Region):
        mask = stacked_mask(mask, shape, axes)
        return Region(mask) if mask.ndim == 2 else mask
    if mask.shape != (shape[axes.rows], shape[axes.columns]):
        raise stack_mask_error(mask.shape, shape, axes)
    return mask


def fill_pictures(
    given: NDArray[Any], mask: Any, method: Method, run: Run, grow: Grow = 0
) -> tuple[Any, Record, Mask]:
    """Fill a copy of a plain or masked array of shape (*stack, height, width, channels).

    `mask` is one Region for all pictures, an array of (*stack, height, width), or None if the holes are
    the masked samples or the NaNs. Returns the copy, its record, and which of the (*stack, channels) planes
    were left for being empty.
    """
    pictures, masked = np.asarray(given), None
    if is_masked(given):
        masked = np.ma.getmaskarray(given).copy("K")
    elif mask is None and pictures.dtype.kind != "f":
        raise no_mask_error(pictures.dtype)
    empty = np.zeros((*pictures.shape[:-3], pictures.shape[-1]), bool)

    if isinstance(mask, Region) and masked is None and pictures.size:
        if grow and grow != "auto":  # the samples play no part, so one region serves again
            mask, grow = _widened_region(mask, int(grow), run), 0
        if pictures.ndim == 3 and not grow and not _may_have_empty_channels(pictures, mask):
            return *solve_region(pictures, mask, method, run), empty  # it copies while it plans

    with run.stopwatch.stage("copy"):
        result = pictures.copy("K")
    if not result.size:
        record = no_steps()
    elif result.ndim == 3:
        record, empty = _fill_picture(result, masked, mask, method, run, grow, lambda holes: holes.region)
    else:
        record, empty = _fill_stack(result, masked, mask, method, run, grow)
    if masked is not None:
        result = np.ma.MaskedArray(result, masked, fill_value=given._fill_value)  # type: ignore[attr-defined]
    return result, record, empty


def _widened_region(region: Region, pixels: int, run: Run) -> Region:
    return region.once(f"widened by {pixels}", lambda: Region(widened(region.hole(), pixels)), run)


def _may_have_empty_channels(image: NDArray[Any], region: Region) -> bool:
    """Only in floats can one channel be empty and another not. If all are, the region itself raises."""
    channels = image.shape[2]
    return image.dtype.kind == "f" and channels > 1 and bool(lacks_known(image, region, [*range(channels)]))


def _find_holes(image: NDArray[Any], masked: Mask | None, mask: Region | Mask | None) -> list[Holes]:
    """The holes of a picture: the mask's, or else its masked samples, or else its NaNs."""
    if masked is not None and not masked.any():
        masked = None
    if mask is not None:
        hole = mask.hole() if isinstance(mask, Region) else mask != 0
        return split_channels(hole[..., None], masked)
    if masked is not None:
        return split_channels(masked.copy())
    return split_channels(by_plane(np.isnan, image))


def _fill_picture(
    image: NDArray[Any],
    masked: Mask | None,
    mask: Region | Mask | None,
    method: Method,
    run: Run,
    grow: Grow,
    plan: Planner,
) -> tuple[Record, Mask]:
    """Fill one picture in place, and clear `masked` where it did. Also returns which channels are empty."""
    channels = image.shape[2]
    is_plain = isinstance(mask, Region) and not grow and (masked is None or not masked.any())
    if is_plain and not lacks_known(image, mask, [*range(channels)]):  # type: ignore[arg-type]
        record = solve_region(image, mask, method, run, overwrite=True)[1]  # type: ignore[arg-type]
        return record, np.zeros(channels, bool)
    with run.stopwatch.stage("copy"):
        groups = _find_holes(image, masked, mask)
    with run.stopwatch.stage("plan"):
        groups = grow_holes(groups, image, grow, workers=run.workers)
    empty = empty_channels(image, groups)
    groups = without_channels(groups, empty)
    if masked is not None:
        for holes in groups:
            holes.unmask(masked)
    return fill_groups(image, groups, method, run, plan), empty


def _remembering_planner(shape: tuple[int, ...]) -> Planner:
    """A planner that gives the same region, with its plans, whenever the same mask of this shape comes."""
    size = math.prod(shape)

    @lru_cache(min(PLANNED_PIXELS // size + 1, MOST_PLANS))
    def region_of(packed: bytes) -> Region:
        bits = np.unpackbits(np.frombuffer(packed, np.uint8), count=size)
        return Region(bits.view(bool).reshape(shape))

    def plan(holes: Holes) -> Region:
        if holes.ignore is not None:
            return holes.region
        return region_of(np.packbits(holes.mask).tobytes())

    return plan


def _fill_stack(
    pictures: NDArray[Any], masked: Mask | None, mask: Any, method: Method, run: Run, grow: Grow
) -> tuple[Record, Mask]:
    """As `_fill_picture`, for each picture of a stack. Small ones are filled side by side."""
    stack, plane = pictures.shape[:-3], pictures.shape[-3:-1]
    empty = np.zeros((*stack, pictures.shape[-1]), bool)
    records = dict.fromkeys(np.ndindex(stack), no_steps())
    threads = min(run.workers, len(records)) if math.prod(plane) <= SHARED_PIXELS else 1
    own_run = replace(run, workers=run.workers // threads, callback=None)
    plan = _remembering_planner(plane)
    if isinstance(mask, Region):
        prepare(mask, method, run)
    elif mask is not None:
        mask = np.broadcast_to(mask, pictures.shape[:-1])

    def fill(index: tuple[int, ...]) -> None:
        own_mask = mask[index] if isinstance(mask, np.ndarray) else mask
        own_masked = None if masked is None else masked[index]
        records[index], empty[index] = _fill_picture(
            pictures[index], own_masked, own_mask, method, own_run, grow, plan
        )

    for_each(list(records), fill, threads)
    if run.record:
        record = combine(list(records.values()))
    else:
        record = no_steps(all(each.converged for each in records.values()))
    record.replay(run.callback)
    return record, empty
