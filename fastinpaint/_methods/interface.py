"""What the rest of the package may ask of a method. Nothing else asks which method it has."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from .schemes import Scheme

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import DTypeLike, NDArray

    from .._solver.region import Region
    from .._solver.run import Finish, Record, Run
    from .._solver.stranded import Stranded


@dataclass(frozen=True)
class Method(ABC):
    """A frozen dataclass of settings, which also knows how to fill. Only `_fill` must be written.

    Each field is an int, a float or a bool, and becomes a flag of the command. The flag's help is the
    field's entry under "Parameters" in the method's docstring.
    """

    _scheme: ClassVar[Scheme] = Scheme()
    """How it fills a picture that is cut into blocks."""

    @classmethod
    def _meaning_of(cls, field: str) -> str:
        """What its docstring says of a field under "Parameters", on one line."""
        entry = re.search(rf"^( *){field} : .*((?:\n\1 +\S.*)+)", cls.__doc__ or "", re.MULTILINE)
        return " ".join(entry[2].split()) if entry else ""

    @abstractmethod
    def _fill(self, image: "NDArray[Any]", region: "Region", run: "Run") -> "Record":
        """Fill a (height, width, channels) image in place, with the same bits for any `run.workers`.

        Returns the record of its descent, or `no_steps()` from `_solver/run.py` if it has none.
        The image has a dtype that the method `_reads`, and none of the holes is `_stranded`.
        Raises `NotFinite` on meeting a known pixel that is NaN or infinite, and is then called without those.
        """

    def _begin(self, image: "NDArray[Any]", region: "Region", run: "Run") -> "Finish | None":
        """Do the part of `_fill` that only reads the image, while other threads copy it, and return the rest.

        With None, the copy goes to `_fill`.
        """
        return None

    def _reads(self, dtype: "np.dtype[Any]") -> bool:
        """Whether `_fill` takes this dtype. Any other is converted to one that the kernels read."""
        from .._solver.simd.image_view import DTYPES

        return dtype in DTYPES

    def _stranded(self, region: "Region", run: "Run") -> "tuple[Stranded, Region] | None":
        """The holes that it cannot fill, since they touch no known pixel, and the region of the others."""
        return region.stranded(run)

    def _compile_ahead(self, workers: int, dtype: "DTypeLike | None") -> None:  # noqa: B027 (few need to)
        """Call `compile_ahead` for the kernels that it needs last. The dtype is None for a mask alone."""

    def _prepare(self, region: "Region", run: "Run") -> None:  # noqa: B027 (most plan as they fill)
        """Make now, with `region.once`, what depends on the mask alone."""

    def _footprint(self, region: "Region", run: "Run") -> "NDArray[Any] | None":
        """The tiles that `_fill` reads or writes, as in `_solver/footprint.py`, or None if it may be any.

        A file is decoded only there. The region has no `_stranded` holes, and the image holds integers.
        """
        return None

    def _fill_small(self, image: "NDArray[Any]", mask: "NDArray[Any]") -> "NDArray[Any] | None":
        """A short cut for a small picture: a copy of it, with the pixels that `_fill` would give.

        The image is as for `_fill`, and `mask` is nonzero on its holes. With None, it goes the usual way.
        """
        return None

    def _at_level(self, level: int) -> "Method":
        """The settings for a level of the pyramid, where 0 is the picture itself."""
        return self

    def _enlarge(self, image: "NDArray[Any]", factor: int, workers: int) -> "NDArray[Any] | None":
        """Its own way to `upscale` an image that the kernels read. With None, the new pixels are a hole."""
        return None

    def _enlarging_bytes(self, channels: int, itemsize: int, factor: int) -> float:
        """The bytes of memory that `upscale` works in, for each new pixel."""
        return 64 * (channels + 1)
