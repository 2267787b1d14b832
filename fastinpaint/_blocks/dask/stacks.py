"""A lazy stack of pictures. Small ones are filled whole, a chunk to a task, and large ones by blocks."""

import math
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from numpy.typing import NDArray

from ..._arrays.inputs import as_mask
from ..._arrays.solve import fill_pictures, warn_empty
from ..._base.solution import warn_unconverged
from ..._methods import Method
from ..._solver.region import Region
from ..._solver.run import Run
from .graph import fill_picture
from .tasks import PackedMask

WHOLE_BYTES = 1 << 26  # of a picture that one task fills; blocks would cost some hundred tasks for each
CHUNK_BYTES = 1 << 27  # of the pictures of one task, unless the caller's chunks are larger


class _SharedRegion(Region):
    """It travels as its mask, and so is planned once in each process."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _SharedRegion, (self.hole(),)


def _share(mask: NDArray[Any]) -> Region:
    return _SharedRegion(as_mask(mask))


def _fill_chunk(method: Method, pictures: NDArray[Any], mask: Any = None, block_info: Any = None) -> Any:
    if isinstance(mask, np.ndarray):
        mask = as_mask(mask)[..., 0]
    result, record, empty = fill_pictures(pictures, mask, method, Run(1))
    if empty.any():
        warn_empty(empty, tuple(first for first, _ in block_info[0]["array-location"]))
    if not record.converged:
        warn_unconverged(method)
    return result


def _fill_whole(pictures: da.Array, mask: Any, method: Method) -> da.Array:
    whole: Any = pictures.rechunk((*pictures.chunks[:-3], -1, -1, -1))
    if math.prod(whole.chunksize) > max(CHUNK_BYTES // whole.itemsize, math.prod(pictures.chunksize)):
        whole = pictures.rechunk((*["auto"] * (whole.ndim - 3), -1, -1, -1), block_size_limit=CHUNK_BYTES)
    masks = []
    if mask is not None:
        chunks = [own if size > 1 else 1 for own, size in zip(whole.chunks, mask.shape[:-2], strict=False)]
        # A copy, so that a later change to the caller's mask has no effect.
        mask = mask if isinstance(mask, da.Array) else da.from_array(mask != 0, (*chunks, -1, -1))
        mask = mask.rechunk((*chunks, -1, -1))
        if mask.ndim == 2:
            masks = [dask.delayed(_share, pure=True)(mask.to_delayed(optimize_graph=False).item())]
        else:
            masks = [mask[..., None]]
    fill = partial(_fill_chunk, method)
    return da.map_blocks(fill, whole, *masks, token="inpaint", chunks=whole.chunks, meta=whole._meta)


def _fill_by_blocks(pictures: da.Array, mask: Any, method: Method, workers: int) -> da.Array:
    if isinstance(mask, np.ndarray) and mask.ndim == 2:
        mask = PackedMask(mask, workers)
    together = int(math.prod(pictures.chunksize[:-3]))

    def fill(index: tuple[int, ...]) -> da.Array:
        if len(index) < pictures.ndim - 3:
            return da.stack([fill((*index, k)) for k in range(pictures.shape[len(index)])])
        own = mask
        if getattr(mask, "ndim", 2) > 2:
            own = mask[tuple(k % size for k, size in zip(index, mask.shape, strict=False))]
        return fill_picture(pictures[index], own, 2, method, workers, index, together)

    return fill(())


def fill_stack(pictures: da.Array, mask: Any, method: Method, workers: int) -> da.Array:
    """Fill (*stack, height, width, channels), with a mask from `stacked_mask` or None."""
    small = math.prod(pictures.shape[-3:]) * pictures.itemsize <= WHOLE_BYTES
    result = (
        _fill_whole(pictures, mask, method) if small else _fill_by_blocks(pictures, mask, method, workers)
    )
    return result.rechunk(pictures.chunks)
