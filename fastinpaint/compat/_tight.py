"""The fill behind the OpenCV drop-in: from beyond the mask's fringe, and with jumps kept sharp."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _api
from .._methods import Method
from .._solver.fringe import fringe_pixels
from .._solver.fringe.jumps import find_jumps, sharpen_jumps


def fill_tight_mask(image: NDArray[Any], mask: NDArray[Any], method: Method, workers: int) -> NDArray[Any]:
    pixels = image if image.ndim == 3 else image[..., None]
    jumps = find_jumps(pixels, mask)
    fringe = fringe_pixels(pixels, mask, workers=workers, jumps=jumps)
    if fringe is not None:
        mask = mask != 0
        mask[fringe] = True
    result = np.ascontiguousarray(_api.inpaint(pixels, mask, method=method, workers=workers))
    if jumps is not None:
        sharpen_jumps(result, mask, jumps, workers)
    if fringe is not None:
        result[fringe] = pixels[fringe]
    return result.reshape(image.shape)
