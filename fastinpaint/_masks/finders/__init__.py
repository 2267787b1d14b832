"""The finders, which look for holes in the picture itself, and the table that lists them.

`interface.py` says what a finder is. This module imports none of them, so the command starts quickly.
"""

from typing import NamedTuple


class FinderRow(NamedTuple):
    """One finder. Its options are fields of `HoleOptions`, and reach its `for_pages` as keywords."""

    place: str  # its module within this folder, and its class
    asked_by: tuple[str, ...]  # the options that switch it on
    also_takes: tuple[str, ...] = ()


FINDERS = (
    FinderRow("paint:PaintFinder", asked_by=("color",), also_takes=("tolerance", "grow")),
    FinderRow("transparent:TransparencyFinder", asked_by=("transparent",)),
    FinderRow(
        "infrared.finder:InfraredFinder", asked_by=("infrared", "infrared_file"), also_takes=("sensitivity",)
    ),
    FinderRow("specks.finder:DustFinder", asked_by=("dust",), also_takes=("sensitivity",)),
)

SHADES = "dark", "light"  # how dust may look in a picture


def check_shade(name: str, shade: object) -> None:
    """Raise unless the setting of this name is one of SHADES."""
    if not isinstance(shade, str) or shade not in SHADES:
        raise ValueError(f'{name} must be "dark" or "light", not {shade!r}')
