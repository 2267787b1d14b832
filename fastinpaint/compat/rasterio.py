"""A stand-in for `rasterio.fill.fillnodata`."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.threads import count_workers
from .._solver.nearest import fill_nearest
from .._solver.reach import near
from .._solver.region import Region
from .._solver.run import Run
from ._errors import peer_error
from ._spline import fill_spline
from ._terrain import Mask, fit_tension, smooth

__all__ = ["fillnodata"]

_GDAL_CODES = {"AppDefined": 1, "IllegalArg": 5, "NotSupported": 6}


class _Settings(NamedTuple):
    distance: float
    passes: int
    nodata: float | None
    nearest: bool


def _gdal_error(kind: str, message: str) -> Exception:
    details = {"error": 3, "errno": _GDAL_CODES[kind], "errmsg": message}  # 3 is GDAL's CE_Failure
    return peer_error(f"rasterio._err.CPLE_{kind}Error", ValueError, message, details)


def _settings(distance: Any, passes: Any, options: dict[str, Any]) -> _Settings:
    """Like GDAL, read option names in either case and pass over those that mean nothing here."""
    options = {name.lower(): value for name, value in options.items()}
    interpolation = str(options.get("interpolation", "inv_dist")).lower()
    if interpolation not in ("inv_dist", "nearest"):
        raise _gdal_error("NotSupported", f"no interpolation {interpolation!r}: use 'inv_dist' or 'nearest'")
    nodata = None if options.get("nodata") is None else float(options["nodata"])
    return _Settings(float(distance), int(passes), nodata, interpolation == "nearest")


def _as_bands(name: str, array: NDArray[Any]) -> NDArray[Any]:
    if array.ndim not in (2, 3):
        raise ValueError(
            f"the {name} must be a 2D or 3D array, as ([bands,] rows, columns): not {array.shape}"
        )
    if not array.size:
        raise _gdal_error("AppDefined", f"the {name} has shape {array.shape}: pass at least one cell")
    return array if array.ndim == 3 else array[None]


def _fit_masks(masks: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """One mask for each band, of its size."""
    count, rows, columns = shape
    if masks.shape[1:] != (rows, columns):
        message = (
            f"the mask is {masks.shape[1:]} but the image is {(rows, columns)}: give them the same shape"
        )
        if masks.shape[1] < rows or masks.shape[2] < columns:
            raise _gdal_error("IllegalArg", message)
        warnings.warn(f"{message}. As in rasterio, the mask's top left corner is used.", stacklevel=3)
    return np.broadcast_to(masks[: count if len(masks) == count else 1, :rows, :columns], shape)


def _holds_data(band: NDArray[Any], valid: Mask, nodata: float | None) -> Mask:
    if band.dtype.kind != "f":
        return valid if nodata is None else valid & (band != nodata)
    known = valid & np.isfinite(band)
    if nodata is not None:
        with np.errstate(over="ignore"):  # GDAL compares in single precision
            known &= band.astype(np.float32, copy=False) != np.float32(nodata)
    return known


def _valid_cells(mask: Any) -> Mask:
    """A copy, since the image may be its own mask. As in rasterio, NaN marks a void."""
    mask = np.asarray(mask)
    return np.abs(mask) > 0 if mask.dtype.kind == "f" else mask.astype(bool)


def _fill_band(band: NDArray[Any], valid: Mask, settings: _Settings) -> None:
    known = _holds_data(band, valid, settings.nodata)
    filled = near(known, settings.distance or max(band.shape) + 1) > valid
    if not filled.any():
        return
    workers = count_workers(None)
    if settings.nearest:
        fill_nearest(band[..., None], Region(filled, ~known), Run(workers))
    else:
        fill_spline(band, known, filled, fit_tension(band, known), workers)
    if settings.passes > 0:
        smooth(band, filled, known, settings.passes)


def fillnodata(
    image: Any,
    mask: Any = None,
    max_search_distance: float = 100.0,
    smoothing_iterations: int = 0,
    **filloptions: Any,
) -> NDArray[Any]:
    """Fill the cells where `mask` is zero, in place, with a biharmonic spline in tension.

    Args:
        image: An array or masked array, as (rows, columns) or (bands, rows, columns).
        mask: Nonzero where a cell is valid. By default, the inverse of a masked array's own mask.
        max_search_distance: Cells further than this from any data stay as they are. 0 reaches across the
            raster's longer side.
        smoothing_iterations: How many times to average each filled cell over its 3×3 block.
        filloptions: `nodata=value` marks valid cells that are neither data nor filled, as NaN always does.
            `interpolation="nearest"` copies the nearest data, which suits classes.

    Returns:
        `image` itself, or a masked array's data. A read-only image is copied.

    Examples:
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
    settings = _settings(max_search_distance, smoothing_iterations, filloptions)
    result = np.asarray(image)
    if result.dtype.kind not in "iufc" or result.dtype.char in "egG":
        raise TypeError(f"a raster cannot be {result.dtype}: convert it to an integer type or float32")
    if not result.flags.writeable:
        result = result.copy()
    bands = _as_bands("image", result)
    masks = _fit_masks(_as_bands("mask", _valid_cells(mask)), bands.shape)
    for band, valid in zip(bands, masks, strict=True):
        for part in (band.real, band.imag) if band.dtype.kind == "c" else (band,):
            _fill_band(part, valid, settings)
    return result
