"""Widen holes, and pick out the large ones."""

import math

import numpy as np


def label(mask: np.ndarray) -> tuple[np.ndarray, int]:
    """Number the holes from 1. Pixels that touch at a corner are one hole."""
    from scipy import ndimage

    return ndimage.label(mask, np.ones((3, 3), bool))


def larger_than(mask: np.ndarray, most_pixels: int) -> np.ndarray:
    """The holes of more than `most_pixels`."""
    numbers = label(mask)[0][mask]
    large = np.zeros_like(mask)
    large[mask] = (np.bincount(numbers) > most_pixels)[numbers]
    return large


def grow(mask: np.ndarray, radius: int) -> np.ndarray:
    """Add every pixel within `radius` + 1/2 of a hole: for a radius of 1, all eight neighbours."""
    height, width = mask.shape
    grown, wide, reach = np.zeros_like(mask), mask.copy(), 0
    for rise in range(min(radius, height - 1), -1, -1):  # a disc, row by row towards its widest
        while reach < min(math.isqrt(radius * (radius + 1) - rise * rise), width - 1):
            reach += 1
            wide[:, reach:] |= mask[:, :-reach]
            wide[:, :-reach] |= mask[:, reach:]
        grown[rise:] |= wide[: height - rise]
        grown[: height - rise] |= wide[rise:]
    return grown
