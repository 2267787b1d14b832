"""What a solve returns, and how it says that it fell short."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Callback = Callable[[int, float, float], object]
"""Called as callback(step, energy, max_update), with steps counted from 1."""


class ConvergenceWarning(RuntimeWarning):
    """A method ran out of steps before it met its tolerance."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A filled image and the record of its descent.

    Attributes:
        image: The result, with the input's shape and dtype.
        converged: False if the method ran out of steps before it met its tolerance.
        steps: The number of steps taken.
        energy: The energy before the first step and after each, summed over channels, in normalised units.
        max_update: The largest change of any pixel in each step, in normalised units.
    """

    image: NDArray[Any] = field(repr=False)
    converged: bool
    steps: int
    energy: NDArray[np.float64] = field(repr=False)
    max_update: NDArray[np.float64] = field(repr=False)
