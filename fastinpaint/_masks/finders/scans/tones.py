"""Bring a picture of any dtype, linear or gamma-coded, to the one grey scale in which dust is judged."""

import math
from typing import NamedTuple

import numpy as np

from ...._base.jit import kernel
from .patches import PatchGrid
from .planes import as_floats, in_bands

LEVEL = 64  # the units in one of the 255 levels from black to white, so that int16 has room to spare
WHITE = 255 * LEVEL
SAMPLES = 20_000  # pixels, spread over the picture, that show its range
# A picture counts as linear if an eighth of it is darker than this share of white. Few gamma-coded ones are
# so dark, and a linear one that is lighter has no shadows in which the difference would matter.
SHADOWS, LINEAR_SHADOW = 1 / 8, 0.07


class Tones(NamedTuple):
    """How the samples of one picture are to be read."""

    black: float
    white: float
    is_linear: bool


EIGHT_BITS = Tones(0.0, 255.0, is_linear=False)  # so few bits are always gamma-coded


def sample_grid(shape: tuple[int, ...]) -> PatchGrid:
    """Return the pixels of a picture that `measure_tones` needs."""
    return PatchGrid.over(shape, 1, SAMPLES)


def measure_tones(samples: np.ndarray) -> Tones:
    """Tell black, white and the coding from the samples that `sample_grid` took of a picture.

    Its dtype says little: 12 bits may be stored in 16, and floats may reach 1 or 255. So white is the power
    of two above the highlights.
    """
    samples = samples[np.isfinite(samples)]
    if not samples.size:
        return EIGHT_BITS
    darkest, shadow, highlight = np.quantile(samples, [0.001, SHADOWS, 0.999]).tolist()
    black = min(darkest, 0.0)
    span = 2.0 ** math.ceil(math.log2(max(highlight - black, 1e-30)))
    return Tones(black, black + span, shadow - black < LINEAR_SHADOW * span)


@kernel
def _to_grey(colours: np.ndarray, tones: Tones, is_light: bool, grey: np.ndarray, sums: np.ndarray) -> None:
    """Set `grey` to the mean of the colours' tones. `sums` is scratch space for one row."""
    black, gain = np.float32(tones.black), np.float32(1 / (tones.white - tones.black))
    zero, one, most = np.float32(0), np.float32(1), np.float32(1.9)
    for y in range(len(grey)):
        for x in range(len(sums)):
            sums[x] = 0
        for colour in range(len(colours)):
            row = colours[colour, y]
            for x in range(len(sums)):
                tone = min(max((row[x] - black) * gain, zero), most)
                if tones.is_linear:
                    tone = np.sqrt(tone)
                if is_light:
                    tone = one - tone
                # What is not a number becomes the opposite of dust, so nothing is marked in or beside it.
                is_number = abs(row[x]) < np.float32(math.inf)
                sums[x] += tone if is_number else one
        out, scale = grey[y], np.float32(WHITE / len(colours))
        for x in range(len(sums)):
            out[x] = np.rint(sums[x] * scale)


def read_grey(
    colours: list[np.ndarray], tones: Tones, is_light: bool, padding: tuple[int, int], workers: int
) -> np.ndarray:
    """Return the picture as int16, from 0 to about WHITE, and inverted if the dust `is_light`.

    It has `padding` more rows above and columns on the left, which are black.
    """
    height, width = colours[0].shape
    grey = np.zeros((height + padding[0], width + padding[1]), np.int16)

    def read(top: int, bottom: int) -> None:
        band = np.empty((bottom - top, width), np.int16)
        _to_grey(as_floats(colours, slice(top, bottom)), tones, is_light, band, np.empty(width, np.float32))
        grey[padding[0] + top : padding[0] + bottom, padding[1] :] = band

    in_bands((height, width), read, workers)
    return grey
