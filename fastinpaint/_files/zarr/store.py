"""Find the picture in a Zarr store, the levels of its pyramid, and what its dimensions are."""

import base64
import math
import struct
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr

from ..._base.gaps import gap_values
from ..problems import Refused

LEAST_SENTINEL = 999  # a fill value as far from 0 as -999 or 1e20 is no ordinary background
OME_AXES = "tczyx"  # before version 0.3 they were not written
_REFERENCES = "coordinates", "bounds", "grid_mapping"  # CF attributes that name other arrays


class Dimensions(NamedTuple):
    names: list[Any] | None
    attributes: list[Mapping[str, Any] | None] | None


def _is_array(node: Any) -> bool:
    return isinstance(node, zarr.Array)


def group_in(folder: Path) -> Any:
    """None if it is no group."""
    if not any((folder / name).is_file() for name in ("zarr.json", ".zgroup")):
        return None
    node = zarr.open(folder, mode="r", use_consolidated=False)
    return None if _is_array(node) else node


def folder_of(array: Any) -> Path:
    return Path(array.store.root, array.path)


def _names(array: Any) -> list[Any]:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    return list(names) if isinstance(names, list | tuple) and len(names) == array.ndim else []


def _named_by(node: Any) -> list[str]:
    return [word.rstrip(":") for key in _REFERENCES for word in str(node.attrs.get(key, "")).split()]


def _pyramids(group: Any) -> list[dict[str, Any]]:
    """OME-Zarr and ndpyramid have a list, and GeoZarr has one layout."""
    found = group.attrs.get("ome", group.attrs).get("multiscales") or []
    return [each for each in (found if isinstance(found, list) else [found]) if isinstance(each, dict)]


def level_paths(group: Any) -> list[str]:
    levels = (level for each in _pyramids(group) for level in each.get("datasets") or each.get("layout", []))
    return list(dict.fromkeys(str(level.get("path", level.get("asset"))) for level in levels))


def _pictures(node: Any) -> dict[str, list[Any]]:
    """By name, each picture at or below a node, with its levels from the largest down."""
    if _is_array(node):
        return {node.path: [node]} if node.ndim > 1 else {}
    found: dict[str, list[Any]] = {}
    if paths := level_paths(node):
        for level in (node[path] for path in paths):
            for name, arrays in _pictures(level).items():  # a level may be a dataset of variables
                inner = name.removeprefix(level.path)
                found.setdefault(f"{node.path}{inner}".lstrip("/"), []).extend(arrays)
        return {name: sorted(each, key=lambda a: -math.prod(a.shape)) for name, each in found.items()}
    members = dict(node.members())
    labels = {name for each in (node, *members.values()) for name in _named_by(each)}
    for name in sorted(members.keys() - labels):
        found |= _pictures(members[name])
    return found


def find_levels(root: Any, variable: str | None) -> list[Any]:
    """The array to fill, then its reduced copies."""
    if _is_array(root):
        return [root]
    found = _pictures(root)
    if variable is not None and variable.strip("/") in found:
        return found[variable.strip("/")]
    if variable is None and len(found) == 1:
        return found.popitem()[1]
    if not found:
        raise Refused("it holds no array with rows and columns")
    names = ", ".join(list(found)[:10]) + (", ..." if len(found) > 10 else "")
    if variable is not None:
        raise Refused(f"it has no picture named {variable!r}: it holds {names}")
    raise Refused(f"it holds {len(found)} arrays ({names}): name the one to fill with --variable")


def dimensions(array: Any) -> Dimensions:
    """From the axes of its pyramid, or from its own names and the coordinates beside it."""
    names, folder = _names(array), folder_of(array)
    for above in folder.parents[:2]:
        if (group := group_in(above)) is not None and folder.relative_to(above).as_posix() in level_paths(
            group
        ):
            listed = _pyramids(group)[0].get("axes") or names or (OME_AXES if array.ndim == 5 else [])
            axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]
            if len(axes) == array.ndim:
                return Dimensions([axis.get("name") for axis in axes], [*axes])
    if not any(names):
        return Dimensions(None, None)
    group = group_in(folder.parent)
    coordinates = [group.get(name) if group is not None and name else None for name in names]
    return Dimensions(names, [None if each is None else dict(each.attrs) for each in coordinates])


def coordinates(array: Any) -> list[str]:
    """The arrays beside this one that say where its samples are."""
    folder, found = folder_of(array), list[str]()
    group = group_in(folder.parent)
    wanted = [] if group is None else [*_names(array), *_named_by(array)]
    while wanted:
        name = wanted.pop()
        is_new = name and "/" not in name and name not in (*found, folder.name, ".", "..")
        if is_new and _is_array(other := group.get(name)):
            found.append(name)
            wanted += _named_by(other)
    return sorted(found)


def _attributes(array: Any) -> dict[str, Any]:
    """Return its attributes. In format 3, xarray writes the `_FillValue` of floats as a double in base 64."""
    attributes = dict(array.attrs)
    fill_value = attributes.get("_FillValue")
    if isinstance(fill_value, str) and fill_value.endswith("="):
        with suppress(ValueError, struct.error):
            (attributes["_FillValue"],) = struct.unpack("<d", base64.b64decode(fill_value))
    return attributes


def gaps(array: Any) -> tuple[Any, ...]:
    """Every array has a fill value, so that alone is no sign of a gap. In format 2, xarray uses it so."""
    dtype, fill = array.dtype.newbyteorder("="), array.metadata.fill_value
    found = gap_values(_attributes(array), dtype)
    if fill is None or dtype.kind not in "iuf":
        return found
    is_xarrays = array.metadata.zarr_format == 2 and "_ARRAY_DIMENSIONS" in array.attrs
    is_sentinel = dtype.kind != "u" and np.isfinite(fill) and abs(float(fill)) >= LEAST_SENTINEL
    if is_sentinel or (is_xarrays and (fill or not found)):
        return tuple(dict.fromkeys(found + gap_values({"_FillValue": fill}, dtype)))
    return found
