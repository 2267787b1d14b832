"""The paper's method. Its mathematics is in `_solver/descent`, and its loop in `_solver/paper`."""

from dataclasses import dataclass, field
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
class Sobolev(Method):
    """Kazemi and Danaila's method: a descent on the energy of the Navier-Stokes transport.

    It starts from the solution of Laplace's equation, and follows the Sobolev gradient [1]_.

    Parameters
    ----------
    order : int, default 1
        How many times the gradient is smoothed, from 0 (Euler-Lagrange) to 3.
    tol : float, default 0.0001
        Stop once no pixel moves by this share of the range of the known pixels.
    max_steps : int, default 10000
        Warn and stop after this many steps.
    apart : bool, default False
        Depart from the paper: each part of the mask gets its own step length, and so ends much sooner.

    References
    ----------
    .. [1] P. Kazemi and I. Danaila, "Sobolev gradients and image interpolation".

    Examples
    --------
    >>> import numpy as np
    >>> import fastinpaint
    >>> image = np.random.default_rng(0).random((32, 32))
    >>> fastinpaint.solve(image, np.eye(32), method=fastinpaint.Sobolev(order=2, apart=True)).converged
    True
    """

    order: int = 1
    tol: float = 1e-4
    max_steps: int = 10_000
    apart: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        require_whole("order", self.order, 0, 3)
        require_real("tol", self.tol, zero=True)
        require_whole("max_steps", self.max_steps, 0)
        if self.apart not in (False, True):
            raise TypeError(f"apart must be True or False, not {self.apart!r}")

    def _prepare(self, region: "Region", run: "Run") -> None:
        from .._solver.paper.mask_grid import prepare_grid

        prepare_grid(region, run)

    def _fill(self, image: "NDArray[Any]", region: "Region", run: "Run") -> "Record":
        from .._solver.paper.apart import fill_apart
        from .._solver.paper.sobolev import fill_sobolev
        from .._solver.run import watched

        fill = fill_apart if self.apart else fill_sobolev
        with watched(run, self.max_steps, self.tol, sooner_apart=not self.apart) as run:
            return fill(image, region, int(self.order), float(self.tol), self.max_steps, run)
