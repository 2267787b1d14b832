"""Holes that ignored pixels cut off from every known one. No equation reaches them: they take the nearest."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .tiles.tile_map import Mask


class Stranded(NamedTuple):
    mask: Mask
    nearest: tuple[NDArray[np.intp], ...]  # the known pixel for each of image[mask]


def _beside(mask: Mask) -> Mask:
    beside = np.zeros_like(mask)
    beside[1:] |= mask[:-1]
    beside[:-1] |= mask[1:]
    beside[:, 1:] |= mask[:, :-1]
    beside[:, :-1] |= mask[:, 1:]
    return beside


def _positions(mask: Mask) -> NDArray[np.intp]:
    return np.stack(np.divmod(np.flatnonzero(mask), mask.shape[1]), 1)


def find_stranded(hole: Mask, known: Mask) -> Stranded | None:
    if not (hole & _beside(~(hole | known))).any():
        return None
    from scipy import ndimage, spatial

    labels, count = ndimage.label(hole)
    reached = np.zeros(count + 1, bool)
    reached[0] = reached[labels[_beside(known) & hole]] = True
    if reached.all():
        return None
    mask = np.zeros(hole.shape, bool)
    mask[hole] = ~reached[labels[hole]]
    shore = _positions(known & _beside(~known))
    return Stranded(mask, tuple(shore[spatial.KDTree(shore).query(_positions(mask))[1]].T))
