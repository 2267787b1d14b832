"""The paper's baseline. Its kernels are in `_solver/paper/bertalmio.py`."""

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
@dataclass(frozen=True, kw_only=True)
class Bertalmio(Method):
    """Bertalmio's method: explicit transport of the Laplacian along the lines of equal brightness.

    Steps of transport [1]_ alternate with bouts of diffusion [2]_. It is the baseline of Kazemi and
    Danaila [3]_, and is slow.

    Parameters
    ----------
    time_step : float, default 0.1
        The length of a step of transport, where the known pixels span 0 to 1.
    diffusion_every : int, default 50
        How many steps of transport there are to each bout of Perona-Malik diffusion.
    diffusion_steps : int, default 3
        How many iterations of diffusion make a bout.
    contrast : float, default 0.2
        Diffusion falls by e across a difference of this share of the range of the known pixels.
    start_steps : int, default 50
        How many iterations of diffusion come before the first step.
    slowdown : float, default 2.0
        Both time steps are divided by this whenever the fill goes in circles; 1 keeps them fixed.
    tol : float, default 0.0001
        Stop once no pixel moves by this share of the range of the known pixels.
    max_steps : int, default 20000
        Warn and stop after this many steps.

    References
    ----------
    .. [1] M. Bertalmio, G. Sapiro, V. Caselles and C. Ballester, "Image inpainting", SIGGRAPH 2000, pp.
           417-424. :DOI:`10.1145/344779.344972`
    .. [2] P. Perona and J. Malik, "Scale-space and edge detection using anisotropic diffusion", IEEE
           Transactions on Pattern Analysis and Machine Intelligence 12, 1990, pp. 629-639.
    .. [3] P. Kazemi and I. Danaila, "Sobolev gradients and image interpolation".

    Examples
    --------
    >>> import numpy as np
    >>> import fastinpaint
    >>> ramp = np.tile(np.arange(32), (32, 1))
    >>> int(fastinpaint.inpaint(ramp, np.eye(32), method=fastinpaint.Bertalmio(time_step=0.05))[9, 9])
    9
    """

    time_step: float = 0.1
    diffusion_every: int = 50
    diffusion_steps: int = 3
    contrast: float = 0.2
    start_steps: int = 50
    slowdown: float = 2.0
    tol: float = 1e-4
    max_steps: int = 20_000

    def __post_init__(self) -> None:
        require_real("time_step", self.time_step)
        require_whole("diffusion_every", self.diffusion_every, 1)
        require_whole("diffusion_steps", self.diffusion_steps, 0)
        require_real("contrast", self.contrast)
        require_whole("start_steps", self.start_steps, 0)
        require_real("slowdown", self.slowdown)
        if self.slowdown < 1:
            raise ValueError(f"slowdown must be a number of at least 1, not {self.slowdown!r}")
        require_real("tol", self.tol, zero=True)
        require_whole("max_steps", self.max_steps, 0)

    def _prepare(self, region: "Region", run: "Run") -> None:
        from .._solver.paper.mask_grid import prepare_grid

        prepare_grid(region, run)

    def _fill(self, image: "NDArray[Any]", region: "Region", run: "Run") -> "Record":
        from .._solver.paper.bertalmio import BertalmioSettings, fill_bertalmio
        from .._solver.run import watched

        with watched(run, self.max_steps, self.tol, sooner_apart=False) as run:
            return fill_bertalmio(image, region, BertalmioSettings(**vars(self)), run)
