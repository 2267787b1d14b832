"""The public functions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import solve_array
from ._inputs import as_mask
from ._methods import Method, Viscous, as_method
from ._region import Region
from ._solution import Callback, Solution
from ._solver.run import Run
from ._threads import count_workers


def inpaint(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    method: Method | str = "viscous",
    channel_axis: int | None = -1,
    workers: int | None = None,
) -> Any:
    """Fill the holes of an image.

    Args:
        image: A 2-D array, or a 3-D one with any number of channels, of any integer or float dtype.
        mask: Nonzero on the holes, with the image's height and width. If None, the holes are a masked
            array's own mask, or else the NaNs.
        method: A name, such as "viscous", "sobolev" or "harmonic", or settings, such as `Sobolev(order=2)`.
        channel_axis: The axis of a 3-D image that holds its channels.
        workers: How many threads to use; by default, one for each core. The result does not depend on it.

    Returns:
        A new array with the image's shape and dtype. Known pixels are bit-identical.
    """
    return solve_array(image, mask, as_method(method), channel_axis, Run(count_workers(workers))).image


def solve(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    method: Method | str = "viscous",
    channel_axis: int | None = -1,
    workers: int | None = None,
    callback: Callback | None = None,
) -> Solution:
    """As `inpaint`, but return a `Solution`: the same image, with the energy and largest update of each step.

    `callback(step, energy, max_update)` is called on the caller's thread for each step, counted from 1. An
    exception from it ends the call. The default method solves each hole to the end by itself, so it makes
    these calls once all are filled.
    """
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of (step, energy, max_update), not {callback!r}")
    return solve_array(
        image, mask, as_method(method), channel_axis, Run(count_workers(workers), True, callback)
    )


class Plan:
    """One mask, prepared once for many images. It keeps its own copy, and threads may share it."""

    def __init__(self, mask: ArrayLike) -> None:
        array = as_mask(mask)
        if array.ndim != 2 and array.shape[2:] != (1,):
            raise ValueError(
                f"the mask must be 2-D, but its shape is {array.shape}: give one value for each pixel"
            )
        self._region = Region(np.not_equal(array.reshape(array.shape[:2]), 0, order="C"))
        if array.size:
            self._region.prepare(Viscous(), Run(count_workers(None)))

    def __repr__(self) -> str:
        return f"<Plan for {self._region.hole().sum():,} hole pixels in shape {self._region.shape}>"

    def inpaint(
        self,
        image: ArrayLike,
        *,
        method: Method | str = "viscous",
        channel_axis: int | None = -1,
        workers: int | None = None,
    ) -> NDArray[Any]:
        """The same as `fastinpaint.inpaint` with this mask."""
        return solve_array(
            image, self._region, as_method(method), channel_axis, Run(count_workers(workers))
        ).image
