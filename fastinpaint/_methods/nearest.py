"""The nearest known pixel, for values that must not be mixed. Its search is `_solver/nearest.py`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base.public import public
from .interface import Method
from .schemes import NearestPixels

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from .._solver.region import Region
    from .._solver.run import Record, Run


@public
@dataclass(frozen=True)
class Nearest(Method):
    """A copy of the nearest known pixel, so that a map of classes gets only classes that exist.

    Distance is Euclidean, and exact [1]_. Of pixels that are equally near, the leftmost wins, and then the
    topmost.

    References
    ----------
    .. [1] A. Meijster, J. B. T. M. Roerdink and W. H. Hesselink, "A general algorithm for computing
           distance transforms in linear time", Mathematical Morphology and its Applications to Image and
           Signal Processing, Kluwer, 2000, pp. 331-340.

    Examples
    --------
    >>> import fastinpaint
    >>> fastinpaint.inpaint([[10, 0, 0, 80]], [[0, 1, 1, 0]], method=fastinpaint.Nearest()).tolist()
    [[10, 10, 80, 80]]
    """

    _scheme = NearestPixels()

    def _reads(self, dtype: "np.dtype[Any]") -> bool:
        """It moves bytes, so any dtype will do."""
        return True

    def _stranded(self, region: "Region", run: "Run") -> None:
        """It finds the nearest known pixel across any that are ignored."""
        return

    def _prepare(self, region: "Region", run: "Run") -> None:
        from .._solver.nearest import plan_nearest

        plan_nearest(region, run)

    def _footprint(self, region: "Region", run: "Run") -> "NDArray[Any] | None":
        """The known pixel that is nearest to a hole touches one, unless ignored pixels lie between."""
        from .._solver.footprint import hole_tiles, widened

        if region.ignore is not None:
            return None
        return widened(hole_tiles(region.tiles(run)))

    def _fill(self, image: "NDArray[Any]", region: "Region", run: "Run") -> "Record":
        from .._solver.nearest import fill_nearest
        from .._solver.run import no_steps

        fill_nearest(image, region, run)
        return no_steps()
