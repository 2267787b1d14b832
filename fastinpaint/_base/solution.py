"""What a solve returns, and how it says that it fell short."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .public import public
from .warn import warn

Callback = Callable[[int, float, float], object]
"""Called as callback(step, energy, max_update), with steps counted from 1."""


@public
class ConvergenceWarning(RuntimeWarning):
    """A method ran out of steps before it met its tolerance.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import fastinpaint
    >>> image = np.random.default_rng(0).random((32, 32))
    >>> with warnings.catch_warnings(action="ignore", category=fastinpaint.ConvergenceWarning):
    ...     fastinpaint.solve(image, np.eye(32), method=fastinpaint.Sobolev(max_steps=2)).converged
    False
    """


@public
@dataclass(frozen=True, eq=False)
class Solution:
    """A filled image and the record of its descent.

    Where channels or parts of the mask descend apart, step k stands for the k-th step of each that took as
    many, so `steps` is the most that any took.

    Attributes
    ----------
    image : ndarray
        The result, with the input's shape and dtype.
    converged : bool
        False if the method ran out of steps before it met its tolerance.
    steps : int
        The number of steps taken.
    energy : ndarray
        The energy before the first step and after each, summed over channels, in normalised units.
    max_update : ndarray
        The largest change of any pixel in each step, in normalised units.

    Examples
    --------
    >>> import numpy as np
    >>> import fastinpaint
    >>> solution = fastinpaint.solve(np.arange(64.0).reshape(8, 8), np.eye(8), method="harmonic")
    >>> solution.image.shape, solution.converged, len(solution.energy) == solution.steps + 1
    ((8, 8), True, True)
    """

    image: NDArray[Any] = field(repr=False)
    converged: bool
    steps: int
    energy: NDArray[np.float64] = field(repr=False)
    max_update: NDArray[np.float64] = field(repr=False)

    @property
    def stalled(self) -> bool:
        """Whether the descent ended because it could not move at all, and not by a step shorter than `tol`.

        Either the fill was already exact, as in a flat picture, or float32 cannot tell which way is down.
        No more steps would help, so it counts as `converged` too.
        """
        return bool(self.converged and self.max_update.size and not self.max_update[-1] > 0)


def warn_unconverged(method: object) -> None:
    """Warn that a method ran out of steps, and say what to do about it."""
    remedy = "try another method"
    if hasattr(method, "max_steps"):
        remedy = "raise max_steps or tol (for the command, --max-steps or --tol)"
    warn(f"{method} ran out of steps before it converged: {remedy}", ConvergenceWarning)
