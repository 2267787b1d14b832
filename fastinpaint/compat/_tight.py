"""The fill behind the OpenCV drop-in: from beyond the mask's fringe, and with jumps kept sharp."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _api
from .._methods import Method
from .._solver.fringe import find_jumps, fringe_pixels, is_plainly_exact, sharpen_jumps

STRIP = 128  # Rows of a tall mask that are passed over at once. It is a whole number of the finders' cells.


@cache
def _compile_ahead(kind: type[Method], dtype: np.dtype[Any], workers: int) -> None:
    """On a machine's first call, have other cores compile the method while this one compiles the finders."""
    kind()._compile_ahead(workers, dtype)


def _rows_near_holes(mask: NDArray[Any]) -> slice:
    """The rows from the first hole to the last, with a strip to spare at each end."""
    top, bottom = 0, len(mask)
    while top + 2 * STRIP < bottom and not np.count_nonzero(mask[top : top + 2 * STRIP]):
        top += STRIP
    while top + 2 * STRIP < bottom and not np.count_nonzero(mask[bottom - 2 * STRIP : bottom]):
        bottom -= STRIP
    return slice(top, bottom)


def _fill(image: NDArray[Any], mask: NDArray[Any], method: Method, workers: int) -> NDArray[Any]:
    """A filled, contiguous copy of the image, or a plain copy if the mask covers everything, as in OpenCV."""
    result = method._fill_small(image, mask)
    if result is None:
        if mask[:1].all() and mask.all():  # The first row nearly always settles it.
            return image.copy()
        result = _api.inpaint(image, mask, method=method, channel_axis=2, workers=workers)
    return np.ascontiguousarray(result)


def _pixel_list(image: NDArray[Any]) -> NDArray[np.void]:
    """An image with one item for each pixel, which NumPy indexes much faster. It is a view if contiguous."""
    return np.ascontiguousarray(image).reshape(-1).view((np.void, image.shape[2] * image.itemsize))


def fill_tight_mask(image: NDArray[Any], mask: NDArray[Any], method: Method, workers: int) -> NDArray[Any]:
    """A copy of a (height, width, channels) image, in which only the pixels of the mask are filled.

    The fringe is filled too, so that the fill does not start from it, and is then put back as it was.
    """
    _compile_ahead(type(method), image.dtype, workers)
    rows = _rows_near_holes(mask)
    part, holes = image[rows], mask[rows]
    jumps = find_jumps(part, holes, workers)
    fringe = None
    if not is_plainly_exact(part, holes, workers):
        fringe = fringe_pixels(part, holes, workers=workers, jumps=jumps)
    if fringe is not None:
        places = np.ravel_multi_index(fringe, holes.shape)
        mask = np.not_equal(mask.view(np.uint8), 0, order="C")
        holes = mask[rows]
        holes.put(places, True)
        jumps = find_jumps(part, holes, workers)  # A fringe makes the jumps behind it look smaller.
    result = _fill(image, mask, method, workers)
    if jumps is not None:
        sharpen_jumps(result[rows], holes, jumps, workers)
    if fringe is not None:
        _pixel_list(result[rows]).put(places, _pixel_list(part).take(places))
    return result
