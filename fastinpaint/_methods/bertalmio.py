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
    """The paper's baseline: explicit transport of the Laplacian along the isophotes, with some diffusion.

    Attributes:
        time_step: The length of a step of transport, where the known pixels span 0 to 1.
        diffusion_every: How many steps of transport there are to each bout of Perona-Malik diffusion.
        diffusion_steps: How many iterations of diffusion make a bout.
        contrast: Diffusion falls by e across a difference of this share of the range of the known pixels.
        start_steps: How many iterations of diffusion come before the first step.
        slowdown: Both time steps are divided by this whenever the fill goes in circles; 1 keeps them fixed.
        tol: Stop once no pixel moves by this share of the range of the known pixels.
        max_steps: Warn and stop after this many steps.

    Examples:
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
