"""The values that stand for a gap, as an array's attributes give them: one rule for xarray and for files."""

import base64
import math
import re
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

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


def _as_samples(number: Any, dtype: np.dtype[Any], unsigned: bool) -> Iterator[Any]:
    """The samples of this dtype that a number means. Floats round, as they did when they were stored."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            sample, limits = dtype.type(number), np.finfo(dtype)
        if np.isfinite(sample) or abs(number) == np.inf:
            yield sample
        if math.isclose(abs(number), limits.max, rel_tol=1e-5):  # often written with too few digits
            yield limits.max if number > 0 else limits.min
    elif dtype.kind != "b" and float(number).is_integer():
        whole, ends = int(number), np.iinfo(dtype)
        if unsigned and dtype.kind == "u" and whole < 0:
            whole += ends.max + 1
        if ends.min <= whole <= ends.max:
            yield dtype.type(whole)


def gap_values(attributes: Mapping[Any, Any], dtype: np.dtype[Any]) -> tuple[Any, ...]:
    """The samples of this dtype that mark a gap, `_FillValue` first. NaN always does, and is left out."""
    found = [(re.sub("[^a-z]", "", str(key).lower()), key) for key in attributes]
    unsigned = str(attributes.get("_Unsigned")).lower() == "true"  # NetCDF 3 has only signed attributes
    numbers = (
        n for wanted in _KEYS for name, key in found if name == wanted for n in _numbers(attributes[key])
    )
    return tuple(dict.fromkeys(each for number in numbers for each in _as_samples(number, dtype, unsigned)))


def is_gap(samples: NDArray[Any], gaps: tuple[Any, ...]) -> NDArray[np.bool_]:
    """Which samples are NaN, or one of these `gap_values`."""
    found = np.isnan(samples)
    for gap in gaps:
        found |= samples == gap
    return found


def _beside(gap: Any, gaps: tuple[Any, ...], white: float | None) -> Any:
    """The nearest value that is no gap. An integer goes up if it can, and a float towards zero."""
    if isinstance(gap, np.integer):
        ends = np.iinfo(gap.dtype)
        near = (int(gap) + sign * step for step in range(1, len(gaps) + 1) for sign in (1, -1))
        return next((n for n in near if ends.min <= n <= (white or ends.max) and n not in gaps), gap)
    value = gap
    while value in gaps:
        value = np.nextafter(value, type(gap)(-np.inf if gap > 0 else np.inf))
    return value


def step_off(
    samples: NDArray[Any], gaps: tuple[Any, ...], filled: Any = True, white: float | None = None
) -> NDArray[Any]:
    """A fill that passes through a gap value, such as 0 on a coast, moves by the smallest step, in a copy."""
    for gap in gaps:
        if (hit := (samples == gap) & filled).any():
            samples = samples.copy("K")
            samples[hit] = _beside(gap, gaps, white)
    return samples
