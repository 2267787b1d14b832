"""Choose the variable of a NetCDF dataset to fill, and read what the dataset says of it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...._base.dimensions import map_axis
from ...._base.meaning import names_of_data
from ...page import LONGEST_COORDINATE, Coordinates
from ...problems import Refused
from ..planes import Dimension, Planes, upright_orientation, usable_coordinate


def all_variables(group: Any) -> Iterator[tuple[str, Any]]:
    """Yield the path and the variable of everything in a dataset or group, and in the groups within it."""
    for name, variable in group.variables.items():
        yield f"{group.path}/{name}".lstrip("/"), variable
    for inner in group.groups.values():
        yield from all_variables(inner)


def attributes_of(variable: Any) -> dict[str, Any]:
    """Return the attributes of a variable, but for any of a type that the library cannot read."""
    attributes = {}
    for name in variable.ncattrs():
        with suppress(KeyError):
            attributes[name] = variable.getncattr(name)
    return attributes


def enum_members(variable: Any) -> list[int]:
    """Return the values of a variable's enumerated type, or none if it has another."""
    return list(getattr(variable.datatype, "enum_dict", {}).values())


def _holds_pictures(variable: Any) -> bool:
    is_numeric = isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "uif"
    return variable.ndim > 1 and (is_numeric or bool(enum_members(variable)))


def choose_variable(variables: dict[str, Any], wanted: str | None) -> str:
    """Return the path of the variable that is `wanted`, or else of the only one that holds data in pictures.

    Raises `Refused`, with the names to choose from, unless there is exactly one.
    """
    pictures = [name for name, variable in variables.items() if _holds_pictures(variable)]
    if not pictures:
        raise Refused("it holds no variable of numbers with rows and columns")
    offered = names_of_data(pictures, {name: attributes_of(each) for name, each in variables.items()})
    if wanted is None:
        found = offered
        cause = f"it holds {len(offered)} variables"
    else:
        by_path = [name for name in pictures if name == wanted.lstrip("/")]
        found = by_path or [name for name in pictures if variables[name].name == wanted]
        cause = f"it has {len(found) or 'no'} variables called {wanted} with rows and columns"
    if len(found) != 1:
        raise Refused(f"{cause}: give --variable one of {', '.join(found or offered)}")
    return found[0]


def _values(variable: Any, selection: Any = ...) -> np.ndarray:
    """Return some unpacked values of a coordinate, or none if they are damaged, as a fill needs none."""
    try:
        return np.asanyarray(variable[selection])
    except (RuntimeError, OSError, ValueError, TypeError, IndexError):
        return np.empty(0)


def _dimension(dimension: Any) -> Dimension:
    coordinate = dimension.group().variables.get(dimension.name)
    if coordinate is None:
        return Dimension(dimension.name)
    if coordinate.dimensions != (dimension.name,):
        return Dimension(dimension.name, attributes_of(coordinate))
    return Dimension(dimension.name, attributes_of(coordinate), lambda: _values(coordinate))


def dimensions_of(variable: Any) -> list[Dimension]:
    return [_dimension(dimension) for dimension in variable.get_dims()]


def turned_by_grid(planes: Planes, variable: Any) -> Planes:
    """Return `planes`, with the way up that 2-D latitudes and longitudes give, as those of a model do.

    It reads the latitudes down the middle column, and the longitudes along the middle row.
    """
    height, width = planes.spatial(planes.shape)
    sides = tuple(variable.dimensions[axis] for axis in planes.plane)
    profiles = {}
    for name in str(attributes_of(variable).get("coordinates", "")).split():
        grid = variable.group().variables.get(name)
        if grid is None or grid.dimensions[-2:] != sides or max(height, width) > LONGEST_COORDINATE:
            continue
        first = (0,) * (grid.ndim - 2)  # a grid may move with time
        axis = map_axis(name, attributes_of(grid))
        if axis == "Y":
            profiles[axis] = usable_coordinate(_values(grid, (*first, slice(None), width // 2)), height)
        elif axis == "X":
            profiles[axis] = usable_coordinate(_values(grid, (*first, height // 2)), width)
    upright = upright_orientation(Coordinates(profiles.get("Y"), profiles.get("X"), ("Y", "X")))
    return replace(planes, upright=upright)
