"""A stand-in for `rasterio.fill.fillnodata`."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.solution import warn_unconverged
from .._methods import Biharmonic
from .._solver.biharmonic import fill_biharmonic
from ._errors import peer_error
from ._terrain import Mask, fit_tension, smooth, within_reach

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


def _copy_nearest(band: NDArray[Any], known: Mask, filled: Mask) -> None:
    from scipy.ndimage import distance_transform_edt

    rows, columns = distance_transform_edt(~known, return_distances=False, return_indices=True)
    band[filled] = band[rows[filled], columns[filled]]


def _fill_band(band: NDArray[Any], valid: Mask, settings: _Settings) -> bool:
    """Fill in place, and say whether the solver converged."""
    known = _holds_data(band, valid, settings.nodata)
    distance = settings.distance or max(band.shape) + 1
    reached = within_reach(known, distance)
    filled, converged = reached & ~valid, True
    if not filled.any():
        return True
    if settings.nearest:
        _copy_nearest(band, known, filled)
    else:
        # Valid cells that hold no data are solved for and put back, so that they cut no void off.
        unusable = np.unravel_index(np.flatnonzero(reached & valid & ~known), band.shape)
        kept, beyond = band[unusable], None if reached.all() else ~reached
        try:
            converged = fill_biharmonic(band[..., None], ~known, beyond, None, fit_tension(band, known))
        finally:
            band[unusable] = kept
    if settings.passes > 0:
        smooth(band, filled, known, settings.passes)
    return converged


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
    masks = _fit_masks(_as_bands("mask", np.array(mask, bool)), bands.shape)
    for band, valid in zip(bands, masks, strict=True):
        for part in (band.real, band.imag) if band.dtype.kind == "c" else (band,):
            if not _fill_band(part, valid, settings):
                warn_unconverged(Biharmonic())
    return result
