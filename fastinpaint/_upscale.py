"""Interpolation as inpainting: the samples are spread apart, and the new pixels between them are the hole."""

import math
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from ._api import LARGE_BYTES, Sample, is_labelled, is_lazy, read_arguments
from ._arrays.dtypes import Converted, is_native
from ._arrays.fill import fill_groups, fill_region
from ._arrays.holes import split_channels
from ._arrays.inputs import is_masked
from ._arrays.layout import LAST, stacked, unstacked
from ._base.checks import require_factor
from ._base.memory import available_memory
from ._base.threads import count_workers
from ._methods import DEFAULT, Method, as_method
from ._solver.region import Region
from ._solver.run import Run
from ._solver.tiles.tile_map import Mask

RESTORING_BYTES = 40  # Converting one sample back to a dtype that the kernels do not read takes this much.


@overload
def upscale(
    image: NDArray[Sample],
    factor: int,
    *,
    method: Method | str = ...,
    channel_axis: int | None = ...,
    workers: int | None = ...,
) -> NDArray[Sample]: ...
@overload
def upscale(
    image: object,
    factor: int,
    *,
    method: Method | str = ...,
    channel_axis: int | None = ...,
    workers: int | None = ...,
) -> NDArray[Any]: ...
def upscale(
    image: object,
    factor: int,
    *,
    method: Method | str = "viscous",
    channel_axis: int | None = LAST,
    workers: int | None = None,
) -> NDArray[Any]:
    """Enlarge an image, so that ``result[::factor, ::factor]`` is the image, bit for bit.

    Most resizers instead align the corners of the two images, which moves every sample.

    Parameters
    ----------
    image : array_like
        As for `inpaint`. A NaN, an infinity, a gap or a masked sample grows into the pixels nearest to it.
    factor : int
        From 2 to 8.
    method : str or method, default "viscous"
        The default follows edges. Any other fills the new pixels as `inpaint` does, far more slowly.
        "sobolev" is the way of Kazemi and Danaila's paper.
    channel_axis : int, optional
        As for `inpaint`.
    workers : int, optional
        How many threads to use. The default is one for each core, and the result does not depend on it.

    Returns
    -------
    ndarray
        A new array in memory, of the image's dtype, and `factor` times as high and as wide. It is masked if
        the image was, and has no labels.

    Raises
    ------
    ValueError
        If the result would not fit in memory.

    Examples
    --------
    >>> import fastinpaint
    >>> large = fastinpaint.upscale([[0, 40], [80, 120]], 2)
    >>> large.shape, large[::2, ::2].tolist()
    ((4, 4), [[0, 40], [80, 120]])
    """
    require_factor(factor)
    factor, method, workers = int(factor), as_method(method), count_workers(workers)
    array, _, axes = read_arguments(image, None, channel_axis)
    if is_labelled(image):
        from ._arrays.labelled import method_for, with_gap_values

        method = method_for(image, axes, method)  # type: ignore[arg-type]
    pictures = stacked(array, axes)
    require_room(pictures.shape, pictures.dtype, factor, method)
    if is_lazy(pictures):
        pictures = pictures.compute()
    result = unstacked(_enlarged(pictures, factor, method, workers), axes)
    if not is_labelled(image):
        return result
    return with_gap_values(image, result)  # type: ignore[arg-type]


def _enlarged(pictures: Any, factor: int, method: Method, workers: int) -> NDArray[Any]:
    """Enlarge a plain or masked array of shape (*stack, height, width, channels)."""
    if pictures.ndim > 3:
        *stack, height, width, channels = pictures.shape
        result = np.empty_like(pictures, shape=(*stack, height * factor, width * factor, channels))
        for index in np.ndindex(*stack):
            result[index] = _enlarged(pictures[index], factor, method, workers)
        return result
    samples = np.asarray(pictures)
    gaps = ~np.isfinite(samples) if samples.dtype.kind == "f" else None
    if not is_masked(pictures):
        return interpolate(samples, factor, method, workers, gaps, gaps)
    masked = np.ma.getmaskarray(pictures)
    gaps = masked if gaps is None else gaps | masked
    result = interpolate(samples, factor, method, workers, gaps, gaps)
    return np.ma.MaskedArray(result, nearest(masked, factor), fill_value=pictures._fill_value)


def require_room(shape: tuple[int, ...], dtype: np.dtype[Any], factor: int, method: Method) -> None:
    """Raise unless there is memory to enlarge a (*stack, height, width, channels) image."""
    height, width, channels = shape[-3] * factor, shape[-2] * factor, shape[-1]
    work = method._enlarging_bytes(channels, dtype.itemsize, factor)
    default_needs_less = DEFAULT._enlarging_bytes(channels, dtype.itemsize, factor) < work
    if not is_native(np.empty(0, dtype)):
        work += RESTORING_BYTES * channels
    copies = math.prod(shape[:-3])
    if len(shape) > 3:  # each picture of a stack is made apart, and then moved in
        copies += 1
    need = height * width * (copies * channels * dtype.itemsize + work)
    if need <= LARGE_BYTES:
        return
    free = available_memory()
    if need > free:
        remedy = "a smaller factor or the default method" if default_needs_less else "a smaller factor"
        raise ValueError(
            f"an output of {width:,} x {height:,} pixels needs {need / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB is free: use {remedy}, or upscale it in parts"
        )


def nearest(image: NDArray[Any], factor: int) -> NDArray[Any]:
    """The nearest sample to each pixel of the enlarged grid. A tie goes to the earlier."""
    for axis, size in enumerate(image.shape[:2]):
        samples = (np.arange(size * factor) + (factor - 1) // 2) // factor
        image = image.take(samples, axis, mode="clip")
    return image


def interpolate(
    image: NDArray[Any], factor: int, method: Method, workers: int, unusable: Mask | None, gaps: Mask | None
) -> NDArray[Any]:
    """Enlarge a (height, width, channels) image, with no regard for the samples that are `unusable`.

    Those of them in `gaps` are repeated over the pixels nearest to them.
    """
    shape = image.shape[0] * factor, image.shape[1] * factor, image.shape[2]
    if not image.size:
        return np.empty(shape, image.dtype)
    whole = image
    if unusable is not None and unusable.any():
        whole = _mended(image, unusable, workers)
    result = _enlarged_by_method(whole, factor, method, workers)
    if result is None:
        result, hole = np.zeros(shape, image.dtype), np.ones(shape[:2], bool)
        result[::factor, ::factor] = whole
        hole[::factor, ::factor] = False
        fill_region(result, Region(hole), method, workers, overwrite=True)
    if gaps is not None and gaps.any():
        for c in range(shape[2]):
            np.copyto(result[..., c], nearest(image[..., c], factor), where=nearest(gaps[..., c], factor))
    for c in range(shape[2]):  # NumPy is slow to copy a few channels at a time
        result[::factor, ::factor, c] = image[..., c]
    return result


def _enlarged_by_method(
    image: NDArray[Any], factor: int, method: Method, workers: int
) -> NDArray[Any] | None:
    """The method's own enlargement of an image of any dtype, or None if it has no way of its own."""
    if is_native(image):
        return method._enlarge(image, factor, workers)
    converted = Converted(image, np.ones(image.shape[:2], bool))
    large = method._enlarge(converted.work, factor, workers)
    if large is None:
        return None
    converted.work = large
    restored = converted.restore(np.ones(large.shape[:2], bool))
    return restored.reshape(large.shape).astype(image.dtype, copy=False)


def _mended(image: NDArray[Any], unusable: Mask, workers: int) -> NDArray[Any]:
    """A copy with its `unusable` samples filled. A channel that has no others is 0."""
    mended = image.copy()
    mended[unusable] = 0
    has_usable = ~unusable.all(axis=(0, 1))
    fill_groups(mended, split_channels(unusable & has_usable), DEFAULT, Run(workers))
    return mended
