"""Filling an array in memory, however it is given: one picture or a stack, and where its holes come from."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.dimensions import Axes
from .._base.solution import Solution, warn_unconverged
from .._base.threads import for_each
from .._base.warn import warn
from .._methods import Method
from .._solver.region import Region, by_plane
from .._solver.run import Record, Run, combine, no_steps
from .._solver.tiles.tile_map import Mask
from .fill import fill_by_channel, prepare, solve_region
from .inputs import fit_mask, is_masked, no_mask_error
from .layout import stack_mask_error, stacked, stacked_mask, unstacked

PROBES = 16  # along each side: so few pixels nearly always show that a channel has a known value
PLANNED_PIXELS = 1 << 24  # of the masks whose plans a stack keeps, as a coast recurs at each time
MOST_PLANS = 128  # more than the depths of an ocean model, each of which has its own coast
SHARED_PIXELS = 1 << 22  # a larger picture keeps every thread busy by itself


def channels_last(array: NDArray[Any], axis: int | None) -> NDArray[Any]:
    return array[..., None] if axis is None else array if axis == 2 else np.moveaxis(array, axis, 2)


def _probes(region: Region) -> tuple[NDArray[np.intp], ...]:
    steps = [size // PROBES + 1 for size in region.shape]
    rows, columns = np.nonzero(region.known()[:: steps[0], :: steps[1]])
    return rows * steps[0], columns * steps[1]


def _empty_channels(image: NDArray[Any], masked: Mask | None, region: Region, run: Run) -> Mask:
    """Those that have holes, and no usable sample outside of them."""

    def has_usable(*where: Any) -> Any:
        usable = np.isfinite(image[where])
        return (usable if masked is None else usable & ~masked[where]).any(0)

    empty = ~has_usable(*region.once("probes", lambda: _probes(region), run))
    if empty.any():
        known = region.known()
        for channel in np.flatnonzero(empty):
            empty[channel] = not known.all() and not has_usable(known, channel)
    return empty


def _is_empty(plane: NDArray[Any], holes: Mask) -> bool:
    """The first known sample nearly always settles it."""
    first = np.unravel_index(holes.argmin(), holes.shape)
    if holes[first] or np.isfinite(plane[first]):
        return bool(holes[first])
    return bool(holes.any() and not (np.isfinite(plane) & ~holes).any())


def _fill_picture(
    image: NDArray[Any],
    masked: Mask | None,
    region: Region | None,
    method: Method,
    run: Run,
    plan: Callable[[Mask], Region] = Region,
) -> tuple[Record, Mask]:
    """Fill in place, and unmask what was filled. Also returns which channels were left for being empty."""
    masked = masked if masked is not None and masked.any() else None
    if region is None:
        with run.stopwatch.stage("copy"):
            holes = by_plane(np.isnan, image) if masked is None else masked.copy()
            empty = np.array([_is_empty(image[..., c], holes[..., c]) for c in range(image.shape[2])])
        if image.shape[2] == 1 and masked is None and not empty[0]:
            return solve_region(image, plan(holes[..., 0]), method, run, overwrite=True)[1], empty
    else:
        empty = _empty_channels(image, masked, region, run)
        if masked is None and not empty.any():
            return solve_region(image, region, method, run, overwrite=True)[1], empty
        holes = region.hole()[..., None]
    if empty.all():
        return no_steps(), empty
    holes = holes & ~empty if empty.any() else holes
    if masked is not None:
        masked &= ~holes
    return fill_by_channel(image, holes, masked, method, run), empty


def _planner(shape: tuple[int, ...]) -> Callable[[NDArray[Any]], Region]:
    """Like `Region`, but a mask that comes again gets the same one, with its plans."""
    size = math.prod(shape)

    @lru_cache(min(PLANNED_PIXELS // size + 1, MOST_PLANS))
    def region(packed: bytes) -> Region:
        return Region(np.unpackbits(np.frombuffer(packed, np.uint8), count=size).view(bool).reshape(shape))

    return lambda mask: region(np.packbits(mask != 0).tobytes())


def _fill_stack(
    pictures: NDArray[Any], masked: Mask | None, mask: Any, method: Method, run: Run
) -> tuple[Record, Mask]:
    stack, plane = pictures.shape[:-3], pictures.shape[-3:-1]
    empty, plan = np.zeros((*stack, pictures.shape[-1]), bool), _planner(plane)
    records = dict.fromkeys(np.ndindex(stack), no_steps())
    threads = min(run.workers, len(records)) if math.prod(plane) <= SHARED_PIXELS else 1
    own = replace(run, workers=run.workers // threads, callback=None)
    if isinstance(mask, Region):
        prepare(mask, method, run)
    elif mask is not None:
        mask = np.broadcast_to(mask, pictures.shape[:-1])

    def fill(index: tuple[int, ...]) -> None:
        region = plan(mask[index]) if isinstance(mask, np.ndarray) else mask
        hidden = None if masked is None else masked[index]
        records[index], empty[index] = _fill_picture(pictures[index], hidden, region, method, own, plan)

    for_each(list(records), fill, threads)
    record = (
        combine(list(records.values()))
        if run.record
        else no_steps(all(r.converged for r in records.values()))
    )
    record.replay(run.callback)
    return record, empty


def fill_pictures(given: NDArray[Any], mask: Any, method: Method, run: Run) -> tuple[Any, Record, Mask]:
    """A filled copy of (*stack, height, width, channels), its record, and which planes were left empty.

    `mask` is a Region for all pictures, an array with a mask for each, or None.
    """
    pictures, masked = np.asarray(given), np.ma.getmaskarray(given).copy("K") if is_masked(given) else None
    empty = np.zeros((*pictures.shape[:-3], pictures.shape[-1]), bool)
    if mask is None and masked is None and pictures.dtype.kind != "f":
        raise no_mask_error(pictures.dtype)
    if mask is not None and masked is None and pictures.ndim == 3 and pictures.size:
        may_be_empty = pictures.dtype.kind == "f" and empty.size > 1
        if not (may_be_empty and _empty_channels(pictures, None, mask, run).any()):
            return *solve_region(pictures, mask, method, run), empty  # it copies while it plans
    with run.stopwatch.stage("copy"):
        result, record = pictures.copy("K"), no_steps()
    if result.size:
        fill = _fill_picture if result.ndim == 3 else _fill_stack
        record, empty = fill(result, masked, mask, method, run)
    if masked is not None:
        result = np.ma.MaskedArray(result, masked, fill_value=given._fill_value)  # type: ignore[attr-defined]
    return result, record, empty


def warn_empty(empty: Mask, start: tuple[int, ...] = ()) -> None:
    """Name the first of the (*stack, channels) planes that are left. `start` is where that stack begins."""
    *place, channel = np.argwhere(empty)[0].tolist()
    place = [k + first for k, first in zip(place, start or [0] * len(place), strict=False)]
    names = [f"channel {channel}"] * (empty.shape[-1] > 1) + [f"plane {place}"] * bool(place)
    more = np.count_nonzero(empty) - 1
    others = f", and so are {more:,} more" if more else ""
    warn(
        f"{' of '.join(names)} has no known value to fill from, and is left as it is{others}", RuntimeWarning
    )


def _fitted_mask(mask: Any, shape: tuple[int, ...], axes: Axes) -> Any:
    if not axes.stack(len(shape)):
        plane = fit_mask(mask.shape, shape, axes.channels)
        return mask if isinstance(mask, Region) else Region(mask.reshape(plane))
    if not isinstance(mask, Region):
        mask = stacked_mask(mask, shape, axes)
        return Region(mask) if mask.ndim == 2 else mask
    if mask.shape != (shape[axes.rows], shape[axes.columns]):
        raise stack_mask_error(mask.shape, shape, axes)
    return mask


def solve_array(array: NDArray[Any], mask: Any, method: Method, axes: Axes, run: Run) -> Solution:
    """Fill a plain or masked array. `mask` is an array, None, or a Region, which keeps its plans."""
    mask = None if mask is None else _fitted_mask(mask, array.shape, axes)
    result, record, empty = fill_pictures(stacked(array, axes), mask, method, run)
    if empty.any():
        if not empty.all():
            warn_empty(empty)
        elif mask is None:
            raise ValueError("the whole image is masked or NaN, so there is nothing to fill from")
        else:
            raise ValueError(
                "the whole image is holes, missing or not finite, so there is nothing to fill from: give one "
                "with a known value. Nonzero marks a hole, so invert the mask if it marks the pixels to keep"
            )
    if not record.converged:
        warn_unconverged(method)
    steps = record.max_update.size
    return Solution(unstacked(result, axes), record.converged, steps, record.energy, record.max_update)
