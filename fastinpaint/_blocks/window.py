"""A box of a picture with its holes: what every step on a block is given, from an array or from a file."""

from typing import Any, Protocol

from numpy.typing import NDArray

from .._arrays.holes import Holes
from .._base.boxes import Box


class Window(Protocol):
    """Its pixels are read only when asked for, since the holes often show that there is nothing to do."""

    @property
    def box(self) -> Box:
        """Where it lies in the picture."""

    @property
    def channel_groups(self) -> list[Holes]:
        """Its holes, for each group of channels. Every known sample is finite: any other is ignored."""

    @property
    def pixels(self) -> NDArray[Any]:
        """(height, width, channels). It is the same array each time, and the caller may write to it."""
