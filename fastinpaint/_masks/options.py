"""The ways to mark holes. Imports nothing heavy, so that wrong usage is reported at once."""

import re
from dataclasses import dataclass
from numbers import Real

from .._base.checks import require_whole
from .._base.flags import flag

LOSSY_TOLERANCE = 60  # how far JPEG moves the colour inside a painted stroke


def parse_color(text: str) -> tuple[int, ...]:
    if not isinstance(text, str) or not re.fullmatch(r"#?[0-9a-fA-F]{6}", text):
        raise ValueError(f"color must be six hex digits, RRGGBB, such as ff0000 for red, not {text!r}")
    return tuple(bytes.fromhex(text.removeprefix("#")))


@dataclass(frozen=True, kw_only=True)
class HoleOptions:
    """Each field is a flag of every command that fills a file, and a keyword of `fastinpaint.batch`."""

    invert: bool = flag(False, "The holes are the black part of the mask.", is_flag=True)
    color: str | None = flag(None, "Pixels of this colour are holes.", metavar="RRGGBB")
    tolerance: int | None = flag(
        None,
        f"How far each channel may be from --color, out of 255.  [default: 0; {LOSSY_TOLERANCE} if lossy]",
        type=int,
        metavar="N",
    )
    transparent: bool = flag(False, "Pixels that are transparent, even in part, are holes.", is_flag=True)
    nodata: float | None = flag(None, "Samples of this value are holes.", type=float, metavar="VALUE")
    grow: int = flag(0, "Widen the holes by N pixels.", type=int, metavar="N")
    max_hole: int | None = flag(None, "Leave holes of over N pixels alone.", type=int, metavar="N")

    def __post_init__(self) -> None:
        if self.color is not None:
            parse_color(self.color)
        if self.tolerance is not None:
            require_whole("tolerance", self.tolerance, 0, 255)
            if self.color is None:
                raise ValueError("tolerance needs a color to be measured from")
        if self.nodata is not None and not isinstance(self.nodata, Real):
            raise TypeError(f"nodata must be a number, not {self.nodata!r}")
        require_whole("grow", self.grow, 0)
        if self.max_hole is not None:
            require_whole("max_hole", self.max_hole, 1)

    @property
    def search_picture(self) -> bool:
        """Whether the user has named something in the picture itself as holes."""
        return self.color is not None or self.transparent or self.nodata is not None

    @property
    def margin(self) -> int:
        """How far from a pixel the rules look. A window is read with this much more around it."""
        return self.grow

    def check_mask(self, has_mask: bool) -> None:
        if self.invert and not has_mask:
            raise ValueError("invert applies to a mask, and none is given")
