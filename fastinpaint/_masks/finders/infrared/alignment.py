"""How far the infrared lies off the picture. Many scanners take it in a second pass, after the film moved."""

from typing import NamedTuple

import numpy as np

MOST_SHIFT = 20  # pixels, down or across
SEARCHED = 28  # a match is sought further, so that one which is too far off is not taken for a nearer one
PEAK_RADIUS = 6  # pixels from the best shift within which the match may be nearly as good
CLEARLY = 2.0  # the best shift must match this many times as well as any further from it
SPAN = 3  # pixels over which `_corners` takes its differences: about the width of a speck


class Alignment(NamedTuple):
    shift: tuple[int, int]  # of the infrared, down and right. It is zero unless it `is_known`
    is_known: bool
    dust_is_light: bool  # in the picture, as on a negative that was turned positive


def _corners(patches: np.ndarray) -> np.ndarray:
    """Return the mixed second difference of (patches, rows, columns), each scaled to a norm of 1.

    It keeps specks and detail. It drops all that runs straight across or down, such as the edge of the holder
    and a scanner's banding, which would match at any shift along itself.
    """
    patches = np.sqrt(np.fmax(patches, 0))  # so that a linear scan's shadows count too
    patches = patches[:, 1:] + patches[:, :-1]
    patches = patches[:, :, 1:] + patches[:, :, :-1]
    down = patches[:, SPAN:] - patches[:, :-SPAN]
    corners = down[:, :, SPAN:] - down[:, :, :-SPAN]
    norms = np.sqrt(np.square(corners).sum(axis=(1, 2), keepdims=True))
    return corners / np.maximum(norms, np.float32(1e-30))


def _matches(picture: np.ndarray, infrared: np.ndarray) -> np.ndarray:
    """Return how well the patches match at each shift, with no shift in the middle. Inverted is negative.

    Each correlation is cubed, so that one patch with a plain speck outweighs many that have only noise.
    """
    ours, theirs = _corners(picture), _corners(infrared)
    shape = picture.shape[1:]
    spectra = np.fft.rfft2(theirs, shape) * np.fft.rfft2(ours, shape).conj()
    correlations = np.fft.irfft2(spectra, shape)
    # The transform wraps around, so a small patch cannot tell large shifts apart.
    down, across = (min(SEARCHED, (side - 1) // 2) for side in shape)
    near = correlations[:, np.arange(-down, down + 1)[:, None], np.arange(-across, across + 1)]
    return (near * near * near).sum(axis=0)


def find_alignment(picture: np.ndarray, infrared: np.ndarray) -> Alignment:
    """Compare the grey picture's and the infrared's (patches, rows, columns), by their dust and the ghost."""
    if min(picture.shape[1:]) <= SPAN + 1:
        return Alignment((0, 0), is_known=False, dust_is_light=False)
    matches = _matches(picture, infrared)
    strengths = np.abs(matches)
    row, column = np.unravel_index(strengths.argmax(), strengths.shape)
    middle = len(matches) // 2, matches.shape[1] // 2
    shift = int(row) - middle[0], int(column) - middle[1]

    rows, columns = np.indices(matches.shape)
    is_far = np.maximum(abs(rows - row), abs(columns - column)) > PEAK_RADIUS
    is_clear = strengths[row, column] > CLEARLY * strengths[is_far].max(initial=0)
    if is_clear and max(map(abs, shift)) <= MOST_SHIFT:
        return Alignment(shift, is_known=True, dust_is_light=bool(matches[row, column] < 0))
    return Alignment((0, 0), is_known=False, dust_is_light=bool(matches[middle] < -strengths.max() / CLEARLY))


def overlap(shape: tuple[int, ...], shift: tuple[int, int]) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Return the part of a picture that a shifted infrared of the same shape covers, and that part of it."""
    in_picture, in_infrared = [], []
    for size, step in zip(shape, shift, strict=True):
        length = max(size - abs(step), 0)
        in_picture.append(slice(max(-step, 0), max(-step, 0) + length))
        in_infrared.append(slice(max(step, 0), max(step, 0) + length))
    return tuple(in_picture), tuple(in_infrared)
