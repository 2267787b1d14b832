"""Holes that ignored pixels cut off from every known one. No equation reaches them: they take the nearest."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]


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


def find_stranded(hole: Mask, known: Mask) -> Stranded | None:
    if not (hole & _beside(~(hole | known))).any():
        return None
    from scipy import ndimage

    labels, count = ndimage.label(hole)
    reached = np.zeros(count + 1, bool)
    reached[0] = reached[labels[_beside(known) & hole]] = True
    if reached.all():
        return None
    mask = ~reached[labels]
    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    return Stranded(mask, tuple(nearest[:, mask]))
