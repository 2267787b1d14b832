"""Laplace's equation, which the paper's methods start from. Its loop is in `_solver/paper`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base.checks import require_real, require_whole
from .._base.public import public
from .interface import Method

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .._solver.region import Region
    from .._solver.run import Record, Run


@public
@dataclass(frozen=True)
class Harmonic(Method):
    """The solution of Laplace's equation: the smoothest fill, with no regard for edges.

    Each filled pixel is the mean of its four neighbours. Kazemi and Danaila [1]_ start their descent from it.

    Parameters
    ----------
    tol : float, default 1e-06
        Stop once no pixel moves by this share of the range of the known pixels.
    max_steps : int, default 500
        Warn and stop after this many steps.

    References
    ----------
    .. [1] P. Kazemi and I. Danaila, "Sobolev gradients and image interpolation".

    Examples
    --------
    >>> import fastinpaint
    >>> fastinpaint.inpaint([[10, 0, 0, 40]], [[0, 1, 1, 0]], method=fastinpaint.Harmonic()).tolist()
    [[10, 20, 30, 40]]
    """

    tol: float = 1e-6
    max_steps: int = 500

    def __post_init__(self) -> None:
        require_real("tol", self.tol, zero=True)
        require_whole("max_steps", self.max_steps, 0)

    def _prepare(self, region: "Region", run: "Run") -> None:
        from .._solver.paper.mask_grid import prepare_grid

        prepare_grid(region, run)

    def _fill(self, image: "NDArray[Any]", region: "Region", run: "Run") -> "Record":
        from .._solver.paper.sobolev import fill_harmonic

        return fill_harmonic(image, region, float(self.tol), self.max_steps, run)
