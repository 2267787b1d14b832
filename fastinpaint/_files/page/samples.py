"""The decoded samples of a page, and what they mean: its colours and its gaps."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..._base.meaning import PLAIN, Meaning, gap_values, is_gap
from .geometry import View


class Model(Enum):
    """What the first channels of a page mean."""

    GREY = "grey"  # also the bands of a raster
    NEGATIVE = "white-is-zero grey"
    PALETTE = "palette"
    RGB = "RGB"
    CMYK = "CMYK"
    OTHER = "Lab or YCbCr"

    @property
    def channels(self) -> int:
        """How many channels make up one colour. Alpha and further bands follow them."""
        return {Model.RGB: 3, Model.OTHER: 3, Model.CMYK: 4}.get(self, 1)


class BandNodata(NamedTuple):
    """A nodata value for each channel, where they differ or only mark a gap together."""

    values: tuple[float | None, ...]
    jointly: bool  # a pixel is a gap only if every channel has its value

    def gaps(self, channel: int, dtype: np.dtype) -> tuple[np.generic, ...]:
        """Return the nodata value of one channel as samples of this dtype, or nothing if it has none."""
        return gap_values({"nodata": self.values[channel : channel + 1]}, dtype)

    def missing(self, pixels: np.ndarray) -> np.ndarray:
        """Return which samples are gaps, for (..., C) pixels. The result is (..., 1) if they mark jointly."""
        channels = range(pixels.shape[-1])
        found = np.stack([is_gap(pixels[..., c], self.gaps(c, pixels.dtype)) for c in channels], axis=-1)
        if self.jointly:
            return np.asarray(found[..., : len(self.values)].all(axis=-1, keepdims=True))
        return found


@dataclass
class Page:
    """The decoded samples of one picture, or of a box of one, with all that is needed to interpret them."""

    pixels: np.ndarray  # (H, W, C) and writable, in the stored orientation
    model: Model
    bits: int = 0  # of each sample, where that is fewer than the dtype has
    alpha: int | None = None  # the number of the channel that holds opacity
    premultiplied: bool = False  # the colours have been multiplied by the opacity
    palette: np.ndarray | None = None  # (entries, 3 or 4)
    clear_color: tuple[int, ...] | None = None  # pixels of just this colour are transparent
    nodata: float | None = None  # the value of a gap that a new file would declare
    orientation: int = 1  # as in EXIF
    lossy: bool = False  # its compression has changed the samples a little
    maximum: int | None = None  # white, where that is not all its `bits`
    meaning: Meaning = PLAIN  # what the file declares about its values, beyond `nodata`
    from_booleans: bool = False  # saved from an array, whose true values a viewer may show as black
    changed: np.ndarray | None = None  # (H, W) bool; a writer may copy what this leaves out
    copied: bool = False  # its fill copied pixels, which may be classes, so its overviews must not mix them
    hidden: np.ndarray | None = None  # (H, W, 1 or C) bool: gaps that the file marks with a mask band
    depth: int = 0  # if its channels hold several pictures, which are filled apart: how many each has
    retoned: bool = False  # a thumbnail that is brighter or darker than its page
    band_nodata: BandNodata | None = None
    measured: bool = False  # its channels are bands of measurements, even if they are shown as colours
    linear: bool = False  # its samples are proportional to light, with no curve such as sRGB's
    view: View | None = None  # if a viewer shows another rectangle than the stored one
    # The EXIF orientation that puts north, or the top of a FITS image, at the top. It is None for a bare
    # array, which has no top. Only a conversion heeds it: a mask lies on an array as that is stored.
    upright: int | None = 1

    @classmethod
    def guess(cls, pixels: np.ndarray) -> "Page":
        """Make a page of an (H, W) or (H, W, C) array that has only its shape and dtype to say what it is."""
        pixels = np.atleast_3d(pixels)
        channels = pixels.shape[2]
        is_like_a_photograph = pixels.dtype.kind == "u" and pixels.itemsize <= 2
        if channels == 3:
            return cls(pixels, Model.RGB)
        if channels == 4 and is_like_a_photograph:
            return cls(pixels, Model.RGB, alpha=3)
        if channels == 2 and is_like_a_photograph:
            return cls(pixels, Model.GREY, alpha=1)
        return cls(pixels, Model.GREY)

    @property
    def shape(self) -> tuple[int, int]:
        return self.pixels.shape[0], self.pixels.shape[1]

    @property
    def white(self) -> float:
        """The value of a sample at full strength."""
        if self.pixels.dtype.kind in "fb":
            return 1
        if self.maximum:
            return self.maximum
        if self.bits:
            return 2**self.bits - 1
        return np.iinfo(self.pixels.dtype).max

    @property
    def has_nodata(self) -> bool:
        """Whether some value other than NaN marks a sample as missing."""
        return self.nodata is not None or self.band_nodata is not None or self.meaning.marks_samples

    @property
    def marks_gaps(self) -> bool:
        """Whether it marks gaps otherwise than with NaN: by their values, or with a mask band."""
        return self.has_nodata or self.hidden is not None

    def gaps(self, dtype: np.dtype) -> tuple[np.generic, ...]:
        """Return the nodata values that all its channels share, as samples of this dtype."""
        if not self.has_nodata:
            return ()
        return gap_values({"nodata": [self.nodata, *self.meaning.gaps]}, dtype)

    def missing(self, samples: np.ndarray) -> np.ndarray:
        """Return which `samples`, from any channel of this page, are NaN or are declared not to be data."""
        return replace(self.meaning, gaps=self.gaps(samples.dtype)).missing(samples)

    def missing_in(self, pixels: np.ndarray) -> np.ndarray:
        """As `missing`, but for (..., C) whole pixels, so that each channel's own nodata counts too."""
        found = self.missing(pixels)
        if self.band_nodata is not None:
            found |= self.band_nodata.missing(pixels)
        return found

    def as_data(self, filled: np.ndarray) -> np.ndarray:
        """Return `filled` samples of any channel, each moved as little as it takes not to be `missing`."""
        return replace(self.meaning, gaps=self.gaps(filled.dtype)).as_data(filled, white=self.white)

    def with_gap(self, value: float) -> "Page":
        """Return the same page, in which only the samples that stand for `value`, and NaN, are missing."""
        known_gaps = replace(self.meaning, gaps=self.gaps(self.pixels.dtype))
        channels = range(self.pixels.shape[2])
        samples = tuple(known_gaps.sample_for(value, self.pixels.dtype, channel) for channel in channels)
        plain = replace(self, meaning=PLAIN, nodata=None, band_nodata=None)
        if all(sample == samples[0] for sample in samples[1:]):
            return replace(plain, nodata=samples[0])
        return replace(plain, band_nodata=BandNodata(samples, jointly=False))

    def declare(self, meaning: Meaning) -> None:
        """Take what the file declares about its values. The first of any gap values becomes `nodata`."""
        self.meaning = meaning
        self.measured = self.measured or meaning.rules_out_colours
        if self.nodata is None and meaning.gaps:
            self.nodata = meaning.gaps[0].item()

    def reveal(self, filled: np.ndarray) -> None:
        """Take the pixels of the (H, W) mask `filled` out of `hidden`."""
        if self.hidden is not None:
            self.hidden[filled] = False

    def direct(self) -> "Page":
        """Return the same picture with no palette, negative or clear colour. It may share the pixels."""
        page = replace(
            self,
            palette=None,
            clear_color=None,
            from_booleans=False,
            changed=None,
            copied=False,
            retoned=False,
        )
        if self.palette is not None:
            page.pixels = self._palette_colours(self.palette)
            page.model, page.bits = Model.RGB, 0
            page.alpha = 3 if page.pixels.shape[2] == 4 else None
            page.nodata, page.band_nodata, page.meaning = None, None, PLAIN  # they described the indices
        elif self.model is Model.NEGATIVE:
            page.pixels, page.model = self.pixels.copy(), Model.GREY
            page.pixels[..., 0] = self.white - self.pixels[..., 0]
        elif self.clear_color is not None:
            is_opaque = (self.pixels != self.clear_color).any(axis=2)
            page.pixels = np.dstack([self.pixels, is_opaque * self.pixels.dtype.type(self.white)])
            page.alpha = self.pixels.shape[2]
        return page

    def _palette_colours(self, palette: np.ndarray) -> np.ndarray:
        """Return the colours that its indices name, followed by its own alpha on the palette's scale."""
        colours = palette.take(self.pixels[..., 0], axis=0, mode="clip")
        if self.alpha is None:
            return colours
        opacity = self.pixels[..., self.alpha] * (np.iinfo(colours.dtype).max / self.white)
        return np.dstack([colours, opacity.round().astype(colours.dtype)])

    def shown_channels(self) -> list[np.ndarray]:
        """Return the grey, or the red, green and blue, of a `direct` page, from 0 to `white`.

        CMYK is converted by plain arithmetic, without its profile.
        """
        channels = [self.pixels[..., index] for index in range(self.model.channels)]
        if self.model is not Model.CMYK:
            return channels
        *inks, black = channels
        light = 1 - black / np.float32(self.white)
        shown = [(self.white - ink) * light for ink in inks]
        if self.pixels.dtype.kind == "f":
            return shown
        return [channel.round().astype(self.pixels.dtype) for channel in shown]


def for_codec(pixels: np.ndarray) -> np.ndarray:
    """Return (H, W, C) pixels as imagecodecs wants them: 2-D if C is 1, and with the strides of C order.

    NumPy calls an array contiguous whatever the stride of an axis of length 1, so it is reshaped in any case.
    """
    shape = pixels.shape[:2] if pixels.shape[2] == 1 else pixels.shape
    return pixels.ravel().reshape(shape)
