"""Read a `Meaning` from attributes, by the conventions of CF, GDAL and FITS."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from .values import Meaning, Packing, Samples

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
_TYPE_SUFFIX = re.compile(r"(?i)(?<=[\d.])(u?(b|s|ll?)|[ufd])$")  # as in "1b" or "0.5f", copied from ncdump
_NO_UNITS = re.compile(r"(?i)|1|-|none|n/?a|(unit|dimension)less|.*(class|categor|flag|code|bit|index).*")
# Units that a map of classes never has. Others prove nothing, as writers put any word there.
_QUANTITY = re.compile(r"%|percent|K|kelvin|degrees?_?C(elsius)?|degC|[cm]?m|h?Pa|.+(-[123]|/[a-z]+[23]?)")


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
    listed = _samples(_numbers(named.get("flagvalues"), is_list=True), dtype, is_unsigned)
    flags = tuple(each for each in listed if each not in gaps)
    codes: Samples = ()
    if flags and (lowest is not None or highest is not None):
        is_outside = Meaning(lowest=lowest, highest=highest).missing(np.array(flags))
        codes = tuple(np.array(flags)[is_outside])
    elif packing is not None or _QUANTITY.fullmatch(units) or all(each < 0 for each in flags):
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


def declared_dtype(attributes: Mapping[Any, Any], stored: np.dtype[Any]) -> np.dtype[Any]:
    """Return the dtype of samples that are `stored` in this one, which `_Unsigned` may rid of its sign."""
    native = stored.newbyteorder("=")
    if native.kind == "i" and _is_unsigned(_by_plain_name(attributes)):
        return np.dtype(f"u{native.itemsize}")
    return native


def _plain_name(key: object) -> str:
    return re.sub("[^a-z]", "", str(key).lower())


def _by_plain_name(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {_plain_name(key): value for key, value in attributes.items() if describes_values(str(key))}


def _is_unsigned(named: dict[str, Any]) -> bool:
    """NetCDF 3 has only signed types, so it stores the attributes of unsigned samples as signed too."""
    return str(named.get("unsigned")).lower() == "true"


def _numbers(value: Any, is_list: bool = False) -> list[Any]:
    """Return the numbers in an attribute, which may be one, a sequence, or text such as "{0, 100}".

    A comma in text might be a decimal one, unless the text has brackets or the attribute `is_list`.
    """
    found: list[Any] = []
    for item in np.asarray(value, object).ravel():
        if isinstance(item, bytes):
            item = item.decode("latin-1")
        if isinstance(item, str):
            if is_list or item.startswith(("{", "[", "(")):
                item = item.strip("{[()]}").replace(",", " ")
            words = item.replace(", ", " ").split()
            found += [number for number in map(_parse_number, words) if number is not None]
        elif isinstance(item, int | float | np.integer | np.floating) and not isinstance(item, bool):
            found.append(item)
    return found


def _parse_number(word: str) -> float | None:
    word = _TYPE_SUFFIX.sub("", word)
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
    ends = _numbers(named.get("validrange"), is_list=True)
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
