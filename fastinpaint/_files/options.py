"""How a file is opened. Imports nothing heavy, so that wrong usage is reported at once."""

from dataclasses import dataclass

from .._base.checks import require_whole
from .._base.flags import flag

MAX_PIXELS = 500_000_000  # an A3 scan at 1,200 dpi has 280 million


@dataclass(frozen=True, kw_only=True)
class OpenOptions:
    """Each field is a flag of every command that opens an image. A format finds them in `self.options`."""

    max_pixels: int = flag(
        MAX_PIXELS, "Refuse a file whose header claims more pixels.", type=int, metavar="N", show_default=True
    )

    def __post_init__(self) -> None:
        require_whole("max_pixels", self.max_pixels, 1)

    def for_mask(self) -> "OpenOptions":
        """The limits hold for a mask too, but what describes the picture does not."""
        return OpenOptions(max_pixels=self.max_pixels)


DEFAULTS = OpenOptions()
