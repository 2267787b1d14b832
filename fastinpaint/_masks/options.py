"""The ways to mark holes. Imports nothing heavy, so that wrong usage is reported at once."""

import re
from dataclasses import dataclass
from numbers import Real

from .._base.checks import require_whole

LOSSY_TOLERANCE = 60  # how far JPEG moves the colour inside a painted stroke


def parse_color(text: str) -> tuple[int, ...]:
    if not isinstance(text, str) or not re.fullmatch(r"#?[0-9a-fA-F]{6}", text):
        raise ValueError(f"color must be six hex digits, RRGGBB, such as ff0000 for red, not {text!r}")
    return tuple(bytes.fromhex(text.removeprefix("#")))


@dataclass(frozen=True, kw_only=True)
class HoleOptions:
    """Each field is the command's flag of the same name."""

    color: str | None = None
    tolerance: int | None = None
    transparent: bool = False
    nodata: float | None = None
    invert: bool = False
    grow: int = 0
    max_hole: int | None = None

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

    def check_mask(self, has_mask: bool) -> None:
        if self.invert and not has_mask:
            raise ValueError("invert applies to a mask, and none is given")
