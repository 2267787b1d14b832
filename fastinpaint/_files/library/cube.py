"""What FITS and NetCDF share: cubes of measurements, whose planes come before their rows and columns."""

import numpy as np

from ..page import Page
from ..problems import Refused
from .planes import Planes

MOST_PLANES = 1_000_000  # A century of hourly maps has fewer.


def require_few_planes(planes: Planes) -> None:
    """Refuse a cube with so many planes that filling them one by one would take for ever."""
    if planes.count > MOST_PLANES:
        raise Refused(f"it has {planes.count:,} planes, over the limit of {MOST_PLANES:,}: split it first")


def planes_first(page: Page) -> np.ndarray:
    """Return the pixels of a new file as (H, W) or (C, H, W), in a dtype that both formats have."""
    planes = np.moveaxis(page.pixels, 2, 0)
    if len(planes) == 1:
        planes = planes[0]
    dtype = np.float32 if planes.dtype == np.float16 else planes.dtype
    return np.ascontiguousarray(planes, dtype)
