"""How a file is opened. Imports nothing heavy, so that wrong usage is reported at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from .._base.checks import require_whole
from .._base.flags import flag

MAX_PIXELS = 500_000_000  # an A3 scan at 1,200 dpi has 280 million
MOST_AXES = 64  # as in NumPy


@dataclass(frozen=True, kw_only=True)
class OpenOptions:
    """Each field is a flag of every command that opens an image. A format finds them in `self.options`."""

    variable: str | None = flag(
        None, "The NetCDF or Zarr variable, or FITS extension, to fill.", metavar="NAME"
    )
    max_pixels: int = flag(
        MAX_PIXELS, "Refuse a file whose header claims more pixels.", type=int, metavar="N", show_default=True
    )
    channel_axis: int | None = flag(
        None,
        "The axis of an array that is neither rows nor columns.  [default: by names and shape]",
        type=int,
        metavar="N",
    )
    is_mask: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.channel_axis is not None:
            require_whole("channel_axis", self.channel_axis, -MOST_AXES, MOST_AXES - 1)
        require_whole("max_pixels", self.max_pixels, 1)
        if not isinstance(self.variable, str | None):
            raise TypeError(f"variable must be a name, not {self.variable!r}")

    def for_mask(self) -> "OpenOptions":
        """Return the options for a mask. The limits hold for it too, but not what describes the picture."""
        return _OfAMask(max_pixels=self.max_pixels)

    def beside_mask(self, find_shape: Callable[[], tuple[int, int] | None]) -> "OpenOptions":
        """Return the same options, with a function to give `mask_shape`, which few files need."""
        return _BesideAMask(**vars(self), find_shape=find_shape)

    def mask_shape(self) -> tuple[int, int] | None:
        """Return the rows and columns of the picture's mask, if they are known."""
        return None


@dataclass(frozen=True, kw_only=True)
class _BesideAMask(OpenOptions):
    find_shape: Callable[[], tuple[int, int] | None]

    def mask_shape(self) -> tuple[int, int] | None:
        return self.find_shape()


class _OfAMask(OpenOptions):
    is_mask = True


DEFAULTS = OpenOptions()
