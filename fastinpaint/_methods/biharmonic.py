"""scikit-image's method. Its solver is `_solver/biharmonic`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base.public import public
from .interface import Method

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .._solver.region import Region
    from .._solver.run import Record, Run


@public
@dataclass(frozen=True)
class Biharmonic(Method):
    """The solution of the biharmonic equation, in which slopes carry on into the hole.

    It is the method of Damelin and Hoang [1]_, and gives the same answer as scikit-image.

    References
    ----------
    .. [1] S. B. Damelin and N. S. Hoang, "On surface completion and image inpainting by biharmonic
           functions: numerical aspects", International Journal of Mathematics and Mathematical Sciences,
           2018, article 3950312. :DOI:`10.1155/2018/3950312`

    Examples
    --------
    >>> import fastinpaint
    >>> squares, mask = [[0, 10, 40, 0, 0, 250, 360]], [[0, 0, 0, 1, 1, 0, 0]]
    >>> fastinpaint.inpaint(squares, mask, method=fastinpaint.Biharmonic()).tolist()
    [[0, 10, 40, 90, 160, 250, 360]]
    """

    def _fill(self, image: "NDArray[Any]", region: "Region", run: "Run") -> "Record":
        from .._solver.biharmonic import fill_biharmonic
        from .._solver.run import no_steps

        with run.stopwatch.stage("solve"):
            region.require_finite(image)
            return no_steps(fill_biharmonic(image, region.hole(), region.ignore, run.workers))

    def _enlarging_bytes(self, channels: int, itemsize: int, factor: int) -> float:
        return 64 * (channels + 6)  # it assembles its matrix
