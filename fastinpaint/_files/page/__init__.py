"""One page of an image file, as the file stores it, and the ways to look at it."""

from .geometry import (
    BOTTOM_UP,
    LONGEST_COORDINATE,
    Coordinates,
    View,
    as_shown,
    as_stored,
    orientation_of,
    swaps_axes,
    upside_down,
)
from .samples import BandNodata, Model, Page, for_codec

__all__ = [
    "BOTTOM_UP",
    "BandNodata",
    "Coordinates",
    "LONGEST_COORDINATE",
    "Model",
    "Page",
    "View",
    "as_shown",
    "as_stored",
    "for_codec",
    "orientation_of",
    "swaps_axes",
    "upside_down",
]
