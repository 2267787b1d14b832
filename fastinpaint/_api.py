"""The public functions that fill arrays."""

import math
import sys
from dataclasses import replace
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays.fill import prepare
from ._arrays.inputs import as_image, as_mask, require_real_dtype
from ._arrays.layout import LAST, settle_axes
from ._arrays.solve import solve_array
from ._base.checks import Grow, require_grow
from ._base.dimensions import MOST_COLOURS, Axes
from ._base.memory import available_memory
from ._base.public import public
from ._base.solution import Callback, Solution
from ._base.threads import count_workers
from ._methods import DEFAULT, Method, as_method
from ._solver.region import Region
from ._solver.run import Run

Sample = TypeVar("Sample", bound=np.generic)

LARGE_BYTES = 1 << 26  # Below this, asking how much memory is free is not worth its time.


def _is_from(module: str, given: Any, *kinds: str) -> bool:
    """Whether it is one of a module's classes. If the module is not loaded, nobody can hold one."""
    loaded = sys.modules.get(module)
    if loaded is None:
        return False
    return isinstance(given, tuple(getattr(loaded, kind, ()) for kind in kinds))


def is_labelled(given: Any) -> bool:
    return type(given) is not np.ndarray and _is_from("xarray", given, "DataArray", "Dataset")


def is_lazy(given: Any) -> bool:
    return type(given) is not np.ndarray and _is_from("dask.array", given, "Array")


def _require_room(name: str, given: Any) -> None:
    """Raise if an array that is still on disk, as Zarr's and HDF5's are, is too large to read whole."""
    if isinstance(given, np.ndarray):
        return
    size = getattr(given, "nbytes", 0)
    if size > LARGE_BYTES and size > available_memory():
        raise ValueError(
            f"the {name} takes {size / 1e9:,.1f} GB, more than fits in memory: "
            "pass the image to inpaint as a Dask array, from dask.array.from_array"
        )


def _checked(name: str, given: Any) -> Any:
    """The "image" or the "mask" as a Dask array, if it is one, or else as an array in memory."""
    if not is_lazy(given):
        _require_room(name, given)
        return as_image(given) if name == "image" else as_mask(given)
    require_real_dtype(name, given.dtype)
    if math.isnan(given.size):
        raise ValueError(f"the {name} has chunks of unknown size: call {name}.compute_chunk_sizes() first")
    return given


def read_arguments(image: Any, mask: Any, channel_axis: int | None) -> tuple[Any, Any, Axes]:
    """The image and the mask, checked and without labels, and how they lie. The mask may be a Region."""
    axes = None
    if is_labelled(image) or is_labelled(mask):
        from ._arrays.labelled import plain_mask, unlabel

        if is_labelled(image):
            image, mask, axes = unlabel(image, mask, channel_axis)
        mask = plain_mask(mask)
    image = _checked("image", image)
    if mask is not None and not isinstance(mask, Region):
        mask = _checked("mask", mask)
    if axes is None:
        axes = settle_axes(image.shape, getattr(mask, "shape", None), channel_axis)
    return image, mask, axes


def _solve(given: Any, mask: Any, method: Method, channel_axis: int | None, grow: Grow, run: Run) -> Solution:
    """Fill any kind of array, and give back the same kind. A lazy result has no record."""
    require_grow(grow)
    image, mask, axes = read_arguments(given, mask, channel_axis)
    if is_labelled(given):
        from ._arrays.labelled import method_for, relabel

        method = method_for(given, axes, method)
    if is_lazy(image):
        solution = _solve_lazily(image, mask, method, axes, grow, run)
    else:
        if is_lazy(mask):
            _require_room("mask", mask)
            mask = as_mask(mask.compute())
        solution = solve_array(image, mask, method, axes, run, grow)
    if not is_labelled(given):
        return solution
    return replace(solution, image=relabel(given, solution.image, had_mask=mask is not None))


def _solve_lazily(image: Any, mask: Any, method: Method, axes: Axes, grow: Grow, run: Run) -> Solution:
    if run.record:
        raise TypeError(
            "solve keeps the record of an image in memory, and this is a Dask array: "
            "use inpaint, which stays lazy, or pass image.compute()"
        )
    from ._blocks.dask.lazy import inpaint_lazily

    if isinstance(mask, Region):
        mask = mask.hole()
    lazy: Any = inpaint_lazily(image, mask, method, axes, run.workers, grow)
    return Solution(lazy, True, 0, np.zeros(1), np.zeros(0))


@overload
def inpaint(
    image: "np.ma.MaskedArray[Any, np.dtype[Sample]]",
    mask: ArrayLike | None = ...,
    *,
    method: Method | str = ...,
    channel_axis: int | None = ...,
    workers: int | None = ...,
    grow: Grow = ...,
) -> "np.ma.MaskedArray[Any, np.dtype[Sample]]": ...
@overload
def inpaint(
    image: NDArray[Sample],
    mask: ArrayLike | None = ...,
    *,
    method: Method | str = ...,
    channel_axis: int | None = ...,
    workers: int | None = ...,
    grow: Grow = ...,
) -> NDArray[Sample]: ...
@overload
def inpaint(
    image: object,
    mask: ArrayLike | None = ...,
    *,
    method: Method | str = ...,
    channel_axis: int | None = ...,
    workers: int | None = ...,
    grow: Grow = ...,
) -> Any: ...
def inpaint(
    image: object,
    mask: ArrayLike | None = None,
    *,
    method: Method | str = "viscous",
    channel_axis: int | None = LAST,
    workers: int | None = None,
    grow: Grow = 0,
) -> Any:
    """Fill the holes of an image.

    Parameters
    ----------
    image : array_like
        A 2-D array, or a 3-D one with any number of channels, of any integer or float dtype. With more
        dimensions, or with one that is named as time or depth, it is a stack, and each of its pictures is
        filled by itself. A Dask array is filled lazily.
    mask : array_like, optional
        Nonzero on the holes, with the image's height and width. A stack may have one for each picture.
        Without it, the holes are the masked samples of a masked array, and otherwise the NaNs. In a
        DataArray they also include each value that its attributes give for gaps, as `_FillValue` does.
    method : str or method, default "viscous"
        A name, such as "viscous", "texture" or "harmonic", or settings, such as ``Sobolev(order=2)``.
    channel_axis : int, optional
        The axis that holds the channels. By default it is the last, unless the names, the mask or the shape
        show that it is another, as they do for the (bands, height, width) that rasterio reads.
    workers : int, optional
        How many threads to use. The default is one for each core, and the result does not depend on it.
        A lazy fill runs on Dask's threads instead, one for each task.
    grow : int or "auto", default 0
        Widen the holes by this many pixels before they are filled. With "auto", each is widened as far as
        its damage shows, which suits a mask that was made by a threshold. A hole never grows into samples
        that are masked.

    Returns
    -------
    ndarray
        A new array of the image's shape and dtype, in which every known pixel keeps its bits. A masked
        array, a Dask array and an xarray DataArray come back as their own kind, with their chunks and
        labels. Any other image that carries a mask, such as astropy's CCDData, comes back as a masked
        array, and all else as a plain NumPy array.

    Raises
    ------
    ValueError
        If the mask does not fit the image, or if a picture has no known value at all.
    TypeError
        If the image or the mask does not hold real numbers.

    Warns
    -----
    RuntimeWarning
        If a channel, or a picture of a stack, has no known value. It is left as it is.
    ConvergenceWarning
        If the method ran out of steps.

    See Also
    --------
    solve : The same fill, with the record of its descent.
    Plan : Prepares one mask for many images.

    Examples
    --------
    >>> import numpy as np
    >>> import fastinpaint
    >>> image = np.full((32, 32, 3), 200, np.uint8)
    >>> mask = np.zeros((32, 32), bool)
    >>> image[10:14], mask[10:14] = 0, True  # a black scratch
    >>> fastinpaint.inpaint(image, mask)[12, 16].tolist()
    [200, 200, 200]
    >>> image[9], image[14] = 120, 120  # and its soft edges, which the mask misses
    >>> fastinpaint.inpaint(image, mask, grow=1)[9:15, 16, 0].tolist()
    [200, 200, 200, 200, 200, 200]
    >>> fastinpaint.inpaint([[1.0, np.nan, 3.0]], method="harmonic").round(3).tolist()
    [[1.0, 2.0, 3.0]]
    """
    return _solve(image, mask, as_method(method), channel_axis, grow, Run(count_workers(workers))).image


def solve(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    method: Method | str = "viscous",
    channel_axis: int | None = LAST,
    workers: int | None = None,
    callback: Callback | None = None,
    grow: Grow = 0,
) -> Solution:
    """Fill the holes of an image, and keep the record of the descent.

    Parameters
    ----------
    image, mask, method, channel_axis, workers, grow
        As for `inpaint`.
    callback : callable, optional
        It is called as ``callback(step, energy, max_update)`` on the caller's thread, for each step, counted
        from 1. An exception from it ends the call. The default method solves each hole to the end by itself,
        so it makes these calls once all are filled.

    Returns
    -------
    Solution
        The image that `inpaint` returns, with the energy and the largest update of each step.

    Raises
    ------
    TypeError
        If the image is a Dask array, whose fill has no one record.

    Examples
    --------
    >>> import numpy as np
    >>> import fastinpaint
    >>> image = np.random.default_rng(0).random((32, 32))
    >>> solution = fastinpaint.solve(image, np.eye(32), method="sobolev")
    >>> solution.converged, bool(solution.energy[-1] < solution.energy[0])
    (True, True)
    """
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of (step, energy, max_update), not {callback!r}")
    run = Run(count_workers(workers), True, callback)
    return _solve(image, mask, as_method(method), channel_axis, grow, run)


@public
class Plan:
    """One mask, prepared once for many images.

    It keeps its own copy of the mask. Threads may share it, and it can be pickled.

    Parameters
    ----------
    mask : array_like
        A 2-D array in memory that is nonzero on the holes.

    Raises
    ------
    ValueError
        If the mask is not 2-D, or leaves no pixel known.

    Examples
    --------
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
        samples = getattr(mask, "data", mask) if is_labelled(mask) else mask
        if is_lazy(samples):
            raise TypeError(
                "a Plan holds its mask in memory, and this is a Dask array: "
                "pass it to inpaint, which stays lazy, or use Plan(mask.compute())"
            )
        _require_room("mask", mask)
        array = as_mask(mask)
        if array.ndim == 3 and array.shape[2] == 1:
            array = array[..., 0]
        elif (
            array.ndim == 3 and array.shape[0] == 1 and array.shape[2] > MOST_COLOURS
        ):  # as rasterio reads it
            array = array[0]
        if array.ndim != 2:
            raise ValueError(
                f"the mask must be 2-D, but its shape is {array.shape}: give one value for each pixel"
            )
        self._region = Region(np.not_equal(array, 0, order="C"))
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

    @overload
    def inpaint(
        self,
        image: "np.ma.MaskedArray[Any, np.dtype[Sample]]",
        *,
        method: Method | str = ...,
        channel_axis: int | None = ...,
        workers: int | None = ...,
        grow: Grow = ...,
    ) -> "np.ma.MaskedArray[Any, np.dtype[Sample]]": ...
    @overload
    def inpaint(
        self,
        image: NDArray[Sample],
        *,
        method: Method | str = ...,
        channel_axis: int | None = ...,
        workers: int | None = ...,
        grow: Grow = ...,
    ) -> NDArray[Sample]: ...
    @overload
    def inpaint(
        self,
        image: object,
        *,
        method: Method | str = ...,
        channel_axis: int | None = ...,
        workers: int | None = ...,
        grow: Grow = ...,
    ) -> Any: ...
    def inpaint(
        self,
        image: object,
        *,
        method: Method | str = "viscous",
        channel_axis: int | None = LAST,
        workers: int | None = None,
        grow: Grow = 0,
    ) -> Any:
        """Fill the holes of this plan's mask in an image.

        Parameters
        ----------
        image, method, channel_axis, workers, grow
            As for `fastinpaint.inpaint`. The plan for a mask that is widened by a number is kept too.
            With "auto" the holes depend on the image, and so are planned for each.

        Returns
        -------
        ndarray
            The same as `fastinpaint.inpaint` returns for this mask.
        """
        run = Run(count_workers(workers))
        return _solve(image, self._region, as_method(method), channel_axis, grow, run).image
