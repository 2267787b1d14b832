"""Timing the other libraries that are installed, on the same image and holes."""

import math
from collections.abc import Callable
from functools import partial
from importlib import import_module
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .report import OURS

Mask = NDArray[np.bool_]
Fill = Callable[[], object]

MOST_RUNS, ENOUGH_SECONDS = 5, 1.0
RADIUS = 3  # OpenCV has no default, and this is the usual choice
MOST_DIRECT_PIXELS = 1_000_000  # scikit-image factorises its matrix, which takes gigabytes beyond this


class Skipped(Exception):
    """Why a peer is not timed."""


def _function(module: str, name: str) -> Any:
    try:
        function = getattr(import_module(module), name)
    except ImportError:
        raise Skipped("not installed") from None
    if (getattr(function, "__module__", None) or "").partition(".")[0] == OURS:
        raise Skipped("replaced by fastinpaint.patch()")
    return function


def _planes(image: NDArray[Any]) -> list[NDArray[Any]]:
    """Each channel, in a dtype that OpenCV and GDAL both take."""
    dtype = image.dtype if image.dtype in (np.uint8, np.uint16) else np.float32
    return [np.ascontiguousarray(image[..., c], dtype) for c in range(image.shape[2])]


def _opencv(flag: str, image: NDArray[Any], hole: Mask) -> Fill:
    inpaint, kind, mask = _function("cv2", "inpaint"), _function("cv2", flag), hole.astype(np.uint8)
    parts = (
        [np.ascontiguousarray(image)] if (image.dtype, image.shape[2]) == (np.uint8, 3) else _planes(image)
    )
    return lambda: [inpaint(part, mask, RADIUS, kind) for part in parts]


def _scikit_image(image: NDArray[Any], hole: Mask) -> Fill:
    inpaint = _function("skimage.restoration", "inpaint_biharmonic")
    if np.count_nonzero(hole) > MOST_DIRECT_PIXELS:
        raise Skipped(f"not tried on over {MOST_DIRECT_PIXELS:,} hole pixels")
    return partial(inpaint, image, hole, channel_axis=-1)


def _rasterio(image: NDArray[Any], hole: Mask) -> Fill:
    fill, known, planes = _function("rasterio.fill", "fillnodata"), (~hole).astype(np.uint8), _planes(image)
    return lambda: [fill(plane.copy(), known) for plane in planes]


PEERS: dict[str, Callable[[NDArray[Any], Mask], Fill]] = {
    "OpenCV Navier-Stokes": partial(_opencv, "INPAINT_NS"),
    "OpenCV Telea": partial(_opencv, "INPAINT_TELEA"),
    "scikit-image": _scikit_image,
    "rasterio": _rasterio,
}


def _best_time(fill: Fill) -> float:
    best, spent = math.inf, 0.0
    for _ in range(MOST_RUNS):
        start = perf_counter()
        fill()
        seconds = perf_counter() - start
        best, spent = min(best, seconds), spent + seconds
        if spent > ENOUGH_SECONDS:
            break
    return best


def time_peers(ours: Fill, image: NDArray[Any], hole: Mask) -> dict[str, float | str]:
    """The best seconds of each on a (height, width, channels) image, or why it has none."""
    times: dict[str, float | str] = {OURS: _best_time(ours)}
    cleared = image.copy()
    cleared[hole] = 0  # some peers read what lies under the mask, which may be NaN
    for name, prepare in PEERS.items():
        try:
            prepare(np.zeros((9, 9, 1), np.uint8), np.pad([[True]], 4))()  # loads whatever it loads lazily
            times[name] = _best_time(prepare(cleared, hole))
        except Skipped as reason:
            times[name] = str(reason)
        except Exception as error:  # a peer's failure is a finding, not a fault of the profile
            times[name] = f"failed: {' '.join(str(error).split()) or type(error).__name__}"
    return times
