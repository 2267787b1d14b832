"""A stand-in for `rasterio.fill.fillnodata`."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.threads import count_workers
from .._solver.dilation import keep_near
from .._solver.nearest import fill_nearest
from .._solver.region import Region
from .._solver.run import Run
from .._solver.spline import fill_spline
from ._errors import peer_error
from ._smoothing import Mask, smooth

__all__ = ["fillnodata"]

_GDAL_CODES = {"AppDefined": 1, "IllegalArg": 5, "NotSupported": 6}


class _FillOptions(NamedTuple):
    distance: float  # from any data, beyond which a void is left
    passes: int  # of smoothing
    nodata: float | None
    nearest: bool


def _gdal_error(kind: str, message: str) -> Exception:
    """The error that rasterio raises for this kind of complaint from GDAL."""
    details = {"error": 3, "errno": _GDAL_CODES[kind], "errmsg": message}  # 3 is GDAL's CE_Failure
    return peer_error(f"rasterio._err.CPLE_{kind}Error", ValueError, message, details)


def _read_options(distance: Any, passes: Any, options: dict[str, Any]) -> _FillOptions:
    """Like GDAL, read option names in either case and pass over those that mean nothing here."""
    options = {name.lower(): value for name, value in options.items()}
    interpolation = str(options.get("interpolation", "inv_dist")).lower()
    if interpolation not in ("inv_dist", "nearest"):
        raise _gdal_error("NotSupported", f"no interpolation {interpolation!r}: use 'inv_dist' or 'nearest'")
    nodata = None if options.get("nodata") is None else float(options["nodata"])
    return _FillOptions(float(distance), int(passes), nodata, interpolation == "nearest")


def _as_bands(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """A (bands, rows, columns) view of the argument of this name."""
    if array.ndim not in (2, 3):
        raise ValueError(
            f"the {name} must be a 2D or 3D array, as ([bands,] rows, columns): not {array.shape}"
        )
    if not array.size:
        raise _gdal_error("AppDefined", f"the {name} has shape {array.shape}: pass at least one cell")
    return array if array.ndim == 3 else array[None]


def _fit_masks(masks: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """One mask for each band of an image of this shape. Unless each has one, the first serves all."""
    count, rows, columns = shape
    if masks.shape[1:] != (rows, columns):
        message = (
            f"the mask is {masks.shape[1:]} but the image is {(rows, columns)}: give them the same shape"
        )
        if masks.shape[1] < rows or masks.shape[2] < columns:
            raise _gdal_error("IllegalArg", message)
        warnings.warn(f"{message}. As in rasterio, the mask's top left corner is used.", stacklevel=3)
    if len(masks) != count:
        masks = masks[:1]
    return np.broadcast_to(masks[:, :rows, :columns], shape)


def _holds_data(band: NDArray[Any], valid: Mask, nodata: float | None) -> Mask:
    """The valid cells that are neither `nodata`, nor NaN, nor infinite."""
    if band.dtype.kind != "f":
        return valid if nodata is None else valid & (band != nodata)
    known = np.isfinite(band)
    known &= valid
    if nodata is not None:
        with np.errstate(over="ignore"):  # GDAL compares in single precision
            known &= band.astype(np.float32, copy=False) != np.float32(nodata)
    return known


def _valid_cells(mask: Any) -> Mask:
    """It shares no memory with the image, which may be its own mask. As in rasterio, NaN marks a void."""
    mask = np.asarray(mask)
    return np.abs(mask) > 0 if mask.dtype.kind == "f" else mask.astype(bool, copy=False)


def _fill_band(band: NDArray[Any], valid: Mask, options: _FillOptions) -> None:
    """Fill one real band in place. A valid cell with no data is neither read nor written."""
    known = _holds_data(band, valid, options.nodata)
    distance = options.distance or max(band.shape) + 1
    filled = np.logical_not(valid, order="C")
    keep_near(filled, known, distance)
    if not filled.any():
        return
    workers = count_workers(None)
    if options.nearest:
        fill_nearest(band[..., None], Region(filled, ~known), Run(workers))
    else:
        fill_spline(band, known, filled, workers)
    if options.passes > 0:
        smooth(band, filled, known, options.passes)


def fillnodata(
    image: Any,
    mask: Any = None,
    max_search_distance: float = 100.0,
    smoothing_iterations: int = 0,
    **filloptions: Any,
) -> NDArray[Any]:
    """Fill the cells where `mask` is zero, in place, with a spline in tension [1]_.

    The tension is fitted to the roughness of the terrain along the voids. The fill is made from the cells
    within two of a void, and stays within the range of the band's data.

    Parameters
    ----------
    image : ndarray or masked array
        Of shape (rows, columns) or (bands, rows, columns).
    mask : ndarray, optional
        Nonzero where a cell is valid. By default, it is the inverse of a masked array's own mask.
    max_search_distance : float, default 100.0
        Cells that are further than this from any data stay as they are. 0 stands for the longer side.
    smoothing_iterations : int, default 0
        How many times to average each filled cell over its 3×3 block.
    **filloptions
        ``nodata=value`` marks valid cells that are neither data nor filled, as NaN always does.
        ``interpolation="nearest"`` copies the nearest data, which suits classes.

    Returns
    -------
    ndarray
        `image` itself, or a masked array's data. A read-only image is copied.

    Raises
    ------
    ValueError
        If there is no mask, or an array has neither 2 nor 3 dimensions.
    TypeError
        If the image's dtype is none that a raster can have.

    References
    ----------
    .. [1] W. H. F. Smith and P. Wessel, "Gridding with continuous curvature splines in tension",
           Geophysics 55(3), 1990, pp. 293-305. :DOI:`10.1190/1.1442837`

    Examples
    --------
    >>> import numpy as np
    >>> from fastinpaint.compat.rasterio import fillnodata
    >>> heights = np.full((5, 5), 120, np.int16)
    >>> heights[2, 2] = -9999
    >>> int(fillnodata(heights, mask=heights != -9999)[2, 2])
    120
    """
    if mask is None and isinstance(image, np.ma.MaskedArray):
        mask = ~np.ma.getmaskarray(image)
    if not hasattr(mask, "__array__"):
        raise ValueError("a mask array is required: pass one that is zero in the voids, or a masked image")
    if not hasattr(image, "__array__"):
        raise ValueError(f"an image array is required, not a {type(image).__name__}: use np.asarray")
    options = _read_options(max_search_distance, smoothing_iterations, filloptions)
    result = np.asarray(image)
    if result.dtype.kind not in "iufc" or result.dtype.char in "gG":
        raise TypeError(f"a raster cannot be {result.dtype}: convert it to an integer type or float32")
    if not result.flags.writeable:
        result = result.copy()
    bands = _as_bands("image", result)
    masks = _fit_masks(_as_bands("mask", _valid_cells(mask)), bands.shape)
    for band, valid in zip(bands, masks, strict=True):
        _fill_band(band.real, valid, options)
        if band.dtype.kind == "c":
            _fill_band(band.imag, valid, options)
    return result
