"""A stand-in for `skimage.restoration.inpaint_biharmonic`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.solution import warn_unconverged
from .._methods import Biharmonic, Method, as_method
from .._solver.biharmonic import fill_biharmonic

__all__ = ["inpaint_biharmonic"]

SCIKIT_IMAGES = Biharmonic()  # this drop-in solves it in any number of dimensions


def _float_copy(image: NDArray[Any]) -> NDArray[Any]:
    """A C-ordered copy in scikit-image's convention: integers are divided by their type's greatest value."""
    kind = image.dtype.kind
    if kind == "f" and image.itemsize <= 4:
        return image.astype(np.float32, order="C")
    if kind in "bf":
        return image.astype(np.float64, order="C")
    if kind not in "iu":
        raise ValueError(f"cannot fill an image of {image.dtype}: convert it to a real number type")
    scaled = np.multiply(image, 1 / np.iinfo(image.dtype).max, dtype=np.float64, order="C")
    if kind == "i":  # its least value lies one step further from 0 than its greatest
        np.maximum(scaled, -1, out=scaled)
    return scaled


def _channels_last(image: NDArray[Any], channel_axis: Any) -> tuple[NDArray[Any], int | None]:
    """A view with a last axis of channels, and the axis that they were on. It may be given in a tuple."""
    if channel_axis is None:
        return image[..., None], None
    if np.size(channel_axis) != 1:
        raise ValueError(f"channel_axis is {channel_axis!r}: name a single axis, or None for no channels")
    axis = np.ravel(channel_axis).item()
    if not isinstance(axis, int):
        raise TypeError(f"channel_axis must be an integer, or None for no channels, not {channel_axis!r}")
    return np.moveaxis(image, axis, -1), axis


def _not_finite(image: NDArray[Any], hole: NDArray[np.bool_]) -> NDArray[np.bool_] | None:
    """The pixels outside the holes with a NaN or an infinity in some channel, if there are any."""
    finite = np.isfinite(image)
    finite[hole] = True
    return None if finite.all() else ~finite.all(axis=-1)


def _fill(image: NDArray[Any], hole: NDArray[np.bool_], unusable: NDArray[np.bool_] | None) -> bool:
    """Fill in place, and return whether that converged.

    Unusable pixels are solved for with the holes and then put back, so that they cut no hole off.
    """
    if unusable is None:
        return fill_biharmonic(image, hole, None, None)
    if (hole | unusable).all():
        raise ValueError("every pixel outside the mask is NaN or infinite, so there is nothing to fill from")
    kept = image[unusable]
    converged = fill_biharmonic(image, hole | unusable, None, None)
    image[unusable] = kept
    return converged


def inpaint_biharmonic(
    image: NDArray[Any],
    mask: NDArray[Any],
    *,
    split_into_regions: bool = False,
    channel_axis: int | None = None,
    method: str | Method = "biharmonic",
) -> NDArray[np.floating[Any]]:
    """Fill the pixels where `mask` is nonzero, and give scikit-image's answer.

    Parameters
    ----------
    image : ndarray
        An array with any number of dimensions.
    mask : ndarray
        Nonzero on the holes. It has the shape of one channel of `image`.
    split_into_regions : bool, default False
        This has no effect, since separate holes are always solved separately.
    channel_axis : int, optional
        The axis that holds the channels. By default there is none.
    method : str or method, default "biharmonic"
        Another of fastinpaint's methods, such as "viscous", for an image with two spatial axes.

    Returns
    -------
    ndarray
        A new array. It is float32 for a float16 or float32 image, and otherwise float64, with integers
        scaled to [0, 1] or [-1, 1]. The fill is clipped to each channel's known range.

    Raises
    ------
    ValueError
        If the mask does not fit the image, or leaves no pixel known.
    TypeError
        If the image is a masked array, as in scikit-image.

    References
    ----------
    .. [1] S. B. Damelin and N. S. Hoang, "On surface completion and image inpainting by biharmonic functions:
           numerical aspects", International Journal of Mathematics and Mathematical Sciences, 2018, article
           3950312. :DOI:`10.1155/2018/3950312`

    Examples
    --------
    >>> import numpy as np
    >>> from fastinpaint.compat.skimage import inpaint_biharmonic
    >>> inpaint_biharmonic(np.array([0.0, 1, 4, 0, 16, 25]), np.arange(6) == 3).round(6).tolist()
    [0.0, 1.0, 4.0, 9.0, 16.0, 25.0]
    """
    settings = as_method(method)
    image, hole = np.asanyarray(image), np.asarray(mask, bool)
    if image.ndim < 1:
        raise ValueError("Input array has to be at least 1D, but the image is a single number")
    pixels, axis = _channels_last(image, channel_axis)
    if hole.ndim < 1:
        raise ValueError(f"mask is {mask!r}: pass an array with the same shape as one channel of the image")
    if pixels.shape[:-1] != hole.shape:
        raise ValueError(
            f"Input arrays have to be the same shape, but a channel of the image is {pixels.shape[:-1]} and "
            f"the mask is {hole.shape}. For a colour image, pass channel_axis."
        )
    if np.ma.isMaskedArray(image):
        raise TypeError(
            "Masked arrays are not supported: pass image.data as the image and image.mask as mask"
        )
    result = _float_copy(np.asarray(pixels))
    if hole.all():
        raise ValueError(
            "the mask covers every pixel, so there is nothing to fill from: nonzero marks a hole"
        )

    if settings != SCIKIT_IMAGES:
        if hole.ndim != 2:
            raise ValueError(f"method {method!r} needs 2 spatial axes, not {hole.ndim}: leave method out")
        from .._arrays.fill import fill_region  # the tile solver takes time to load
        from .._solver.region import Region

        result = fill_region(result, Region(hole), settings, overwrite=True)
    else:
        unusable = _not_finite(result, hole) if image.dtype.kind == "f" else None
        if not _fill(result, hole, unusable):
            warn_unconverged(settings)
    return result[..., 0] if axis is None else np.moveaxis(result, -1, axis)
