"""One page of an image file, as the file stores it, and the ways to look at it."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from .._base.gaps import gap_values, is_gap


class Model(Enum):
    """What the first channels mean."""

    GREY = "grey"  # also the bands of a raster
    NEGATIVE = "white-is-zero grey"
    PALETTE = "palette"
    RGB = "RGB"
    CMYK = "CMYK"
    OTHER = "Lab or YCbCr"

    @property
    def channels(self) -> int:
        return {Model.RGB: 3, Model.OTHER: 3, Model.CMYK: 4}.get(self, 1)


class BandNodata(NamedTuple):
    """A nodata value for each channel, where they differ or only mark a gap together."""

    values: tuple[float | None, ...]
    jointly: bool

    def gaps(self, channel: int, dtype: np.dtype) -> tuple[np.generic, ...]:
        return gap_values({"nodata": self.values[channel : channel + 1]}, dtype)

    def missing(self, pixels: np.ndarray) -> np.ndarray:
        """Of whole pixels, whose last axis has the channels."""
        planes = enumerate(np.moveaxis(pixels, -1, 0))
        found = np.stack([is_gap(plane, self.gaps(c, pixels.dtype)) for c, plane in planes], -1)
        return np.asarray(found[..., : len(self.values)].all(-1))[..., None] if self.jointly else found


@dataclass
class Page:
    pixels: np.ndarray  # (H, W, C) and writable, in the stored orientation
    model: Model
    bits: int = 0  # of each sample, where that is fewer than the dtype has
    alpha: int | None = None  # its channel
    premultiplied: bool = False
    palette: np.ndarray | None = None  # (entries, 3 or 4)
    clear_color: tuple[int, ...] | None = None  # pixels of just this colour are transparent
    nodata: float | None = None
    orientation: int = 1  # as in EXIF
    lossy: bool = False
    maximum: int | None = None  # white, where that is not all its `bits`
    packing: tuple[float, float] | None = None  # a sample stands for sample * scale + offset
    from_booleans: bool = False  # saved from an array, whose true values a viewer may show as black
    changed: np.ndarray | None = None  # (H, W) bool; a writer may copy what this leaves out
    copied: bool = False  # its fill copied pixels, which may be classes, so its overviews must not mix them
    other_nodata: tuple[np.generic, ...] = ()  # an array's attributes may give several values
    hidden: np.ndarray | None = None  # (H, W, 1 or C) bool: gaps that the file marks with a mask band
    depth: int = 0  # if its channels hold several pictures, which are filled apart: how many each has
    retoned: bool = False  # a thumbnail that is brighter or darker than its page
    band_nodata: BandNodata | None = None

    @classmethod
    def guess(cls, pixels: np.ndarray) -> "Page":
        """A page for an array that has only its shape to say what it is."""
        pixels = np.atleast_3d(pixels)
        channels = pixels.shape[2]
        has_alpha = channels in (2, 4) and pixels.dtype.kind == "u" and pixels.itemsize <= 2
        model = Model.RGB if channels == 3 or (channels == 4 and has_alpha) else Model.GREY
        return cls(pixels, model, alpha=channels - 1 if has_alpha else None)

    @property
    def shape(self) -> tuple[int, int]:
        return self.pixels.shape[0], self.pixels.shape[1]

    @property
    def white(self) -> float:
        """The value of a sample at full strength."""
        if self.pixels.dtype.kind in "fb":
            return 1
        return self.maximum or (2**self.bits - 1 if self.bits else np.iinfo(self.pixels.dtype).max)

    @property
    def has_nodata(self) -> bool:
        return self.nodata is not None or self.band_nodata is not None

    @property
    def marks_gaps(self) -> bool:
        """Otherwise than with NaN."""
        return self.has_nodata or self.hidden is not None

    def gaps(self, dtype: np.dtype) -> tuple[np.generic, ...]:
        """Its nodata values, as samples of this dtype."""
        return () if self.nodata is None else gap_values({"nodata": [self.nodata, *self.other_nodata]}, dtype)

    def missing(self, samples: np.ndarray) -> np.ndarray:
        """Which of this page's `samples` are a nodata value or NaN."""
        return is_gap(samples, self.gaps(samples.dtype))

    def missing_in(self, pixels: np.ndarray) -> np.ndarray:
        """The same for whole pixels, where each channel may have a value of its own."""
        found = self.missing(pixels)
        return found if self.band_nodata is None else found | self.band_nodata.missing(pixels)

    def reveal(self, filled: np.ndarray) -> None:
        """These pixels are no longer `hidden`."""
        if self.hidden is not None:
            self.hidden[filled] = False

    def direct(self) -> "Page":
        """The same picture with no palette, negative, clear colour or second nodata. May share pixels."""
        pixels, model, alpha, bits = self.pixels, self.model, self.alpha, self.bits
        if self.other_nodata:
            pixels = np.where(np.isin(pixels, self.other_nodata), pixels.dtype.type(self.nodata), pixels)
        if self.palette is not None:
            pixels, model, bits = self.palette.take(pixels[..., 0], axis=0, mode="clip"), Model.RGB, 0
            if alpha is not None:
                opacity = self.pixels[..., alpha] * (np.iinfo(pixels.dtype).max / self.white)
                pixels = np.dstack([pixels, opacity.round().astype(pixels.dtype)])
            alpha = 3 if pixels.shape[2] == 4 else None
        elif model is Model.NEGATIVE:
            pixels, model = pixels.copy(), Model.GREY
            pixels[..., 0] = self.white - pixels[..., 0]
        elif self.clear_color is not None:
            opacity = (pixels != self.clear_color).any(axis=2) * pixels.dtype.type(self.white)
            pixels, alpha = np.dstack([pixels, opacity]), pixels.shape[2]
        return Page(
            pixels,
            model,
            bits,
            alpha,
            self.premultiplied,
            nodata=self.nodata if self.palette is None else None,
            maximum=self.maximum,
            orientation=self.orientation,
            lossy=self.lossy,
            hidden=self.hidden,
            depth=self.depth,
            band_nodata=self.band_nodata if self.palette is None else None,
        )

    def shown_channels(self) -> list[np.ndarray]:
        """Of a `direct` page: its grey, or its red, green and blue, from 0 to `white`. No profile is used."""
        channels = [self.pixels[..., index] for index in range(self.model.channels)]
        if self.model is not Model.CMYK:
            return channels
        light = 1 - channels.pop() / np.float32(self.white)
        shown = [(self.white - ink) * light for ink in channels]
        return (
            shown if self.pixels.dtype.kind == "f" else [c.round().astype(self.pixels.dtype) for c in shown]
        )


def for_codec(pixels: np.ndarray) -> np.ndarray:
    """As imagecodecs wants it: 2-D for one channel, and with plain strides even on an axis of length 1."""
    return pixels.ravel().reshape(pixels.shape[:2] if pixels.shape[2] == 1 else pixels.shape)


# For each EXIF orientation, what a viewer does in turn: swap the axes, reverse the rows, reverse the columns.
_TURNS = {
    1: (False, 1, 1),
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


def as_shown(stored: np.ndarray, orientation: int) -> np.ndarray:
    swap, rows, columns = _TURNS[orientation]
    return (stored.swapaxes(0, 1) if swap else stored)[::rows, ::columns]


def as_stored(shown: np.ndarray, orientation: int) -> np.ndarray:
    swap, rows, columns = _TURNS[orientation]
    return shown[::rows, ::columns].swapaxes(0, 1) if swap else shown[::rows, ::columns]


def swaps_axes(orientation: int) -> bool:
    return _TURNS[orientation][0]
