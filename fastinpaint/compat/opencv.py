"""A stand-in for `cv2.inpaint`."""

import sys
from collections.abc import Callable
from functools import wraps
from numbers import Integral, Real
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import NDArray

from .._base.threads import count_workers
from .._methods import DEFAULT, Method, as_method
from ._errors import peer_error
from ._tight import fill_tight_mask

__all__ = ["INPAINT_NS", "INPAINT_TELEA", "inpaint"]

INPAINT_NS = 0
INPAINT_TELEA = 1

_BAD_ARGUMENT, _UNMATCHED_SIZES, _UNSUPPORTED_FORMAT = -5, -209, -210  # OpenCV's error codes
_IMAGE_DTYPES = frozenset(map(np.dtype, (np.uint8, np.uint16, np.float32)))
_MASK_DTYPES = frozenset(map(np.dtype, (np.uint8, np.bool_)))
# The built-in types come first, as testing for an abstract one is slow beside the fill of a small picture.
_NUMBERS = (int, float, Real)
_INTEGERS = (int, Integral)

_Arguments = ParamSpec("_Arguments")


def _refusal(builtin: type[Exception], message: str, code: int = _BAD_ARGUMENT) -> Exception:
    """An error that is both a `builtin` and a `cv2.error`, with the attributes that OpenCV gives its own."""
    details = {"code": code, "err": message, "msg": message, "func": "inpaint", "file": "", "line": -1}
    return peer_error("cv2.error", builtin, message, details)


def _refusing_like_opencv(function: Callable[_Arguments, Any]) -> Callable[_Arguments, Any]:
    """Make each refusal of a function a `cv2.error` too, as OpenCV's are, even for a missing argument."""

    @wraps(function)
    def wrapper(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Any:
        try:
            return function(*args, **kwargs)
        except (TypeError, ValueError) as error:
            if hasattr(error, "code"):  # It is a `_refusal` already.
                raise
            builtin = TypeError if isinstance(error, TypeError) else ValueError
            raise _refusal(builtin, str(error)).with_traceback(error.__traceback__) from None

    return wrapper


def _umat_class() -> Any:
    """`cv2.UMat`, for `isinstance`. If the program has not imported OpenCV, nothing is one."""
    return getattr(sys.modules.get("cv2"), "UMat", ())


def _as_matrix(name: str, value: Any) -> NDArray[Any]:
    """An array of shape (rows, columns) or (rows, columns, channels), as OpenCV would see `value`."""
    if isinstance(value, _umat_class()):
        value = value.get()
    if value is None:
        message = f"{name} is empty: if it came from cv2.imread, check that the file exists and is an image"
        raise _refusal(TypeError, message, _UNMATCHED_SIZES)
    if not isinstance(value, np.ndarray):
        raise TypeError(f"{name} is a {type(value).__name__}: pass a NumPy array or a cv2.UMat")
    if not 1 <= value.ndim <= 3:
        raise ValueError(f"{name} has shape {value.shape}: pass one image, as (rows, columns[, channels])")
    matrix = np.asarray(value)
    if not matrix.dtype.isnative:
        matrix = matrix.astype(matrix.dtype.newbyteorder("="))
    if matrix.ndim == 1:
        return matrix[None]
    if matrix.shape[2:] == (1,):
        return matrix[..., 0]
    return matrix


def _check_settings(radius: object, flags: object) -> None:
    """Refuse a radius or flags that OpenCV would refuse, though neither changes the result."""
    if radius is not None and (isinstance(radius, bool) or not isinstance(radius, _NUMBERS)):
        raise TypeError(f"inpaintRadius must be a number, not {radius!r}")
    if flags is not None and (isinstance(flags, bool) or not isinstance(flags, _INTEGERS)):
        raise TypeError(f"flags must be the integer INPAINT_NS or INPAINT_TELEA, not {flags!r}")
    if flags not in (None, INPAINT_NS, INPAINT_TELEA):
        raise ValueError(f"flags must be INPAINT_NS (0) or INPAINT_TELEA (1), not {flags}")


def _check_formats(image: NDArray[Any], mask: NDArray[Any]) -> None:
    """Refuse sizes, types and numbers of channels, with the error code that OpenCV has for each."""
    if image.shape[:2] != mask.shape[:2]:
        message = f"src has shape {image.shape} but inpaintMask has {mask.shape}: give them the same size"
        raise _refusal(ValueError, message, _UNMATCHED_SIZES)
    if image.dtype not in _IMAGE_DTYPES:
        message = f"src is {image.dtype}: convert it to uint8, uint16 or float32, or call fastinpaint.inpaint"
        raise _refusal(TypeError, message, _UNSUPPORTED_FORMAT)
    if image.ndim == 3 and not 1 <= image.shape[2] <= 4:
        message = f"src has {image.shape[2]} channels: pass 1 to 4, or call fastinpaint.inpaint"
        raise _refusal(ValueError, message, _UNSUPPORTED_FORMAT)
    if mask.ndim == 3:
        message = f"inpaintMask has {mask.shape[2]} channels: pass one, such as mask.any(axis=2)"
        raise _refusal(ValueError, message, _UNSUPPORTED_FORMAT)
    if mask.dtype not in _MASK_DTYPES:
        message = f"inpaintMask is {mask.dtype}: pass uint8 or bool, such as mask != 0"
        raise _refusal(TypeError, message, _UNSUPPORTED_FORMAT)


def _check_destination(dst: Any) -> None:
    """Refuse a `dst` that OpenCV could not write to."""
    if dst is None or isinstance(dst, _umat_class()):
        return
    matrix = _as_matrix("dst", dst)
    if not dst.flags.writeable:
        raise ValueError("dst is read-only: pass a writable array, or leave it out")
    rows_in_order = len(matrix) == 1 or matrix.strides[0] > 0
    if matrix.size and not (rows_in_order and matrix[0].flags.c_contiguous):
        raise ValueError("dst must have contiguous rows in order, like a cv::Mat: use np.ascontiguousarray")


def _deliver_umat(result: NDArray[Any], dst: Any) -> Any:
    """Return the result as a `cv2.UMat`, which is `dst` if that is one."""
    cv2 = sys.modules["cv2"]
    target = dst if isinstance(dst, cv2.UMat) else None
    return cv2.copyTo(cv2.UMat(result), None, target)


def _deliver(result: NDArray[Any], dst: NDArray[Any] | None) -> NDArray[Any]:
    """Write the result to `dst` and return that, if it fits. Like OpenCV, leave it alone if it does not."""
    if dst is not None and dst.dtype == result.dtype:
        matrix = _as_matrix("dst", dst)
        if matrix.shape == result.shape:
            matrix[...] = result
            return dst
    return result


@_refusing_like_opencv
def inpaint(
    src: Any,
    inpaintMask: Any,
    inpaintRadius: float,
    flags: int,
    dst: Any = None,
    *,
    method: Method | str = DEFAULT,
    workers: int | None = None,
) -> Any:
    """Fill the pixels of `src` where `inpaintMask` is nonzero.

    Where damage reaches past the mask, the fill starts from beyond it. Where the holes hide jumps, as in a
    depth map, the jumps stay sharp. No pixel outside the mask changes.

    Parameters
    ----------
    src : ndarray or cv2.UMat
        An image of uint8, uint16 or float32, with 1 to 4 channels.
    inpaintMask : ndarray or cv2.UMat
        One channel of uint8 or bool, the size of `src`. If it covers everything, the result is a copy of
        `src`.
    inpaintRadius : float
        Has no effect, since the method sets its own reach from the width of each hole.
    flags : int
        `INPAINT_NS` or `INPAINT_TELEA`. Both give the same result.
    dst : ndarray or cv2.UMat, optional
        Receives the result if it has the size and type of `src`. It may be `src` itself.
    method : str or settings, optional
        The method that fills, as in `fastinpaint.inpaint`.
    workers : int, optional
        How many threads to use; by default, one for each core. The result does not depend on it.

    Returns
    -------
    ndarray or cv2.UMat
        `dst` if it fits, or else a new image, with no channel axis if there is one channel. It is a
        `cv2.UMat` if any argument is.

    Raises
    ------
    ValueError, TypeError
        For bad input. Where OpenCV is installed, each is also a `cv2.error`.

    Examples
    --------
    >>> import numpy as np
    >>> from fastinpaint.compat.opencv import INPAINT_NS, inpaint
    >>> mask = np.eye(32, dtype=np.uint8)
    >>> int(inpaint(200 * (1 - mask), mask, 3, INPAINT_NS).min())
    200
    """
    image = _as_matrix("src", src)
    mask = _as_matrix("inpaintMask", inpaintMask)
    _check_settings(inpaintRadius, flags)
    _check_formats(image, mask)
    _check_destination(dst)
    settings, threads = as_method(method), count_workers(workers)
    if image.ndim == 3:
        result = fill_tight_mask(image, mask, settings, threads)
    else:
        result = fill_tight_mask(image[..., None], mask, settings, threads).reshape(image.shape)
    umat = _umat_class()
    if isinstance(src, umat) or isinstance(inpaintMask, umat) or isinstance(dst, umat):
        return _deliver_umat(result, dst)
    return _deliver(result, dst)
