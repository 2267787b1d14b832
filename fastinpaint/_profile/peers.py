"""Timing the other libraries that are installed, on the same image and holes."""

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

MOST_RUNS = 5
ENOUGH_SECONDS = 1.0  # no further run begins after this long
RADIUS = 3  # OpenCV has no default, and this is the usual choice
MOST_DIRECT_PIXELS = 1_000_000  # scikit-image factorises its matrix, which takes gigabytes beyond this


class Skipped(Exception):
    """Why a peer is not timed."""


def _function(module: str, name: str) -> Any:
    """A peer's own function or constant. Raises `Skipped` if it cannot be had."""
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
    inpaint = _function("cv2", "inpaint")
    kind = _function("cv2", flag)
    mask = hole.astype(np.uint8)
    if image.dtype == np.uint8 and image.shape[2] == 3:  # the only colour that OpenCV takes whole
        parts = [np.ascontiguousarray(image)]
    else:
        parts = _planes(image)
    return lambda: [inpaint(part, mask, RADIUS, kind) for part in parts]


def _scikit_image(image: NDArray[Any], hole: Mask) -> Fill:
    inpaint = _function("skimage.restoration", "inpaint_biharmonic")
    if np.count_nonzero(hole) > MOST_DIRECT_PIXELS:
        raise Skipped(f"not tried on over {MOST_DIRECT_PIXELS:,} hole pixels")
    return partial(inpaint, image, hole, channel_axis=-1)


def _rasterio(image: NDArray[Any], hole: Mask) -> Fill:
    fill = _function("rasterio.fill", "fillnodata")
    known = (~hole).astype(np.uint8)
    planes = _planes(image)
    return lambda: [fill(plane.copy(), known) for plane in planes]


PEERS: dict[str, Callable[[NDArray[Any], Mask], Fill]] = {
    "OpenCV Navier-Stokes": partial(_opencv, "INPAINT_NS"),
    "OpenCV Telea": partial(_opencv, "INPAINT_TELEA"),
    "scikit-image": _scikit_image,
    "rasterio": _rasterio,
}


def best_time(work: Callable[[], object], least_runs: int = 1) -> float:
    """The seconds of the quickest of a few runs. Slow work is run only `least_runs` times."""
    times: list[float] = []
    while len(times) < least_runs or (len(times) < MOST_RUNS and sum(times) < ENOUGH_SECONDS):
        start = perf_counter()
        work()
        times.append(perf_counter() - start)
    return min(times)


def or_reason(time: Callable[[], float]) -> float | str:
    """The seconds that a timing gives, or in words why it gives none."""
    try:
        return time()
    except Skipped as reason:
        return str(reason)
    except Exception as error:  # a peer's failure is a finding, not a fault of the profile
        return f"failed: {' '.join(str(error).split()) or type(error).__name__}"


def _time_peer(prepare: Callable[[NDArray[Any], Mask], Fill], image: NDArray[Any], hole: Mask) -> float:
    tiny_fill = prepare(np.zeros((9, 9, 1), np.uint8), np.pad([[True]], 4))
    tiny_fill()  # loads whatever it loads lazily
    return best_time(prepare(image, hole))


def time_peers(ours: Fill, image: NDArray[Any], hole: Mask) -> dict[str, float | str]:
    """The best seconds of each library on a (height, width, channels) image, or why it has none."""
    times: dict[str, float | str] = {OURS: best_time(ours)}
    cleared = image.copy()
    cleared[hole] = 0  # some peers read what lies under the mask, which may be NaN
    for name, prepare in PEERS.items():
        times[name] = or_reason(partial(_time_peer, prepare, cleared, hole))
    return times
