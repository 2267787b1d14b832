"""From the samples of a page, of any dtype and range, to an 8-bit picture that a person can judge."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._files.page import Page

MARK = (255, 0, 200)  # the colour of holes and of gaps in the data, which few pictures have
PERCENTILES = (0.5, 99.5)  # these become black and white, so that a few wild samples do not set the range
MEASURED_SIDE = 160  # the range is measured on a grid of at most this many pixels a side
# An 8-bit picture that spans this share of its range is shown as it is.
ENOUGH_CONTRAST = 0.4
MOST_GAIN = 6  # for 8 bits. More would show only their steps
# A linear scan looks dark, so its median is raised towards this, by at most the curve of sRGB.
MIDDLE_GREY = 0.45
STEEPEST_CURVE = 1 / 2.2
# The base of a colour negative is orange, and so is all that lies on it. These bound the green and the blue
# of its brightest parts, as shares of their red, and the share of its pixels that are orange.
BASE_GREEN, BASE_BLUE, ORANGE_SHARE = 0.88, 0.7, 0.97


def shown_samples(page: Page) -> np.ndarray:
    """The grey or the colours of a page as (H, W, 1 or 3) floats, with NaN where it has no data.

    Of a raster's many bands, it is the first.
    """
    direct = page.direct()
    samples = np.dstack(direct.shown_channels()).astype(np.promote_types(direct.pixels.dtype, np.float32))
    channels = samples.shape[2]
    is_gap = ~np.isfinite(samples) | direct.missing_in(direct.pixels)[..., :channels]
    if page.hidden is not None:
        is_gap |= page.hidden[..., :channels]
    samples[is_gap] = np.nan
    return samples


def _known(samples: np.ndarray) -> np.ndarray:
    """Some of the pixels that have data in every channel, from all over the picture, as rows."""
    step = math.ceil(max(samples.shape[:2]) / MEASURED_SIDE)
    pixels = samples[::step, ::step].reshape(-1, samples.shape[2])
    return pixels[~np.isnan(pixels).any(axis=1)]


def _is_colour_negative(known: np.ndarray, brightest: np.ndarray) -> bool:
    if known.shape[1] != 3:
        return False
    red, green, blue = brightest
    if not (0 < green < BASE_GREEN * red and 0 < blue < BASE_BLUE * red):
        return False
    is_orange = (known[:, 0] > known[:, 1]) & (known[:, 1] > known[:, 2])
    return bool(is_orange.mean() > ORANGE_SHARE)


@dataclass(frozen=True, eq=False)
class Tone:
    """A curve from samples to brightness. One serves both sides of a repair, so that they can be compared."""

    black: np.ndarray  # the sample that is shown as black, for each channel or for all
    white: np.ndarray  # it lies below `black` for a negative
    exponent: float = 1.0
    is_local: bool = False  # heights and the like vary little within one repair, which gets its own range
    description: str = ""  # what was done, in words for the page

    @classmethod
    def of(cls, page: Page, samples: np.ndarray) -> "Tone":
        """The tone for a page, given `shown_samples` of pixels from all over it."""
        direct = page.direct()
        as_it_is = cls(np.zeros(1), np.full(1, direct.white))
        known = _known(samples)
        if not len(known):
            return as_it_is
        darkest, brightest = np.percentile(known, PERCENTILES, axis=0)
        if _is_colour_negative(known, brightest):
            return cls(brightest, darkest, description="shown as a positive")._with_middle_grey(known)
        black, white = darkest.min(keepdims=True), brightest.max(keepdims=True)
        if direct.pixels.itemsize > 1:
            is_measured = known.shape[1] == 1 and direct.pixels.dtype.kind != "u"
            stretched = cls(black, white, is_local=is_measured, description="contrast stretched")
            return stretched if is_measured else stretched._with_middle_grey(known)
        is_signed = direct.pixels.dtype.kind == "i"
        if white - black >= ENOUGH_CONTRAST * direct.white and not is_signed:
            return as_it_is
        middle = (black + white) / 2
        half_span = np.maximum(white - black, direct.white / MOST_GAIN) / 2
        return cls(middle - half_span, middle + half_span, description="contrast stretched")

    def _share_of_white(self, samples: np.ndarray) -> np.ndarray:
        span = self.white - self.black
        is_flat = span == 0
        shares = (samples - self.black) / np.where(is_flat, 1, span) + 0.5 * is_flat
        return shares.clip(0, 1)

    def _with_middle_grey(self, known: np.ndarray) -> "Tone":
        median = float(np.median(self._share_of_white(known)))
        if not 0 < median < MIDDLE_GREY:
            return self
        return replace(self, exponent=max(math.log(MIDDLE_GREY) / math.log(median), STEEPEST_CURVE))

    def for_repair(self, samples: np.ndarray) -> "Tone":
        """The tone for one repair, given its samples after the fill."""
        known = _known(samples)
        if not self.is_local or not len(known):
            return self
        black, white = np.percentile(known, PERCENTILES, axis=0)
        return replace(self, black=black, white=white)

    def apply(self, samples: np.ndarray) -> np.ndarray:
        """The (H, W, 3) bytes of `shown_samples`, with the gaps in the colour of `MARK`."""
        is_gap = np.isnan(samples)
        brightness = self._share_of_white(samples).astype(np.float32) ** self.exponent
        brightness[is_gap] = 0
        picture = np.empty((*samples.shape[:2], 3), np.uint8)
        picture[...] = np.rint(255 * brightness)
        if is_gap.any():
            picture[is_gap.any(axis=2)] = MARK
        return picture
