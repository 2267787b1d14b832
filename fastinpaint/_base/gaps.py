"""The values that stand for a gap, as an array's attributes give them: one rule for xarray and for files."""

import base64
import re
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

# Without case or punctuation. CF's come first, then those of GDAL, the Open Data Cube, NASA and ENVI.
_KEYS = (
    "fillvalue",
    "missingvalue",
    "nodata",
    "nodatavalue",
    "nodatavals",
    "gdalnodata",
    "codemissingvalue",
    "dataignorevalue",
)


def _numbers(value: Any) -> Iterator[Any]:
    """An attribute may hold several, or text. In Zarr 3, xarray writes a double in base 64."""
    for each in np.asarray(value, object).ravel():
        if isinstance(each, str | bytes):
            for parse in (int, float, lambda text: struct.unpack("<d", base64.b64decode(text))[0]):
                with suppress(ValueError, struct.error):
                    each = parse(each)
                    break
        if isinstance(each, int | float | np.integer | np.floating) and not isinstance(each, bool):
            yield each


def _as_sample(number: Any, dtype: np.dtype[Any], unsigned: bool) -> Any:
    """None if no sample of this dtype can be that number. Floats round, as they did when they were stored."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            sample = dtype.type(number)
        return sample if np.isfinite(sample) or abs(number) == np.inf else None
    if dtype.kind == "b" or not float(number).is_integer():
        return None
    whole, limits = int(number), np.iinfo(dtype)
    if unsigned and dtype.kind == "u" and whole < 0:
        whole += limits.max + 1
    return dtype.type(whole) if limits.min <= whole <= limits.max else None


def gap_values(attributes: Mapping[Any, Any], dtype: np.dtype[Any]) -> tuple[Any, ...]:
    """The samples of this dtype that mark a gap, `_FillValue` first. NaN always does, and is left out."""
    found = [(re.sub("[^a-z]", "", str(key).lower()), key) for key in attributes]
    unsigned = str(attributes.get("_Unsigned")).lower() == "true"  # NetCDF 3 has only signed attributes
    numbers = (
        n for wanted in _KEYS for name, key in found if name == wanted for n in _numbers(attributes[key])
    )
    samples = (_as_sample(number, dtype, unsigned) for number in numbers)
    return tuple(dict.fromkeys(sample for sample in samples if sample is not None))
