"""All that the user has chosen about how a file is filled."""

from dataclasses import dataclass

from .._files.options import OpenOptions
from .._masks.options import HoleOptions
from .._methods import DEFAULT, Method


@dataclass(frozen=True)
class FillSettings:
    opening: OpenOptions = OpenOptions()
    holes: HoleOptions = HoleOptions()
    method: Method = DEFAULT
    dry_run: bool = False  # find the holes, and write no image
