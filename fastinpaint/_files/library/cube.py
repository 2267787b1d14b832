"""What FITS and NetCDF share: arrays of measurements, which may be packed."""

from typing import Any

import numpy as np

from ..._base.gaps import Meaning, read_meaning
from ..page import Page
from ..problems import Refused
from .planes import Planes

MOST_PLANES = 1_000_000  # a century of hours


def bounded(planes: Planes) -> Planes:
    if planes.count > MOST_PLANES:
        raise Refused(f"it has {planes.count:,} planes, over the limit of {MOST_PLANES:,}: split it first")
    return planes


def packing_of(scale: Any, offset: Any) -> Meaning:
    return read_meaning({"scale_factor": scale, "add_offset": offset}, np.dtype(float))


def planes_first(page: Page) -> np.ndarray:
    """For a new file: (H, W) or (C, H, W), in a type that both formats have."""
    planes = page.pixels[..., 0] if page.pixels.shape[2] == 1 else np.moveaxis(page.pixels, 2, 0)
    return np.ascontiguousarray(planes, np.float32 if planes.dtype == np.float16 else planes.dtype)
