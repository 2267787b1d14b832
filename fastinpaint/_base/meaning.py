"""What an array's attributes say of its values: its gaps, its packing, and whether it holds classes.

`read_meaning` is the one place that reads them. NetCDF, Zarr, GeoTIFF, FITS and xarray each hand it their own
attributes, header cards or metadata as a mapping, so a convention that one of them knows holds in all.
"""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Samples = tuple[Any, ...]  # NumPy scalars, of the dtype of the array that they describe

# Attributes are looked up without case or punctuation. Among those that give the value of a gap, CF's come
# first, and then those of GDAL, the Open Data Cube, NASA and ENVI.
_GAP_KEYS = (
    "fillvalue",
    "missingvalue",
    "nodata",
    "nodatavalue",
    "nodatavals",
    "gdalnodata",
    "codemissingvalue",
    "dataignorevalue",
)
_MOSAIC_KEYS = "bayerpat", "bayerpattern", "cfapattern", "cfapat", "colortyp"
_OTHER_KEYS = (
    *("validrange", "validmin", "validmax", "scalefactor", "addoffset", "bscale", "bzero", "unsigned"),
    *("flagvalues", "flagmasks", "layertype", "units", "bunit"),
)
_MOSAIC_SIDES = {4: 2, 36: 6}  # by the number of letters in the pattern: Bayer's, and Fujifilm's X-Trans
_NO_UNITS = re.compile(r"(?i)|1|-|none|n/?a|(unit|dimension)less|.*(class|categor|flag|code|bit|index).*")
# Units that a map of classes never has. Others prove nothing, as writers put any word there.
_QUANTITY = re.compile(r"%|percent|K|kelvin|degrees?_?C(elsius)?|degC|[cm]?m|h?Pa|.+(-[123]|/[a-z]+[23]?)")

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
    def marks_samples(self) -> bool:
        """Whether any sample other than NaN can be `missing`."""
        return bool(self.gaps or self.codes) or self.lowest is not None or self.highest is not None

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
        if self.lowest is not None or self.highest is not None:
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


@lru_cache(maxsize=1024)
def describes_values(key: str) -> bool:
    """Whether `read_meaning` looks at the attribute of this name. A format need decode no others."""
    return _plain_name(key) in _GAP_KEYS + _MOSAIC_KEYS + _OTHER_KEYS


def read_meaning(attributes: Mapping[Any, Any], dtype: np.dtype[Any], channels: int = 1) -> Meaning:
    """Return what `attributes` declare about an array whose samples are stored in `dtype`.

    A value may be a number, a sequence or text. One that makes no sense for such an array is passed over.
    `channels` is how many each of its pictures has.
    """
    named = _by_plain_name(attributes)
    is_unsigned = _is_unsigned(named)
    packing = _packing(named, channels)
    lowest, highest = _valid_range(named, dtype, packing)
    units = str(named.get("units", named.get("bunit", ""))).strip()
    has_units = not _NO_UNITS.fullmatch(units)

    gaps = gap_values(attributes, dtype)

    # CF's flags are all the values of a map of classes. But a field of measurements may have some too, to
    # say why a measurement is lacking. Those lie outside its valid range, if it has one.
    flags = tuple(
        each for each in _samples(_numbers(named.get("flagvalues")), dtype, is_unsigned) if each not in gaps
    )
    codes: Samples = ()
    if flags and (lowest is not None or highest is not None):
        is_outside = Meaning(lowest=lowest, highest=highest).missing(np.array(flags))
        codes = tuple(np.array(flags)[is_outside])
    elif packing is not None or (has_units and _QUANTITY.fullmatch(units)):
        codes = flags
    has_bit_flags = "flagmasks" in named
    is_thematic = str(named.get("layertype")).lower() == "thematic"
    has_classes = has_bit_flags or is_thematic or len(codes) < len(flags)

    is_demosaiced = channels == 3  # programs keep the pattern in the header of the colour picture they make
    mosaic_side = 0 if is_demosaiced else _mosaic_side(named)
    return Meaning(gaps, lowest, highest, codes, packing, has_classes, has_units, mosaic_side)


def gap_values(attributes: Mapping[Any, Any], dtype: np.dtype[Any]) -> Samples:
    """Return the samples of this dtype that mark a gap, `_FillValue` first. NaN is left out."""
    numbers = []
    for wanted in _GAP_KEYS:
        for key, value in attributes.items():
            if _plain_name(key) == wanted:
                numbers += _numbers(value)
    return _samples(numbers, dtype, _is_unsigned(_by_plain_name(attributes)))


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


def _plain_name(key: object) -> str:
    return re.sub("[^a-z]", "", str(key).lower())


def _by_plain_name(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {_plain_name(key): value for key, value in attributes.items() if describes_values(str(key))}


def _is_unsigned(named: dict[str, Any]) -> bool:
    """NetCDF 3 has only signed types, so it stores the attributes of unsigned samples as signed too."""
    return str(named.get("unsigned")).lower() == "true"


def _numbers(value: Any) -> list[Any]:
    """Return the numbers in an attribute, which may be one, a sequence, or text such as "{0, 100}"."""
    found: list[Any] = []
    for item in np.asarray(value, object).ravel():
        if isinstance(item, bytes):
            item = item.decode("latin-1")
        if isinstance(item, str):
            words = re.split(r"[\s{}\[\]()]+|,(?=\s)|,(?=.*[}\])])", item)
            found += [number for number in map(_parse_number, words) if number is not None]
        elif isinstance(item, int | float | np.integer | np.floating) and not isinstance(item, bool):
            found.append(item)
    return found


def _parse_number(word: str) -> float | None:
    for parse in (int, float):  # in this order, as a float would round a 64-bit integer
        with suppress(ValueError):
            return parse(word)
    return None


def _samples(numbers: list[Any], dtype: np.dtype[Any], is_unsigned: bool) -> Samples:
    """Return the distinct samples of this dtype that the numbers mean, without those that it cannot hold."""
    found = []
    for number in numbers:
        if dtype.kind == "f":
            found += _float_samples(number, dtype)
        elif dtype.kind != "b" and float(number).is_integer():
            whole, ends = int(number), np.iinfo(dtype)
            if is_unsigned and dtype.kind == "u" and whole < 0:
                whole += ends.max + 1
            if ends.min <= whole <= ends.max:
                found.append(dtype.type(whole))
    return tuple(dict.fromkeys(found))


def _float_samples(number: Any, dtype: np.dtype[Any]) -> list[Any]:
    """Return the floats of this dtype that a number means. It rounds as it did when it was stored."""
    with np.errstate(over="ignore"):
        sample = dtype.type(number)
    found = []
    if np.isfinite(sample) or abs(number) == np.inf:
        found.append(sample)
    ends = np.finfo(dtype)
    if math.isclose(abs(number), ends.max, rel_tol=1e-5):  # the largest is often written with too few digits
        found.append(ends.max if number > 0 else ends.min)
    return found


def _packing(named: dict[str, Any], channels: int) -> Packing | None:
    """Read CF's `scale_factor` and `add_offset`, or `BSCALE` and `BZERO` of FITS. None if they do nothing."""
    scale = _numbers(named.get("scalefactor", named.get("bscale"))) or [1]
    offset = _numbers(named.get("addoffset", named.get("bzero"))) or [0]
    if not len(scale) == len(offset) == channels:
        scale, offset = scale[:1], offset[:1]
    does_nothing = set(scale) == {1} and set(offset) == {0}
    if does_nothing or not all(scale) or not all(map(math.isfinite, scale + offset)):
        return None
    return Packing(tuple(map(float, scale)), tuple(map(float, offset)))


def _valid_range(named: dict[str, Any], dtype: np.dtype[Any], packing: Packing | None) -> tuple[Any, Any]:
    """Return the lowest and the highest valid sample, each None if nothing bounds the samples that way."""
    ends = _numbers(named.get("validrange"))
    if len(ends) != 2:
        ends = [next(iter(_numbers(named.get(key))), None) for key in ("validmin", "validmax")]
    if dtype.kind == "b":
        return None, None

    # CF wants the range as stored samples, but reanalyses give that of packed integers as unpacked floats.
    is_in_floats = any(isinstance(end, float | np.floating) for end in ends)
    if packing is not None and dtype.kind != "f" and is_in_floats and not _looks_stored(ends, dtype, packing):
        ends = [None if end is None else np.rint(packing.pack(float(end))) for end in ends]
        if packing.scale[0] < 0:
            ends.reverse()
    elif dtype.kind == "u" and _is_unsigned(named):
        ends = [end if end is None or end >= 0 else int(end) + np.iinfo(dtype).max + 1 for end in ends]

    low, high = ends
    if low is not None and high is not None and low >= high:
        return None, None
    return _bound(low, dtype, is_lower=True), _bound(high, dtype, is_lower=False)


def _looks_stored(ends: list[Any], dtype: np.dtype[Any], packing: Packing) -> bool:
    """Whether a range in floats is one of stored integers after all: it fits them, and cannot be packed."""
    limits = np.iinfo(dtype)
    given = [float(end) for end in ends if end is not None]
    fits_as_it_is = all(end.is_integer() and limits.min <= end <= limits.max for end in given)
    fits_packed = all(limits.min - 1 <= packing.pack(end) <= limits.max + 1 for end in given)
    return fits_as_it_is and not fits_packed


def _bound(end: Any, dtype: np.dtype[Any], is_lower: bool) -> Any:
    """Return an end of a valid range as a sample, or None if no sample of this dtype lies beyond it."""
    if end is None or not math.isfinite(end):
        return None
    if dtype.kind == "f":
        return dtype.type(end) if abs(end) <= float(np.finfo(dtype).max) else None
    limits = np.iinfo(dtype)
    if is_lower:
        whole = math.ceil(end)
        return dtype.type(whole) if limits.min < whole <= limits.max else None
    whole = math.floor(end)
    return dtype.type(whole) if limits.min <= whole < limits.max else None


def _mosaic_side(named: dict[str, Any]) -> int:
    """Read a pattern of colour filters such as "RGGB", as capture programs write it. 0 if there is none."""
    for key in _MOSAIC_KEYS:
        pattern = re.sub(r"[\s,]", "", str(named.get(key, ""))).upper()
        if set(pattern) <= set("RGBCMYW") and len(pattern) in _MOSAIC_SIDES:
            return _MOSAIC_SIDES[len(pattern)]
    return 0
