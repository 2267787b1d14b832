"""A lazy stack of pictures. Small ones are filled whole, a chunk to a task, and large ones by blocks."""

import math
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from numpy.typing import NDArray

from ..._arrays.empty import NothingKnown, report_empty
from ..._arrays.inputs import as_mask
from ..._arrays.solve import fill_pictures
from ..._base.checks import Grow
from ..._base.solution import warn_unconverged
from ..._methods import Method
from ..._solver.region import Region
from ..._solver.run import Run
from .graph import fill_picture
from .internals import meta_of
from .windows import PackedMask

WHOLE_BYTES = 1 << 26  # One task fills a picture up to this size. Blocks would cost some hundred tasks.
CHUNK_BYTES = 1 << 27  # The pictures of one task take at most this, unless the caller's chunks are larger.


def fill_stack(pictures: da.Array, mask: Any, method: Method, workers: int, grow: Grow) -> da.Array:
    """Fill (*stack, height, width, channels), with a mask from `stacked_mask` or None. Its chunks stay."""
    if math.prod(pictures.shape[-3:]) * pictures.itemsize <= WHOLE_BYTES:
        result = _fill_whole(pictures, mask, method, grow)
    else:
        result = _fill_by_blocks(pictures, mask, method, workers, grow)
    return result.rechunk(pictures.chunks)


def _fill_whole(pictures: da.Array, mask: Any, method: Method, grow: Grow) -> da.Array:
    whole = _with_whole_pictures(pictures)
    masks = [] if mask is None else [_mask_for_chunks(mask, whole)]
    fill = partial(_fill_chunk, method, grow)
    return da.map_blocks(fill, whole, *masks, token="inpaint", chunks=whole.chunks, meta=meta_of(whole))


def _with_whole_pictures(pictures: da.Array) -> da.Array:
    """The stack in chunks that cut no picture. Along the stack they stay as they are, if that fits."""
    whole: Any = pictures.rechunk((*pictures.chunks[:-3], -1, -1, -1))
    most_samples = max(CHUNK_BYTES // whole.itemsize, math.prod(pictures.chunksize))
    if math.prod(whole.chunksize) <= most_samples:
        return whole
    along_stack = ["auto"] * (whole.ndim - 3)
    return pictures.rechunk((*along_stack, -1, -1, -1), block_size_limit=CHUNK_BYTES)


def _mask_for_chunks(mask: Any, pictures: da.Array) -> Any:
    """The mask as `map_blocks` must be given it: one delayed region for all, or chunks like the pictures'."""
    along_stack = [
        own if size > 1 else 1 for own, size in zip(pictures.chunks, mask.shape[:-2], strict=False)
    ]
    chunks = (*along_stack, -1, -1)
    if not isinstance(mask, da.Array):
        mask = da.from_array(
            mask != 0, chunks
        )  # a copy, so that a later change to the caller's has no effect
    mask = mask.rechunk(chunks)
    if mask.ndim > 2:
        return mask[..., None]
    only_chunk = mask.to_delayed(optimize_graph=False).item()
    return dask.delayed(_share, pure=True)(only_chunk)


class _SharedRegion(Region):
    """It is pickled as its mask alone, and so is planned once in each process."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _SharedRegion, (self.hole(),)


def _share(mask: NDArray[Any]) -> Region:
    return _SharedRegion(as_mask(mask))


def _fill_chunk(
    method: Method, grow: Grow, pictures: NDArray[Any], mask: Any = None, block_info: Any = None
) -> Any:
    """Fill a chunk of whole pictures as in memory. Dask passes `block_info`, which says where it lies."""
    if isinstance(mask, np.ndarray):
        mask = as_mask(mask)[..., 0]
    result, record, empty = fill_pictures(pictures, mask, method, Run(1), grow)
    report_empty(empty, start=tuple(first for first, _ in block_info[0]["array-location"]))
    if not record.converged:
        warn_unconverged(method)
    return result


def _fill_by_blocks(pictures: da.Array, mask: Any, method: Method, workers: int, grow: Grow) -> da.Array:
    stack = pictures.shape[:-3]
    together = int(math.prod(pictures.chunksize[:-3]))
    has_one_for_each = mask is not None and mask.ndim > 2
    if isinstance(mask, np.ndarray) and not has_one_for_each:
        if mask.all():  # as in memory, that is a fault of the mask, and not of any picture
            raise NothingKnown
        mask = PackedMask(mask, workers)

    def fill(place: tuple[int, ...]) -> da.Array:
        """The part of the result whose indices begin with `place`."""
        if len(place) < len(stack):
            return da.stack([fill((*place, k)) for k in range(stack[len(place)])])
        own = mask
        if has_one_for_each:  # along an axis of size 1, the one mask serves all
            own = mask[tuple(k % size for k, size in zip(place, mask.shape, strict=False))]
        return fill_picture(pictures[place], own, 2, method, workers, grow, place, together)

    return fill(())
