"""From the floats that a solver works in to the samples of an image."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def rounded_for(dtype: np.dtype[Any], values: NDArray[Any]) -> NDArray[Any]:
    """Floats that lie within the range of `dtype`, made ready to be assigned to an array of it."""
    if dtype.kind == "f":
        return values
    rounded = np.rint(values)
    if dtype.kind == "b" or dtype.itemsize < values.itemsize:
        return rounded
    # As a float, the greatest integer of a wide dtype is rounded up, to one that the dtype cannot hold.
    beyond = values.dtype.type(np.iinfo(dtype).max + 1.0)
    return np.minimum(rounded, np.nextafter(beyond, values.dtype.type(0)))
