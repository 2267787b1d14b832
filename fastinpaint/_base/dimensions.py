"""Which two axes of an array are the picture's plane: one rule for xarray and for every format of file."""

import re
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from itertools import combinations
from typing import Any, NamedTuple

MOST_COLOURS = 4  # a last axis this short holds colours, whatever the other sizes
MOST_BANDS = 16  # a shortest axis up to this long holds bands; a longer one might be a side of the picture
CLEARLY_SHORTER = 2  # times shorter than both sides, for an axis to be guessed to hold bands


class Role(Enum):
    SIDE = auto()  # of the picture
    CHANNELS = auto()  # of one picture
    STACK = auto()  # of pictures


# A name is matched word by word, so "x" also stands for x_2, dimX and projection_x_coordinate.
_WORDS = {
    Role.SIDE: r"[nd]?[xyij]|[xy][tuvchqg]|[xy]dim|[rngx]?(lat|lon)s?|long|(lat|long)itudes?|n?(row|col)s?"
    r"|columns?|width|height|(north|east)(ing)?|eta|xi|ra|dec|(scan)?lines?|track",
    Role.CHANNELS: r"c|n?(band|channel)s?|chan|rgba?|colou?rs?|wavelengths?|wave|wl",
    Role.STACK: r"n?[tzk]|n?times?|dates?|days?|months?|years?|hours?|seasons?|steps?|frames?|slices?"
    r"|depth[tuvw]?|[np]?lev(els?)?|layers?|pressure|altitude|alt|sigma|bottom|members?|ensemble"
    r"|realization|batch|freq(uency)?|stokes|vrad|velo",
}
_CF_AXES = {"X": Role.SIDE, "Y": Role.SIDE, "Z": Role.STACK, "T": Role.STACK}


class AmbiguousAxes(ValueError):
    """Nothing says which way an array lies."""


class Axes(NamedTuple):
    """How an array lies. Any axis that is not named here stacks pictures, which are filled apart."""

    rows: int
    columns: int  # after `rows`
    channels: int | None = None
    doubt: str | None = None  # a warning for the caller to give, if this is a guess

    def stack(self, ndim: int) -> tuple[int, ...]:
        return tuple(axis for axis in range(ndim) if axis not in self[:3])


def _words(name: object) -> list[str]:
    return [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name or ""))]


def _role_by_name(name: object) -> Role | None:
    words = _words(name)
    return next((role for role in Role if any(re.fullmatch(_WORDS[role], word) for word in words)), None)


def _role_by_attributes(attributes: Mapping[str, Any]) -> Role | None:
    """As in chapter 4 of the CF conventions. `type` is OME-Zarr's."""
    units = str(attributes.get("units", "")).lower()
    if role := _CF_AXES.get(str(attributes.get("axis")).upper()):
        return role
    if re.fullmatch("degrees?_?(n|north|e|east)", units):
        return Role.SIDE
    if " since " in units or "positive" in attributes:
        return Role.STACK
    standard = attributes.get("standard_name") or attributes.get("type")
    return Role.STACK if "height" in _words(standard) else _role_by_name(standard)


def _roles(names: Sequence[object], attributes: Sequence[Mapping[str, Any] | None]) -> list[Role | None]:
    roles = [
        _role_by_attributes(own or {}) or _role_by_name(name)
        for name, own in zip(names, attributes, strict=True)
    ]
    if roles.count(Role.SIDE) > 2:  # then a height is one above the ground
        return [
            Role.STACK if "height" in _words(name) else role for name, role in zip(names, roles, strict=True)
        ]
    return roles


def _named_planes(free: list[int], roles: list[Role | None]) -> list[tuple[int, int]]:
    """The pairs of the `free` axes that their roles allow. A section may have depth or time for a side."""
    sides = {axis for axis in free if roles[axis] is Role.SIDE}
    for allowed in ([Role.SIDE], [Role.SIDE, None], [Role.SIDE, None, Role.STACK], [*Role, None]):
        pairs = combinations([axis for axis in free if roles[axis] in allowed], 2)
        if planes := [pair for pair in pairs if sides <= set(pair) or set(pair) <= sides]:
            break
    return planes


def _plane_by_shape(shape: Sequence[int], free: list[int]) -> tuple[tuple[int, int] | None, bool]:
    """Bands come before or after the plane. Returns the likelier plane, if any, and whether it is sure."""
    first, middle, last = (shape[axis] for axis in free[-3:])
    early, late = (free[-3], free[-2]), (free[-2], free[-1])
    if last <= MOST_COLOURS or (len(free) == 3 and last <= min(first, middle, MOST_BANDS)):
        return early, True
    if last * CLEARLY_SHORTER <= min(first, middle):
        return early, first == middle or last <= MOST_BANDS
    if len(free) > 3 or (first < min(middle, last) and (first <= MOST_BANDS or middle == last)):
        return late, True
    if first * CLEARLY_SHORTER <= min(middle, last) or first != middle == last:
        return late, False
    return (early if first == middle != last else None), False


def find_axes(
    shape: Sequence[int],
    names: Sequence[object] | None = None,
    attributes: Sequence[Mapping[str, Any] | None] | None = None,
    mask_shape: Sequence[int] | None = None,
    channel_axis: int | None = None,
    option: str = "channel_axis",
    mask_names: Sequence[object] = (),
) -> Axes:
    """How an array of two or more dimensions lies. Each kind of evidence settles what the earlier leave open:

    1. `channel_axis`, which the user gave, as the argument or flag that messages call `option`.
    2. The `mask_names` of a labelled 2-D mask, which are among the dimensions' `names`.
    3. The `attributes` of each dimension's coordinate, then those `names`. Any may be None.
    4. The shape of a 2-D mask.
    5. The array's own shape.

    Raises `AmbiguousAxes` if none does, and ValueError if there is no such `channel_axis`.
    """
    shape, ndim = tuple(shape), len(shape)
    if ndim == 2:
        return Axes(0, 1)
    if channel_axis is not None and not -ndim <= channel_axis < ndim:
        raise ValueError(f"{option} must be a whole number from {-ndim} to {ndim - 1}, not {channel_axis!r}")
    given = None if channel_axis is None else int(channel_axis) % ndim
    roles = _roles(names or [None] * ndim, attributes or [None] * ndim)
    free = [axis for axis in range(ndim) if axis != given]
    masked = [axis for axis in free if names and names[axis] in mask_names]
    planes = _named_planes(masked if len(masked) == len(mask_names) == 2 else free, roles)
    planes = [pair for pair in planes if tuple(shape[k] for k in pair) == tuple(mask_shape or ())] or planes

    plane, sure = planes[0], True
    described = f"an array of shape {shape}" + (f" and dimensions {tuple(names)}" if names else "")
    remedy = f"give {option}, the axis that is neither" + ("" if ndim == 3 else ", or name those two y and x")
    if len(planes) > 1:
        free = sorted({axis for pair in planes for axis in pair})
        likely, sure = _plane_by_shape(shape, free)
        if likely is None or likely not in planes or Role.STACK in (roles[axis] for axis in likely):
            raise AmbiguousAxes(f"it is not clear which axes of {described} are rows and columns: {remedy}")
        plane = likely
    doubt = f"axes {plane[0]} and {plane[1]} of {described} were taken for rows and columns: if not, {remedy}"
    channels = _channels(shape, plane, roles) if given is None else given
    return Axes(*plane, channels, None if sure else doubt)


def _channels(shape: tuple[int, ...], plane: tuple[int, int], roles: list[Role | None]) -> int | None:
    others = [axis for axis in range(len(shape)) if axis not in plane and roles[axis] is not Role.STACK]
    named = [axis for axis in others if roles[axis] is Role.CHANNELS]
    unnamed = [axis for axis in others if len(shape) == 3 or (axis > plane[1] and shape[axis] <= MOST_BANDS)]
    return max(named or unnamed, default=None)


def is_spatial(name: object) -> bool:
    return _role_by_name(name) is Role.SIDE
