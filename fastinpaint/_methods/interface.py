"""What the rest of the package may ask of a method. Nothing else asks which method it has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from .schemes import Scheme

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray

    from .._solver.region import Region
    from .._solver.run import Record, Run


@dataclass(frozen=True)
class Method(ABC):
    """A frozen dataclass of settings, which also knows how to fill. Only `_fill` must be written.

    Each field, an int, a float or a bool, becomes a flag, with its line under `Attributes:` as the help.
    """

    _scheme: ClassVar[Scheme] = Scheme()
    """How it fills a picture that is cut into blocks."""

    def _compile_ahead(self, workers: int, dtype: "DTypeLike | None") -> None:  # noqa: B027 (few need to)
        """Call `compile_ahead` for the kernels that it needs last. The dtype is None for a mask alone."""

    def _prepare(self, region: "Region", run: "Run") -> None:  # noqa: B027 (most plan as they fill)
        """Make now, with `region.once`, what depends on the mask alone."""

    @abstractmethod
    def _fill(self, image: "NDArray[Any]", region: "Region", run: "Run") -> "Record":
        """Fill a (height, width, channels) image in place, with the same bits for any `run.workers`.

        Returns the record of its descent, or `no_steps()` from `_solver/run.py` if it has none.
        The image's dtype is one that the kernels read, and each hole touches a known pixel.
        Raises `NotFinite` on meeting a known pixel that is NaN or infinite, and is then called without those.
        """

    def _at_level(self, level: int) -> "Method":
        """The settings for a level of the pyramid, where 0 is the picture itself."""
        return self

    def _enlarge(self, image: "NDArray[Any]", factor: int, workers: int) -> "NDArray[Any] | None":
        """Its own way to `upscale` such an image. With None, the new pixels are filled as a hole."""
        return None

    def _enlarging_bytes(self, channels: int, itemsize: int, factor: int) -> float:
        """The memory that `upscale` works in, for each new pixel."""
        return 64 * (channels + 1)
