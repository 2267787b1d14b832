"""The default method. Its kernels are in `_solver/viscous`."""

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from .._base.checks import require_real, require_whole
from .._base.public import public
from .interface import Method
from .schemes import OwnPyramid

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import DTypeLike, NDArray

    from .._solver.region import Region
    from .._solver.run import Finish, Record, Run

MOST_ROUNDS, MOST_STEPS = 20, 200  # A job cannot be interrupted, so more would make Ctrl-C wait too long.


@cache
def _small_filler() -> "Callable[..., NDArray[Any] | None]":
    """The solver's short cut, imported once: an import statement is slow beside the fill of a thumbnail."""
    from .._solver.viscous.small import fill_small

    return fill_small


@public
@dataclass(frozen=True, kw_only=True)
class Viscous(Method):
    """The default method: a smooth fill that carries edges on through the hole.

    It descends on the energy of Kazemi and Danaila [1]_, plus a viscosity that smooths along edges and not
    across them. A wide hole is filled from coarse to fine.

    Parameters
    ----------
    viscosity : float, default 0.3
        The weight of the smoothing along edges, beside Kazemi and Danaila's own energy.
    rounds : int, default 2
        How many times the direction of the edges is measured afresh.
    steps : int, default 6
        The most descent steps in each round.

    References
    ----------
    .. [1] P. Kazemi and I. Danaila, "Sobolev gradients and image interpolation".

    Examples
    --------
    >>> import numpy as np
    >>> import fastinpaint
    >>> edge = np.tile(np.repeat(np.uint8([0, 200]), 16), (32, 1))
    >>> mask = np.zeros((32, 32), bool)
    >>> mask[14:18] = True
    >>> filled = fastinpaint.inpaint(edge, mask, method=fastinpaint.Viscous(steps=12))
    >>> filled[16, [13, 18]].round(-1).tolist()  # the edge carries on
    [0, 200]
    """

    viscosity: float = 0.3
    rounds: int = 2
    steps: int = 6

    _scheme = OwnPyramid(memory=1)
    _full_start = False

    def __post_init__(self) -> None:
        require_real("viscosity", self.viscosity)
        require_whole("rounds", self.rounds, 1, MOST_ROUNDS)
        require_whole("steps", self.steps, 1, MOST_STEPS)

    def _compile_ahead(self, workers: int, dtype: "DTypeLike | None") -> None:
        from .._base.jit import compile_ahead
        from .._solver.viscous.coarse_to_fine import late_calls

        compile_ahead(late_calls, workers)

    def _prepare(self, region: "Region", run: "Run") -> None:
        region.levels(run)

    def _footprint(self, region: "Region", run: "Run") -> "NDArray[Any]":
        from .._solver.footprint import pyramid_footprint

        return pyramid_footprint(region.levels(run))

    def _fill(self, image: "NDArray[Any]", region: "Region", run: "Run") -> "Record":
        return self._begin(image, region, run)(image)

    def _begin(self, image: "NDArray[Any]", region: "Region", run: "Run") -> "Finish":
        from .._solver.viscous.coarse_to_fine import begin_viscous

        return begin_viscous(image, region.levels(run), self._at_level, TRIAL, run)

    def _fill_small(self, image: "NDArray[Any]", mask: "NDArray[Any]") -> "NDArray[Any] | None":
        return _small_filler()(image, mask, self)

    def _at_level(self, level: int) -> "Viscous":
        """Small levels get more rounds and steps, since they cost little and shape the core of a hole."""
        if level < 2:
            return self
        rounds = self.rounds
        if level >= 4:  # on finer levels, one more would carry texture on as streaks
            rounds += 1
        steps = min(2 * self.steps, MOST_STEPS)
        return _Small(viscosity=self.viscosity, rounds=min(rounds, MOST_ROUNDS), steps=steps)

    def _enlarge(self, image: "NDArray[Any]", factor: int, workers: int) -> "NDArray[Any]":
        from .._solver.upscale.magnify import magnify

        return magnify(image, factor, int(self.rounds), int(self.steps) / Viscous.steps, workers)

    def _enlarging_bytes(self, channels: int, itemsize: int, factor: int) -> float:
        """It holds the stage before the last, in floats. That is twice or four times the image's size."""
        if factor == 2:
            return 0
        earlier = 2 if factor <= 4 else 4
        return channels * max(itemsize, 4) * (earlier / factor) ** 2


class _Small(Viscous):
    """For a small level, where the Laplace start is run to the end, or it would bend a plane."""

    _full_start = True


TRIAL = _Small(rounds=1, steps=1)  # for a fill that only has to show the slope at a coarse rim
