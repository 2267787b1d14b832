"""Interpolation as inpainting: the samples are spread apart, and the new pixels between them are the hole."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._api import LARGE_BYTES, is_labelled
from ._arrays.dtypes import Converted, is_native
from ._arrays.fill import fill_by_channel, fill_region
from ._arrays.inputs import as_real, find_channel_axis, is_masked
from ._arrays.solve import channels_last
from ._base.checks import require_factor
from ._base.memory import available_memory
from ._base.threads import count_workers
from ._methods import DEFAULT, Method, as_method
from ._solver.region import Region
from ._solver.run import Run
from ._solver.tiles.tile_map import Mask


def upscale(
    image: ArrayLike,
    factor: int,
    *,
    method: Method | str = "viscous",
    channel_axis: int | None = -1,
    workers: int | None = None,
) -> NDArray[Any]:
    """Enlarge an image, so that `result[::factor, ::factor]` is the image, bit for bit.

    Most resizers instead align the corners of the two images, which moves every sample.

    Args:
        image: As for `inpaint`. A NaN, an infinity or a masked sample grows into the pixels nearest to it.
        factor: A whole number from 2 to 8.
        method: The default follows edges. Any other fills the new pixels as `inpaint` does, far more slowly:
            "sobolev" is the paper's own way.
        channel_axis: The axis of a 3-D image that holds its channels.
        workers: How many threads to use; by default, one for each core. The result does not depend on it.

    Returns:
        A new array of the image's dtype, `factor` times as high and as wide.
    """
    require_factor(factor)
    factor, method, workers = int(factor), as_method(method), count_workers(workers)
    given: Any = image
    if is_labelled(given):
        from ._arrays.labelled import unlabel

        given, _, channel_axis = unlabel(given, None, channel_axis)
    array = as_real("image", given)
    axis = find_channel_axis(array.shape, channel_axis)
    samples = channels_last(array, axis)
    require_room(samples.shape, samples.dtype, factor, method)
    masked = channels_last(np.ma.getmaskarray(given), axis) if is_masked(given) else None
    gaps = ~np.isfinite(samples) if samples.dtype.kind == "f" else None
    if masked is not None:
        gaps = masked if gaps is None else gaps | masked
    result = interpolate(samples, factor, method, workers, gaps, gaps)

    def as_given(array: NDArray[Any]) -> NDArray[Any]:
        return array[..., 0] if axis is None else np.moveaxis(array, 2, axis)

    if masked is None:
        return as_given(result)
    return np.ma.MaskedArray(
        as_given(result), as_given(nearest(masked, factor)), fill_value=given._fill_value
    )


def require_room(shape: tuple[int, ...], dtype: np.dtype[Any], factor: int, method: Method) -> None:
    """Raise unless there is memory to enlarge a (height, width, channels) image."""
    height, width, channels = shape[0] * factor, shape[1] * factor, shape[2]
    work = method._enlarging_bytes(channels, dtype.itemsize, factor)
    work += 0 if is_native(np.empty(0, dtype)) else 40 * channels  # to convert it back
    need = height * width * (channels * dtype.itemsize + work)
    if need > LARGE_BYTES and need > (free := available_memory()):
        raise ValueError(
            f"an output of {width:,} x {height:,} pixels needs {need / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB is free: use a smaller factor"
            f"{'' if method == DEFAULT else ' or the default method'}, or upscale it in parts"
        )


def nearest(image: NDArray[Any], factor: int) -> NDArray[Any]:
    """The nearest sample to each pixel of the enlarged grid. A tie goes to the earlier."""
    for axis, size in enumerate(image.shape[:2]):
        image = image.take((np.arange(size * factor) + (factor - 1) // 2) // factor, axis, mode="clip")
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
    whole = image if unusable is None or not unusable.any() else _mended(image, unusable, workers)
    result = _enlarged_by_method(whole, factor, method, workers)
    if result is None:
        result, hole = np.zeros(shape, image.dtype), np.ones(shape[:2], bool)
        result[::factor, ::factor], hole[::factor, ::factor] = whole, False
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
    if is_native(image):
        return method._enlarge(image, factor, workers)
    converted = Converted(image, np.ones(image.shape[:2], bool))
    if (large := method._enlarge(converted.work, factor, workers)) is None:
        return None
    converted.work = large
    restored = converted.restore(np.ones(large.shape[:2], bool))
    return restored.reshape(large.shape).astype(image.dtype, copy=False)


def _mended(image: NDArray[Any], unusable: Mask, workers: int) -> NDArray[Any]:
    mended = image.copy()
    mended[unusable] = 0
    fill_by_channel(mended, unusable & ~unusable.all((0, 1)), None, DEFAULT, Run(workers))
    return mended
