"""The ways to mark holes. Imports nothing heavy, so that wrong usage is reported at once."""

import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

from .._base.checks import Grow, require_grow, require_real, require_whole
from .._base.flags import flag
from .colour import LOSSY_TOLERANCE, parse_color
from .finders import FINDERS, FinderRow, check_shade

T = TypeVar("T")


def number(text: str) -> float:
    """Read a value of --nodata. A whole number stays one, since a float would round it if it has 64 bits."""
    if re.fullmatch(r"[-+]?\d{1,20}", text):
        return int(text)
    return float(text)


def width(text: str) -> int | str:
    """Read the value of --grow. Any word is passed on, for `HoleOptions` to judge."""
    try:
        return int(text)
    except ValueError:
        return str(text).lower()


def _as_numbers(nodata: Any) -> tuple[float, ...]:
    """Return None, one number or several as a tuple."""
    if nodata is None:
        return ()
    are_several = isinstance(nodata, Iterable) and not isinstance(nodata, str | bytes)
    values = tuple(nodata) if are_several else (nodata,)
    if not all(isinstance(value, Real) for value in values):
        raise TypeError(f"nodata must be a number, or several, not {nodata!r}")
    return values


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
    nodata: tuple[float, ...] = flag(
        (), "Samples of this value are holes. May be repeated.", type=number, multiple=True, metavar="VALUE"
    )
    infrared: bool = flag(
        False, "Find dust from a film scan's infrared: a fourth sample, or a later grey page.", is_flag=True
    )
    infrared_file: Path | None = flag(
        None,
        "Find dust from the infrared in this file. For a batch, a folder with NAME_ir.* for each scan.",
        type=Path,
        metavar="FILE",
    )
    dust: str | None = flag(
        None,
        "Find dust with no infrared. It is dark on a slide or a sensor, and light on a negative that was "
        "turned positive, as hot pixels are.",
        metavar="dark|light",
    )
    sensitivity: float | None = flag(
        None, "At 2, dust half as strong is found too.  [default: 1]", type=float, metavar="X"
    )
    protect: Path | None = flag(
        None,
        "A mask of pixels that are neither filled nor copied from. For a batch, it may be a folder.",
        type=Path,
        metavar="MASK",
    )
    as_stored: bool = flag(
        False, "Lay masks on the pixels as they are stored, before any EXIF rotation.", is_flag=True
    )
    grow: Grow = flag(
        0,
        "Widen the holes by N pixels, or with auto as far as the damage shows.",
        type=width,
        metavar="N|auto",
    )
    max_hole: int | None = flag(None, "Leave holes of over N pixels alone.", type=int, metavar="N")
    max_distance: int | None = flag(None, "Fill only within N pixels of data.", type=int, metavar="N")
    enclosed: bool = flag(False, "Leave holes that touch the picture's edge alone.", is_flag=True)
    save_mask: Path | None = flag(
        None,
        "Write the holes that were filled to this PNG or TIFF. For a batch, a folder.",
        type=Path,
        metavar="FILE",
    )

    def __post_init__(self) -> None:
        if self.color is not None:
            parse_color(self.color)
        if self.tolerance is not None:
            require_whole("tolerance", self.tolerance, 0, 255)
            if self.color is None:
                raise ValueError("tolerance needs a color to be measured from")
        object.__setattr__(self, "nodata", _as_numbers(self.nodata))
        for name in ("infrared_file", "protect", "save_mask"):
            path = getattr(self, name)
            if path is not None:
                object.__setattr__(self, name, Path(path))
        if self.dust is not None:
            check_shade("dust", self.dust)
        if self.sensitivity is not None:
            require_real("sensitivity", self.sensitivity)
            if not any("sensitivity" in options for options in self.finders.values()):
                raise ValueError("sensitivity applies to finding dust, and that is not asked for")
        require_grow(self.grow)
        for name in ("max_hole", "max_distance"):
            if getattr(self, name) is not None:
                require_whole(name, getattr(self, name), 1)

    @property
    def finders(self) -> dict[FinderRow, dict[str, Any]]:
        """The finders that are switched on, each with the options that it takes."""
        return {
            row: {name: getattr(self, name) for name in row.asked_by + row.also_takes}
            for row in FINDERS
            if any(getattr(self, name) for name in row.asked_by)
        }

    @property
    def input_files(self) -> list[Path]:
        """The files, or for a batch the folders, that these options read."""
        return [path for path in (self.infrared_file, self.protect) if path is not None]

    @property
    def fixed_growth(self) -> int:
        """The number that --grow gives, or 0."""
        return 0 if self.grow == "auto" else int(self.grow)

    @property
    def largest_hole(self) -> int | None:
        """The most pixels of a hole that is filled, or None if holes need not be measured."""
        if self.max_hole is None and self.enclosed:
            return sys.maxsize
        return self.max_hole

    @property
    def tells_pages_apart(self) -> bool:
        """Whether the planes of a stack would be misread as the bands of one page."""
        return bool(self.finders) or self.save_mask is not None

    @property
    def margin(self) -> int:
        """How far from a pixel the rules look. A window is read with this much more around it."""
        return self.fixed_growth + (self.max_distance or 0)

    def upright(self, page: T) -> T:
        """Return a `Page` or a `Size` as masks are matched to it: with --as-stored, it has no orientation."""
        if not self.as_stored:
            return page
        given: Any = page
        return given._replace(orientation=1) if isinstance(page, tuple) else replace(given, orientation=1)

    def check_mask(self, has_mask: bool) -> None:
        """Raise if an option needs a mask, and there is none."""
        if self.invert and not has_mask:
            raise ValueError("invert applies to a mask, and none is given")
