"""A painted or erased copy of the picture, given as its mask. The holes are where the two differ.

All colours here are out of 255.
"""

from collections.abc import Callable
from functools import reduce
from itertools import product

import numpy as np

from .._arrays.grow import widened
from .._base.boxes import Box
from .._files.page import Model, Page, as_shown
from .._solver.dilation import near

WINDOWS, WINDOW_SIDE = 4, 64  # So many windows along each axis, of this side, stand for a picture.
FEWEST_SHADES = 12  # A copy shares at least this many shades with its picture. A drawn mask has fewer.
ALIKE = 8  # Most pixels of a copy are this close to the picture's, even after JPEG.
USUAL_QUANTILE = 0.4  # The distance at this quantile is the noise of a copy, even if half of it is painted.
EXACT = 1  # The noise of a copy without loss: a change of bit depth may round a sample either way.
LEAST_LOSSY_EDIT = 36  # JPEG moves the lightness at a sharp edge nearly this far.
LOSSY_RIM = 2  # JPEG smears paint into this many pixels around it,
LOSSY_FLAT = 12  # and leaves it this uneven.
LUMA = 0.299, 0.587, 0.114  # The shares of red, green and blue in JPEG's lightness.
COVERED = 13  # Paint is followed for this many pixels over a blemish of its own colour.


def seen(page: Page) -> np.ndarray:
    """Return (4, rows, columns) bytes of red, green, blue and opacity, as a viewer shows a page."""
    page = page.direct()
    planes = [page.pixels[..., 0]] if page.model is Model.OTHER else page.shown_channels()
    if len(planes) == 1:
        planes *= 3
    if page.alpha is not None:
        planes.append(page.pixels[..., page.alpha])
    result = np.full((4, *as_shown(planes[0], page.orientation).shape), 255, np.uint8)
    for plane, place in zip(planes, result, strict=False):
        if plane.dtype != np.uint8 or page.white != 255:
            plane = np.nan_to_num(plane.clip(0, page.white) * np.float32(255 / page.white)).round()
        place[...] = as_shown(plane, page.orientation)
    return result


def sample_of(shape: tuple[int, int], read: Callable[[Box], Page]) -> np.ndarray:
    """Return (4, count) of what is `seen` in a few windows. `read` takes a box of the picture as shown."""
    tops, lefts = (
        np.unique(np.linspace(0, max(side - WINDOW_SIDE, 0), WINDOWS, dtype=int)).tolist() for side in shape
    )
    boxes = [Box(y, x, y + WINDOW_SIDE, x + WINDOW_SIDE) & Box(0, 0, *shape) for y, x in product(tops, lefts)]
    return np.hstack([seen(read(box)).reshape(4, -1) for box in boxes])


def has_shades(sample: np.ndarray) -> bool:
    """Whether a sample has enough shades to be of a picture."""
    shades = int(np.count_nonzero(np.bincount(sample[:3].max(axis=0))))
    return shades >= FEWEST_SHADES


def is_photograph(sample: np.ndarray) -> bool:
    """Whether most of a sample is opaque, and neither dark nor light."""
    level = sample[:3].mean(axis=0)
    is_midtone = (level > 40) & (level < 215) & (sample[3] == 255)
    return has_shades(sample) and bool(is_midtone.mean() > 0.5)


def _distance(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return the largest difference in red, green or blue. Bytes cannot go below zero, hence the order."""
    differences = (np.maximum(one[c], other[c]) - np.minimum(one[c], other[c]) for c in range(3))
    return reduce(np.maximum, differences)


def copy_noise(mask: np.ndarray, picture: np.ndarray) -> int | None:
    """From two samples, return how far an unedited pixel may be from the picture's, or None for no copy."""
    is_kept = mask[3] >= picture[3]
    if 2 * np.count_nonzero(is_kept) <= is_kept.size:
        return None  # it is a layer, which may have the picture under its clear part
    distance = _distance(mask, picture)[is_kept]
    mask = mask[:, is_kept]
    if not has_shades(mask[:, distance <= 2]) or np.median(distance) > ALIKE:
        return None
    # A black mask is also like a night sky, so the commonest shade is left out.
    level = mask[:3].max(axis=0)
    usual = np.quantile(distance[level != np.bincount(level).argmax()], USUAL_QUANTILE)
    if usual > ALIKE:
        return None
    same, rounded, close = np.histogram(distance, [0, 1, 2, 4])[0]
    if same > 10 * (rounded + close) or same + rounded > 200 * close:
        return EXACT
    return max(LEAST_LOSSY_EDIT, 12 * int(usual))


def _differs(copy: np.ndarray, picture: np.ndarray, noise: int) -> np.ndarray:
    """Return where the colours differ by more than the noise."""
    from scipy import ndimage

    if noise == EXACT:
        return _distance(copy, picture) > noise
    # JPEG keeps the lightness of each pixel, but only the average colour of several.
    found = np.zeros(copy.shape[1:], bool)
    lightness = np.zeros(copy.shape[1:], np.float32)
    for channel, weight in enumerate(LUMA):
        change = copy[channel].astype(np.float32) - picture[channel]
        lightness += weight * change
        found |= np.abs(ndimage.uniform_filter(change, 5)) > noise + 0.01  # so rounding decides no tie
    return found | (np.abs(lightness) > noise)


def edits(copy: np.ndarray, picture: np.ndarray, noise: int) -> np.ndarray:
    """Return the holes, from what is `seen` of each. It looks a little over twice `COVERED` pixels far."""
    from scipy import ndimage

    erased = copy[3] < picture[3]
    painted = _differs(copy, picture, noise) & (picture[3] > 0) & ~erased
    if painted.any():
        # Black paint on black writing changes nothing, but lies flat amid what it did change.
        spreads = (ndimage.maximum_filter(each, 3) - ndimage.minimum_filter(each, 3) for each in copy[:3])
        flat = reduce(np.maximum, spreads) <= (0 if noise == EXACT else LOSSY_FLAT)
        amid = ~near(~near(painted, COVERED), COVERED)
        painted |= ndimage.binary_dilation(painted & flat, iterations=COVERED, mask=flat & amid)
    if noise != EXACT:
        painted = widened(painted, LOSSY_RIM)
    return erased | painted
