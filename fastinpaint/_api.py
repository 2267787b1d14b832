"""The public functions."""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays.fill import prepare
from ._arrays.inputs import as_image, as_mask, require_real_dtype
from ._arrays.layout import LAST, settle_axes
from ._arrays.solve import solve_array
from ._base.dimensions import Axes
from ._base.memory import available_memory
from ._base.public import public
from ._base.solution import Callback, Solution
from ._base.threads import count_workers
from ._methods import DEFAULT, Method, as_method
from ._solver.region import Region
from ._solver.run import Run

LARGE_BYTES = 1 << 26  # below this, asking how much memory is free is not worth its time


def _is_from(module: str, given: Any, *kinds: str) -> bool:
    """Imports nothing: if the module is not loaded, nobody holds one of its arrays."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(given, tuple(getattr(loaded, kind, ()) for kind in kinds))


def is_labelled(given: Any) -> bool:
    return _is_from("xarray", given, "DataArray", "Dataset")


def is_lazy(given: Any) -> bool:
    return _is_from("dask.array", given, "Array")


def _require_room(name: str, given: Any) -> None:
    """An array on disk, as Zarr's and HDF5's are, is read whole."""
    size = 0 if isinstance(given, np.ndarray) else getattr(given, "nbytes", 0)
    if size > LARGE_BYTES and size > available_memory():
        raise ValueError(
            f"the {name} takes {size / 1e9:,.1f} GB, more than fits in memory: "
            "pass the image to inpaint as a Dask array, from dask.array.from_array"
        )


def _checked(name: str, given: Any) -> Any:
    """An image or a mask as a Dask array, if it is one, or else in memory."""
    if not is_lazy(given):
        _require_room(name, given)
        return as_image(given) if name == "image" else as_mask(given)
    require_real_dtype(name, given.dtype)
    if math.isnan(given.size):
        raise ValueError(f"the {name} has chunks of unknown size: call {name}.compute_chunk_sizes() first")
    return given


def read_arguments(image: Any, mask: Any, channel_axis: int | None) -> tuple[Any, Any, Axes]:
    """The image and mask, checked and without labels, and how they lie."""
    axes = None
    if is_labelled(image) or is_labelled(mask):
        from ._arrays.labelled import plain_mask, unlabel

        if is_labelled(image):
            image, mask, axes = unlabel(image, mask, channel_axis)
        mask = plain_mask(mask)
    image = _checked("image", image)
    if mask is not None and not isinstance(mask, Region):
        mask = _checked("mask", mask)
    return image, mask, axes or settle_axes(image.shape, getattr(mask, "shape", None), channel_axis)


def _solve(given: Any, mask: Any, method: Method, channel_axis: int | None, run: Run) -> Solution:
    """Fill any kind of array, and give back the same kind. A lazy result has no record."""
    image, mask, axes = read_arguments(given, mask, channel_axis)
    if not is_lazy(image):
        if is_lazy(mask):
            _require_room("mask", mask)
            mask = as_mask(mask.compute())
        solution = solve_array(image, mask, method, axes, run)
    elif run.record:
        raise TypeError(
            "solve keeps the record of an image in memory, and this is a Dask array: "
            "use inpaint, which stays lazy, or pass image.compute()"
        )
    else:
        from ._blocks.dask.lazy import inpaint_lazily

        mask = mask.hole() if isinstance(mask, Region) else mask
        lazy: Any = inpaint_lazily(image, mask, method, axes, run.workers)
        solution = Solution(lazy, True, 0, np.zeros(1), np.zeros(0))
    if not is_labelled(given):
        return solution
    from ._arrays.labelled import relabel

    return replace(solution, image=relabel(given, solution.image))


def inpaint(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    method: Method | str = "viscous",
    channel_axis: int | None = LAST,
    workers: int | None = None,
) -> Any:
    """Fill the holes of an image.

    Args:
        image: A 2-D array, or a 3-D one with any number of channels, of any integer or float dtype.
            With more dimensions, or with one named as time or depth, it is a stack, and each plane is filled
            by itself. A Dask array is filled lazily, and an xarray DataArray keeps its labels.
        mask: Nonzero on the holes, with the image's height and width; a stack may have one for each plane.
            If None, the holes are a masked array's own mask, or else the NaNs, with any value that a
            DataArray's attributes give for gaps, as `_FillValue`, `missing_value` and `nodata` do.
        method: A name, such as "viscous", "sobolev" or "harmonic", or settings, such as `Sobolev(order=2)`.
        channel_axis: The axis that holds the channels. For a DataArray or a stack, the default gives way to
            what the names, the coordinates, the mask and the shape say. Where they leave it open, give it.
        workers: How many threads to use; by default, one for each core. The result does not depend on it.
            A lazy fill runs on Dask's threads instead, one for each task.

    Returns:
        A new array of the image's kind, shape, dtype and chunks. Known pixels are bit-identical.
        A channel or plane with no known value is left as it is, with a warning.

    Examples:
        >>> import numpy as np
        >>> import fastinpaint
        >>> image = np.full((32, 32, 3), 200, np.uint8)
        >>> mask = np.zeros((32, 32), bool)
        >>> image[10:14], mask[10:14] = 0, True  # a black scratch
        >>> fastinpaint.inpaint(image, mask)[12, 16].tolist()
        [200, 200, 200]
        >>> fastinpaint.inpaint([[1.0, np.nan, 3.0]], method="harmonic").round(3).tolist()
        [[1.0, 2.0, 3.0]]
    """
    return _solve(image, mask, as_method(method), channel_axis, Run(count_workers(workers))).image


def solve(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    method: Method | str = "viscous",
    channel_axis: int | None = LAST,
    workers: int | None = None,
    callback: Callback | None = None,
) -> Solution:
    """As `inpaint`, but return a `Solution`: the same image, with the energy and largest update of each step.

    `callback(step, energy, max_update)` is called on the caller's thread for each step, counted from 1. An
    exception from it ends the call. The default method solves each hole to the end by itself, so it makes
    these calls once all are filled. A Dask array is refused, since its fill has no one record.

    Examples:
        >>> import numpy as np
        >>> import fastinpaint
        >>> image = np.random.default_rng(0).random((32, 32))
        >>> solution = fastinpaint.solve(image, np.eye(32), method="sobolev")
        >>> solution.converged, bool(solution.energy[-1] < solution.energy[0])
        (True, True)
    """
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of (step, energy, max_update), not {callback!r}")
    return _solve(image, mask, as_method(method), channel_axis, Run(count_workers(workers), True, callback))


@public
class Plan:
    """One mask, prepared once for many images. It keeps its own copy, and threads may share it.

    Examples:
        >>> import numpy as np
        >>> import fastinpaint
        >>> plan = fastinpaint.Plan(np.eye(32))
        >>> plan
        <Plan for 32 hole pixels in shape (32, 32)>
        >>> frames = [level * (1 - np.eye(32, dtype=np.uint8)) for level in (10, 20)]
        >>> [int(plan.inpaint(frame)[5, 5]) for frame in frames]
        [10, 20]
    """

    def __init__(self, mask: ArrayLike) -> None:
        if is_lazy(getattr(mask, "data", mask) if is_labelled(mask) else mask):
            raise TypeError(
                "a Plan holds its mask in memory, and this is a Dask array: "
                "pass it to inpaint, which stays lazy, or use Plan(mask.compute())"
            )
        _require_room("mask", mask)
        array = as_mask(mask)
        if array.ndim != 2 and array.shape[2:] != (1,):
            raise ValueError(
                f"the mask must be 2-D, but its shape is {array.shape}: give one value for each pixel"
            )
        self._region = Region(np.not_equal(array.reshape(array.shape[:2]), 0, order="C"))
        if array.size:
            prepare(self._region, DEFAULT, Run(count_workers(None)))

    def __getstate__(self) -> dict[str, Any]:
        return {"version": 1, "mask": self._region.hole()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A state with no version is that of release 0.1, which held the region itself."""
        if state.get("version", 1) > 1:
            raise ValueError("this Plan was pickled by a later fastinpaint: upgrade, or plan its mask again")
        self._region = Region(state["mask"]) if "version" in state else state["_region"]

    def __repr__(self) -> str:
        return f"<Plan for {self._region.hole().sum():,} hole pixels in shape {self._region.shape}>"

    def inpaint(
        self,
        image: ArrayLike,
        *,
        method: Method | str = "viscous",
        channel_axis: int | None = LAST,
        workers: int | None = None,
    ) -> Any:
        """The same as `fastinpaint.inpaint` with this mask."""
        return _solve(image, self._region, as_method(method), channel_axis, Run(count_workers(workers))).image
