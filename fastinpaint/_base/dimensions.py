"""Which two axes of an array are the picture's plane: one rule for xarray and for every format of file."""

import re
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from itertools import combinations
from typing import Any, NamedTuple

MOST_COLOURS = 4  # A last axis this short holds colours, whatever the other sizes are.
MOST_BANDS = 16  # A shortest axis up to this long holds bands. A longer one might be a side of the picture.
CLEARLY_SHORTER = 2  # An axis that is this many times shorter than both others is guessed to hold bands.


class AxisRole(Enum):
    """What an axis of an array runs along."""

    SIDE = auto()  # the rows or the columns of a picture
    CHANNELS = auto()  # the colours or bands of one picture, which are filled together
    STACK = auto()  # separate pictures, such as dates or depths


# A name is matched word by word, so "x" also stands for x_2, dimX and projection_x_coordinate.
_WORDS = {
    AxisRole.SIDE: r"[nd]?[xyij]|[xy][tuvchqg]|[xy]dim|[rngx]?(lat|lon)s?|long|(lat|long)itudes?"
    r"|n?(row|col)s?|columns?|width|height|(north|east)(ing)?|eta|xi|ra|dec|(scan)?lines?|track",
    AxisRole.CHANNELS: r"c|n?(band|channel)s?|chan|rgba?|colou?rs?|wavelengths?|wave|wl",
    AxisRole.STACK: r"n?[tzk]|n?times?|dates?|days?|months?|years?|hours?|seasons?|steps?|frames?|slices?"
    r"|depth[tuvw]?|[np]?lev(els?)?|layers?|pressure|altitude|alt|sigma|bottom|members?|ensemble"
    r"|realization|batch|freq(uency)?|stokes|vrad|velo",
}
_CF_AXES = {"X": AxisRole.SIDE, "Y": AxisRole.SIDE, "Z": AxisRole.STACK, "T": AxisRole.STACK}
# The words that tell the two sides of a map apart. Rows, lines and indices say nothing of north.
_MAP_WORDS = {
    "X": r"[nd]?x|x[tuvchqg]|xdim|[rngx]?lons?|long|longitudes?|east(ing)?",
    "Y": r"[nd]?y|y[tuvchqg]|ydim|[rngx]?lats?|latitudes?|north(ing)?",
}


class AmbiguousAxes(ValueError):
    """Nothing says which way an array lies."""


class Axes(NamedTuple):
    """How an array lies. Any axis that is not named here stacks pictures, which are filled apart."""

    rows: int
    columns: int  # after `rows`
    channels: int | None = None
    doubt: str | None = None  # a warning for the caller to give, if this is a guess

    def stack(self, ndim: int) -> tuple[int, ...]:
        """Return the axes of an array of `ndim` dimensions along which pictures are stacked."""
        return tuple(axis for axis in range(ndim) if axis not in (self.rows, self.columns, self.channels))


def _words(name: object) -> list[str]:
    """Split a name such as "valid_time" or "dimX" into words in lower case."""
    return [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name or ""))]


def _has_word(name: object, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in _words(name))


def _role_by_name(name: object) -> AxisRole | None:
    return next((role for role, pattern in _WORDS.items() if _has_word(name, pattern)), None)


def _role_by_attributes(attributes: Mapping[str, Any]) -> AxisRole | None:
    """Read the attributes of a coordinate, as in chapter 4 of the CF conventions. `type` is OME-Zarr's."""
    axis = str(attributes.get("axis")).upper()
    if axis in _CF_AXES:
        return _CF_AXES[axis]
    units = str(attributes.get("units", "")).lower()
    if re.fullmatch("degrees?_?(n|north|e|east)", units):
        return AxisRole.SIDE
    if " since " in units or "positive" in attributes:
        return AxisRole.STACK
    standard_name = attributes.get("standard_name") or attributes.get("type")
    if "height" in _words(standard_name):  # above the ground
        return AxisRole.STACK
    return _role_by_name(standard_name)


def _roles(names: Sequence[object], attributes: Sequence[Mapping[str, Any] | None]) -> list[AxisRole | None]:
    """Return the role of each dimension, or None where neither its coordinate nor its name gives one."""
    roles = [
        _role_by_attributes(own or {}) or _role_by_name(name)
        for name, own in zip(names, attributes, strict=True)
    ]
    if roles.count(AxisRole.SIDE) > 2:  # then "height" is the height above the ground, and not the picture's
        for axis, name in enumerate(names):
            if "height" in _words(name):
                roles[axis] = AxisRole.STACK
    return roles


def _planes_by_role(candidates: list[int], roles: list[AxisRole | None]) -> list[tuple[int, int]]:
    """Return the pairs of `candidates` that could be the plane, of those whose roles suit it best.

    Known sides suit it best, and then axes with no role. A section may have depth or time for a side.
    """
    sides = {axis for axis in candidates if roles[axis] is AxisRole.SIDE}
    allowed: list[AxisRole | None] = []
    for role in (AxisRole.SIDE, None, AxisRole.STACK, AxisRole.CHANNELS):
        allowed.append(role)
        pairs = combinations([axis for axis in candidates if roles[axis] in allowed], 2)
        planes = [pair for pair in pairs if sides <= set(pair) or set(pair) <= sides]
        if planes:
            break
    return planes


def _elongation(one: int, other: int) -> float:
    """How many times longer one side is than the other."""
    return max(one, other) / max(min(one, other), 1)


def _plane_by_shape(shape: Sequence[int], candidates: list[int]) -> tuple[tuple[int, int] | None, bool]:
    """Guess the plane among the last three `candidates`, since bands come either before it or after it.

    Returns the likelier plane, or None if neither is, and whether it is sure enough to need no warning.
    """
    first, middle, last = (shape[axis] for axis in candidates[-3:])
    bands_last, bands_first = (candidates[-3], candidates[-2]), (candidates[-2], candidates[-1])
    is_stack = len(candidates) > 3

    if last <= MOST_COLOURS or (not is_stack and last <= min(first, middle, MOST_BANDS)):
        return bands_last, True
    if last * CLEARLY_SHORTER <= min(first, middle):
        return bands_last, first == middle or last <= MOST_BANDS
    if first < min(middle, last) and (first <= MOST_BANDS or middle == last):
        return bands_first, True
    if first == middle != last:
        return bands_last, False
    if is_stack:  # most have their plane last, as in (time, depth, y, x)
        if last < min(first, middle) and _elongation(first, middle) < _elongation(middle, last):
            return bands_last, False
        could_be_a_side = first > MOST_BANDS and _elongation(first, middle) < CLEARLY_SHORTER
        return bands_first, not could_be_a_side or first != middle == last
    if first * CLEARLY_SHORTER <= min(middle, last) or first != middle == last:
        return bands_first, False
    return None, False


def find_axes(
    shape: Sequence[int],
    names: Sequence[object] | None = None,
    attributes: Sequence[Mapping[str, Any] | None] | None = None,
    mask_shape: Sequence[int] | None = None,
    channel_axis: int | None = None,
    option: str = "channel_axis",
    mask_names: Sequence[object] = (),
) -> Axes:
    """Find how an array of two or more dimensions lies. Each kind of evidence settles what is still open:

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

    candidates = [axis for axis in range(ndim) if axis != given]
    of_the_mask = [axis for axis in candidates if names and names[axis] in mask_names]
    if len(of_the_mask) == len(mask_names) == 2:
        candidates = of_the_mask
    planes = _planes_by_role(candidates, roles)
    if mask_shape is not None:
        fitting = [
            (rows, columns) for rows, columns in planes if (shape[rows], shape[columns]) == tuple(mask_shape)
        ]
        adjacent = [(rows, columns) for rows, columns in fitting if columns == rows + 1]
        planes = adjacent or fitting or planes

    described = f"an array of shape {shape}"
    if names:
        described += f" and dimensions {tuple(names)}"
    remedy = f"give {option}, the axis that is neither"
    if ndim > 3:
        remedy += ", or name those two y and x"

    plane, doubt = planes[0], None
    if len(planes) > 1:
        likely, is_sure = _plane_by_shape(shape, sorted({axis for pair in planes for axis in pair}))
        if likely is None or likely not in planes or AxisRole.STACK in (roles[axis] for axis in likely):
            raise AmbiguousAxes(f"it is not clear which axes of {described} are rows and columns: {remedy}")
        plane = likely
        if not is_sure:
            taken = f"axes {plane[0]} and {plane[1]} of {described} were taken for rows and columns"
            doubt = f"{taken}: if not, {remedy}"
    channels = _channel_axis(shape, plane, roles) if given is None else given
    return Axes(*plane, channels, doubt)


def _channel_axis(shape: tuple[int, ...], plane: tuple[int, int], roles: list[AxisRole | None]) -> int | None:
    """Return the axis of the channels, if any: the last that is named so, or else the last that looks so."""
    others = [axis for axis in range(len(shape)) if axis not in plane and roles[axis] is not AxisRole.STACK]
    named = [axis for axis in others if roles[axis] is AxisRole.CHANNELS]
    if named or len(shape) == 3:
        return max(named or others, default=None)
    return max((axis for axis in others if axis > plane[1] and shape[axis] <= MOST_BANDS), default=None)


def is_spatial(name: object) -> bool:
    """Whether a dimension's name, such as "lat" or "row", is that of a side of a picture."""
    return _role_by_name(name) is AxisRole.SIDE


def map_axis(name: object, attributes: Mapping[str, Any] | None) -> str | None:
    """Return "X" for a coordinate that grows to the east, "Y" for one that grows to the north, or None."""
    attributes = attributes or {}
    if str(attributes.get("positive")).lower() == "down":
        return None
    axis = str(attributes.get("axis")).upper()
    if axis in _CF_AXES:
        return axis if axis in _MAP_WORDS else None
    compass = re.fullmatch("degrees?_?(n|north|e|east)", str(attributes.get("units")).lower())
    if compass:
        return "Y" if compass[1].startswith("n") else "X"
    for label in (attributes.get("standard_name"), name):
        for axis, pattern in _MAP_WORDS.items():
            if _has_word(label, pattern):
                return axis
    return None
