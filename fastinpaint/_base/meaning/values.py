"""The `Meaning` of an array's samples, and the tests and corrections that follow from it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Samples = tuple[Any, ...]  # NumPy scalars, of the dtype of the array that they describe

# A packed sample stands for a number if it is within this share of one step of it.
ON_THE_GRID = 0.01


class Packing(NamedTuple):
    """A sample stands for `sample * scale + offset`. Each has one number, or one for each channel."""

    scale: tuple[float, ...]
    offset: tuple[float, ...]

    def unpack(self, pixels: NDArray[Any]) -> NDArray[np.float64]:
        """Return the values that the samples stand for. The last axis of `pixels` holds the channels."""
        return pixels * np.array(self.scale) + np.array(self.offset)

    def pack(self, value: float, channel: int = 0) -> float:
        """Return the sample that would stand for `value` in a channel, before any rounding."""
        place = channel if len(self.scale) > 1 else 0
        return (value - self.offset[place]) / self.scale[place]


@dataclass(frozen=True)
class Meaning:
    """What is declared about the values of an array. Every value in it is a sample as it is stored."""

    gaps: Samples = ()  # values that mark a gap, as NaN always does
    lowest: Any = None  # any sample below it is a gap too
    highest: Any = None  # and so is any above it
    codes: Samples = ()  # named flags, such as one for land: they are not data, and not gaps to fill either
    packing: Packing | None = None
    has_classes: bool = False  # a value between two samples would mean nothing
    has_units: bool = False
    mosaic_side: int = 0  # of the square of colour filters that repeats over a raw frame, if it is one

    @property
    def has_range(self) -> bool:
        return self.lowest is not None or self.highest is not None

    @property
    def marks_samples(self) -> bool:
        """Whether any sample other than NaN can be `missing`."""
        return bool(self.gaps or self.codes) or self.has_range

    @property
    def rules_out_colours(self) -> bool:
        """Whether it shows that three channels are no red, green and blue."""
        return self.has_units or self.has_classes or self.packing is not None

    def missing(self, samples: NDArray[Any]) -> NDArray[np.bool_]:
        """Return which samples are not data: NaN, gaps, codes, and all that lie outside the valid range."""
        found = is_gap(samples, self.gaps + self.codes)
        if self.lowest is not None:
            found |= samples < self.lowest
        if self.highest is not None:
            found |= samples > self.highest
        return found

    def as_data(self, samples: NDArray[Any], filled: Any = True, white: float | None = None) -> NDArray[Any]:
        """Return `samples`, with each `filled` one moved as little as it takes not to read as `missing`.

        No sample is moved above `white`. The array that is given is never changed.
        """
        if self.has_range:
            samples = np.where(filled, samples.clip(self.lowest, self.highest), samples)
        if self.highest is not None and samples.dtype.kind != "f":
            white = min(int(self.highest), white or math.inf)
        return step_off(samples, self.gaps + self.codes, filled, white)

    def sample_for(self, value: float, dtype: np.dtype[Any], channel: int = 0) -> float:
        """Return the stored sample that a user means by `value`, in a channel of an array of this dtype.

        That is the sample which unpacks to `value`. But tools such as gdalinfo and ncdump show samples as
        they are stored, so a declared gap, or a number that nothing unpacks to, is taken as it is.
        """
        if self.packing is None or not math.isfinite(value):
            return value
        if any(value == float(declared) for declared in self.gaps + self.codes):
            return value
        packed = self.packing.pack(value, channel)
        if dtype.kind not in "iu":
            return packed
        nearest, ends = round(packed), np.iinfo(dtype)
        if not ends.min <= nearest <= ends.max:
            return value
        if value in (ends.min, ends.max) and abs(packed - nearest) > ON_THE_GRID:
            return value
        return nearest


PLAIN = Meaning()  # of an array that declares nothing


def is_gap(samples: NDArray[Any], gaps: Samples) -> NDArray[np.bool_]:
    """Return which samples are NaN, or one of these `gap_values`."""
    found = np.isnan(samples)
    for gap in gaps:
        found |= samples == gap
    return found


def step_off(
    samples: NDArray[Any], gaps: Samples, filled: Any = True, white: float | None = None
) -> NDArray[Any]:
    """Return `samples`, with each `filled` one that equals a gap's value moved by the smallest step.

    A fill can pass through such a value, as it does through 0 on a coast. The given array is never changed.
    """
    for gap in gaps:
        is_hit = (samples == gap) & filled
        if is_hit.any():
            samples = samples.copy("K")
            samples[is_hit] = _beside(gap, gaps, white)
    return samples


def _beside(gap: Any, gaps: Samples, white: float | None) -> Any:
    """Return the nearest value that is no gap. An integer goes up if it can, and a float towards zero."""
    if isinstance(gap, np.integer):
        ends = np.iinfo(gap.dtype)
        taken = set(map(int, gaps))
        for step in range(1, len(gaps) + 1):
            for near in (int(gap) + step, int(gap) - step):
                if ends.min <= near <= (white or ends.max) and near not in taken:
                    return near
        return gap
    towards = type(gap)(-np.inf if gap > 0 else np.inf)
    value = gap
    while value in gaps:
        value = np.nextafter(value, towards)
    return value
