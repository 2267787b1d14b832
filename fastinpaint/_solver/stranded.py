"""Holes that ignored pixels cut off from every known one. No equation reaches them: they take the nearest."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .tiles.tile_map import Mask


class Stranded(NamedTuple):
    """The pixels of the holes that are cut off. `image[mask] = image[nearest]` fills them."""

    mask: Mask
    nearest: tuple[NDArray[np.intp], ...]


def _beside(mask: Mask) -> Mask:
    """Return the pixels that share a side with a true one."""
    beside = np.zeros_like(mask)
    beside[1:] |= mask[:-1]
    beside[:-1] |= mask[1:]
    beside[:, 1:] |= mask[:, :-1]
    beside[:, :-1] |= mask[:, 1:]
    return beside


def _positions(mask: Mask) -> NDArray[np.intp]:
    """Return a row of (y, x) for each true pixel. It is several times as fast as `np.argwhere`."""
    return np.stack(np.divmod(np.flatnonzero(mask), mask.shape[1]), 1)


def find_stranded(hole: Mask, known: Mask) -> Stranded | None:
    """Return the holes that touch no known pixel, or None if all do. Pixels in neither mask are ignored."""
    ignored = ~(hole | known)
    if not (hole & _beside(ignored)).any():
        return None
    from scipy import ndimage, spatial

    labels, count = ndimage.label(hole)
    touches_known = np.zeros(count + 1, bool)
    touches_known[0] = True  # Label 0 is no hole.
    touches_known[labels[_beside(known) & hole]] = True
    if touches_known.all():
        return None
    mask = np.zeros(hole.shape, bool)
    mask[hole] = ~touches_known[labels[hole]]
    boundary = _positions(known & _beside(~known))
    _, nearest = spatial.KDTree(boundary).query(_positions(mask))
    return Stranded(mask, tuple(boundary[nearest].T))
