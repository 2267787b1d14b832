"""A painted or erased copy of the picture, given as its mask. The holes are where the two differ."""

from collections.abc import Callable
from functools import reduce
from itertools import product

import numpy as np

from .._base.boxes import Box
from .._files.page import Model, Page, as_shown
from .._solver.reach import near
from .shapes import grow

# Colours are out of 255.
WINDOWS, WINDOW_SIDE = 4, 64  # along each axis: the pixels that stand for a picture
FEWEST_SHADES = 12  # that a copy shares with its picture
ALIKE = 8  # most pixels of a copy are this close, even after JPEG
LEAST_LOSSY_EDIT = 36  # JPEG moves the lightness at a sharp edge nearly this far
LOSSY_RIM = 2  # pixels into which JPEG smears paint
LOSSY_FLAT = 12  # and how uneven it leaves it
LUMA = 0.299, 0.587, 0.114
COVERED = 13  # pixels: how far paint is followed over a blemish of its own colour


def seen(page: Page) -> np.ndarray:
    """(4, H, W) bytes of red, green, blue and opacity, as a viewer shows them."""
    page = page.direct()
    planes = page.shown_channels() if page.model is not Model.OTHER else [page.pixels[..., 0]]
    planes = planes * (3 // len(planes)) + ([] if page.alpha is None else [page.pixels[..., page.alpha]])
    result = np.full((4, *as_shown(planes[0], page.orientation).shape), 255, np.uint8)
    for plane, place in zip(planes, result, strict=False):
        if plane.dtype != np.uint8 or page.white != 255:
            plane = np.nan_to_num(plane.clip(0, page.white) * np.float32(255 / page.white)).round()
        place[...] = as_shown(plane, page.orientation)
    return result


def sample_of(shape: tuple[int, int], read: Callable[[Box], Page]) -> np.ndarray:
    """(4, N) of what is `seen` in a few windows. `read` takes a box of the picture as it is shown."""
    starts = [np.unique(np.linspace(0, max(side - WINDOW_SIDE, 0), WINDOWS, dtype=int)) for side in shape]
    corners = product(*(each.tolist() for each in starts))
    boxes = [Box(y, x, y + WINDOW_SIDE, x + WINDOW_SIDE) & Box(0, 0, *shape) for y, x in corners]
    return np.hstack([seen(read(box)).reshape(4, -1) for box in boxes])


def has_shades(sample: np.ndarray) -> bool:
    return len(np.unique(sample[:3].max(axis=0))) >= FEWEST_SHADES


def is_photograph(sample: np.ndarray) -> bool:
    """Whether most of it is opaque, and neither dark nor light."""
    level = sample[:3].mean(axis=0)
    return has_shades(sample) and bool(((level > 40) & (level < 215) & (sample[3] == 255)).mean() > 0.5)


def _distance(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return reduce(np.maximum, (np.maximum(one[c], other[c]) - np.minimum(one[c], other[c]) for c in range(3)))


def copy_noise(mask: np.ndarray, picture: np.ndarray) -> int | None:
    """From two samples: how far an unedited pixel may be from the picture's, or None if it is no copy."""
    is_kept = mask[3] >= picture[3]
    if (
        2 * np.count_nonzero(is_kept) <= is_kept.size
    ):  # a layer, which may have the picture under its clear part
        return None
    mask, distance = mask[:, is_kept], _distance(mask, picture)[is_kept]
    level = mask[:3].max(axis=0)
    detail = distance[level != np.bincount(level).argmax()]  # a black mask is also like a night sky
    if (
        not has_shades(mask[:, distance <= 2])
        or np.median(distance) > ALIKE
        or np.quantile(detail, 0.4) > ALIKE
    ):
        return None
    usual = int(np.quantile(detail, 0.4))
    same, rounded, close = np.histogram(distance, [0, 1, 2, 4])[0]
    is_exact = same > 10 * (rounded + close) or same + rounded > 200 * close
    return 1 if is_exact else max(LEAST_LOSSY_EDIT, 12 * usual)


def _differs(copy: np.ndarray, picture: np.ndarray, noise: int) -> np.ndarray:
    """JPEG keeps the lightness of each pixel, but only the average colour of several."""
    from scipy import ndimage

    if noise == 1:
        return _distance(copy, picture) > noise
    found, lightness = np.zeros(copy.shape[1:], bool), np.zeros(copy.shape[1:], np.float32)
    for channel, weight in enumerate(LUMA):
        change = copy[channel].astype(np.float32) - picture[channel]
        lightness += weight * change
        found |= np.abs(ndimage.uniform_filter(change, 5)) > noise + 0.01
    return found | (np.abs(lightness) > noise)


def edits(copy: np.ndarray, picture: np.ndarray, noise: int) -> np.ndarray:
    """The holes, from what is `seen` of each. It looks a little over twice `COVERED` pixels far."""
    from scipy import ndimage

    erased, painted = copy[3] < picture[3], _differs(copy, picture, noise) & (picture[3] > 0)
    if (painted := painted & ~erased).any():
        # Black paint on black writing changes nothing, but lies flat amid what it did change.
        spread = (ndimage.maximum_filter(each, 3) - ndimage.minimum_filter(each, 3) for each in copy[:3])
        flat = reduce(np.maximum, spread) <= (0 if noise == 1 else LOSSY_FLAT)
        amid = ~near(~near(painted, COVERED), COVERED)
        painted |= ndimage.binary_dilation(painted & flat, iterations=COVERED, mask=flat & amid)
    return erased | (painted if noise == 1 else grow(painted, LOSSY_RIM))
