"""Checking a setting. Each error starts with its name, which the command turns into a flag."""

import math
from numbers import Integral, Real
from typing import Literal

Grow = int | Literal["auto"]
"""By how many pixels the holes are widened. With "auto", each is widened as far as its damage shows."""


def require_whole(name: str, value: object, least: int, most: float = math.inf) -> None:
    """Raise unless `value` is an integer from `least` to `most`."""
    span = f"from {least} to {most}"
    if most == math.inf:
        span = f"of at least {least}"
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number {span}, not {value!r}")
    if not least <= int(value) <= most:
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}")


def require_grow(grow: object) -> None:
    """Raise unless this is a `Grow`."""
    message = f"grow must be a whole number of at least 0, or 'auto', not {grow!r}"
    if isinstance(grow, str):
        if grow != "auto":
            raise ValueError(message)
    elif isinstance(grow, bool) or not isinstance(grow, int | Integral):
        raise TypeError(message)
    elif int(grow) < 0:
        raise ValueError(message)


def require_factor(factor: object) -> None:
    """Raise unless `upscale` can enlarge by this."""
    require_whole("factor", factor, 2, 8)


def require_real(name: str, value: object, *, zero: bool = False) -> None:
    """Raise unless `value` is a finite number above zero, or zero itself if `zero` allows it."""
    span = "of at least 0" if zero else "above 0"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number {span}, not {value!r}")
    is_positive = 0 < float(value) < math.inf
    is_allowed_zero = zero and float(value) == 0
    if not (is_positive or is_allowed_zero):
        raise ValueError(f"{name} must be a finite number {span}, not {value!r}")
